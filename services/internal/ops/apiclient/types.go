package apiclient

import (
	"context"
	"net/http"
	"time"
)

// Location is a position.
type Location struct {
	Lat  float64   `json:"lat"`
	Lon  float64   `json:"lon"`
	Time time.Time `json:"time,omitzero"`
	// Stale says that the user may be far from there by now.
	Stale bool `json:"stale,omitempty"`
}

// Alert holds what the commands show of an alert. The stream's other events fit it too.
type Alert struct {
	ID                 string    `json:"id"`
	Revision           int       `json:"revision"`
	Kind               string    `json:"kind"`
	State              string    `json:"state"`
	User               string    `json:"user"`
	Name               string    `json:"name"`
	Group              string    `json:"group"`
	To                 string    `json:"to"`
	Organization       string    `json:"organization"`
	FunctionalAlias    string    `json:"functional_alias"`
	Location           *Location `json:"location"`
	CurrentLocation    *Location `json:"current_location"`
	Information        string    `json:"information"`
	Reason             string    `json:"reason"`
	Desks              []string  `json:"desks"`
	Unheard            bool      `json:"unheard"`
	UnheardAt          time.Time `json:"unheard_at"`
	Warnings           []string  `json:"warnings"`
	RaisedAt           time.Time `json:"raised_at"`
	PressedAt          time.Time `json:"pressed_at"`
	Test               bool      `json:"test"`
	Degraded           bool      `json:"degraded"`
	Provisional        bool      `json:"provisional"`
	TakenBy            string    `json:"taken_by"`
	CancelledBy        string    `json:"cancelled_by"`
	Outcome            string    `json:"outcome"`
	Note               string    `json:"note"`
	Redacted           bool      `json:"redacted"`
	Cause              string    `json:"cause"`
	InitiatorEmergency bool      `json:"initiator_emergency"`
	Released           bool      `json:"released"`
	Participants       []string  `json:"participants"`
	LeftOut            []LeftOut `json:"left_out"`
	Area               string    `json:"area"`
	Delivery           *struct {
		Recipients   int  `json:"recipients"`
		Acknowledged int  `json:"acknowledged"`
		Awaited      bool `json:"awaited"`
	} `json:"delivery"`
}

// LeftOut is a user who may be inside an ad hoc alert's area, and does not take part.
type LeftOut struct {
	User   string `json:"user"`
	Reason string `json:"reason"`
}

// AlertPage is a page of alerts. Next is empty on the last.
type AlertPage struct {
	Alerts []Alert `json:"alerts"`
	Next   string  `json:"next"`
}

// Group is a group's state.
type Group struct {
	ID         string   `json:"id"`
	Name       string   `json:"name"`
	Emergency  bool     `json:"emergency"`
	Peril      bool     `json:"peril"`
	Degraded   bool     `json:"degraded"`
	Affiliated []string `json:"affiliated"`
	Systems    []string `json:"affiliated_systems"`
}

// Result is the answer to one part of a cancel.
type Result struct {
	Result string `json:"result"`
	Reason string `json:"reason"`
	Detail string `json:"detail"`
}

// Results has a result for each part of a cancel that was asked.
type Results struct {
	Alert          *Result `json:"alert"`
	GroupEmergency *Result `json:"group_emergency"`
	GroupPeril     *Result `json:"group_peril"`
}

// Acknowledge says that a client has this revision of an alert.
func (c *Client) Acknowledge(ctx context.Context, client string, a Alert) error {
	return c.Call(ctx, http.MethodPost, Path("/v1/alerts/%s/ack", a.ID), map[string]any{"client": client, "revision": a.Revision}, nil)
}
