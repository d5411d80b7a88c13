package sipapi

import (
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

const (
	// A setting that does not arrive is sent again after firstResend, and then at twice the pause each time, up to lastResend.
	firstResend = 2 * time.Second
	lastResend  = time.Minute
	// toldWithin is how long after a crossing a gateway that takes a client over assumes that its predecessor has told of it.
	toldWithin = time.Minute
)

// tracking is what one client has been told about positions. It is not in the log. The client's mutex guards it.
type tracking struct {
	configuration setting[mcx.LocationConfiguration]
	area          setting[mcx.Flag]
}

// newTracking repeats no old entry to a client that has only changed gateways: it might raise an alert at each deployment.
func newTracking(last edge.Crossing, registered, now time.Time) *tracking {
	t := new(tracking)
	if now.Sub(last.Logged) > toldWithin && !last.Logged.Before(registered) {
		t.area.has = areaFlag(last, registered, now)
	}
	return t
}

// areaFlag returns what a client should know of its user's last crossing. An entry from before it registered may no longer
// be true, so the edge waits for a new position. An exit is offered as long as an alert's end is.
func areaFlag(last edge.Crossing, registered, now time.Time) mcx.Flag {
	switch {
	case last.Inside && !last.Logged.Before(registered):
		return mcx.True
	case !last.Inside && now.Sub(last.Logged) < delivery.CancelRetention:
		return mcx.False
	}
	return mcx.Absent
}

// track sends a client what it lacks, and asks for its position if there is a requestID.
func (c *client) track(alerting bool, requestID string) {
	s := c.server
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.session == nil || !c.bound() {
		return
	}
	if requestID != "" {
		c.command(mcx.Info{}, mcx.LocationRequest(requestID), func(sipnet.Result) {}) // the dispatcher sees whether a position came
	}
	if flag := areaFlag(s.edge.Crossing(c.user), c.registeredAt(), s.edge.Conn.Now()); flag != mcx.Absent {
		c.tracking.area.converge(c, flag, mcx.Info{AlertArea: flag}, nil)
	}
	if flags := s.config.Location; flags.Interval > 0 {
		want := mcx.LocationConfiguration{Interval: flags.Interval, EmergencyInterval: min(flags.AlertInterval, flags.Interval), DistanceM: flags.Distance}
		if alerting {
			// A client goes by EmergencyInterval only if it knows that element, and raised the alert itself.
			want.Interval = want.EmergencyInterval
		}
		c.tracking.configuration.converge(c, want, mcx.Info{}, want)
	}
}

// command sends a MESSAGE that is no notice and no receipt. It needs the mutex held.
func (c *client) command(info mcx.Info, location mcx.LocationCommand, done func(sipnet.Result)) {
	info.RequestURI = string(c.user)
	contentType, body := mcx.Body{Service: c.service, Info: &info, Command: location}.Encode()
	m := c.server.message(c.service, "")
	m.ContentType, m.Body[0], m.Timeout = contentType, string(body), 2*answerTime
	c.send(&m, done)
}

// A setting is a value of which a client needs only the latest. One MESSAGE
// is in flight at a time, so that an older value cannot overtake a newer.
type setting[T comparable] struct {
	// has is the value that the client has accepted or refused for good. It is zero while that is unknown.
	has      T
	inFlight bool
	// failed is the value that waits until resendAt. Any other goes at once.
	failed   T
	resendAt time.Time
	pause    time.Duration
}

// converge sends the MESSAGE for a value, unless the client has it. It needs the client's mutex held.
func (s *setting[T]) converge(c *client, want T, info mcx.Info, location mcx.LocationCommand) {
	if s.inFlight || s.has == want || s.failed == want && time.Now().Before(s.resendAt) {
		return
	}
	s.inFlight = true
	c.command(info, location, func(r sipnet.Result) {
		c.mu.Lock()
		defer c.mu.Unlock()
		if mayPass(r) {
			pause := min(max(2*s.pause, firstResend), lastResend)
			*s = setting[T]{failed: want, resendAt: time.Now().Add(pause), pause: pause}
			time.AfterFunc(pause, func() { c.server.tracker.enqueue(c) })
		} else {
			*s = setting[T]{has: want}
		}
		c.server.tracker.note(c.user, "") // what it should have may have changed meanwhile
	})
}

// mayPass reports whether a MESSAGE failed in a way that a later one may not. A client that does not know the body says so each time.
func mayPass(r sipnet.Result) bool {
	return r.Err != nil || r.Status/100 == 5 && r.Status != 501 || slices.Contains([]int{408, 480, 486}, r.Status)
}
