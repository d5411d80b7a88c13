package replica

import (
	"maps"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// rank is a replica's place in the order of who decides in one partition.
type rank int

const (
	primary  rank = iota // has the partition in the primary group
	standby              // has it in the standby group
	backstop             // any other replica
	ranks
)

func (r rank) String() string { return [ranks]string{"primary", "standby", "backstop"}[r] }

// delay is how long the rank leaves a request to those ahead of it.
func (r rank) delay() time.Duration {
	return [ranks]time.Duration{0, 250 * time.Millisecond, time.Second}[r]
}

func rankNamed(name string) rank {
	for r := range backstop {
		if r.String() == name {
			return r
		}
	}
	return backstop
}

const (
	// prompt is the longest way to the log that is not counted as a delay.
	prompt = time.Second
	// overdue ends all waiting: for a slow primary, and for a directory version.
	overdue = 5 * time.Second
	// again is when a proposal that has not come back is made anew.
	again = time.Second
	// maxProposals bounds one round, so that a backlog does not hold up the fold.
	maxProposals = 1024
)

// patience times one request or duty by the local clock, which no other clock's skew can touch.
type patience struct {
	since    time.Time
	proposed time.Time
}

// spent reports whether it is this rank's turn, and if so counts a proposal.
func (t *patience) spent(r rank, now time.Time) bool {
	if now.Sub(t.since) < r.delay() || now.Sub(t.proposed) < again {
		return false
	}
	t.proposed = now
	return true
}

// decisions decides the heads of the queues for which this replica's turn has come.
func (c *core[S]) decisions(now time.Time, rankIn func(partition int32) rank, dir *directory.Directory) []*events.Event {
	var out []*events.Event
	for _, p := range c.inputs[c.home] {
		if len(p.pending) == 0 || p.halted != "" {
			continue
		}
		r := rankIn(p.pending[0].request.Partition)
		// A primary that is slow but still deciding is left alone, or overload would double.
		alive := false
		for ahead := range r {
			alive = alive || now.Sub(p.heard[ahead]) < r.delay()
		}
		limit := len(out) + maxProposals
		for _, w := range p.pending {
			if len(out) == limit {
				break
			}
			if w.decided || p.queues[w.subject][0] != w {
				continue
			}
			wait := (alive || dir.Version() < w.request.Directory) && now.Sub(w.since) < overdue
			if !wait && w.spent(r, now) {
				out = append(out, c.decision(w.request, c.decide(p, w, dir), r))
			}
		}
	}
	return out
}

func (c *core[S]) decide(p *partition, w *pending, dir *directory.Directory) proto.Message {
	if first := p.keys[w.key()]; first != nil {
		if body, err := events.MarshalBody(first.decision); err == nil {
			return &events.Repeated{RequestId: first.request, DecisionType: events.TypeOf(first.decision).Name, Decision: string(body)}
		}
	}
	r := machine.Request{Event: w.request, Made: w.request.Appended, Dir: dir}
	// Timers and reactions have no actor. They are judged by the state, whatever their age.
	if age := r.Appended.Sub(r.Time); age > prompt && !r.Time.IsZero() && machine.ActorOf(r.Data) != nil {
		if age > machine.Window {
			return machine.Deny(events.Stale)
		}
		r.Made = r.Time
	}
	if body := c.rules.Decide(r); body != nil {
		return body
	}
	return machine.NotSupported()
}

func (c *core[S]) decision(request *events.Event, body proto.Message, by rank) *events.Event {
	if refusal, ok := body.(*events.Refused); ok {
		machine.Describe(refusal, request.Data)
	}
	return &events.Event{
		ID: events.DeriveID(request.ID, c.service), Source: c.service, RequestID: request.ID, DecidedBy: by.String(),
		Topic: request.Topic, Partition: request.Partition, Key: request.Key, Data: body,
		TraceParent: request.TraceParent, TraceState: request.TraceState,
	}
}

// reactions returns the timers and reactions that are due at logNow, are not in
// the log yet, and for which this replica's turn has come.
func (c *core[S]) reactions(now, logNow time.Time, rankIn func(partition int32) rank, dir *directory.Directory) []*events.Event {
	var out []*events.Event
	partitions := c.inputs[c.home]
	gone := maps.Clone(c.duties)
	for _, e := range c.rules.Due(logNow, dir) {
		delete(gone, e.ID)
		e.Source, e.For, e.Topic, e.Directory = c.service, []string{c.service}, c.home, dir.Version()
		e.Partition = PartitionOf(e.Key, len(partitions))
		if p := partitions[e.Partition]; p.halted != "" || p.knows(e) {
			continue
		}
		if c.duties[e.ID] == nil {
			c.duties[e.ID] = &patience{since: now}
		}
		if len(out) < maxProposals && c.duties[e.ID].spent(rankIn(e.Partition), now) {
			out = append(out, e)
		}
	}
	for id := range gone {
		delete(c.duties, id)
	}
	return out
}
