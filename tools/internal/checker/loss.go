package checker

import (
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
)

// loss is what Kafka really lost of a Loss's tail.
type loss struct {
	Loss
	log, lane []*kgo.Record
	// The lost records were of these traces, requests and alerts, and none was older than since.
	traces, requests, alerts map[string]bool
	since                    time.Time
}

// lost returns the records of a tail that a log no longer has. Their offsets have been given out again.
func lost(tail, log []*kgo.Record) []*kgo.Record {
	type identity struct {
		topic         string
		partition     int32
		offset, milli int64
	}
	identify := func(r *kgo.Record) identity { return identity{r.Topic, r.Partition, r.Offset, r.Timestamp.UnixMilli()} }
	kept := map[identity]bool{}
	for _, r := range log {
		kept[identify(r)] = true
	}
	return slices.DeleteFunc(slices.Clone(tail), func(r *kgo.Record) bool { return kept[identify(r)] })
}

func newLoss(h *History, of Loss) *loss {
	l := &loss{Loss: of, traces: map[string]bool{}, requests: map[string]bool{}, alerts: map[string]bool{}, since: of.At}
	for _, r := range lost(of.Tail, slices.Concat(h.Log, h.Lane)) {
		if r.Topic == events.Express {
			l.lane = append(l.lane, r)
		} else {
			l.log = append(l.log, r)
		}
	}
	for _, e := range decode(slices.Concat(l.log, l.lane), new(Verdict)) {
		if body, ok := e.Data.(interface{ GetAlert() *events.Alert }); ok {
			l.alerts[body.GetAlert().GetId()] = true
		}
		// A timer may continue a press's trace long after. Only a client's own request, or a decision on it, puts its answer in doubt.
		if actorOf(e) != nil || e.RequestID != "" || e.Topic == events.Locations {
			l.traces[e.TraceID()] = true
		}
		l.requests[e.ID] = true
		if e.Appended.Before(l.since) {
			l.since = e.Appended
		}
	}
	return l
}

// forgive judges what a lost tail held by the log as it stood until then. It returns the history
// without that, to be judged by the log as it stands now. Nothing is excused that the log kept.
func forgive(h *History, of Loss, v *Verdict) *History {
	l := newLoss(h, of)
	v.Lost += len(l.log)
	l.judgeUntilThen(h, v)

	after := *h
	// A process may still write a decision that it had made on a lost request.
	after.Log = slices.DeleteFunc(slices.Clone(h.Log), func(r *kgo.Record) bool {
		e, err := events.Decode(r)
		return err == nil && l.requests[e.RequestID] && l.span().holds(r.Timestamp) && !rewritten(h.Log, e.RequestID, r)
	})
	kept := newCheck(&after, new(Verdict))

	after.Requests = nil
	for _, r := range h.Requests {
		switch {
		case !l.traces[r.Trace] || r.Ended.After(l.At) || r.Ended.Before(l.since):
			after.Requests = append(after.Requests, r)
		case kept.copied[r.Trace] || slices.ContainsFunc(kept.byTrace[r.Trace], func(a *loggedRequest) bool { return actorOf(a.Event) != nil && a.Time.Before(l.At) }):
			undecided := *r // the request is left, and may be decided otherwise
			undecided.Answer = Answer{Outcome: Unknown}
			after.Requests = append(after.Requests, &undecided)
		}
	}
	// A request that names a lost alert is refused without the log.
	after.Requests = slices.DeleteFunc(after.Requests, func(r *Request) bool {
		return l.alerts[r.AlertID] && kept.alerts[r.AlertID] == nil && r.Outcome == Refused && kept.byTrace[r.Trace] == nil
	})

	after.Connections = withReceipts(h.Connections, func(recipient string, r Receipt) bool {
		if !l.alerts[r.AlertID] || !(span{l.since, l.Over}).holds(r.At) {
			return true
		}
		a := kept.alerts[r.AlertID]
		if r.Kind == AlertCancelled {
			return a != nil && (!a.life().to.After(r.At) || a.released(recipient, r.At))
		}
		if a == nil {
			return kept.provisionals[r.AlertID] != nil
		}
		// Only a lost decision, such as an escalation, may have made them a recipient.
		addressed := a.named[recipient] != nil || a.desks[recipient] != nil || kept.members[a.GetGroup()][recipient] != nil
		return addressed && (a.provisional != nil || !a.raise.Appended.After(r.At))
	})
	return &after
}

// rewritten reports whether a request is in the log before a record.
func rewritten(log []*kgo.Record, id string, before *kgo.Record) bool {
	return slices.ContainsFunc(log, func(r *kgo.Record) bool {
		return r.Topic == before.Topic && r.Partition == before.Partition && r.Offset < before.Offset &&
			slices.ContainsFunc(r.Headers, func(h kgo.RecordHeader) bool { return h.Key == "ce_id" && string(h.Value) == id })
	})
}

// judgeUntilThen runs the checks that need no future on the history up to the loss.
func (l *loss) judgeUntilThen(h *History, v *Verdict) {
	later := func(r *kgo.Record) bool { return r.Timestamp.After(l.At) }
	before := *h
	before.Log = append(slices.DeleteFunc(slices.Clone(h.Log), later), l.log...)
	before.Lane = append(slices.DeleteFunc(slices.Clone(h.Lane), later), l.lane...)
	before.Connections = withReceipts(h.Connections, func(_ string, r Receipt) bool { return r.At.Before(l.At) })
	before.Requests = slices.DeleteFunc(slices.Clone(h.Requests), func(r *Request) bool { return r.Sent.After(l.At) })

	c := newCheck(&before, new(Verdict))
	c.collectInboxes()
	for _, r := range before.Requests {
		if l.traces[r.Trace] && r.Ended.Before(l.At) {
			c.answer(r)
		}
	}
	c.presses()
	c.cancels()
	v.Violations = append(v.Violations, c.Violations...)
}

func (l Loss) span() span { return span{l.At, l.Over} }

// withReceipts returns copies of some connections, with only the receipts to keep.
func withReceipts(connections []*Connection, keep func(recipient string, r Receipt) bool) (copies []*Connection) {
	for _, conn := range connections {
		conn := *conn
		conn.Receipts = slices.DeleteFunc(slices.Clone(conn.Receipts), func(r Receipt) bool { return !keep(conn.Recipient, r) })
		copies = append(copies, &conn)
	}
	return copies
}
