package mcx

import (
	"strconv"
	"strings"
	"time"
)

// LocationCommand is a location part from the server: a LocationConfiguration or a LocationRequest.
type LocationCommand interface{ write(*writer, Service) }

// LocationRequest asks for one report now, and is the id that the report repeats (TS 24.379 13.2.3).
type LocationRequest string

func (id LocationRequest) write(w *writer, s Service) {
	w.raw(declaration, `<location-info xmlns="`, s.namespace("LocationInfo"), `"><Request`).attr("RequestId", string(id)).raw("/></location-info>")
}

// LocationConfiguration says when a client is to report its position, and replaces any earlier one (TS 24.379 13.2.2).
// The client also reports as soon as it has this. Times are written in whole seconds, and at least one.
type LocationConfiguration struct {
	// Interval is the time between reports, and EmergencyInterval that while the client is in its emergency state.
	Interval, EmergencyInterval time.Duration
	// DistanceM, unless zero, asks for a report whenever the client has moved that far.
	DistanceM uint
}

// maxReportGap is the longest that a report which is due must wait after the one before.
const maxReportGap = 10 * time.Second

func (c LocationConfiguration) write(w *writer, s Service) {
	seconds := func(d time.Duration) string { return strconv.FormatInt(int64(max(d/time.Second, 1)), 10) }
	wanted := func(name string, gap time.Duration) {
		w.raw("<", name, "><GeographicalCoordinate/>").element("minimumIntervalLength", seconds(gap)).raw("</", name, ">")
	}
	triggers := func(idPrefix string, interval time.Duration) {
		w.raw(`<PeriodicReport TriggerId="`, idPrefix, `period">`, seconds(interval), "</PeriodicReport>")
		if c.DistanceM > 0 {
			w.raw(`<TravelledDistance TriggerId="`, idPrefix, `distance">`, strconv.FormatUint(uint64(c.DistanceM), 10), "</TravelledDistance>")
		}
	}
	event := strings.Replace(s.String(), "m", "M", 1) + "SignallingEvent"

	w.raw(declaration, `<location-info xmlns="`, s.namespace("LocationInfo"), `"><Configuration ConfigScope="Full">`)
	wanted("NonEmergencyLocationInformation", min(c.Interval, maxReportGap))
	wanted("EmergencyLocationInformation", time.Second) // without its coordinate, a client's alerts need not carry one
	w.raw("<TriggeringCriteria>")
	triggers("", c.Interval)
	w.raw("<", event, `><LocationConfigurationReceived TriggerId="configured"/></`, event, ">")
	w.raw("<GeographicalAreaChange/></TriggeringCriteria><anyExt><EmergencyTriggeringCriteria>")
	triggers("emergency-", c.EmergencyInterval)
	w.raw("<GeographicalAreaChange/></EmergencyTriggeringCriteria></anyExt></Configuration></location-info>")
}
