package ledger

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

const (
	ann, bob, desk, calls, lead = "sip:ann@x", "sip:bob@x", "sip:desk@x", "sip:calls@x", "sip:lead@x"
	// Acknowledgements are awaited in fire, and not in multicast.
	fire, multicast = "sip:fire@x", "sip:multicast@x"
)

// fixture is a live ledger that announces each decision at once, to every member.
type fixture struct {
	*Ledger
	dir *directory.Directory
	now time.Time
}

func newFixture() *fixture {
	b := directory.NewBuilder()
	b.AddSystem(&directory.System{ID: "county", Link: directory.LinkAdapter, Domain: "county", Adhoc: true})
	for id, right := range map[domain.UserID]directory.Right{
		ann: directory.Alert, bob: directory.Alert, desk: directory.Dispatch, calls: directory.CallServer, lead: directory.AdhocParticipants,
	} {
		u := &directory.User{ID: id}
		u.Grant(right)
		b.AddUser(u)
	}
	b.AddGroup(&directory.Group{ID: fire, Members: []domain.UserID{ann, bob, calls}, Acknowledgements: true})
	b.AddGroup(&directory.Group{ID: multicast, Members: []domain.UserID{ann, bob}})
	f := &fixture{Ledger: New(Config{Partitions: 1, TakeLapseAfter: 30 * time.Second}), dir: b.Finish(), now: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)}
	f.Start(f.dir, f.now)
	return f
}

func (f *fixture) alert(group string) *events.Alert {
	return &events.Alert{Id: "a", Revision: 1, Kind: events.KindGroup, State: events.Active, User: ann, Group: group, RaisedAt: timestamppb.New(f.now)}
}

func (f *fixture) decide(decision proto.Message) (a Announcement) {
	for _, s := range f.Apply(&events.Event{Topic: events.TypeOf(decision).Topics[0], RequestID: "r", Appended: f.now, Data: proto.Clone(decision)}, f.dir, f.now) {
		var roster *Roster
		if g := f.RosterGroup(s, f.dir); g != nil {
			roster = NewRoster(g, g.Members, f.dir)
		}
		if announced := f.Announce(s, roster, f.dir); s.Decision != nil {
			a = announced
		}
	}
	return a
}

func (f *fixture) record(user domain.UserID, status string, revision int32) {
	f.Record(f.Item("a"), delivery.Address{User: user}, status, revision, f.dir, f.now)
}

func TestAnAlertIsUnheardUntilAPersonHasIt(t *testing.T) {
	for name, c := range map[string]struct {
		group, status string
		by            domain.UserID
		change        *events.Alert
		unheard       bool
	}{
		"nobody was sent it":                 {group: fire, unheard: true},
		"it was sent, and not acknowledged":  {group: fire, by: bob, status: events.Sent, unheard: true},
		"it was acknowledged":                {group: fire, by: bob, status: events.Acknowledged},
		"only a call server acknowledged it": {group: fire, by: calls, status: events.Acknowledged, unheard: true},
		"by multicast, it was sent":          {group: multicast, by: bob, status: events.Sent},
		"by multicast, it failed":            {group: multicast, by: bob, status: events.Failed, unheard: true},
		"it was taken":                       {group: fire, change: &events.Alert{TakenBy: desk}},
		"it is a test":                       {group: fire, change: &events.Alert{Test: true}},
	} {
		f := newFixture()
		a := f.alert(c.group)
		proto.Merge(a, c.change)
		f.decide(&events.AlertRaised{Alert: a})
		f.record(c.by, c.status, 1)
		early, due := f.UnheardDue(5*time.Second, f.dir, f.now.Add(4*time.Second)), f.UnheardDue(5*time.Second, f.dir, f.now.Add(5*time.Second))
		if len(early) > 0 || (len(due) == 1) != c.unheard {
			t.Errorf("%s: %d due after 4 s and %d after 5 s", name, len(early), len(due))
		}
		a.UnheardAt = timestamppb.New(f.now)
		f.decide(&events.AlertUnheard{Alert: a})
		if again := f.UnheardDue(0, f.dir, f.now); len(again) > 0 || !a.GetTest() && f.Item("a").Unheard(f.dir) != c.unheard {
			t.Errorf("%s: once decided, %d are due, and unheard is %t", name, len(again), f.Item("a").Unheard(f.dir))
		}
	}
}

