package dispatch

import (
	"context"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/tocsin-mcx/tocsin/events"
)

func TestAStalledPartitionHoldsUpOnlyItsOwnReports(t *testing.T) {
	f := newFixture(t, 1)
	stalled := events.PartitionOf(group, testPartitions)
	f.broker.Fault(kfake.Fault{Topic: events.Deliveries, Partitions: []int32{stalled}, Err: kerr.NotEnoughReplicas, Count: -1})
	elsewhere := &events.Alert{Id: "elsewhere", Revision: 1, Kind: events.KindIndividual, State: events.Active, To: []string{member(0)}, User: member(1)}
	for i := 2; events.PartitionOf(elsewhere.GetUser(), testPartitions) == stalled; i++ {
		elsewhere.User = member(i)
	}
	s := f.attach(member(0), events.ViaSIP)
	f.decide("held", events.Active)
	f.expect(s, "alert held")
	held := make(chan error, 1)
	go func() { held <- f.Flush(t.Context(), "held") }()

	f.apply(nil, &events.AlertRaised{Alert: elsewhere})
	f.expect(s, "alert elsewhere")
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if err := f.Flush(ctx, "elsewhere"); err != nil {
		t.Errorf("a healthy partition's reports were not written: %v", err)
	}
	select {
	case err := <-held:
		if err == nil {
			t.Error("the stalled partition took its reports")
		}
	default:
	}
}
