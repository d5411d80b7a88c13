package timeline

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

const (
	alice, bob, carol, dave, radio = "sip:alice@x", "sip:bob@x", "sip:carol@x", "sip:dave@x", "sip:1@county.x"
	fire, county                   = "sip:fire@x", "lmr:county"
	traceID                        = "4bf92f3577b34da6a3ce929d0e0e4736"
)

var epoch = time.Date(2021, 3, 1, 12, 0, 0, 0, time.UTC)

// past is a log of years ago: its broker keeps the times that records are written with.
type past struct {
	*Log
	t       *testing.T
	client  *kgo.Client
	now     time.Time
	written int
	unsent  []*kgo.Record
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newPast(t *testing.T) *past {
	t.Parallel()
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(2, events.Emergency, events.Deliveries))
	check(t, err)
	t.Cleanup(cluster.Close)
	seeds := kgo.SeedBrokers(cluster.ListenAddrs()...)
	client, err := kgo.NewClient(seeds, kgo.RecordPartitioner(kgo.ManualPartitioner()))
	check(t, err)
	t.Cleanup(client.Close)
	return &past{Log: NewLog([]kgo.Opt{seeds}, 2), t: t, client: client, now: epoch}
}

func (p *past) after(ms int) *past {
	p.now = p.now.Add(time.Duration(ms) * time.Millisecond)
	return p
}

func (p *past) write(e *events.Event) *events.Event {
	p.written++
	e.ID, e.Appended, e.Partition = fmt.Sprint(p.written), p.now, int32(len(e.Key)%2)
	e.TraceParent = "00-" + traceID + "-00f067aa0ba902b7-01"
	r, err := e.Record()
	check(p.t, err)
	r.Timestamp, r.Partition = e.Appended, e.Partition
	p.unsent = append(p.unsent, r)
	return e
}

func (p *past) flush() {
	check(p.t, p.client.ProduceSync(p.t.Context(), p.unsent...).FirstErr())
	p.unsent = nil
}

func (p *past) ask(key string, body proto.Message, services ...string) *events.Event {
	return p.write(&events.Event{Source: "gateway", Key: key, For: append(services, "alert"), Data: body})
}

func (p *past) decide(request *events.Event, service string, body proto.Message) {
	p.write(&events.Event{Source: service, Key: request.Key, RequestID: request.ID, DecidedBy: "standby", Data: body})
}

func actor(user string) *events.Actor { return &events.Actor{User: user, Via: events.ViaSIP} }

// raise begins an alert, which is ad hoc if it has participants.
func (p *past) raise(user, group string, participants ...string) *events.Alert {
	press := p.ask(events.EmergencyKey(group, user), &events.AlertRequested{Actor: actor(user), Group: group})
	a := &events.Alert{Id: events.NewAlertID(press), Revision: 1, Kind: events.KindGroup, State: events.Active, User: user, Group: group}
	if len(participants) > 0 {
		a.Kind, a.Group = events.KindAdhoc, events.AdhocGroupID(user, a.GetId())
	}
	p.after(2).decide(press, "alert", &events.AlertRaised{Alert: a, Participants: participants})
	return a
}

func keyOf(a *events.Alert) string { return events.EmergencyKey(a.GetGroup(), a.GetUser()) }

func (p *past) cancel(a *events.Alert, services ...string) *events.Event {
	request := p.ask(keyOf(a), &events.CancelRequested{Actor: actor(a.GetUser()), Group: a.GetGroup(), AlertUser: a.GetUser()}, services...)
	a.Revision, a.State = a.GetRevision()+1, events.Cancelled
	p.decide(request, "alert", &events.AlertCancelled{Alert: a})
	return request
}

func (p *past) report(a *events.Alert, status, reason string, users ...string) {
	at := timestamppb.New(p.now)
	p.write(&events.Event{Source: "gateway", Key: keyOf(a), Data: &events.DeliveryReported{
		NoticeId: a.GetId(), Revision: a.GetRevision(), Status: status, Reason: reason, Users: users, FirstAt: at, LastAt: at,
	}})
}