func TestATakeLapsesOnlyAfterItsConsoleWasMissedForTheWholeTime(t *testing.T) {
	type stretch struct {
		seconds int
		// console is "here", "elsewhere", "closed", or "unknown" while no report reaches the log.
		console string
	}
	for name, c := range map[string]struct {
		stretches []stretch
		lapses    bool
	}{
		"it never had a console":     {[]stretch{{100, "closed"}}, false},
		"it closed 30 s ago":         {[]stretch{{1, "here"}, {30, "closed"}}, false},
		"it closed 31 s ago":         {[]stretch{{1, "here"}, {31, "closed"}}, true},
		"its gateway died":           {[]stretch{{5, "elsewhere"}, {31, "closed"}}, true},
		"it moved to another":        {[]stretch{{5, "here"}, {25, "closed"}, {60, "elsewhere"}, {25, "closed"}}, false},
		"Kafka was away for long":    {[]stretch{{5, "here"}, {600, "unknown"}, {25, "closed"}}, false},
		"it did not come back after": {[]stretch{{5, "here"}, {600, "unknown"}, {31, "closed"}}, true},
	} {
		f := newFixture()
		a := f.alert(fire)
		a.TakenBy, a.TakenAt = desk, timestamppb.New(f.now)
		f.decide(&events.AlertTaken{Alert: a})
		lapsed := false
		for _, s := range c.stretches {
			for range s.seconds {
				f.now = f.now.Add(time.Second)
				reports := f.ConsoleReports(func(domain.UserID) bool { return s.console == "here" })
				switch s.console {
				case "elsewhere":
					reports = append(reports, &events.Event{Key: desk, Data: &events.ConsolesReported{Users: []string{desk}}})
				case "unknown":
					reports = nil
				}
				for _, e := range reports {
					e.Appended = f.now
					f.Apply(e, f.dir, f.now)
				}
				f.Expire(f.now)
				lapsed = lapsed || len(f.LapsesDue(f.dir)) > 0
			}
		}
		if lapsed != c.lapses {
			t.Errorf("%s: the take lapsed: %t", name, lapsed)
		}

		// A later take, made without a console, is not lapsed by the old one's loss.
		a.TakenAt = timestamppb.New(f.now.Add(time.Minute))
		f.decide(&events.AlertTaken{Alert: a})
		due := f.LapsesDue(f.dir)
		f.decide(&events.TakeReleased{Alert: f.alert(fire)})
		if f.Expire(f.now.Add(time.Hour)); len(due)+len(f.consoles) > 0 {
			t.Errorf("%s: %d later takes lapse, and %d consoles are kept", name, len(due), len(f.consoles))
		}
	}
}

func TestAnLMRSystemFollowsAnAdhocAlertsAddressesAndIsReleasedUnderThoseItKnew(t *testing.T) {
	f, county := newFixture(), delivery.Address{User: "lmr:county", Via: events.ViaLMR}
	a := f.alert(events.AdhocGroupID(ann, "a"))
	a.Kind, a.Revision = events.KindAdhoc, 0
	talkgroups := func(addresses []*events.LmrAddress) (numbers []uint32) {
		for _, address := range addresses {
			numbers = append(numbers, address.GetTalkgroup())
		}
		return numbers
	}
	for _, c := range []struct {
		on   []uint32
		want string
	}{
		{[]uint32{1}, "alert on [1], withdrawn []"},
		{[]uint32{1}, ""},
		{[]uint32{1, 2}, "alert on [1 2], withdrawn []"},
		{[]uint32{2}, "alert on [2], withdrawn [1]"},
		{nil, "alert_cancelled on [1 2], withdrawn []"},
	} {
		a.Revision++
		a.LmrAddresses = nil
		for _, talkgroup := range c.on {
			a.LmrAddresses = append(a.LmrAddresses, &events.LmrAddress{LmrSystem: "county", Talkgroup: talkgroup})
		}
		offers, got := f.decide(&events.ParticipantsChanged{Alert: a}).Offers, ""
		if n := f.Lacks(f.Item("a"), county, f.dir); n != nil && slices.Contains(offers, county.User) {
			got = fmt.Sprintf("%s on %v, withdrawn %v", n.Type, talkgroups(n.Alert.GetLmrAddresses()), talkgroups(n.Withdrawn))
			f.record(county.User, events.Acknowledged, n.Revision)
		}
		if got != c.want {
			t.Errorf("revision %d: got %q, want %q", a.GetRevision(), got, c.want)
		}
	}
}

func TestOnlyDesksAndThoseWhoMaySeeParticipantsSeeWhoIsLeftOut(t *testing.T) {
	f := newFixture()
	a := f.alert(events.AdhocGroupID(ann, "a"))
	a.Kind, a.Desks, a.LeftOut = events.KindAdhoc, []string{desk}, []*events.LeftOut{{User: "sip:cy@x", Reason: events.PositionOld}}
	f.decide(&events.AlertRaised{Alert: a, Participants: []string{bob, lead}})
	for user, sees := range map[domain.UserID]bool{desk: true, lead: true, ann: false, bob: false, calls: false} {
		if s, err := f.Status("a", f.dir.User(user), f.dir); err != nil || (len(s.LeftOut) > 0) != sees {
			t.Errorf("%s sees %v (%v)", user, s.LeftOut, err)
		}
	}
}

