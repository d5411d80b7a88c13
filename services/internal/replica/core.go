package replica

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// core is a replica without its I/O: events go in, and proposals come out (propose.go).
type core[S any] struct {
	service string
	home    string // the topic of the service's requests and decisions
	view    machine.View[S]
	rules   machine.Machine[S] // nil in a follower

	inputs  map[string][]*partition
	waiting map[string]*pending  // by request id
	duties  map[string]*patience // timers and reactions that are due, by id
}

// partition is how far one partition has been folded.
type partition struct {
	next int64
	arbiter

	// The rest is used in the home topic only.

	pending []*pending            // undecided requests in log order, and some decided ones
	queues  map[string][]*pending // undecided requests by subject
	keys    map[string]*answer    // by subject and retry key
	answers []*answer             // the same, oldest first
	// heard is when each rank last won a decision here, by the local clock.
	heard [ranks]time.Time
	// halted is the type of an event of this service that only a later release understands.
	halted string
}

// pending is a request that awaits this service's decision.
type pending struct {
	request *events.Event
	subject string
	decided bool
	patience
}

// answer is the decision on the first request with some retry key.
type answer struct {
	key      string
	request  string
	decision proto.Message
	at       time.Time
}

func newCore[S any](service string, view machine.View[S], rules machine.Machine[S], topics []string, partitions int) *core[S] {
	c := &core[S]{
		service: service, home: topics[0], view: view, rules: rules,
		inputs: map[string][]*partition{}, waiting: map[string]*pending{}, duties: map[string]*patience{},
	}
	for _, topic := range topics {
		for range partitions {
			c.inputs[topic] = append(c.inputs[topic],
				&partition{arbiter: newArbiter(), queues: map[string][]*pending{}, keys: map[string]*answer{}})
		}
	}
	return c
}

// fold takes the next event of a partition, which has no Data if its type is unknown.
// It reports whether the event counted. now is the local clock.
func (c *core[S]) fold(e *events.Event, now time.Time) bool {
	p := c.inputs[e.Topic][e.Partition]
	p.next = e.Offset + 1
	if !p.admit(e) {
		return false
	}
	if c.rules != nil && e.Topic == c.home {
		asked := slices.Contains(e.For, c.service)
		switch {
		case e.Data == nil && (asked || e.Source == c.service):
			p.halted = e.Type
		case asked:
			c.enqueue(p, e, now)
		case e.Source == c.service && e.RequestID != "":
			c.settle(p, e, now)
		}
	}
	if e.Data != nil {
		c.view.Apply(e)
	}
	return true
}

func (c *core[S]) enqueue(p *partition, request *events.Event, now time.Time) {
	if c.waiting[request.ID] != nil {
		return // a forged copy in another partition
	}
	w := &pending{request: request, subject: c.rules.Subject(request), patience: patience{since: now}}
	c.waiting[request.ID] = w
	p.pending = append(p.pending, w)
	p.queues[w.subject] = append(p.queues[w.subject], w)
}

// settle takes a decided request out of its queue, and remembers its retry key.
func (c *core[S]) settle(p *partition, decision *events.Event, now time.Time) {
	w := c.waiting[decision.RequestID]
	if w == nil || w.request.Partition != decision.Partition {
		return
	}
	delete(c.waiting, decision.RequestID)
	w.decided = true
	for len(p.pending) > 0 && p.pending[0].decided {
		p.pending[0], p.pending = nil, p.pending[1:]
	}
	if rest := slices.DeleteFunc(p.queues[w.subject], func(o *pending) bool { return o == w }); len(rest) > 0 {
		p.queues[w.subject] = rest
	} else {
		delete(p.queues, w.subject)
	}
	p.heard[rankNamed(decision.DecidedBy)] = now

	// A request refused for its age was never looked at, so its retry deserves a decision.
	refusal, _ := decision.Data.(*events.Refused)
	if key := w.key(); key != "" && p.keys[key] == nil && refusal.GetReason() != events.Stale {
		p.remember(&answer{key: key, request: w.request.ID, decision: decision.Data, at: p.now})
	}
	p.forget()
}

// key is the request's retry key, within its subject.
func (w *pending) key() string {
	if w.request.RetryKey == "" {
		return ""
	}
	return w.request.RetryKey + " " + w.subject
}

func (p *partition) remember(a *answer) {
	p.keys[a.key] = a
	p.answers = append(p.answers, a)
}

// forget drops the keys that no request, logged or on its way, can still repeat.
// A repeat is made within a Window, and may take another to reach the log.
func (p *partition) forget() {
	horizon := p.now
	if len(p.pending) > 0 {
		horizon = p.pending[0].request.Appended
	}
	horizon = horizon.Add(-2 * machine.Window)
	for len(p.answers) > 0 && p.answers[0].at.Before(horizon) {
		delete(p.keys, p.answers[0].key)
		p.answers[0], p.answers = nil, p.answers[1:]
	}
}

// halted reports whether any partition holds an event from a later release.
func (c *core[S]) halted() bool {
	return slices.ContainsFunc(c.inputs[c.home], func(p *partition) bool { return p.halted != "" })
}
