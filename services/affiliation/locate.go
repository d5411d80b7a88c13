package affiliation

import (
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// sweepEvery is how often, in log time, a partition is searched for expired positions.
const sweepEvery = time.Hour

// Locate is Apply for an event of the location topic. It returns the users whose position changed or expired.
// Each user's newest position is kept, since reports from two gateways can arrive out of order.
func (m *Rules) Locate(e *events.Event) (changed []domain.UserID) {
	positions, user := &m.positions[e.Partition], domain.UserID(e.Key)
	positions.Next = e.Offset + 1
	report, _ := e.Data.(*events.LocationReported)
	l := report.GetLocation()
	if l.Check() != nil || l.GetTime().AsTime().Before(positions.ByID[user].GetTime().AsTime()) {
		return nil
	}
	positions.ByID[user] = l
	changed = append(changed, user)

	if e.Appended.Sub(m.swept[e.Partition]) < sweepEvery {
		return changed
	}
	m.swept[e.Partition] = e.Appended
	for user, l := range positions.ByID {
		if e.Appended.Sub(l.GetTime().AsTime()) > domain.PositionLifetime {
			delete(positions.ByID, user)
			changed = append(changed, user)
		}
	}
	return changed
}
