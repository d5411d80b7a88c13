package affiliation

import (
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/projection"
)

// locate keeps each user's newest position. Reports from two gateways can arrive out of order.
func (m *Rules) locate(e *events.Event) {
	s := &m.places[e.Partition]
	s.Next = e.Offset + 1
	report, _ := e.Data.(*events.LocationReported)
	l := report.GetLocation()
	if l.Check() != nil || l.GetTime().AsTime().Before(s.ByID[e.Key].GetTime().AsTime()) {
		return
	}
	s.ByID[e.Key] = l
	s.touch(field{projection.LocationOf, e.Key}, s.Next)

	if e.Appended.Sub(s.swept) < time.Hour {
		return
	}
	s.swept = e.Appended
	for user, l := range s.ByID {
		if e.Appended.Sub(l.GetTime().AsTime()) > domain.PositionLifetime {
			delete(s.ByID, user)
			s.touch(field{projection.LocationOf, user}, s.Next)
		}
	}
}
