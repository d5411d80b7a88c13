package ledger

import (
	"testing"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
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

func TestADeskThatOnlyTheLaneToldOfAnIndividualAlertIsToldOfItsEnd(t *testing.T) {
	f := newFixture()
	a := &events.Alert{Id: "a", Revision: 1, Kind: events.KindIndividual, State: events.Active, User: ann, To: []string{bob}}
	f.decide(&events.AlertRaised{Alert: a})
	f.decide(&events.DeliveryReported{NoticeId: "a", Revision: 1, Status: events.Addressed, Users: []string{desk}}) // by another gateway
	a.Revision, a.State = 2, events.Cancelled
	f.decide(&events.AlertCancelled{Alert: a})
	for user, want := range map[domain.UserID]bool{desk: true, bob: false} {
		if got := f.Lacks(f.Item("a"), delivery.Address{User: user, Via: events.ViaSIP}, f.dir) != nil; got != want {
			t.Errorf("%s is offered the end: %t", user, got)
		}
	}
}

func TestAFurtherPressThatALaggingGatewayHearsFirstDoesNotUseUpTheCancelsRevision(t *testing.T) {
	f := newFixture()
	a := adhocAlert("a")
	a.Revision, a.Provisional = 2, true
	for _, s := range f.ApplyProvisional(&events.Event{Data: &events.ProvisionalAlert{Copy: &events.PressCopied{RequestId: "second"}, Alert: a, Participants: []string{bob}}}, f.dir, f.now) {
		f.Announce(s, nil, f.dir)
		f.record(bob, events.Acknowledged, s.Notice.Revision)
	}
	f.decide(&events.AlertRaised{Alert: adhocAlert("a"), Participants: []string{bob}})
	a.State, a.Provisional = events.Cancelled, false
	f.decide(&events.AlertCancelled{Alert: a})
	if n := f.Lacks(f.Item("a"), delivery.Address{User: bob}, f.dir); n == nil || !n.Ended() {
		t.Errorf("bob is offered %v, want the end", n)
	}
}