func TestAnEndedAlertIsForgottenOnceEveryoneHasItsCancelOrItsTimeIsUp(t *testing.T) {
	for acknowledged, keptFor := range map[bool]time.Duration{true: endedRetention, false: delivery.CancelRetention} {
		f := newFixture()
		a := f.alert(multicast)
		f.decide(&events.AlertRaised{Alert: a})
		a.Revision, a.State, a.CancelledBy = 2, events.Cancelled, ann
		f.decide(&events.AlertCancelled{Alert: a})
		if acknowledged {
			f.record(bob, events.Acknowledged, 2)
		}
		f.Expire(f.now.Add(keptFor))
		kept := f.Item("a") != nil
		if f.Expire(f.now.Add(keptFor + time.Second)); !kept || len(f.held()) > 0 {
			t.Errorf("acknowledged: %t: kept for %s: %t, and then the ledger holds %v", acknowledged, keptFor, kept, f.held())
		}
	}
}

// The handset's gateway was cut off before it could log the delivery, and the user's app has had the end.
func TestAHandsetThatComesFromAnotherGatewayGetsAnEndThatItMayLack(t *testing.T) {
	f := newFixture()
	a, handset := f.alert(multicast), delivery.Address{User: bob, Client: "handset", Via: events.ViaSIP}
	f.decide(&events.AlertRaised{Alert: a})
	a.Revision, a.State, a.CancelledBy = 2, events.Cancelled, ann
	f.decide(&events.AlertCancelled{Alert: a})
	f.record(bob, events.Acknowledged, 2)
	before, after := f.now.Add(-time.Hour), f.now.Add(time.Second)
	f.Expire(after)
	if offers := f.Backlog(handset, before, f.dir); len(offers) != 1 || !offers[0].Notice.Ended() {
		t.Errorf("it is offered %v", offers)
	}
	if offers := f.Backlog(handset, after, f.dir); len(offers) != 0 {
		t.Errorf("one that has restarted since is offered %v", offers)
	}
	f.Record(f.Item("a"), handset, events.Acknowledged, 2, f.dir, after)
	if offers := f.Backlog(handset, before, f.dir); len(offers) != 0 {
		t.Errorf("once it has the end, it is offered %v", offers)
	}
	if f.Expire(after.Add(unloggedFor)); len(f.concerning) > 0 {
		t.Errorf("the recipients are still kept: %v", f.concerning)
	}
}

func TestALateClearingOfTheInitiatorDoesNotReviveAForgottenAlert(t *testing.T) {
	f := newFixture()
	a := f.alert(events.AdhocGroupID(ann, "a"))
	a.Kind, a.State, a.Revision, a.Desks = events.KindAdhoc, events.Cancelled, 2, []string{desk}
	if offers := f.decide(&events.InitiatorCleared{Alert: a}).Offers; len(offers)+len(f.held()) > 0 {
		t.Errorf("it is offered to %v, and the ledger holds %v", offers, f.held())
	}
}

func TestASnapshotOfTheFirstReleaseRestores(t *testing.T) {
	const released = `{"affiliations": [7], "items": [{
		"latest": {"type": "alert_cancelled", "id": "a", "revision": 2, "group": "sip:fire@x", "request": "r", "at": "2026-01-01T00:00:00Z", "offset": 3,
			"alert": {"id": "a", "revision": 2, "kind": "group", "state": "cancelled", "user": "sip:ann@x", "group": "sip:fire@x", "cancelled_by": "sip:ann@x"}},
		"news": 2, "addressed": true,
		"recipients": {"sip:bob@x": {"logged": true, "clients": [{"name": "behind", "sent": 2, "acknowledged": 1, "has": 1}, {"name": "done", "acknowledged": 2, "has": 2}]}}
	}]}`
	var s Snapshot
	if err := json.Unmarshal([]byte(released), &s); err != nil {
		t.Fatal(err)
	}
	f := newFixture()
	l := New(Config{Partitions: 1})
	l.Restore(s, f.now)
	steps := l.Start(f.dir, f.now)
	lacks := func(client string) int {
		return len(l.Backlog(delivery.Address{User: bob, Client: client}, time.Time{}, f.dir))
	}
	if _, current := l.Affiliated(fire, nil, []int64{6}); len(steps) != 0 || lacks("behind") != 1 || lacks("done") != 0 || current {
		t.Errorf("%d steps; the clients lack %d and %d; an older projection is trusted: %t", len(steps), lacks("behind"), lacks("done"), current)
	}
}
