package machine

import (
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// Core is a replica without its I/O: events go in through Fold, and what to write comes out of
// Decisions and Reactions. Only Fold changes the state, so a proposal that is lost, or loses to
// another replica's, leaves no trace. A Core is not safe for concurrent use.
type Core[S any] struct {
	service string
	home    string // the topic of the service's requests and decisions
	view    View[S]
	rules   Machine[S] // nil in a follower

	inputs  map[string][]*partition
	waiting map[string]*pending // by request id
	due     map[string]*timeout // timers and reactions that are due and not in the log, by id
	level   directory.Level     // the highest that the log has shown
	lane    lane
}

// partition is how far one partition has been folded.
type partition struct {
	next  int64
	dedup events.Deduplicator

	// The rest is used in the home topic only.

	pending []*pending            // in log order. The first is undecided; later ones may be decided
	queues  map[string][]*pending // undecided requests by subject. No queue is empty
	keys    map[string]*answer    // by subject and retry key
	answers []*answer             // the same, oldest first
	// lastWon is when each rank last won a decision here, by the local clock.
	lastWon [Ranks]time.Time
	// haltedBy is the type of an event of this service that only a later release understands.
	haltedBy string
}

// pending is a request that awaits this service's decision.
type pending struct {
	request *events.Event
	subject string
	decided bool
	timeout
}

// answer is the decision on the first request with some retry key.
type answer struct {
	key      string
	request  string
	decision proto.Message
	at       time.Time
}

// NewCore returns a core at the start of the log. Requests and decisions are on the first topic.
// With nil rules it only follows the log. Otherwise view and rules are the same value.
func NewCore[S any](service string, view View[S], rules Machine[S], topics []string, partitions int) *Core[S] {
	c := &Core[S]{
		service: service, home: topics[0], view: view, rules: rules, level: directory.LevelFirst, lane: newLane(view),
		inputs: map[string][]*partition{}, waiting: map[string]*pending{}, due: map[string]*timeout{},
	}
	for _, topic := range topics {
		for range partitions {
			c.inputs[topic] = append(c.inputs[topic], &partition{queues: map[string][]*pending{}, keys: map[string]*answer{}})
		}
	}
	return c
}

// Next returns the offset from which a partition is to be read.
func (c *Core[S]) Next(topic string, partition int32) int64 { return c.inputs[topic][partition].next }

// SkipTo passes over the records before an offset: they are not events, or have expired.
func (c *Core[S]) SkipTo(topic string, partition int32, offset int64) {
	p := c.inputs[topic][partition]
	p.next = max(p.next, offset)
}

// Rewind has a partition read again from an offset, since the log has other records there now. The view keeps what it has applied.
func (c *Core[S]) Rewind(topic string, partition int32, offset int64) {
	c.inputs[topic][partition].next = offset
}

// Fold takes the next event of a partition, which has no Data if its type is unknown.
// It reports whether the event counted. now is the local clock.
func (c *Core[S]) Fold(e *events.Event, now time.Time) bool {
	p := c.inputs[e.Topic][e.Partition]
	p.next = e.Offset + 1
	if !p.dedup.Admit(e) {
		return false
	}
	c.level = max(c.level, LevelOf(e))
	if c.rules != nil && e.Topic == c.home {
		asked := slices.Contains(e.For, c.service)
		switch {
		case e.Data == nil && (asked || e.Source == c.service):
			p.haltedBy = e.Type
		case asked:
			c.enqueue(p, e, now)
		case e.Source == c.service && e.RequestID != "":
			c.dequeue(p, e, now)
		}
	}
	if e.Data == nil {
		return true
	}
	if e.Topic == c.home && c.OnLane() {
		c.settle(e)
	}
	c.view.Apply(e)
	return true
}

func (c *Core[S]) enqueue(p *partition, request *events.Event, now time.Time) {
	if c.waiting[request.ID] != nil {
		return // a forged copy in another partition
	}
	w := &pending{request: request, subject: c.rules.Subject(request), timeout: timeout{since: now}}
	c.waiting[request.ID] = w
	p.pending = append(p.pending, w)
	p.queues[w.subject] = append(p.queues[w.subject], w)
}

// dequeue takes a decided request out of its queue, and remembers its retry key.
func (c *Core[S]) dequeue(p *partition, decision *events.Event, now time.Time) {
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
	p.lastWon[RankNamed(decision.DecidedBy)] = now

	// A request refused for its age was never judged, so its retry must be.
	// So must that of a repeat whose first decision is unknown here: the log has lost it.
	refusal, _ := decision.Data.(*events.Refused)
	_, repeat := decision.Data.(*events.Repeated)
	if key := w.key(); key != "" && p.keys[key] == nil && !repeat && refusal.GetReason() != events.Stale {
		p.remember(&answer{key: key, request: w.request.ID, decision: decision.Data, at: p.dedup.LogTime()})
	}
	p.expireKeys()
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

// expireKeys drops the retry keys that no request, logged or on its way, can still repeat.
// A repeat is made within a Window, and may take another to reach the log.
func (p *partition) expireKeys() {
	horizon := p.dedup.LogTime()
	if len(p.pending) > 0 {
		horizon = p.pending[0].request.Appended
	}
	horizon = horizon.Add(-2 * Window)
	for len(p.answers) > 0 && p.answers[0].at.Before(horizon) {
		delete(p.keys, p.answers[0].key)
		p.answers[0], p.answers = nil, p.answers[1:]
	}
}

// Halted reports whether a partition of the home topic holds an event of this service that only
// a later release understands. The state may then be wrong, so the core decides nothing there.
func (c *Core[S]) Halted(partition int32) bool { return c.inputs[c.home][partition].haltedBy != "" }

// Backlog is what a core has not dealt with.
type Backlog struct {
	// Pending counts the undecided requests. Oldest is when the first of them was logged.
	Pending int
	Oldest  time.Time
	// Halted counts the halted partitions.
	Halted int
}

// Backlog returns what awaits this service now.
func (c *Core[S]) Backlog() Backlog {
	b := Backlog{Pending: len(c.waiting)}
	for _, p := range c.inputs[c.home] {
		if len(p.pending) > 0 && (b.Oldest.IsZero() || p.pending[0].request.Appended.Before(b.Oldest)) {
			b.Oldest = p.pending[0].request.Appended
		}
		if p.haltedBy != "" {
			b.Halted++
		}
	}
	return b
}
