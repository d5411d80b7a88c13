package affiliation

import (
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

func TestOldPositionsAreLookedForHourlyAndNotAtEachNewUser(t *testing.T) {
	m, epoch := NewRules(1), time.Unix(1e9, 0)
	report := func(user string, fixed, logged time.Duration) map[domain.UserID]*events.Location {
		l := events.NewLocation(1, 2)
		l.Time = timestamppb.New(epoch.Add(fixed))
		m.Apply(&events.Event{Topic: events.Locations, Key: user, Offset: m.positions[0].Next, Appended: epoch.Add(logged), Data: &events.LocationReported{Location: l}})
		return m.positions[0].ByID
	}
	report("old", time.Second-domain.PositionLifetime, 0)
	if kept := report("second", time.Minute, time.Minute); len(kept) != 2 {
		t.Errorf("a minute later %d positions are kept, want 2", len(kept))
	}
	if kept := report("third", time.Hour, time.Hour); len(kept) != 2 || kept["old"] != nil {
		t.Errorf("an hour later these are kept: %v", kept)
	}
}
