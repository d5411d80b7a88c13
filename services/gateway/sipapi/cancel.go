package sipapi

import (
	"cmp"
	"context"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// cancel answers a request to end an alert, a group's emergency state, or both (TS 24.379 12.1.3.2, 12.1.3.3).
func (s *Server) cancel(ctx context.Context, r *request) sipnet.Response {
	x, err := s.readCancel(ctx, r)
	if err != nil {
		return failure(err)
	}
	_, adhoc := events.AdhocInitiator(string(x.Group))
	if r.info.AdhocAlert == mcx.False && !adhoc {
		return unknownGroup
	}
	result, err := s.gateway.Cancel.Call(ctx, r.caller, x)
	switch {
	case err != nil:
		return failure(err)
	case x.Group != "" && !s.isGroup(string(x.Group)) && !result.Any(events.Accepted):
		return unknownGroup // asked only now: an alert outlives the removal of its group
	}

	// Each flag that was asked says whether that state goes on.
	var state mcx.Info
	inAdhocTerms := r.info.AdhocAlert == mcx.False
	if result.Alert != nil {
		*flagOf(&state, inAdhocTerms) = mcx.FlagOf(!ended(result.Alert))
	}
	if result.GroupEmergency != nil {
		state.Emergency = mcx.FlagOf(!ended(result.GroupEmergency))
	}
	response := sipnet.Response{Status: 200, Warning: explain(result)}

	// An alert that is not active counts as cancelled, so that retries converge.
	if refused := result.Refused(); refused != nil && !ended(result.Alert) {
		if adhoc && refused.Is(events.NotSupported) {
			response.Warning = mcx.WarnAdhocNotSupported
		}
		response.Status = 403
		return r.with(response, state)
	}
	if result.GroupEmergency.Is(events.Pending) && !ended(result.Alert) {
		response.Status = 202
	}
	if !result.Repeated || !s.resumed(x, result) {
		r.afterwards(func() { r.confirm(r.cancelReceipt(state, x), "") })
	}
	return response
}

func ended(part *edge.Result) bool { return part.Is(events.Accepted, events.NotActive) }

func (s *Server) readCancel(ctx context.Context, r *request) (edge.Cancel, error) {
	x := edge.Cancel{Group: domain.GroupID(s.target(r)), GroupEmergency: r.info.Emergency == mcx.False}
	if cmp.Or(r.info.Alert, r.info.AdhocAlert) == mcx.False {
		initiator, _ := events.AdhocInitiator(string(x.Group))
		x.AlertUser = domain.UserID(cmp.Or(events.NormalizeID(r.info.OriginatedBy), initiator, r.client.user))
	}
	dir := s.edge.Directory.Current()
	if dir.User(domain.UserID(x.Group)) != nil {
		x.Group = ""
	} else if u := dir.User(domain.UserID(x.AlertUser)); x.Group == "" && u != nil && u.EmergencyContact == "" && u.EmergencyGroup != "" {
		// With no target, as with none in the alert: the emergency group, unless there is an individual alert.
		if err := s.edge.CatchUp(ctx); err != nil {
			return x, err
		}
		if !s.active("", string(u.ID)) {
			x.Group = domain.GroupID(string(u.EmergencyGroup))
		}
	}
	return x, nil
}

// active reports whether a user's alert in a group is, or with no user the group's emergency state.
func (s *Server) active(group, user string) bool {
	n := s.edge.Hub.Current(domain.GroupID(group), domain.UserID(user))
	return n != nil && !n.Ended()
}

// resumed reports whether what a cancel ended has begun again, so that its receipt would now be untrue.
func (s *Server) resumed(x edge.Cancel, result edge.Cancelled) bool {
	return ended(result.Alert) && s.active(string(x.Group), string(x.AlertUser)) || ended(result.GroupEmergency) && s.active(string(x.Group), "")
}

func (r *request) cancelReceipt(info mcx.Info, x edge.Cancel) mcx.Info {
	received := func(asked mcx.Flag) mcx.Flag {
		if asked == mcx.Absent {
			return mcx.Absent
		}
		return mcx.True
	}
	info.AlertReceived, info.AdhocAlertReceived, info.EmergencyReceived = received(info.Alert), received(info.AdhocAlert), received(info.Emergency)
	info.CallingGroup = string(x.Group)
	if x.AlertUser != domain.UserID(r.client.user) {
		info.OriginatedBy = string(x.AlertUser)
	}
	return info
}

// explain says why each part that did not end did not.
func explain(result edge.Cancelled) string {
	var causes []string
	for i, part := range []*edge.Result{result.Alert, result.GroupEmergency} {
		if part != nil && !ended(part) {
			name := [...]string{"alert", "group_emergency"}[i]
			causes = append(causes, strings.TrimSpace(name+": "+cmp.Or(part.Reason, part.Result)+" "+part.Detail))
		}
	}
	return strings.Join(causes, "; ")
}
