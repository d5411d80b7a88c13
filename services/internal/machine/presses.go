package machine

import (
	"hash/fnv"
	"maps"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
)

// PressMemory is how long decided presses, used alert ids and cancels are remembered. It is
// longer than the express lane keeps a copy, so that a process which reads the lane again revives nothing.
const PressMemory = 2 * events.ExpressRetention

// presses is what the log says of the presses that proposed an id. Any of them may have a copy on the
// express lane, and the log does not say which. It is folded from the log alone, and is in the snapshot.
type presses struct {
	// Open holds, by request id, those that are in the log and not settled, and the reactions to those that were refused.
	Open map[string]openPress `json:"open,omitempty"`
	// Used holds a hash of each decided request's id and of each alert id that it used up, with the log time in seconds.
	Used map[uint64]int64 `json:"used,omitempty"`

	latest int64
	kept   int // how many were left by the last sweep
}

// A press is settled by its decision. One that is refused and goes on to the desks is settled by that of the reaction.
type openPress struct {
	// Proposed is the alert id that the request's decision uses up.
	Proposed   string `json:"proposed,omitempty"`
	IsReaction bool   `json:"is_reaction,omitempty"`
	// Awaits is the id of the reaction, once the press has been refused.
	Awaits string `json:"awaits,omitempty"`
}

// proposedID returns the alert id that a press or the reaction to its refusal proposes, or "".
func proposedID(request *events.Event) string {
	switch body := request.Data.(type) {
	case *events.AlertRequested:
		// An id says in which partition its alert is to be found.
		if partition, _, ok := events.LocateAlert(body.GetProposedId()); ok && partition == request.Partition {
			return body.GetProposedId()
		}
	case *events.UnroutedAlertDue:
		return events.UnroutedAlertID(body.GetPress().GetProposedId(), request.Partition)
	}
	return ""
}

// apply folds an event of the emergency topic, and returns the ids of the presses that it settles.
func (m *presses) apply(e *events.Event) (settled []string) {
	if id := proposedID(e); id != "" && !m.used(e.ID) {
		_, isReaction := e.Data.(*events.UnroutedAlertDue)
		m.Open[e.ID] = openPress{Proposed: id, IsReaction: isReaction}
	}
	decided, open := m.Open[e.RequestID]
	if !open || decided.Awaits != "" {
		return nil
	}
	delete(m.Open, e.RequestID)
	m.use(e.Appended, e.RequestID, decided.Proposed)
	if raised, ok := e.Data.(*events.AlertRaised); ok {
		m.use(e.Appended, raised.GetAlert().GetId())
	}
	if decided.IsReaction {
		for id, p := range m.Open {
			if p.Awaits == e.RequestID {
				delete(m.Open, id)
				settled = append(settled, id)
			}
		}
		slices.Sort(settled)
		return settled
	}
	// The reaction is in its sender's partition, and may have been read first.
	if reaction := m.reactionTo(e); reaction != "" && !m.used(reaction) {
		m.Open[e.RequestID] = openPress{Awaits: reaction}
		return nil
	}
	return []string{e.RequestID}
}

// reactionTo returns the id of the reaction that takes a decision's press to the desks, or "".
func (m *presses) reactionTo(decision *events.Event) string {
	press, body := decision.RequestID, decision.Data
	if repeat, ok := body.(*events.Repeated); ok {
		press = repeat.GetRequestId()
		body, _ = repeat.Body() // one that cannot be read has no reaction
	}
	if refusal, _ := body.(*events.Refused); !refusal.GetUnrouted() || !m.used(press) {
		return ""
	}
	return UnroutedID(press)
}

// UnroutedID returns the id of the reaction that takes a refused press to the desks.
func UnroutedID(pressID string) string { return events.DeriveID(pressID, "unrouted") }

// logged reports whether the log has a press, decided or not.
func (m *presses) logged(requestID string) bool {
	_, open := m.Open[requestID]
	return open || m.used(requestID)
}

func (m *presses) settled(requestID string) bool {
	_, open := m.Open[requestID]
	return !open && m.used(requestID)
}

// unused returns the first of some alert ids that no request has used up, or "".
func (m *presses) unused(ids ...string) string {
	for _, id := range ids {
		if !m.used(id) {
			return id
		}
	}
	return ""
}

func (m *presses) used(id string) bool {
	_, ok := m.Used[hashOf(id)]
	return ok
}

func (m *presses) use(at time.Time, ids ...string) {
	m.latest = max(m.latest, at.Unix())
	for _, id := range ids {
		m.Used[hashOf(id)] = at.Unix()
	}
	if len(m.Used) > 2*m.kept+64 {
		m.Used = m.snapshot().Used
		m.kept = len(m.Used)
	}
}

// hashOf keeps two hours of a busy log small. Snapshots hold its result, so it cannot change.
func hashOf(id string) uint64 {
	h := fnv.New64a()
	_, _ = h.Write([]byte(id)) // a hash never fails to write
	return h.Sum64()
}

// snapshot returns a copy of what still matters.
func (m *presses) snapshot() presses {
	used := maps.Clone(m.Used)
	maps.DeleteFunc(used, func(_ uint64, at int64) bool { return m.latest-at > int64(PressMemory/time.Second) })
	return presses{Open: maps.Clone(m.Open), Used: used}
}

func (m *presses) restore(s presses) {
	maps.Copy(m.Open, s.Open)
	for id, at := range s.Used {
		m.Used[id], m.latest = at, max(m.latest, at)
	}
}
