package httpapi

import (
	"bytes"
	"encoding/json"
	"errors"
	"net/http"
	"strings"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
)

// separateInvalid warns that a press's "separate" was not a boolean, and was taken as false.
const separateInvalid = "separate_invalid"

// decodePress fails only on a body that is no JSON object. A malformed target is recorded
// in the press, so that it still reaches the sender's desks, and a malformed optional part costs only itself.
func decodePress(r *http.Request) (edge.Press, error) {
	var body struct {
		Group    domain.GroupID  `json:"group"`
		To       domain.UserID   `json:"to"`
		Criteria json.RawMessage `json:"criteria"`

		Separate     json.RawMessage `json:"separate"`
		Location     json.RawMessage `json:"location"`
		Alias        json.RawMessage `json:"functional_alias"`
		Organization json.RawMessage `json:"organization"`
		Information  json.RawMessage `json:"information"`
	}
	var p edge.Press
	err := readBody(r, &body)
	if wrongType, ok := errors.AsType[*edge.InvalidError](err); ok {
		// Only group and to have types. The decoder has read the other members all the same.
		reason := events.UnknownGroup
		if wrongType.Field == "to" {
			reason = events.UnknownUser
		}
		p.Reject(reason, wrongType.Field, wrongType.Problem)
	} else if err != nil {
		return p, err
	}
	p.Group, p.To, p.Warnings = body.Group, body.To, warningsOf(r.Context())
	if present(body.Criteria) {
		var invalid *edge.InvalidError
		p.Criteria, invalid = readCriteria(body.Criteria)
		if invalid != nil {
			p.Reject(events.InvalidCriteria, invalid.Field, invalid.Problem)
		}
	}

	optional := func(raw json.RawMessage, into any, warning string) bool {
		if present(raw) && json.Unmarshal(raw, into) != nil {
			p.Warnings = append(p.Warnings, warning)
			return false
		}
		return true
	}
	optional(body.Separate, &p.Separate, separateInvalid)
	optional(body.Alias, &p.Alias, events.AliasInvalid)
	optional(body.Organization, &p.Organization, events.OrganizationInvalid)
	optional(body.Information, &p.Information, events.InformationInvalid)
	var (
		whole *location
		point struct{ Lat, Lon *float64 }
	)
	if optional(body.Location, &whole, events.LocationInvalid) {
		p.Location = whole.event()
	} else if json.Unmarshal(body.Location, &point) == nil {
		if l := (&events.Location{Lat: point.Lat, Lon: point.Lon}); l.Check() == nil {
			p.Location = l
		}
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

// decodeNewCriteria takes the criteria as the whole body, or under "criteria" as in a press.
func decodeNewCriteria(r *http.Request) (edge.NewCriteria, error) {
	n := edge.NewCriteria{Alert: domain.AlertID(r.PathValue("id"))}
	var members map[string]json.RawMessage
	if err := readBody(r, &members); err != nil || len(members) == 0 {
		return n, err
	}
	raw, wrapped := members["criteria"]
	if wrapped {
		var at *location
		if json.Unmarshal(members["location"], &at) == nil {
			n.Location = at.event()
		}
	} else {
		raw, _ = json.Marshal(members) // it was JSON a moment ago
	}
	var invalid *edge.InvalidError
	n.Criteria, invalid = readCriteria(raw)
	if invalid != nil {
		return n, invalid
	}
	return n, nil
}

// readCriteria refuses a criterion that it does not know: to ignore one would alert the wrong people.
func readCriteria(raw json.RawMessage) (*events.Criteria, *edge.InvalidError) {
	var c criteria
	decoder := json.NewDecoder(bytes.NewReader(raw))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&c); err != nil {
		return nil, &edge.InvalidError{Field: "criteria", Problem: strings.TrimPrefix(err.Error(), "json: ")}
	}
	return c.event(), nil
}
