package dispatch

import (
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
)

func TestAClientThatRestartsIsToldAgainUntilItAcknowledgesAndATakeoverRepeatsNothing(t *testing.T) {
	f := newFixture(t, 1)
	first := f.attachAs(member(0), events.ViaSIP, Receiver{Since: f.Conn.Now()})
	f.decide("a", events.Active)
	first.Acknowledged(f.expect(first, "alert a")...)
	first.Close()
	f.expect(f.attachAs(member(0), events.ViaSIP, first.Receiver))

	restarted := f.attachAs(member(0), events.ViaSIP, Receiver{Since: f.Conn.Now().Add(time.Second)})
	f.expect(restarted, "alert a")
	f.retryAll()
	restarted.Acknowledged(f.expect(restarted, "alert a")...)
	f.retryAll()
	f.expect(restarted)
	f.expect(f.attachAs(member(0), events.ViaSIP, restarted.Receiver))
}

func TestASessionCanRepeatWhatIsActiveAndNothingThatHasEnded(t *testing.T) {
	f := newFixture(t, 1)
	s := f.attach(member(0), events.ViaSIP)
	f.decide("a", events.Active)
	s.Acknowledged(f.expect(s, "alert a")...)
	active := s.Active()
	s.Repeat(active...)
	f.expect(s, "alert a")
	f.retryAll()
	f.expect(s, "alert a")

	f.decide("a", events.Cancelled)
	f.expect(s, "alert_cancelled a")
	s.Repeat(active...)
	f.expect(s)
	if left := s.Active(); len(left) > 0 {
		t.Errorf("still active: %v", left)
	}
}

func TestAFailedReleaseIsStillRetriedAfterTheNextRevision(t *testing.T) {
	f := newFixture(t, 2)
	adhoc := func(revision int32) *events.Alert {
		return alert("a", &events.Alert{Kind: events.KindAdhoc, Group: events.AdhocGroupID(sender, "a"), Revision: revision})
	}
	s := f.attach(member(0), events.ViaSIP)
	f.apply(nil, &events.AlertRaised{Alert: adhoc(1), Participants: []string{member(0), member(1)}})
	s.Acknowledged(f.expect(s, "alert a")...)
	f.apply(nil, &events.ParticipantsChanged{Alert: adhoc(2), Left: []string{member(0)}})
	s.Failed("no_answer", f.expect(s, "alert_cancelled a")...)
	f.apply(nil, &events.AlertUpdated{Alert: adhoc(3)})
	f.expect(s, "alert_cancelled a")
	f.retryAll()
	if n := f.expect(s, "alert_cancelled a")[0]; !n.Released {
		t.Errorf("the retry is no release: %+v", n)
	}
}

func TestAHandsetThatPressedGetsTheCancelFromAnotherClientWhenItComesBack(t *testing.T) {
	f := newFixture(t, 0)
	client := func(name string) Receiver { return Receiver{Address: delivery.Address{Client: name}} }
	pressed, canceller := &events.Actor{User: sender, Via: events.ViaSIP, Client: "cab"}, &events.Actor{User: sender, Via: events.ViaSIP, Client: "belt"}
	belt, app := f.attachAs(sender, events.ViaSIP, client("mcptt/belt")), f.attachAs(sender, events.ViaHTTP, client("app"))
	f.apply(pressed, &events.AlertRaised{Alert: alert("a")})
	f.apply(canceller, &events.AlertCancelled{Alert: alert("a", ownCancel), Actor: canceller})
	f.expect(belt)
	app.Acknowledged(f.expect(app, "alert_cancelled a")...)
	f.expect(f.attachAs(sender, events.ViaSIP, client("mcptt/cab")), "alert_cancelled a")
}

func TestAnOldCancelDoesNotReachASenderWhoHasPressedAgain(t *testing.T) {
	f := newFixture(t, 0)
	handset := f.attach(sender, events.ViaSIP)
	f.decide("a", events.Active)
	f.apply(nil, &events.AlertCancelled{Alert: alert("a", ownCancel, &events.Alert{CancelledBy: desk})})
	f.expect(handset, "alert_cancelled a")
	f.decide("b", events.Active)
	f.retryAll()
	f.expect(handset)
	f.expect(f.attach(sender, events.ViaSIP))
}

func TestASessionThatFallsTooFarBehindIsClosedAndLosesNothing(t *testing.T) {
	f := newFixture(t, 1)
	s := f.attach(member(0), events.ViaSIP)
	f.decide("a", events.Active)
	active := s.Active()
	for range maxQueue {
		s.Repeat(active...)
	}
	if notices, open := s.Take(); open || len(notices) > 0 {
		t.Errorf("after %d notices the session is open: %t, and holds %d", maxQueue+1, open, len(notices))
	}
	f.expect(f.attach(member(0), events.ViaSIP), "alert a")
}
