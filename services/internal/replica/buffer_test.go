package replica

import (
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
)

func TestAReplicaThatYieldsLeavesAnotherServicesRequestButNeverItsOwn(t *testing.T) {
	request := func(services ...string) *kgo.Record {
		e := press(alice)
		e.For = services
		record, err := e.Record()
		if err != nil {
			t.Fatal(err)
		}
		return record
	}
	theirs, ours := request(events.AlertService), request(events.AlertService, events.GroupStateService)
	for name, c := range map[string]struct {
		// The records are fetched a gap apart.
		records []*kgo.Record
		gap     time.Duration
		want    time.Duration
	}{
		"nothing":            {want: errorsEvery},
		"its own":            {records: []*kgo.Record{ours}},
		"another's":          {records: []*kgo.Record{theirs}, want: yieldDelay},
		"several of those":   {records: []*kgo.Record{theirs, theirs, theirs}, gap: time.Millisecond, want: yieldDelay},
		"its own after that": {records: []*kgo.Record{theirs, ours}, gap: time.Millisecond, want: time.Millisecond},
		"a backlog":          {records: slices.Repeat([]*kgo.Record{theirs}, foldBatch)},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				buffer := newFetchBuffer(events.GroupStateService)
				// What was taken before has no say.
				buffer.OnFetchRecordBuffered(ours)
				buffer.OnFetchRecordUnbuffered(ours, true)

				began := time.Now()
				for i, r := range c.records {
					time.AfterFunc(time.Duration(i)*c.gap, func() { buffer.OnFetchRecordBuffered(r) })
				}
				filled := buffer.await(t.Context(), func(own bool) time.Duration {
					if own {
						return 0
					}
					return yieldDelay
				})
				if waited := time.Since(began); waited != c.want || filled != (len(c.records) > 0) {
					t.Errorf("got %t after %v, want it after %v", filled, waited, c.want)
				}
			})
		})
	}
}
