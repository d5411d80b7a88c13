package demo

import (
	"net/http"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/apiclient"
)

const (
	fire      = "sip:fire@mcx.example"
	rail      = "sip:rail@mcx.example"
	mutualAid = "sip:mutual-aid@mcx.example"
)

// listeners is the users of the sample directory who have a stream open.
var listeners = []string{"alice", "bob", "carol", "dispatch", "driver1", "driver2", "driver3", "signaller"}

// The stream events, and the frames that stand for them on the LMR link.
const (
	alerted        = "alert"
	cancelled      = "alert_cancelled"
	emergency      = "group_emergency"
	emergencyEnded = "group_emergency_cancelled"
)

type body = map[string]any

func at(lat, lon float64) body { return body{"lat": lat, "lon": lon} }

func (p *player) scenes() {
	p.groupAlert()
	p.individualAlert()
	p.unroutedPress()
	p.radioAlerts()
	p.radioSystemsOwnGroup()
	p.railwayAlert()
}

func (p *player) groupAlert() {
	const commander = "sip:incident.commander@mcx.example"
	p.scene("A firefighter is trapped", "TS 23.280 10.10.1.2")
	p.prepare("alice", http.MethodPut, apiclient.Path("/v1/me/aliases/%s", commander), nil)
	p.prepare("alice", http.MethodPut, "/v1/me/location", at(48.8584, 2.2945))

	a := p.raise("alice", "presses the button; her handset has no fix, so her last position is used", body{"functional_alias": commander})
	p.arrives(alerted, "bob", "dispatch")
	p.ask("carol", "affiliates while it is active", "accepted", http.MethodPut, apiclient.Path("/v1/groups/%s/affiliation", fire), nil)
	p.arrives(alerted, "carol")
	p.radio("a county radio joins the talkgroup", "affiliate radio=1234 talkgroup=101")
	p.arrives(alerted, county)
	p.ask("dispatch", "takes the alert", "accepted", http.MethodPost, apiclient.Path("/v1/alerts/%s/take", a.ID), nil)
	p.cancel("bob", "tries to cancel it", "alert denied", a, nil)

	p.scene("Her emergency call puts the group into emergency", "TS 23.283 10.6.5.2, 10.6.2.3.2")
	p.ask("calls", "reports the call", "accepted", http.MethodPost, apiclient.Path("/v1/groups/%s/emergency", fire), body{"user": id("alice")})
	p.arrives(emergency, "alice", "bob", "carol", "dispatch", county)
	p.cancel("alice", "is out, and asks to cancel both", "alert accepted, group emergency denied", a, body{"cancel_group_emergency": true, "outcome": "real"})
	p.arrives(cancelled, "bob", "carol", "dispatch", county)
	p.endEmergency("dispatch", "ends the group's emergency", "group emergency accepted", fire)
	p.arrives(emergencyEnded, "alice", "bob", "carol", "dispatch", county)
	p.leaves("alice", fire)
}

func (p *player) individualAlert() {
	p.scene("An alert to one person", "TS 23.280 10.10.1.2.2.3")
	a := p.raise("bob", "alerts his emergency contact", nil)
	p.arrives(alerted, "dispatch")
	p.cancel("bob", "cancels; no cancel is sent, but a dispatcher sees it end", "alert accepted", a, body{"outcome": "false_alarm"})
	p.arrives(cancelled, "dispatch")
}

func (p *player) unroutedPress() {
	p.scene("A press in the wrong group still reaches a desk", "beyond TS 23.280 10.10.1.2, which only refuses it")
	a := p.raiseRefused("carol", "presses in the railway's group, and not her own", events.NotDedicatedGroup, body{"group": rail})
	p.arrives(alerted, "dispatch")
	p.ask("dispatch", "is her desk, and takes it", "accepted", http.MethodPost, apiclient.Path("/v1/alerts/%s/take", a.ID), nil)
	p.cancel("dispatch", "has spoken to her, and cancels it", "alert accepted", a, body{"outcome": "real"})
	p.arrives(cancelled, "carol", "dispatch")
}

func (p *player) radioAlerts() {
	p.scene("Alerts from land mobile radio", "TS 23.283 10.6.4, 10.6.2.3.1")
	p.radio("a radio that nobody has listed raises the alarm", "alert radio=77 talkgroup=101")
	a := p.arrives(alerted, "bob", "carol", "dispatch")
	p.radio("it repeats its alarm, which makes no second alert", "alert radio=77 talkgroup=101")
	p.cancel("dispatch", "cancels it for the radio", "alert accepted", a, nil)
	p.arrives(cancelled, "bob", "carol", "dispatch", county)

	p.radio("a listed radio raises one", "alert radio=1234 talkgroup=101 location=48.86,2.3")
	p.arrives(alerted, "bob", "carol", "dispatch")
	p.radio("and makes an emergency call", "group_emergency radio=1234 talkgroup=101")
	p.arrives(emergency, "bob", "carol", "dispatch")
	p.radio("and ends both", "group_emergency_cancel radio=1234 talkgroup=101 cancel_alert=true")
	p.arrives(cancelled, "bob", "carol", "dispatch")
	p.arrives(emergencyEnded, "bob", "carol", "dispatch")
}

func (p *player) radioSystemsOwnGroup() {
	p.scene("A group that the radio system defines", "TS 23.283 10.6.2.3.3, 10.6.2.3.4")
	p.radio("a radio makes an emergency call", "group_emergency radio=1234 talkgroup=202")
	p.arrives(emergency, "dispatch")
	p.refusing.Store(true)
	p.endEmergency("dispatch", "asks to end it, and the county refuses", "group emergency denied", mutualAid)
	p.arrives(emergencyEnded, county)
	p.refusing.Store(false)
	p.endEmergency("dispatch", "asks again, and the county agrees", "group emergency accepted", mutualAid)
	p.arrives(emergencyEnded, county, "dispatch")

	p.radio("another emergency call", "group_emergency radio=1234 talkgroup=202")
	p.arrives(emergency, "dispatch")
	p.radio("which the county ends by itself, unchecked", "group_emergency_cancel radio=1235 talkgroup=202")
	p.arrives(emergencyEnded, "dispatch")
}

func (p *player) railwayAlert() {
	p.scene("An obstacle on the track", "TS 23.280 10.10.3")
	p.prepare("driver2", http.MethodPut, "/v1/me/location", at(48.905, 2.36))
	p.prepare("driver3", http.MethodPut, "/v1/me/location", at(48.99, 2.36))
	a := p.raise("driver1", "alerts every train within 2 km, and with them his desks", body{"location": at(48.9, 2.36), "criteria": body{"radius_m": 2000}})
	p.arrives(alerted, "driver2", "dispatch", "signaller")
	p.ask("driver3", "comes into the area", "accepted", http.MethodPut, "/v1/me/location", at(48.91, 2.36))
	p.arrives(alerted, "driver3")
	p.ask("driver2", "leaves it", "accepted", http.MethodPut, "/v1/me/location", at(48.99, 2.36))
	p.arrives(cancelled, "driver2")
	p.cancel("driver3", "finds the line clear, and cancels", "alert accepted", a, nil)
	p.arrives(cancelled, "driver1", "driver3", "dispatch", "signaller")
	p.cancel("driver1", "clears his own emergency state, which has stayed set", "alert accepted", a, nil)
}
