package dispatch

import (
	"testing"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
)

func TestAnEndedTakeAndAFurtherPressSoundForDispatchersAndForNobodyElse(t *testing.T) {
	f := newFixture(t, 1)
	console, stream := f.attachAs(admin, events.ViaHTTP, Receiver{Watch: true}), f.attach(desk, events.ViaHTTP)
	responder, callServer := f.attach(member(0), events.ViaHTTP), f.attach(calls, events.ViaHTTP)
	withDesk := &events.Alert{Desks: []string{desk}}
	f.apply(nil, &events.AlertRaised{Alert: alert("a", withDesk)})
	for _, s := range []*Session{console, stream, responder, callServer} {
		s.Acknowledged(f.expect(s, "alert a")...)
	}

	f.apply(nil, &events.AlertTaken{Alert: alert("a", withDesk, &events.Alert{TakenBy: desk})})
	f.apply(nil, &events.TakeReleased{Alert: alert("a", withDesk)})
	f.apply(nil, &events.AlertUpdated{Alert: alert("a", withDesk, &events.Alert{PressedAt: timestamppb.Now()})})
	f.expect(console, "alert a", "alert a")
	f.expect(stream, "alert a", "alert a")
	f.expect(responder)
	f.expect(callServer)
}

func TestADeskThatIsAddedGetsTheAlertAndItsEndThoughTheIndividualRecipientGetsNoEnd(t *testing.T) {
	f := newFixture(t, 1)
	individual := func(changes ...*events.Alert) *events.Alert {
		a := alert("a", changes...)
		a.Kind, a.Group, a.To = events.KindIndividual, "", []string{member(0)}
		return a
	}
	withDesk := &events.Alert{Desks: []string{desk}}
	recipient, atDesk, own := f.attach(member(0), events.ViaSIP), f.attach(desk, events.ViaSIP), f.attach(sender, events.ViaSIP)
	f.apply(nil, &events.AlertRaised{Alert: individual()})
	f.apply(nil, &events.AlertUnheard{Alert: individual(withDesk)})
	f.apply(nil, &events.AlertCancelled{Alert: individual(withDesk, ownCancel, &events.Alert{CancelledBy: desk})})
	f.expect(recipient, "alert a")
	f.expect(atDesk, "alert a", "alert_cancelled a")
	f.expect(own, "alert_cancelled a")
}

func TestASendersStreamsAreToldOnceWhenTheirAlertIsUnheardAndOnceWhenItIsHeard(t *testing.T) {
	f := newFixture(t, 1)
	tick := func() {
		f.mu.Lock()
		defer f.mu.Unlock()
		f.sendStatuses()
	}
	own, responder := f.attach(sender, events.ViaHTTP), f.attach(member(0), events.ViaSIP)
	f.decide("a", events.Active)
	f.apply(nil, &events.AlertUnheard{Alert: alert("a", &events.Alert{UnheardAt: timestamppb.Now()})})
	tick()
	sent := f.expect(responder, "alert a")
	tick()
	f.expect(own, "alert_status a")
	f.expect(f.attach(sender, events.ViaHTTP), "alert_status a")

	responder.Acknowledged(sent...)
	tick()
	f.expect(own, "alert_status a")
	f.expect(f.attach(sender, events.ViaHTTP))
}
