package affiliation

import (
	"slices"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

const (
	alice = "sip:alice@test"
	fire  = "sip:fire@test"
)

func alertEvent(offset int64, id, state string) *events.Event {
	a := &events.Alert{Id: id, Kind: events.KindGroup, State: state, User: alice, Group: fire}
	if state == events.Active {
		return &events.Event{Topic: events.Emergency, Offset: offset, Data: &events.AlertRaised{Alert: a}}
	}
	return &events.Event{Topic: events.Emergency, Offset: offset, Data: &events.AlertCancelled{Alert: a}}
}

// decide decides and applies requests, and returns the decisions.
func decide(m *Rules, requests ...*events.Event) (decisions []*events.Event) {
	for _, r := range requests {
		d := &events.Event{Topic: events.Affiliations, Key: r.Key, RequestID: r.ID, Data: m.Decide(machine.Request{Event: r})}
		m.Apply(d)
		decisions = append(decisions, d)
	}
	return decisions
}

func due(m *Rules) []*events.Event { return m.Due(time.Time{}, nil) }

func affiliated(m *Rules) bool { return slices.Contains(m.User(alice).Groups(), fire) }

func TestWithItsSnapshotLostTheServiceDoesNotReactToOldCancelsAgain(t *testing.T) {
	alerts := []*events.Event{alertEvent(1, "a", events.Active), alertEvent(3, "a", events.Cancelled), alertEvent(5, "b", events.Active)}
	live := NewRules(1)
	var decisions []*events.Event
	for _, e := range alerts {
		live.Apply(e)
		decisions = append(decisions, decide(live, due(live)...)...)
	}
	// The two topics can be read in either order.
	for _, order := range [][]*events.Event{slices.Concat(decisions, alerts), slices.Concat(alerts, decisions)} {
		replayed := NewRules(1)
		for _, e := range order {
			replayed.Apply(e)
		}
		if len(due(replayed)) != 0 || !affiliated(replayed) {
			t.Errorf("after a replay %d reactions are due, and affiliated is %t", len(due(replayed)), affiliated(replayed))
		}
	}
}

func TestASlowReplicasReactionToAnOldEventUndoesNothing(t *testing.T) {
	m := NewRules(1)
	m.Apply(alertEvent(3, "a", events.Cancelled))
	old := due(m)
	m.Apply(alertEvent(5, "b", events.Active))
	decide(m, due(m)...)
	if decide(m, old...); !affiliated(m) {
		t.Error("the first alert's cancel undid the second's affiliation")
	}
}

func TestACancelUndoesAnEarlierAlertsAffiliationWhoseOwnReactionsWereOvertaken(t *testing.T) {
	m := NewRules(1)
	m.Apply(alertEvent(1, "a", events.Active))
	decide(m, due(m)...)
	for _, e := range []*events.Event{alertEvent(3, "a", events.Cancelled), alertEvent(5, "b", events.Active), alertEvent(7, "b", events.Cancelled)} {
		m.Apply(e) // while the service is down
	}
	if decide(m, due(m)...); affiliated(m) {
		t.Error("the user stays affiliated with no alert")
	}
}
