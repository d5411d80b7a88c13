package sipapi

import (
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
)

func TestANewSessionIsToldOnlyOfACrossingThatItMayLackAndThatStillHolds(t *testing.T) {
	now := time.Unix(2e9, 0)
	for name, c := range map[string]struct {
		inside              bool
		crossed, registered time.Duration // ago
		want                mcx.Flag
	}{
		"an entry just before a takeover":      {true, time.Second, time.Hour, mcx.True},
		"an entry long before a takeover":      {true, 10 * time.Minute, time.Hour, mcx.Absent},
		"an entry before a new registration":   {true, 10 * time.Second, 0, mcx.Absent},
		"an exit while the client was away":    {false, 10 * time.Minute, 0, mcx.False},
		"an exit long before a takeover":       {false, 10 * time.Minute, time.Hour, mcx.Absent},
		"an exit long before its registration": {false, 2 * time.Hour, 0, mcx.Absent},
	} {
		last, registered := edge.Crossing{Inside: c.inside, Logged: now.Add(-c.crossed)}, now.Add(-c.registered)
		got := areaFlag(last, registered, now)
		if got == newTracking(last, registered, now).area.has {
			got = mcx.Absent
		}
		if got != c.want {
			t.Errorf("%s: it is sent %v, want %v", name, got, c.want)
		}
	}
}

func TestTheLocationFlagsAreChecked(t *testing.T) {
	for c, valid := range map[LocationConfig]bool{
		{}: true, {Interval: time.Minute, AlertInterval: time.Second, Distance: 100}: true,
		{Distance: 100}: false, {Interval: time.Minute}: false,
		{Interval: -time.Minute, AlertInterval: time.Second}: false, {Interval: 1500 * time.Millisecond, AlertInterval: time.Second}: false,
	} {
		if err := c.check(); (err == nil) != valid {
			t.Errorf("%+v: %v", c, err)
		}
	}
}
