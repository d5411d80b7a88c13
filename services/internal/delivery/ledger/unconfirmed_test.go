package ledger

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// reportOf returns what a gateway logs of its one unconfirmed alert.
func (f *fixture) reportOf(t *testing.T) proto.Message {
	t.Helper()
	found := f.TakeUnconfirmed()
	if len(found) != 1 {
		t.Fatalf("%d alerts are to be reported, want 1", len(found))
	}
	u := found[0]
	return &events.DeliveryReported{
		NoticeId: string(u.Notice.ID), Revision: u.Notice.Revision, Status: events.Addressed,
		Users: domain.Strings(u.Recipients), Unconfirmed: u.Notice.Alert, SupersededBy: string(u.SupersededBy),
	}
}

// successor replays the events before a start, goes through a snapshot if asked, and folds the others live.
func (f *fixture) successor(t *testing.T, log []proto.Message, start int, snapshot bool) *fixture {
	t.Helper()
	next := &fixture{Ledger: New(f.cfg), dir: f.dir, now: f.now}
	for _, body := range log[:start] {
		next.decide(body)
	}
	if snapshot {
		var s Snapshot
		text, err := json.Marshal(next.Snapshot())
		if err == nil {
			err = json.Unmarshal(text, &s)
		}
		if err != nil {
			t.Fatal(err)
		}
		next.Ledger = New(f.cfg)
		next.Restore(s, f.now)
	}
	for _, s := range next.Start(f.dir, f.now) {
		next.Announce(s, nil, f.dir)
	}
	for _, body := range log[start:] {
		next.decide(body)
	}
	return next
}

// wantAfterAnyRestart checks what bob's handset is offered, wherever in a log its gateway started.
func (f *fixture) wantAfterAnyRestart(t *testing.T, log []proto.Message, want ...string) {
	t.Helper()
	for start := range len(log) + 1 {
		for _, snapshot := range []bool{false, true} {
			var got []string
			handset := delivery.Address{User: bob, Client: "handset", Via: events.ViaSIP}
			for _, o := range f.successor(t, log, start, snapshot).Backlog(handset, time.Time{}, f.dir) {
				got = append(got, fmt.Sprint(o.Notice.Type, " ", o.Notice.ID))
				if o.Notice.Group != domain.GroupOf(adhocAlert(string(o.Notice.ID))) {
					t.Errorf("%s comes for the group %s", o.Notice.ID, o.Notice.Group)
				}
			}
			if slices.Sort(got); !slices.Equal(got, want) {
				t.Errorf("started after %d of %d events (snapshot: %t), it offers %v, want %v", start, len(log), snapshot, got, want)
			}
		}
	}
}

func TestASupersededAlertEndsWithItsWinnerAfterAnyRestart(t *testing.T) {
	f := newFixture()
	f.provide("press", "b")
	f.Settle("press")
	raised := &events.AlertRaised{Alert: adhocAlert("a"), Participants: []string{bob}}
	f.decide(raised)
	report, cancelled := f.reportOf(t), &events.AlertCancelled{Alert: adhocAlert("a")}
	cancelled.Alert.Revision, cancelled.Alert.State = 2, events.Cancelled

	// The report is on another topic, and so in no order with the decisions.
	for at := range 2 {
		f.wantAfterAnyRestart(t, slices.Insert([]proto.Message{raised}, at, report), "alert a")
	}
	for at := range 3 {
		f.wantAfterAnyRestart(t, slices.Insert([]proto.Message{raised, cancelled}, at, report), "alert_cancelled a", "alert_cancelled b")
	}
}

func TestAWithdrawnAlertEndsAfterAnyRestart(t *testing.T) {
	f := newFixture()
	f.provide("press", "b")
	f.Settle("press")
	f.decide(&events.Refused{Result: events.Denied})
	report := f.reportOf(t)
	f.wantAfterAnyRestart(t, []proto.Message{report, report}, "alert_cancelled b")

	f.now = f.now.Add(delivery.CancelRetention + time.Second)
	if held := f.successor(t, []proto.Message{report}, 1, false).held(); held["items"]+held["concerning"] > 0 {
		t.Errorf("an hour later, a replay still holds %v", held)
	}
}
