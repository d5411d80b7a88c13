package machine

import (
	"maps"
	"slices"
	"strconv"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

const (
	// LateThreshold is the longest that a request may take to reach the log and not count as late.
	LateThreshold = time.Second
	// maxWait is the longest that a request waits for a slow primary, or for a directory version.
	maxWait = 5 * time.Second
	// maxProposals bounds one round, so that a backlog does not hold up the fold.
	maxProposals = 1024
)

// Decisions decides the heads of the queues for which this replica's turn has come. now is the local clock.
func (c *Core[S]) Decisions(now time.Time, rankIn func(partition int32) Rank, dir *directory.Directory) []*events.Event {
	var out []*events.Event
	for i, p := range c.inputs[c.home] {
		if len(p.pending) == 0 || p.haltedBy != "" {
			continue
		}
		r := rankIn(int32(i))
		// A higher rank that is slow but still deciding is left alone, or overload would double.
		aheadIsAlive := false
		for ahead := range r {
			aheadIsAlive = aheadIsAlive || now.Sub(p.lastWon[ahead]) < r.Delay()
		}
		limit := len(out) + maxProposals
		for _, w := range p.pending {
			if len(out) == limit {
				break
			}
			if w.decided || p.queues[w.subject][0] != w && !p.repeats(w) {
				continue
			}
			wait := (aheadIsAlive || dir.Version() < w.request.Directory) && now.Sub(w.since) < maxWait
			if !wait && w.fire(r, now) {
				out = append(out, c.decision(w.request, c.decide(p, w, dir), r))
			}
		}
	}
	return out
}

// repeats reports whether a request's answer is that of an earlier one, whatever is decided before it. Such a request
// need not wait its turn: an outage leaves each subject a long queue of retries, which would take a round trip each.
func (p *partition) repeats(w *pending) bool {
	return LevelOf(w.request) > directory.LevelFirst && p.keys[w.key()] != nil
}

func (c *Core[S]) decide(p *partition, w *pending, dir *directory.Directory) proto.Message {
	if first := p.keys[w.key()]; first != nil {
		if body, err := events.MarshalBody(first.decision); err == nil {
			return &events.Repeated{
				RequestId: first.request, DecisionType: events.TypeOf(first.decision).Name, Decision: string(body), DecidedAt: timestamppb.New(first.at),
			}
		}
	}
	if c.lane.presses.used(w.request.ID) {
		return Deny(events.Stale) // a copy from the express lane, which the deduplicator has forgotten
	}
	wasCopied, provisionalAt := c.laneSays(w.request)
	r := Request{Event: w.request, Made: w.request.Appended, Dir: atLevelOf(w.request, dir), AlertID: c.alertID(w.request), ProvisionalAt: provisionalAt}
	// Timers and reactions have no actor. They are judged by the state, whatever their age.
	if age := r.Appended.Sub(r.Time); age > LateThreshold && !r.Time.IsZero() && ActorOf(r.Data) != nil {
		if age > Window && !wasCopied {
			return Deny(events.Stale)
		}
		r.Made = r.Time
	}
	if body := c.rules.Decide(r); body != nil {
		return body
	}
	return NotSupported()
}

// decision wraps a body in its envelope. Every replica derives the same id, so
// that an outside reader who keeps the first event of each id keeps the winner.
func (c *Core[S]) decision(request *events.Event, body proto.Message, by Rank) *events.Event {
	if refusal, ok := body.(*events.Refused); ok {
		describe(refusal, request.Data)
	}
	e := &events.Event{
		ID: events.DeriveID(request.ID, c.service), Source: c.service, RequestID: request.ID, DecidedBy: by.String(),
		Topic: request.Topic, Partition: request.Partition, Key: request.Key, Data: body, Agency: decisionAgency(request, body),
		TraceParent: request.TraceParent, TraceState: request.TraceState,
	}
	// A request that is logged again after its id was forgotten is decided again. That decision
	// needs an id of its own, or the reader would drop it. Replicas of the first release derive
	// the id above, so the choice goes by the request's level, on which all replicas agree.
	if LevelOf(request) > directory.LevelFirst {
		e.ID = events.DeriveID(request.ID, c.service, strconv.FormatInt(request.Appended.UnixMilli(), 10))
		e.RequestTime = request.Time
	}
	return e
}

// Reactions returns the timers and reactions that are due at logNow, are not in
// the log yet, and for which this replica's turn has come. now is the local clock.
func (c *Core[S]) Reactions(now, logNow time.Time, rankIn func(partition int32) Rank, dir *directory.Directory) []*events.Event {
	var out []*events.Event
	partitions := c.inputs[c.home]
	noLongerDue := maps.Clone(c.due)
	for _, e := range c.rules.Due(logNow, dir) {
		delete(noLongerDue, e.ID)
		e.Source, e.For, e.Time = c.service, []string{c.service}, logNow
		e.Directory, e.Level = dir.Version(), int32(dir.Level())
		e.Topic, e.Partition = c.home, events.PartitionOf(e.Key, len(partitions))
		if p := partitions[e.Partition]; p.haltedBy != "" || p.dedup.IsCopy(e) || p.awaits(c.rules.Subject(e), e.Data) {
			continue
		}
		if c.due[e.ID] == nil {
			c.due[e.ID] = &timeout{since: now}
		}
		if len(out) < maxProposals && c.due[e.ID].fire(rankIn(e.Partition), now) {
			out = append(out, e)
		}
	}
	for id := range noLongerDue {
		delete(c.due, id)
	}
	return out
}

// awaits reports whether an equal request is undecided. Some reactions have a new id under
// each version of the directory, and must not pile up behind a service that is already slow.
func (p *partition) awaits(subject string, body proto.Message) bool {
	return slices.ContainsFunc(p.queues[subject], func(w *pending) bool { return proto.Equal(w.request.Data, body) })
}
