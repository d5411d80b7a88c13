package httpapi

import (
	"bytes"
	"encoding/json"
	"net/http"
	"strings"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/gateway"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
)

func (s *Server) alertRoutes() {
	g := s.gateway
	route(s, "POST /v1/alerts", emergency, g.Raise, decodePress, encodeRaised)
	route(s, "GET /v1/alerts", ordinary, g.Alerts, decodeAlertQuery, encodeAlertPage)
	route(s, "GET /v1/alerts/{id}", ordinary, g.Alert, pathID, encodeAlert)
	route(s, "POST /v1/alerts/{id}/ack", ordinary, g.Acknowledge, decodeAcknowledgement, done)
	route(s, "POST /v1/alerts/{id}/take", emergency, g.Take, pathID, encodeAlert)
	route(s, "POST /v1/alerts/{id}/cancel", emergency, g.CancelAlert, decodeAlertCancel, encodeCancelled)
	route(s, "GET /v1/alerts/{id}/story", ordinary, g.Story, pathID, encodeStory)
	route(s, "GET /v1/history", ordinary, g.History, decodeSearch, encodeAlertPage)
}

func decodePress(r *http.Request) (edge.Press, error) {
	var body struct {
		Group    string          `json:"group"`
		To       string          `json:"to"`
		Criteria json.RawMessage `json:"criteria"`
		// The optional parts are read one by one, since a defect in them must not stop the alert.
		Location    json.RawMessage `json:"location"`
		Alias       json.RawMessage `json:"functional_alias"`
		Information json.RawMessage `json:"information"`
	}
	if err := readBody(r, &body); err != nil {
		return edge.Press{}, err
	}
	p := edge.Press{Group: body.Group, To: body.To}
	optional := func(raw json.RawMessage, into any, warning string) bool {
		if present(raw) && json.Unmarshal(raw, into) != nil {
			p.Warnings = append(p.Warnings, warning)
			return false
		}
		return true
	}
	optional(body.Alias, &p.Alias, events.AliasInvalid)
	optional(body.Information, &p.Information, events.InformationInvalid)
	var (
		whole    *location
		position struct{ Lat, Lon *float64 }
	)
	if optional(body.Location, &whole, events.LocationInvalid) {
		p.Location = whole.event()
	} else if json.Unmarshal(body.Location, &position) == nil {
		if l := (&events.Location{Lat: position.Lat, Lon: position.Lon}); l.Check() == nil {
			p.Location = l
		}
	}

	if present(body.Criteria) {
		// A criterion that was passed over would alert the wrong people.
		var c criteria
		decoder := json.NewDecoder(bytes.NewReader(body.Criteria))
		decoder.DisallowUnknownFields()
		if err := decoder.Decode(&c); err != nil {
			return p, &edge.InvalidError{Field: "criteria", Problem: strings.TrimPrefix(err.Error(), "json: ")}
		}
		p.Criteria = c.event()
	}
	return p, nil
}

func encodeRaised(raised edge.Raised) (reply, error) {
	r := ok(alertOf(delivery.Status{Alert: raised.Alert}))
	if raised.Created {
		r.status, r.location = http.StatusCreated, "/v1/alerts/"+raised.Alert.GetId()
	}
	return r, nil
}

func encodeAlert(s delivery.Status) (reply, error) { return ok(alertOf(s)), nil }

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

func decodeAcknowledgement(r *http.Request) (gateway.Acknowledgement, error) {
	var body struct {
		Client   string `json:"client"`
		Revision int32  `json:"revision"`
	}
	if err := readBody(r, &body); err != nil {
		return gateway.Acknowledgement{}, err
	}
	return gateway.Acknowledgement{ID: r.PathValue("id"), Client: body.Client, Revision: body.Revision}, checkClient(body.Client)
}

func decodeAlertCancel(r *http.Request) (gateway.AlertCancel, error) {
	var body struct {
		GroupEmergency bool   `json:"cancel_group_emergency"`
		Outcome        string `json:"outcome"`
		Note           string `json:"note"`
	}
	err := readBody(r, &body)
	return gateway.AlertCancel{ID: r.PathValue("id"), GroupEmergency: body.GroupEmergency, Outcome: body.Outcome, Note: body.Note}, err
}

func encodeCancelled(c edge.Cancelled) (reply, error) {
	if part := c.Refused(); part != nil {
		p := refused(part.Reason)
		if p.Cancelled = c; p.Status != http.StatusNotFound {
			p.Status, p.Title = http.StatusForbidden, http.StatusText(http.StatusForbidden)
		}
		return reply{}, p
	}
	if c.Any(events.Pending) {
		return reply{status: http.StatusAccepted, body: c}, nil
	}
	return ok(c), nil
}
