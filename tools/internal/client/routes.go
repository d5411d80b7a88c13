package client

import (
	"context"
	"net/http"
)

// Location is a position in degrees.
type Location struct {
	Lat float64 `json:"lat"`
	Lon float64 `json:"lon"`
}

// Press is the body of an alert request.
type Press struct {
	Group           string         `json:"group,omitempty"`
	To              string         `json:"to,omitempty"`
	Criteria        map[string]any `json:"criteria,omitempty"`
	Location        *Location      `json:"location,omitempty"`
	FunctionalAlias string         `json:"functional_alias,omitempty"`
}

// Alert is an alert, as an answer or a stream event gives it.
type Alert struct {
	ID                 string    `json:"id"`
	Revision           int       `json:"revision"`
	Kind               string    `json:"kind"`
	State              string    `json:"state"`
	User               string    `json:"user"`
	Group              string    `json:"group"`
	Organization       string    `json:"organization"`
	FunctionalAlias    string    `json:"functional_alias"`
	Location           *Location `json:"location"`
	Warnings           []string  `json:"warnings"`
	TakenBy            string    `json:"taken_by"`
	InitiatorEmergency bool      `json:"initiator_emergency"`
	Provisional        bool      `json:"provisional"`
	Supersedes         []string  `json:"supersedes"`
	Outcome            string    `json:"outcome"`
	Reason             string    `json:"reason"`
}

// Cancel is the body of a request to cancel an alert.
type Cancel struct {
	GroupEmergency bool   `json:"cancel_group_emergency,omitempty"`
	Outcome        string `json:"outcome,omitempty"`
	Note           string `json:"note,omitempty"`
}

// Results has a Result for each part of a cancel that was asked.
type Results struct {
	Alert          Result `json:"alert"`
	GroupEmergency Result `json:"group_emergency"`
	GroupPeril     Result `json:"group_peril"`
}

// Result is what became of one part of a cancel.
type Result struct {
	Result string `json:"result"`
	Reason string `json:"reason"`
}

// Group is a group's state.
type Group struct {
	ID         string   `json:"id"`
	Emergency  bool     `json:"emergency"`
	Affiliated []string `json:"affiliated"`
}

// Raise presses the button.
func (c Client) Raise(ctx context.Context, p Press) Response {
	return c.Do(ctx, http.MethodPost, "/v1/alerts", p)
}

// Alert fetches an alert.
func (c Client) Alert(ctx context.Context, id string) Response {
	return c.Do(ctx, http.MethodGet, AlertPath(id), nil)
}

// Active fetches the first page of the active alerts that the user may see.
func (c Client) Active(ctx context.Context) Response {
	return c.Do(ctx, http.MethodGet, "/v1/alerts?state=active", nil)
}

// Ack says that this client has a revision of an alert.
func (c Client) Ack(ctx context.Context, id string, revision int) Response {
	return c.Do(ctx, http.MethodPost, AlertPath(id)+"/ack", struct {
		Client   string `json:"client,omitempty"`
		Revision int    `json:"revision,omitempty"`
	}{c.Name, revision})
}

// Take says that this dispatcher handles an alert.
func (c Client) Take(ctx context.Context, id string) Response {
	return c.Do(ctx, http.MethodPost, AlertPath(id)+"/take", nil)
}

// Cancel cancels an alert.
func (c Client) Cancel(ctx context.Context, id string, body Cancel) Response {
	return c.Do(ctx, http.MethodPost, AlertPath(id)+"/cancel", body)
}

// Affiliate joins a group.
func (c Client) Affiliate(ctx context.Context, group string) Response {
	return c.Do(ctx, http.MethodPut, GroupPath(group)+"/affiliation", nil)
}

// Deaffiliate leaves a group.
func (c Client) Deaffiliate(ctx context.Context, group string) Response {
	return c.Do(ctx, http.MethodDelete, GroupPath(group)+"/affiliation", nil)
}

// Group fetches a group's state.
func (c Client) Group(ctx context.Context, id string) Response {
	return c.Do(ctx, http.MethodGet, GroupPath(id), nil)
}

// StartEmergency says that an emergency call began. Only a call server names a user.
func (c Client) StartEmergency(ctx context.Context, group, user string) Response {
	return c.Do(ctx, http.MethodPost, GroupPath(group)+"/emergency", struct {
		User string `json:"user,omitempty"`
	}{user})
}

// CancelEmergency cancels a group's emergency state, and with it the user's alert if asked.
func (c Client) CancelEmergency(ctx context.Context, group string, cancelAlert bool) Response {
	return c.Do(ctx, http.MethodPost, GroupPath(group)+"/emergency/cancel", map[string]bool{"cancel_alert": cancelAlert})
}

// StartPeril says that an imminent peril call began. Only a call server names a user.
func (c Client) StartPeril(ctx context.Context, group, user string) Response {
	return c.Do(ctx, http.MethodPost, GroupPath(group)+"/peril", struct {
		User string `json:"user,omitempty"`
	}{user})
}

// CancelPeril cancels a group's imminent peril state.
func (c Client) CancelPeril(ctx context.Context, group string) Response {
	return c.Do(ctx, http.MethodPost, GroupPath(group)+"/peril/cancel", nil)
}

// RequestLocation asks the clients of an alert's sender for a position.
func (c Client) RequestLocation(ctx context.Context, id string) Response {
	return c.Do(ctx, http.MethodPost, AlertPath(id)+"/locate", nil)
}

// StartCall says that a call began.
func (c Client) StartCall(ctx context.Context, group string, policySessions ...string) Response {
	return c.Do(ctx, http.MethodPut, GroupPath(group)+"/communication", struct {
		PolicySessions []string `json:"policy_sessions,omitempty"`
	}{policySessions})
}

// EndCall says that a call ended.
func (c Client) EndCall(ctx context.Context, group string) Response {
	return c.Do(ctx, http.MethodDelete, GroupPath(group)+"/communication", nil)
}

// Locate reports the user's position.
func (c Client) Locate(ctx context.Context, l Location) Response {
	return c.Do(ctx, http.MethodPut, "/v1/me/location", l)
}

// Activate activates a functional alias.
func (c Client) Activate(ctx context.Context, alias string) Response {
	return c.Do(ctx, http.MethodPut, AliasPath(alias), nil)
}

// Deactivate deactivates a functional alias.
func (c Client) Deactivate(ctx context.Context, alias string) Response {
	return c.Do(ctx, http.MethodDelete, AliasPath(alias), nil)
}
