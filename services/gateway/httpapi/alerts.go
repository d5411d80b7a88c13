package httpapi

import (
	"net/http"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/gateway"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
)

func (s *Server) alertRoutes() {
	g := s.gateway
	route(s, "POST /v1/alerts", emergency, g.Raise, decodePress, encodeRaised)
	route(s, "GET /v1/alerts", ordinary, g.Alerts, decodeAlertQuery, encodeAlertPage)
	route(s, "GET /v1/alerts/{id}", ordinary, g.Alert, alertID, encodeAlert)
	route(s, "POST /v1/alerts/{id}/ack", ordinary, g.Acknowledge, decodeAcknowledgement, done)
	route(s, "POST /v1/alerts/{id}/take", emergency, g.Take, alertID, encodeAlert)
	route(s, "POST /v1/alerts/{id}/release", emergency, g.Release, alertID, encodeAlert)
	route(s, "POST /v1/alerts/{id}/locate", emergency, g.RequestLocation, alertID, encodeLocationRequest)
	route(s, "PUT /v1/alerts/{id}/criteria", emergency, g.ReplaceCriteria, decodeNewCriteria, encodeAlert)
	route(s, "POST /v1/alerts/{id}/cancel", emergency, g.CancelAlert, decodeAlertCancel, encodeCancelled)
	route(s, "GET /v1/alerts/{id}/story", ordinary, g.Timeline, alertID, encodeTimeline)
	route(s, "GET /v1/history", ordinary, g.History, decodeSearch, encodeAlertPage)
}

func alertID(r *http.Request) (domain.AlertID, error) { return domain.AlertID(r.PathValue("id")), nil }

func encodeAlert(s delivery.Status) (reply, error) { return ok(alertOf(s)), nil }

func encodeLocationRequest(r edge.LocationRequest) (reply, error) {
	return reply{status: http.StatusAccepted, body: r}, nil
}

func decodeAlertQuery(r *http.Request) (gateway.AlertQuery, error) {
	query := r.URL.Query()
	q := gateway.AlertQuery{State: query.Get("state"), Cursor: query.Get("cursor")}
	if q.State != "" && q.State != events.Active && q.State != events.Cancelled {
		return q, &edge.InvalidError{Field: "state", Problem: "it is active or cancelled"}
	}
	var err error
	q.Limit, err = pageLimit(query)
	return q, err
}

func encodeAlertPage(page gateway.AlertPage) (reply, error) {
	return ok(struct {
		Alerts []alert `json:"alerts"`
		Next   string  `json:"next,omitempty"`
	}{alertsOf(page.Alerts), page.Next}), nil
}

func decodeAcknowledgement(r *http.Request) (edge.Acknowledgement, error) {
	var body struct {
		Client   string `json:"client"`
		Revision int32  `json:"revision"`
	}
	if err := readBody(r, &body); err != nil {
		return edge.Acknowledgement{}, err
	}
	return edge.Acknowledgement{ID: domain.AlertID(r.PathValue("id")), Client: body.Client, Revision: body.Revision}, checkClient(body.Client)
}

func decodeAlertCancel(r *http.Request) (edge.AlertCancel, error) {
	var body struct {
		Client         string `json:"client"`
		GroupEmergency bool   `json:"cancel_group_emergency"`
		Outcome        string `json:"outcome"`
		Note           string `json:"note"`
	}
	err := readBody(r, &body)
	if err == nil {
		err = nameClient(r, body.Client)
	}
	return edge.AlertCancel{ID: domain.AlertID(r.PathValue("id")), GroupEmergency: body.GroupEmergency, Outcome: body.Outcome, Note: body.Note}, err
}

// cancelResults is the answer to a cancel. If an alert ended, it says which (TS 23.280 tables 10.1.2.18-1 and 10.10.3.2.5-1).
type cancelResults struct {
	edge.Cancelled
	AlertID         string   `json:"alert_id,omitempty"`
	User            string   `json:"user,omitempty"`
	Group           string   `json:"group,omitempty"`
	FunctionalAlias string   `json:"functional_alias,omitempty"`
	CancelledBy     string   `json:"cancelled_by,omitempty"`
	Warnings        []string `json:"warnings,omitempty"`
}

func encodeCancelled(c edge.Cancelled) (reply, error) {
	if part := c.Refused(); part != nil {
		p := refused(part.Reason)
		p.Cancelled = c
		if p.Status != http.StatusNotFound {
			p.Status, p.Title = http.StatusForbidden, http.StatusText(http.StatusForbidden)
		}
		return reply{}, p
	}
	a := c.Ended
	r := ok(&cancelResults{c, a.GetId(), a.GetUser(), a.GetGroup(), a.GetFunctionalAlias(), a.GetCancelledBy(), nil})
	if c.Any(events.Pending) {
		r.status = http.StatusAccepted
	}
	return r, nil
}
