package demo

import (
	"net/http"

	"github.com/tocsin-mcx/tocsin/services/internal/ops/apiclient"
)

const (
	fire      = "sip:fire@mcx.example"
	mutualAid = "sip:mutual-aid@mcx.example"
)

// cast is the users of the sample directory who have a stream open.
var cast = []string{"alice", "bob", "carol", "dispatch", "driver1", "driver2", "driver3"}

// The stream events, and the frames that stand for them on the LMR link.
const (
	alerted        = "alert"
	cancelled      = "alert_cancelled"
	emergency      = "group_emergency"
	emergencyEnded = "group_emergency_cancelled"
)

type body = map[string]any

func at(lat, lon float64) body { return body{"lat": lat, "lon": lon} }

func (s *stage) story() {
	s.groupAlert()
	s.individualAlert()
	s.radioAlerts()
	s.radioSystemsOwnGroup()
	s.railwayAlert()
}

func (s *stage) groupAlert() {
	const commander = "sip:incident.commander@mcx.example"
	s.scene("A firefighter is trapped", "TS 23.280 10.10.1.2")
	s.quietly("alice", http.MethodPut, apiclient.Path("/v1/me/aliases/%s", commander), nil)
	s.quietly("alice", http.MethodPut, "/v1/me/location", at(48.8584, 2.2945))

	a := s.raise("alice", "presses the button; her handset has no fix, so her last position is used", body{"functional_alias": commander})
	s.arrives(alerted, "bob", "dispatch")
	s.ask("carol", "affiliates while it is active", "accepted", http.MethodPut, apiclient.Path("/v1/groups/%s/affiliation", fire), nil)
	s.arrives(alerted, "carol")
	s.radio("a county radio joins the talkgroup", "affiliate radio=1234 talkgroup=101")
	s.arrives(alerted, county)
	s.ask("dispatch", "takes the alert", "accepted", http.MethodPost, apiclient.Path("/v1/alerts/%s/take", a.ID), nil)
	s.cancel("bob", "tries to cancel it", "alert denied", a, nil)

	s.scene("Her emergency call puts the group into emergency", "TS 23.283 10.6.5.2, 10.6.2.3.2")
	s.ask("calls", "reports the call", "accepted", http.MethodPost, apiclient.Path("/v1/groups/%s/emergency", fire), body{"user": id("alice")})
	s.arrives(emergency, "alice", "bob", "carol", "dispatch", county)
	s.cancel("alice", "is out, and asks to cancel both", "alert accepted, group emergency denied", a, body{"cancel_group_emergency": true, "outcome": "real"})
	s.arrives(cancelled, "bob", "carol", "dispatch", county)
	s.endEmergency("dispatch", "ends the group's emergency", "group emergency accepted", fire)
	s.arrives(emergencyEnded, "alice", "bob", "carol", "dispatch", county)
	s.leaves("alice", fire)
}

func (s *stage) individualAlert() {
	s.scene("An alert to one person", "TS 23.280 10.10.1.2.2.3")
	a := s.raise("bob", "alerts his emergency contact", nil)
	s.arrives(alerted, "dispatch")
	s.cancel("bob", "cancels; no cancel is sent, but a dispatcher sees it end", "alert accepted", a, body{"outcome": "false_alarm"})
	s.arrives(cancelled, "dispatch")
}

func (s *stage) radioAlerts() {
	s.scene("Alerts from land mobile radio", "TS 23.283 10.6.4, 10.6.2.3.1")
	s.radio("a radio that nobody has listed raises the alarm", "alert radio=77 talkgroup=101")
	a := s.arrives(alerted, "bob", "carol", "dispatch")
	s.radio("it repeats its alarm, which makes no second alert", "alert radio=77 talkgroup=101")
	s.cancel("dispatch", "cancels it for the radio", "alert accepted", a, nil)
	s.arrives(cancelled, "bob", "carol", "dispatch", county)

	s.radio("a listed radio raises one", "alert radio=1234 talkgroup=101 location=48.86,2.3")
	s.arrives(alerted, "bob", "carol", "dispatch")
	s.radio("and makes an emergency call", "group_emergency radio=1234 talkgroup=101")
	s.arrives(emergency, "bob", "carol", "dispatch")
	s.radio("and ends both", "group_emergency_cancel radio=1234 talkgroup=101 cancel_alert=true")
	s.arrives(cancelled, "bob", "carol", "dispatch")
	s.arrives(emergencyEnded, "bob", "carol", "dispatch")
}

func (s *stage) radioSystemsOwnGroup() {
	s.scene("A group that the radio system defines", "TS 23.283 10.6.2.3.3, 10.6.2.3.4")
	s.radio("a radio makes an emergency call", "group_emergency radio=1234 talkgroup=202")
	s.arrives(emergency, "dispatch")
	s.refusing.Store(true)
	s.endEmergency("dispatch", "asks to end it, and the county refuses", "group emergency denied", mutualAid)
	s.arrives(emergencyEnded, county)
	s.refusing.Store(false)
	s.endEmergency("dispatch", "asks again, and the county agrees", "group emergency accepted", mutualAid)
	s.arrives(emergencyEnded, county, "dispatch")

	s.radio("another emergency call", "group_emergency radio=1234 talkgroup=202")
	s.arrives(emergency, "dispatch")
	s.radio("which the county ends by itself, unchecked", "group_emergency_cancel radio=1235 talkgroup=202")
	s.arrives(emergencyEnded, "dispatch")
}

func (s *stage) railwayAlert() {
	s.scene("An obstacle on the track", "TS 23.280 10.10.3")
	s.quietly("driver2", http.MethodPut, "/v1/me/location", at(48.905, 2.36))
	s.quietly("driver3", http.MethodPut, "/v1/me/location", at(48.99, 2.36))
	a := s.raise("driver1", "alerts every train within 2 km", body{"location": at(48.9, 2.36), "criteria": body{"radius_m": 2000}})
	s.arrives(alerted, "driver2")
	s.ask("driver3", "comes into the area", "accepted", http.MethodPut, "/v1/me/location", at(48.91, 2.36))
	s.arrives(alerted, "driver3")
	s.ask("driver2", "leaves it", "accepted", http.MethodPut, "/v1/me/location", at(48.99, 2.36))
	s.arrives(cancelled, "driver2")
	s.cancel("driver3", "finds the line clear, and cancels", "alert accepted", a, nil)
	s.arrives(cancelled, "driver1", "driver3")
	s.cancel("driver1", "clears his own emergency state, which has stayed set", "alert accepted", a, nil)
}
