package ledger

import (
	"testing"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

func adhocAlert(id string) *events.Alert {
	return &events.Alert{Id: id, Revision: 1, Kind: events.KindAdhoc, State: events.Active, User: ann, Group: events.AdhocGroupID(ann, id)}
}

// provide folds the provisional alert of one attempt of ann's ad hoc press.
func (f *fixture) provide(pressID, alertID string) {
	a := adhocAlert(alertID)
	a.Provisional = true
	body := &events.ProvisionalAlert{Copy: &events.PressCopied{RequestId: pressID, RetryKey: "key"}, Alert: a, Participants: []string{bob}}
	for _, s := range f.ApplyProvisional(&events.Event{Data: body}, f.dir, f.now) {
		f.Announce(s, nil, f.dir)
	}
}

func TestTheRetryOfAnAdhocPressUnderAnotherIDIsNoSecondAlarm(t *testing.T) {
	f := newFixture()
	f.provide("first", "a")
	f.provide("retry", "b")
	if active := f.ActiveFor(bob); len(active) != 1 || active[0].ID != "a" {
		t.Errorf("bob has %v", active)
	}
}

func TestAnAdhocRetryThatTheLogAnswersAsARepeatEndsWithTheFirstAlertAndNoSooner(t *testing.T) {
	f := newFixture()
	raised := &events.AlertRaised{Alert: adhocAlert("a"), Participants: []string{bob}}
	f.decide(raised)
	f.provide("retry", "b")
	first, err := events.MarshalBody(raised)
	if err != nil {
		t.Fatal(err)
	}
	f.Settle("retry")
	f.decide(&events.Repeated{RequestId: "first", DecisionType: events.TypeOf(raised).Name, Decision: string(first)})
	if f.Item("b").Latest.Ended() || f.Standing("b") != f.Item("a") {
		t.Fatalf("while the first is active, the retry's alert is %v", f.Item("b").Latest.Alert)
	}

	ended := adhocAlert("a")
	ended.Revision, ended.State = 2, events.Cancelled
	f.decide(&events.AlertCancelled{Alert: ended})
	for _, id := range []domain.AlertID{"a", "b"} {
		if !f.Item(id).Latest.Ended() {
			t.Errorf("%s has not ended", id)
		}
	}
}
