package timeline

import (
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
)

// unrouted begins the alert that follows a refused press, 3 ms after that press.
func (p *past) unrouted(user string, desks ...string) *events.Alert {
	due := p.refuse(user)
	a := &events.Alert{Id: events.NewAlertID(due), Revision: 1, Kind: events.KindUnrouted, State: events.Active, User: user, Reason: events.NoTarget, Desks: desks}
	p.after(2).decide(due, "alert", &events.AlertRaised{Alert: a})
	return a
}

// refuse logs a press with no target and its refusal, and returns the reaction.
func (p *past) refuse(user string) *events.Event {
	press, at := &events.AlertRequested{Actor: actor(user)}, timestamppb.New(p.now)
	p.decide(p.ask(user, press), "alert", &events.Refused{Result: events.Denied, Reason: events.NoTarget})
	return p.after(3).ask(user, &events.UnroutedAlertDue{Press: press, Reason: events.NoTarget, PressedAt: at})
}

func wantSteps(t *testing.T, got []string, want ...string) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Fatal(diff)
	}
}

func TestAnUnroutedAlertIsTimedFromTheRefusedPressAndListsEachRepeatOnce(t *testing.T) {
	p := newPast(t)
	a := p.unrouted(alice, dave)
	p.decide(p.after(95).refuse(alice), "alert", &events.AlertUpdated{Alert: a})
	// With no id, a cancel is about her individual alert.
	p.decide(p.ask(alice, &events.CancelRequested{Actor: actor(alice), AlertUser: alice}), "alert", &events.Refused{Result: events.NotActive})

	s, steps := p.read(a)
	wantSteps(t, steps, "0 requested", "3 unrouted", "5 raised", "5 desks", "100 pressed_again", "103 unrouted", "103 updated")
	if s.Steps[0].User != alice || s.Steps[1].Reason != events.NoTarget || !strings.HasSuffix(s.Steps[3].Summary, dave) {
		t.Errorf("the steps are %+v", s.Steps)
	}
}

func TestAnAlertThatNeededADeskAndHadNoneSaysSo(t *testing.T) {
	p := newPast(t)
	_, steps := p.read(p.unrouted(alice))
	wantSteps(t, steps, "0 requested", "3 unrouted", "5 raised", "5 no_desk")
}

func TestATimelineListsUnheardAndEachWayThatATakeEnds(t *testing.T) {
	p := newPast(t)
	a := p.raise(alice, fire)
	a.UnheardAt, a.Desks = timestamppb.New(p.now), []string{dave}
	p.decide(p.after(8).ask(fire, &events.UnheardDue{AlertId: a.GetId()}), "alert", &events.AlertUnheard{Alert: a})
	p.decide(p.after(10).ask(fire, &events.TakeReleaseRequested{Actor: actor(bob), AlertId: a.GetId()}), "alert", &events.Refused{Reason: events.NotAuthorized})
	p.decide(p.after(10).ask(fire, &events.TakeReleaseRequested{Actor: actor(dave), AlertId: a.GetId()}), "alert", &events.TakeReleased{Alert: a, Holder: dave, Cause: events.GivenUp})
	p.decide(p.after(10).ask(fire, &events.TakeLapseDue{AlertId: a.GetId()}), "alert", &events.TakeReleased{Alert: a, Holder: dave, Cause: events.ConsoleLost})

	s, steps := p.read(a)
	wantSteps(t, steps, "0 requested", "2 raised", "10 unheard", "10 desks", "20 release_requested", "20 refused", "30 release_requested", "30 released", "40 take_lapsed")
	if lapse := s.Steps[8]; lapse.User != dave || lapse.Reason != events.ConsoleLost {
		t.Errorf("the lapse is %+v", lapse)
	}
}

func TestWidenedCriteriaAreToldApartFromReplacedOnes(t *testing.T) {
	p := newPast(t)
	a := p.raise(alice, "", bob)
	a.Revision, a.FurtherCriteria = 2, []*events.Criteria{{Areas: []string{"north"}}}
	p.decide(p.ask(alice, &events.AlertRequested{Actor: actor(alice), Criteria: a.GetFurtherCriteria()[0]}), "alert", &events.AlertUpdated{Alert: a})
	a.Revision, a.FurtherCriteria = 3, nil
	p.decide(p.ask(alice, &events.CriteriaRequested{Actor: actor(dave), AlertId: a.GetId()}), "alert", &events.AlertUpdated{Alert: a})

	s, steps := p.read(a)
	wantSteps(t, steps, "0 requested", "2 raised", "2 pressed_again", "2 updated", "2 criteria_requested", "2 criteria_replaced")
	if !strings.HasPrefix(s.Steps[3].Summary, "Criteria widened") {
		t.Errorf("the second press reads %q", s.Steps[3].Summary)
	}
}

func TestADeskFindsTheUnroutedAlertsThatItWasSent(t *testing.T) {
	p := newPast(t)
	theirs := p.unrouted(alice, dave)
	p.cancel(theirs)
	p.cancel(p.unrouted(bob, carol))
	p.cancel(p.raise(alice, "", dave))
	p.flush()
	got, _ := p.all(dave, Search{Text: "Unrouted no_target", Limit: 10}, func(_ *events.Alert, addressed bool) bool { return addressed })
	if !slices.Equal(got, []string{theirs.GetId()}) {
		t.Errorf("got %v, want %v", got, theirs.GetId())
	}
}

func TestAnExpiredTokenIsMarkedOnEachRequestAndOnceForAllRecipients(t *testing.T) {
	p := newPast(t)
	a := p.raise(alice, fire)
	press := &events.AlertRequested{Actor: &events.Actor{User: alice, Via: events.ViaHTTP, ExpiredToken: true}, Group: fire}
	p.decide(p.after(8).ask(fire, press), "alert", &events.AlertUpdated{Alert: a})
	for _, status := range []string{events.Sent, events.Acknowledged} {
		at := timestamppb.New(p.after(10).now)
		p.write(&events.Event{Source: "gateway", Key: fire, Data: &events.DeliveryReported{
			NoticeId: a.GetId(), Revision: 1, Status: status, Users: []string{bob}, FirstAt: at, LastAt: at, ExpiredToken: true,
		}})
	}

	s, steps := p.read(a)
	wantSteps(t, steps, "0 requested", "2 raised", "10 pressed_again", "10 expired_token", "10 updated",
		"20 expired_token", "20 first_delivery", "20 last_delivery", "30 first_acknowledgement", "30 last_acknowledgement")
	if s.Steps[3].User != alice || s.Steps[5].User != "" || s.Steps[5].Count != 1 {
		t.Errorf("the steps are %+v", s.Steps)
	}
}