func (p *past) read(a *events.Alert) (s Timeline, steps []string) {
	p.flush()
	dir, err := dirfile.Parse("test", []byte(`
lmr_systems: [{id: county, link: adapter, domain: county.x, default_radio_id: 9}]
users: [{id: "sip:alice@x"}, {id: "sip:bob@x"}, {id: "sip:carol@x", name: Carol}, {id: "sip:dave@x"}, {id: "sip:1@county.x", home: county, radio_ids: {county: 1}}]
groups: [{id: "sip:fire@x", members: ["sip:alice@x", "sip:bob@x", "sip:carol@x", "sip:dave@x", "sip:1@county.x"], talkgroups: {county: 7}}]`))
	check(p.t, err)
	r, err := p.Whole(p.t.Context(), "", domain.IDOf(a))
	check(p.t, err)
	s = r.Timeline(dir, "https://traces.example/{trace_id}")
	for _, step := range s.Steps {
		steps = append(steps, fmt.Sprintf("%d %s", step.Elapsed, step.Step))
	}
	return s, steps
}

func TestAnOldTimelineIsTimedFromThePressAndHoldsNothingOfOtherAlerts(t *testing.T) {
	p := newPast(t)
	a := p.raise(alice, fire)
	p.report(a, events.Addressed, "", bob, dave, county)
	p.after(1).report(a, events.Sent, "", bob)
	p.after(2).report(a, events.Sent, "", county)
	other := p.raise(bob, fire)
	p.report(other, events.Acknowledged, "", dave, carol)
	p.after(3).report(a, events.Acknowledged, "", bob)
	p.after(10).report(a, events.Acknowledged, "", county)
	p.report(a, events.Failed, "sip_408", dave)
	p.after(10).report(a, events.Sent, "", bob) // by another gateway
	p.cancel(other)
	both := p.after(970).cancel(a, "groupstate")
	p.decide(both, "alert", &events.Refused{}) // a decision that lost
	p.decide(both, "groupstate", &events.CancelForwarded{Id: both.ID, LmrSystem: "county"})
	p.after(1).report(a, events.Acknowledged, "", dave)
	answer := p.after(99).ask(fire, &events.CancelAnswered{Actor: actor(county), ForwardId: both.ID})
	p.decide(answer, "alert", &events.CancelRejected{ForwardId: both.ID})
	p.cancel(p.raise(alice, fire))

	s, steps := p.read(a)
	if diff := cmp.Diff([]string{
		"0 requested", "2 raised", "3 first_delivery", "5 last_delivery", "10 first_acknowledgement", "20 last_acknowledgement", "20 lmr_answer",
		"1000 cancel_requested", "1000 cancelled", "1000 cancel_forwarded", "1001 first_acknowledgement", "1001 last_acknowledgement",
		"1100 lmr_answer", "1100 cancel_rejected",
	}, steps); diff != "" {
		t.Fatal(diff)
	}
	// That dave has the cancel does not mean that he had the alert.
	if diff := cmp.Diff([]Miss{{dave, "", SendFailed, "sip_408"}, {carol, "Carol", NotAffiliated, ""}}, s.Missed); diff != "" {
		t.Error(diff)
	}
	if d := s.Delivery; d.Recipients != 3 || d.Sent != 2 || d.Acknowledged != 2 || s.Steps[3].Count != 2 || s.Steps[1].DecidedBy != "standby" {
		t.Errorf("delivery is %+v, and the steps %+v", d, s.Steps)
	}
	if s.TraceURL != "https://traces.example/"+traceID {
		t.Errorf("the link is %s", s.TraceURL)
	}
}

