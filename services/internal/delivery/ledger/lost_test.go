package ledger

import (
	"testing"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
)

var bobsHandset = delivery.Address{User: bob, Via: events.ViaSIP}

func acknowledgedByBob(revision int32, at time.Time) *events.DeliveryReported {
	return &events.DeliveryReported{NoticeId: "a", Revision: revision, Status: events.Acknowledged, Via: events.ViaSIP, Users: []string{bob}, FirstAt: timestamppb.New(at)}
}

func cancelOf(a *events.Alert) *events.AlertCancelled {
	a = proto.CloneOf(a)
	a.Revision, a.State = 2, events.Cancelled
	return &events.AlertCancelled{Alert: a}
}

func TestAnAcknowledgementOfARevisionThatTheLogLostIsNoneOfItsSuccessor(t *testing.T) {
	for age, lacks := range map[time.Duration]bool{10 * time.Second: true, 100 * time.Millisecond: false} {
		for _, reportFirst := range []bool{true, false} {
			f := newFixture()
			a, report := f.alert(fire), acknowledgedByBob(2, f.now.Add(-age))
			f.decide(&events.AlertRaised{Alert: a})
			if reportFirst {
				f.decide(report)
			}
			f.decide(cancelOf(a))
			if !reportFirst {
				f.decide(report)
			}
			if got := f.Lacks(f.Item("a"), bobsHandset, f.dir) != nil; got != lacks {
				t.Errorf("acknowledged %v before the cancel (read first: %t), bob lacks the end: %t", age, reportFirst, got)
			}
		}
	}
}

func TestAGatewayFollowsItsAlertWithTheEndThoughAnotherHasSentThat(t *testing.T) {
	f := newFixture()
	a := f.alert(fire)
	f.decide(&events.AlertRaised{Alert: a})
	it := f.Item("a")
	start := it.Latest
	f.Record(it, bobsHandset, events.Acknowledged, 1, f.dir, f.now)
	f.decide(acknowledgedByBob(2, f.now))
	f.decide(cancelOf(a))
	if !it.Outdated(start, bobsHandset) {
		t.Error("the alert would be sent again after its end")
	}
	if f.Lacks(it, bobsHandset, f.dir) == nil {
		t.Fatal("bob is not offered the end")
	}
	f.Record(it, bobsHandset, events.Acknowledged, 2, f.dir, f.now)
	if n := f.Lacks(it, bobsHandset, f.dir); n != nil {
		t.Errorf("bob is still offered %v", n)
	}
}
