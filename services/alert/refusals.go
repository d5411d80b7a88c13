package alert

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// Refusals follows each press that was refused for its target, until its reaction has been decided.
//
// A refusal is in the partition of the press's target, and its reaction in that of the sender. Partitions are
// read in any order, so either may be seen first, and an entry lasts until both have been. After that, nothing
// remains but Read, by which a copy of the reaction is known for one, however late it comes.
type Refusals struct {
	// Presses are those that await their decision, by request id. A refusal does not repeat the press.
	Presses map[string]Press `json:"presses,omitempty"`
	// Reactions are by their own request id.
	Reactions map[string]Reaction `json:"reactions,omitempty"`
	// Read is, by partition, the offset after the last such refusal that has been seen.
	Read map[int32]int64 `json:"read,omitempty"`
}

// Press is a press, and when the user made it.
type Press struct {
	Request *events.AlertRequested `json:"request"`
	Made    time.Time              `json:"made"`
}

// Reaction is the request that takes a refused press to the desks.
type Reaction struct {
	Due   *events.UnroutedAlertDue `json:"due"`
	Trace string                   `json:"trace,omitempty"`
	// Decided says that the reaction is done, and its refusal has yet to be read.
	Decided bool `json:"decided,omitempty"`
}

// clone returns a copy whose maps are all made. Entries are replaced, and never changed in place.
func (f Refusals) clone() Refusals {
	c := Refusals{Presses: map[string]Press{}, Reactions: map[string]Reaction{}, Read: map[int32]int64{}}
	maps.Copy(c.Presses, f.Presses)
	maps.Copy(c.Reactions, f.Reactions)
	maps.Copy(c.Read, f.Read)
	return c
}

func (f Refusals) apply(e *events.Event) {
	switch body := e.Data.(type) {
	case *events.AlertRequested:
		f.Presses[e.ID] = Press{withoutCriteria(body), madeAt(e)}
	case *events.UnroutedAlertDue:
		if _, known := f.Reactions[e.ID]; !known && !f.hasRead(body) {
			f.Reactions[e.ID] = Reaction{Due: body, Trace: e.TraceParent}
		}
	case *events.Refused:
		if body.GetUnrouted() {
			f.noteRefusal(e, body)
		}
	}
	if e.RequestID != "" {
		f.noteDecision(e.RequestID)
	}
}

func (f Refusals) noteRefusal(e *events.Event, refusal *events.Refused) {
	f.Read[e.Partition] = e.Offset + 1
	id := machine.UnroutedID(e.RequestID)
	if f.Reactions[id].Decided {
		delete(f.Reactions, id)
		return
	}
	press, known := f.Presses[e.RequestID]
	if !known {
		// The press is from before a snapshot of the first release, which does not keep presses.
		press = Press{&events.AlertRequested{Actor: &events.Actor{User: refusal.GetUser()}, Group: refusal.GetGroup()}, e.Appended}
	}
	f.Reactions[id] = Reaction{Trace: e.TraceParent, Due: &events.UnroutedAlertDue{
		Press: press.Request, PressedAt: timestamppb.New(press.Made), Reason: refusal.GetReason(),
		SourcePartition: e.Partition, SourceOffset: e.Offset,
	}}
}

func (f Refusals) noteDecision(request string) {
	delete(f.Presses, request)
	switch reaction, known := f.Reactions[request]; {
	case !known:
	case f.hasRead(reaction.Due):
		delete(f.Reactions, request)
	default:
		reaction.Decided = true
		f.Reactions[request] = reaction
	}
}

// hasRead reports whether the refusal that caused a reaction has been seen.
func (f Refusals) hasRead(due *events.UnroutedAlertDue) bool {
	return due.GetSourceOffset() < f.Read[due.GetSourcePartition()]
}

// awaits reports whether the reaction with this id has yet to take effect.
func (f Refusals) awaits(id string) bool {
	reaction, known := f.Reactions[id]
	return known && !reaction.Decided
}

// due returns the reactions that have yet to take effect, the oldest press first.
func (f Refusals) due() (due []*events.Event) {
	for id, reaction := range f.Reactions {
		if !reaction.Decided {
			due = append(due, &events.Event{ID: id, Key: reaction.Due.GetPress().GetActor().GetUser(), TraceParent: reaction.Trace, Data: reaction.Due})
		}
	}
	pressed := func(e *events.Event) time.Time { return f.Reactions[e.ID].Due.GetPressedAt().AsTime() }
	slices.SortFunc(due, func(a, b *events.Event) int { return cmp.Or(pressed(a).Compare(pressed(b)), cmp.Compare(a.ID, b.ID)) })
	return due
}

// withoutCriteria drops a press's criteria. They may have been refused for their size, and the reaction must fit a record.
func withoutCriteria(press *events.AlertRequested) *events.AlertRequested {
	if press.GetCriteria() == nil && press.GetFurtherCriteria() == nil {
		return press
	}
	press = proto.CloneOf(press)
	press.Criteria, press.FurtherCriteria = nil, nil
	return press
}

// madeAt is machine.Request.Made for a press: its append time, unless it was late to reach the log.
func madeAt(press *events.Event) time.Time {
	if !press.Time.IsZero() && press.Appended.Sub(press.Time) > machine.LateThreshold {
		return press.Time
	}
	return press.Appended
}
