package sipapi

import (
	"context"
	"errors"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// droppedAs names the warning for each optional element that could not be read.
var droppedAs = map[string]string{
	"functional-alias-URI":         events.AliasInvalid,
	"adhoc-additional-information": events.InformationInvalid,
}

// raise answers an emergency alert request (TS 24.379 12.1.3.1, 12.1A).
func (s *Server) raise(ctx context.Context, r *request) sipnet.Response {
	adhoc := r.info.AdhocAlert == mcx.True
	press := edge.Press{Location: r.body.Location.Location(), Alias: r.info.FunctionalAlias, Information: r.info.AdditionalInformation}
	if r.body.LocationErr != nil {
		press.Warnings = append(press.Warnings, events.LocationInvalid)
	}
	for _, element := range r.body.Dropped {
		if warning, ok := droppedAs[element]; ok && !slices.Contains(press.Warnings, warning) {
			press.Warnings = append(press.Warnings, warning)
		}
	}
	var ignored []string
	if adhoc {
		var err error
		if press.Criteria, ignored, err = parseCriteria(r.info.Criteria); err != nil {
			return r.refuseAlert(&edge.Refusal{Result: events.Denied, Reason: events.InvalidCriteria, Detail: err.Error()}, adhoc)
		}
	} else {
		s.aim(r, &press)
	}

	raised, err := s.gateway.Raise.Call(ctx, r.caller, press)
	if err != nil {
		return r.refuseAlert(err, adhoc)
	}
	a := raised.Alert
	header := mcx.AlertHeader(a.GetId(), a.GetRevision())
	// A receipt for a press that has been cancelled since would put the client back into its emergency state.
	if !raised.Repeated || s.edge.Hub.Alert(domain.AlertID(a.GetId())).GetState() == events.Active {
		r.afterwards(func() { r.confirm(s.alertReceipt(ctx, a), header+"\r\n") })
	}
	warnings := slices.Clone(a.GetWarnings())
	for _, key := range ignored {
		warnings = append(warnings, "criterion_ignored="+key)
	}
	response := sipnet.Response{Status: 200, Warning: strings.Join(warnings, " "), Headers: []string{header}}
	if adhoc {
		return r.with(response, mcx.Info{CallingGroup: a.GetGroup()})
	}
	return response
}

// aim tells a group alert from an individual one, which TS 24.379 has no form for:
// it names a user, or nobody and goes to the sender's emergency contact.
func (s *Server) aim(r *request, press *edge.Press) {
	dir := s.edge.Directory.Current()
	switch target := s.target(r); {
	case dir.User(domain.UserID(target)) != nil:
		press.To = domain.UserID(target)
	case target != "":
		press.Group = domain.GroupID(target)
	default:
		if sender := dir.User(domain.UserID(r.client.user)); sender != nil {
			press.To = domain.UserID(string(sender.EmergencyContact)) // without one, the endpoint tries their emergency group
		}
	}
}

func (s *Server) alertReceipt(ctx context.Context, a *events.Alert) mcx.Info {
	info := mcx.Info{CallingGroup: a.GetGroup()}
	if a.GetKind() != events.KindAdhoc {
		info.Alert, info.AlertReceived = mcx.True, mcx.True
		return info
	}
	info.AdhocAlert, info.AdhocAlertReceived = mcx.True, mcx.True
	if u := s.mayList(a.GetUser(), a); u != nil {
		s.edge.Hub.AwaitAnnounced(ctx)
		s.list(&info, a.GetId(), u)
	}
	return info
}

// refuseAlert tells the client, with a 403, that it is not in the emergency state after all.
func (r *request) refuseAlert(err error, adhoc bool) sipnet.Response {
	response := failure(err)
	refusal, refused := errors.AsType[*edge.Refusal](err)
	if !refused || response.Status != 403 {
		return response
	}
	if warning, ok := adhocRefusals[refusal.Code()]; ok && adhoc {
		response.Warning = warning
	}
	if refusal.Detail != "" {
		response.Warning += ": " + refusal.Detail
	}
	var info mcx.Info
	*flagOf(&info, adhoc) = mcx.False
	return r.with(response, info)
}
