package httpapi

import (
	"time"

	"github.com/tocsin-mcx/tocsin/events"
)

// locationRequest asks a client to report its position now.
type locationRequest struct {
	RequestID   string `json:"request_id"`
	AlertID     string `json:"alert_id"`
	User        string `json:"user"`
	RequestedBy string `json:"requested_by"`
}

// areaCrossing tells a client that its user has entered or left the emergency alert areas.
type areaCrossing struct {
	User    string    `json:"user"`
	Area    string    `json:"area"`
	FixedAt time.Time `json:"fixed_at"`
}

// renderPrompt returns one of the edge's prompts as a server-sent event.
func renderPrompt(e *events.Event) []byte {
	switch d := e.Data.(type) {
	case *events.LocationRequested:
		return encodeEvent("location_request", locationRequest{e.ID, d.GetAlertId(), d.GetAlertUser(), d.GetActor().GetUser()})
	case *events.AlertAreaCrossed:
		name := "alert_area_left"
		if d.GetInside() {
			name = "alert_area_entered"
		}
		return encodeEvent(name, areaCrossing{d.GetUser(), d.GetArea(), d.GetFixedAt().AsTime()})
	}
	return nil
}
