package httpapi

import (
	"net/http"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/gateway"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
)

func (s *Server) userRoutes() {
	g := s.gateway
	route(s, "GET /v1/me", ordinary, g.Me, nothing, encodeProfile)
	route(s, "PUT /v1/me/location", ordinary, g.Locate, decodeLocation, done)
	route(s, "PUT /v1/me/aliases/{alias}", ordinary, g.Activate, listing("alias"), inForce[*events.AliasesChanged])
	route(s, "DELETE /v1/me/aliases/{alias}", ordinary, g.Activate, listing("alias"), inForce[*events.AliasesChanged])
}

// listing adds the id in the path with PUT, and removes it with DELETE.
func listing(parameter string) func(*http.Request) (edge.Listing, error) {
	return func(r *http.Request) (edge.Listing, error) {
		ids := []string{r.PathValue(parameter)}
		if r.Method == http.MethodDelete {
			return edge.Listing{Remove: ids}, nil
		}
		return edge.Listing{Add: ids}, nil
	}
}

// inForce answers a listing of one id, for which being left out is a refusal.
func inForce[D interface{ GetOmitted() []*events.Omission }](decision D) (reply, error) {
	if omitted := decision.GetOmitted(); len(omitted) > 0 {
		return reply{}, refused(omitted[0].GetReason())
	}
	return noContent, nil
}

func decodeLocation(r *http.Request) (*events.Location, error) {
	var l location
	err := readBody(r, &l)
	return l.event(), err
}

// affiliationWarnings tell a user of the groups whose alerts they will not get, although their profile names them.
type affiliationWarnings struct {
	Warnings []string         `json:"warnings,omitempty"`
	LeftOut  []domain.GroupID `json:"left_out,omitempty"`
}

func warnOfLimit(leftOut []domain.GroupID) affiliationWarnings {
	if len(leftOut) == 0 {
		return affiliationWarnings{}
	}
	return affiliationWarnings{[]string{events.LimitReached}, leftOut}
}

func encodeProfile(p gateway.Profile) (reply, error) {
	return ok(struct {
		ID               string    `json:"id"`
		Name             string    `json:"name,omitempty"`
		Organization     string    `json:"organization,omitempty"`
		Agency           string    `json:"agency,omitempty"`
		Rights           []string  `json:"rights"`
		EmergencyGroup   string    `json:"emergency_group,omitempty"`
		EmergencyContact string    `json:"emergency_contact,omitempty"`
		Groups           []string  `json:"groups"`
		Affiliated       []string  `json:"affiliated"`
		Aliases          []string  `json:"aliases"`
		ActiveAliases    []string  `json:"active_aliases"`
		Location         *position `json:"location,omitempty"`
		AlertArea        string    `json:"alert_area,omitempty"`
		Alerts           []alert   `json:"alerts"`
		Degraded         bool      `json:"degraded,omitempty"`
		affiliationWarnings
	}{
		string(p.ID), p.Name, p.Organization, string(p.Agency), list(p.Rights()), string(p.EmergencyGroup), string(p.EmergencyContact),
		list(p.Groups), list(p.Affiliated), list(p.Aliases), list(p.ActiveAliases), positionOf(p.Location, time.Now()), p.AlertArea,
		alertsOf(p.Alerts), p.Degraded, warnOfLimit(p.LeftOut),
	}), nil
}
