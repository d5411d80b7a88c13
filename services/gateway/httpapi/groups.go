package httpapi

import (
	"net/http"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/gateway"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
)

func (s *Server) groupRoutes() {
	g := s.gateway
	route(s, "GET /v1/groups", ordinary, g.Groups, nothing, encodeGroups)
	route(s, "GET /v1/groups/{id}", ordinary, g.Group, groupID, encodeGroup)
	route(s, "PUT /v1/groups/{id}/affiliation", ordinary, g.Affiliate, listing("id"), inForce[*events.AffiliationsChanged])
	route(s, "DELETE /v1/groups/{id}/affiliation", ordinary, g.Affiliate, listing("id"), inForce[*events.AffiliationsChanged])
	route(s, "POST /v1/groups/{id}/emergency", emergency, g.StartEmergency, decodeEmergencyCall, encodeGroupEmergency)
	route(s, "POST /v1/groups/{id}/emergency/cancel", emergency, g.Cancel, decodeGroupCancel, encodeCancelled)
	route(s, "POST /v1/groups/{id}/peril", emergency, g.StartPeril, decodeEmergencyCall, encodeGroupEmergency)
	route(s, "POST /v1/groups/{id}/peril/cancel", emergency, g.CancelPeril, groupID, encodeCancelled)
	route(s, "PUT /v1/groups/{id}/communication", ordinary, g.ReportCommunication, decodeCommunication, done)
	route(s, "DELETE /v1/groups/{id}/communication", ordinary, g.ReportCommunication, decodeCommunication, done)
	route(s, "GET /v1/lmr-systems", ordinary, g.Systems, nothing, func(systems []gateway.System) (reply, error) {
		return ok(map[string]any{"lmr_systems": systems}), nil
	})
}

func groupID(r *http.Request) (domain.GroupID, error) { return domain.GroupID(r.PathValue("id")), nil }

// group is a group on the wire.
type group struct {
	ID                string          `json:"id"`
	Name              string          `json:"name,omitempty"`
	Agency            string          `json:"agency,omitempty"`
	Home              string          `json:"home,omitempty"`
	Test              bool            `json:"test,omitempty"`
	AlertID           string          `json:"alert_id,omitempty"`
	Emergency         bool            `json:"emergency"`
	GroupEmergency    *groupEmergency `json:"group_emergency,omitempty"`
	Peril             bool            `json:"peril"`
	GroupPeril        *groupEmergency `json:"group_peril,omitempty"`
	Affiliated        []string        `json:"affiliated,omitzero"`
	AffiliatedSystems []string        `json:"affiliated_systems,omitempty"`
	Degraded          bool            `json:"degraded,omitempty"`
}

func groupOf(g gateway.Group) group {
	wire := group{
		ID: string(g.ID), Name: g.Name, Agency: string(g.Agency), Home: g.Home, Test: g.Test, AlertID: g.Adhoc.GetId(), Emergency: g.Emergency != nil,
		GroupEmergency: groupEmergencyOf(g.Emergency), Peril: g.Peril != nil, GroupPeril: groupEmergencyOf(g.Peril),
		AffiliatedSystems: g.Systems, Degraded: g.Degraded,
	}
	if wire.GroupEmergency != nil {
		wire.GroupEmergency.Agency = wire.Agency // it may have begun before there were agencies
	}
	return wire
}

func encodeGroup(g gateway.Group) (reply, error) {
	wire := groupOf(g)
	wire.Affiliated = list(g.Affiliated)
	return ok(wire), nil
}

func encodeGroups(groups []gateway.Group) (reply, error) {
	wire := make([]group, len(groups))
	for i, g := range groups {
		wire[i] = groupOf(g)
	}
	return ok(map[string]any{"groups": wire}), nil
}

func decodeEmergencyCall(r *http.Request) (edge.EmergencyCall, error) {
	var body struct {
		User domain.UserID `json:"user"`
	}
	err := readBody(r, &body)
	return edge.EmergencyCall{Group: domain.GroupID(r.PathValue("id")), User: body.User}, err
}

func encodeGroupEmergency(e *events.GroupEmergency) (reply, error) {
	return ok(groupEmergencyOf(e)), nil
}

func decodeGroupCancel(r *http.Request) (edge.Cancel, error) {
	var body struct {
		Client  string `json:"client"`
		Alert   bool   `json:"cancel_alert"`
		Outcome string `json:"outcome"`
		Note    string `json:"note"`
	}
	err := readBody(r, &body)
	if err == nil {
		err = nameClient(r, body.Client)
	}
	x := edge.Cancel{Group: domain.GroupID(r.PathValue("id")), GroupEmergency: true, Outcome: body.Outcome, Note: body.Note}
	if body.Alert {
		x.AlertUser = edge.CallerOf(r.Context()).ID()
	}
	return x, err
}

func decodeCommunication(r *http.Request) (edge.Communication, error) {
	var body struct {
		PolicySessions []string `json:"policy_sessions"`
	}
	err := readBody(r, &body)
	return edge.Communication{Group: domain.GroupID(r.PathValue("id")), Ongoing: r.Method == http.MethodPut, PolicySessions: body.PolicySessions}, err
}
