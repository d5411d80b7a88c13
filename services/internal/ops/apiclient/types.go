package apiclient

import (
	"context"
	"net/http"
	"time"
)

// Location is a position.
type Location struct {
	Lat float64 `json:"lat"`
	Lon float64 `json:"lon"`
}

// Alert holds what the commands show of an alert. A group emergency fits it too.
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
	Warnings           []string  `json:"warnings"`
	RaisedAt           time.Time `json:"raised_at"`
	PressedAt          time.Time `json:"pressed_at"`
	Test               bool      `json:"test"`
	Degraded           bool      `json:"degraded"`
	TakenBy            string    `json:"taken_by"`
	CancelledBy        string    `json:"cancelled_by"`
	Cause              string    `json:"cause"`
	InitiatorEmergency bool      `json:"initiator_emergency"`
	Released           bool      `json:"released"`
	Participants       []string  `json:"participants"`
	Delivery           *struct {
		Recipients   int  `json:"recipients"`
		Acknowledged int  `json:"acknowledged"`
		Awaited      bool `json:"awaited"`
	} `json:"delivery"`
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
}

// Acknowledge says that a client has this revision of an alert.
func (c *Client) Acknowledge(ctx context.Context, client string, a Alert) error {
	return c.Call(ctx, http.MethodPost, Path("/v1/alerts/%s/ack", a.ID), map[string]any{"client": client, "revision": a.Revision}, nil)
}