func TestNoDeliveryIsListedAfterItsAcknowledgement(t *testing.T) {
	p := newPast(t)
	a := p.raise(alice, fire)
	p.after(1).report(a, events.Acknowledged, "", bob)
	p.after(4).report(a, events.Sent, "", bob)
	want := []string{"0 requested", "2 raised", "3 first_delivery", "3 last_delivery", "3 first_acknowledgement", "3 last_acknowledgement"}
	if _, steps := p.read(a); !slices.Equal(steps, want) {
		t.Errorf("the steps are %q", steps)
	}
}

func TestARadioIsMissedWhenItsSystemWasNoRecipient(t *testing.T) {
	p := newPast(t)
	if s, _ := p.read(p.raise(alice, fire)); s.MissedCounts[NotAffiliated] != 4 || s.Missed[0].User != radio {
		t.Errorf("missed %+v", s.Missed)
	}
}

func TestAReleaseIsNotADeliveryOfTheAlert(t *testing.T) {
	p := newPast(t)
	a := p.raise(alice, "", bob)
	p.report(a, events.Addressed, "", bob)
	a.Revision++
	p.decide(p.ask(alice, &events.EscalationDue{}), "alert", &events.ParticipantsChanged{Alert: a, Joined: []string{dave}, Left: []string{bob}})
	p.after(5).report(a, events.Acknowledged, "", bob, dave)
	if s, _ := p.read(a); s.Delivery.Acknowledged != 1 || !slices.Equal(s.Missed, []Miss{{User: bob, Reason: NotConnected}}) {
		t.Errorf("delivery is %+v, and missed %+v", s.Delivery, s.Missed)
	}
}

func TestAVeryLongTimelineKeepsItsBeginningAndItsEnd(t *testing.T) {
	p := newPast(t)
	a := p.raise(alice, fire)
	const presses = 1000
	for range presses {
		a.Revision++
		p.decide(p.after(1).ask(fire, &events.AlertRequested{Actor: actor(alice), Group: fire}), "alert", &events.AlertUpdated{Alert: a})
		p.report(a, events.Sent, "", bob)
	}
	p.after(1).cancel(a)
	s, steps := p.read(a)
	if len(steps) > 600 || len(steps)+s.Omitted != 4+4*presses || steps[0] != "0 requested" || !strings.HasSuffix(steps[len(steps)-1], " cancelled") {
		t.Errorf("%d steps and %d left out, from %q to %q", len(steps), s.Omitted, steps[0], steps[len(steps)-1])
	}
}

func TestAPressThatBeganNoAlertHasNoTimeline(t *testing.T) {
	p := newPast(t)
	press := p.ask(fire, &events.AlertRequested{})
	p.decide(press, "alert", &events.Refused{})
	p.raise(alice, fire)
	p.flush()
	if _, err := p.Whole(t.Context(), "", domain.AlertID(events.NewAlertID(press))); !errors.Is(err, ErrUnknown) {
		t.Errorf("got %v", err)
	}
}

func TestOneCallerCannotTakeEveryScanAndAllTogetherAreLimited(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := NewLog(nil, 1)
		callers := []domain.UserID{"a"}
		for i := 0; len(callers) <= maxScans; i++ {
			if name := domain.UserID(fmt.Sprint(i)); !slices.ContainsFunc(callers, func(c domain.UserID) bool { return l.callerLock(c) == l.callerLock(name) }) {
				callers = append(callers, name)
			}
		}
		hold := func(ctx context.Context) error { <-ctx.Done(); return nil }
		try := func(caller domain.UserID) error {
			synctest.Wait()
			return l.scan(t.Context(), caller, func(context.Context) error { return nil })
		}
		for _, caller := range callers[:maxScans] {
			check(t, try(caller))
			go func() { _ = l.scan(t.Context(), caller, hold) }()
			if err := try(caller); !errors.Is(err, ErrBusy) {
				t.Errorf("a second scan for one caller: %v", err)
			}
		}
		if err := try(callers[maxScans]); !errors.Is(err, ErrBusy) {
			t.Errorf("a scan past the limit: %v", err)
		}
	})
}
