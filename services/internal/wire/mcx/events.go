package mcx

import (
	"strconv"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
)

// EmergencyReport returns the report that goes with an alert. For a nil
// location it is the empty one that says "location not available".
func EmergencyReport(l *events.Location) *Report {
	r := &Report{Emergency: true}
	if l != nil {
		r.Point = &Point{Lat: l.GetLat(), Lon: l.GetLon(), Altitude: l.Altitude, Accuracy: l.Accuracy}
		if l.Time != nil {
			r.Point.Time = l.Time.AsTime()
		}
	}
	return r
}

// Location returns the report's position, or nil if there is no report or no position.
func (r *Report) Location() *events.Location {
	if r == nil || r.Point == nil {
		return nil
	}
	l := events.NewLocation(r.Point.Lat, r.Point.Lon)
	l.Altitude, l.Accuracy = r.Point.Altitude, r.Point.Accuracy
	if !r.Point.Time.IsZero() && r.Point.Time.Year() > 0 && r.Point.Time.Year() <= 9999 {
		l.Time = timestamppb.New(r.Point.Time)
	}
	return l
}

// AlertHeader returns a header line of Tocsin's own, by which a receiver can tell a repeated MESSAGE from a new one.
// Revision 0 is left out.
func AlertHeader(id string, revision int32) string {
	if revision == 0 {
		return "Tocsin-Alert: " + id
	}
	return "Tocsin-Alert: " + id + ";revision=" + strconv.Itoa(int(revision))
}

// Refusal returns the status and the warning that TS 24.379 has for one of the log's reasons, or 0 where it has none.
func Refusal(reason string) (status int, warning string) {
	switch reason {
	case events.UnknownGroup:
		return 404, WarnGroupUnknown
	case events.NotMember:
		return 403, WarnNotAffiliated
	case events.PreconfiguredOnly:
		return 403, WarnPreconfiguredGroup
	case events.InvalidCriteria:
		return 403, WarnNoParticipants
	}
	return 0, ""
}
