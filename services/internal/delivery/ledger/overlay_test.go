package ledger

import (
	"slices"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

func TestTheOverlayHidesAShortLagAndOwnsUpToALongOne(t *testing.T) {
	now, o := time.Unix(1000, 0), newOverlay(1)
	note := func(offset int64, user string, joined, left []string) {
		o.note(&events.Event{Offset: offset, Appended: now}, &events.AffiliationsChanged{User: user, Joined: joined, Left: left}, now)
	}
	note(5, "bob", []string{"fire"}, nil)
	note(7, "ann", []string{"rail"}, []string{"fire"})

	for _, c := range []struct {
		why          string
		offset       int64
		redis, wants []string
	}{
		{"Redis has neither change", 5, []string{"ann", "cy"}, []string{"bob", "cy"}},
		{"Redis has the first", 6, []string{"ann", "bob", "cy"}, []string{"bob", "cy"}},
		{"Redis is ahead, and knows that bob has left again", 9, []string{"cy"}, []string{"cy"}},
	} {
		got, ok := o.correct("fire", domain.Users(c.redis), []int64{c.offset})
		if slices.Sort(got); !ok || !slices.Equal(got, domain.Users(c.wants)) {
			t.Errorf("%s: got %v, %t, want %v", c.why, got, ok, c.wants)
		}
	}

	now = now.Add(maxLag + time.Second)
	o.forget(now)
	if _, ok := o.correct("fire", nil, []int64{7}); ok || o.lag([]int64{7}, now) <= maxLag {
		t.Errorf("a projection that lacks a forgotten change is trusted, with a lag of %s", o.lag([]int64{7}, now))
	}
	if _, ok := o.correct("fire", nil, []int64{8}); !ok || len(o.byGroup) != 0 {
		t.Errorf("a projection that has caught up is not trusted, or %d groups are still kept", len(o.byGroup))
	}
}
