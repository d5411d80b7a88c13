package sipapi

import (
	"context"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// invalidRequest is the reason of the unrouted alert for a press whose flags contradict each other.
const invalidRequest = "invalid_request"

// droppedAs names the warning for each optional element that could not be read.
var droppedAs = map[string]string{
	"functional-alias-URI":         events.AliasInvalid,
	"adhoc-additional-information": events.InformationInvalid,
	"mc-org":                       events.OrganizationInvalid,
}

// raise answers an emergency alert request (TS 24.379 12.1.3.1, 12.1A). A press whose target
// cannot be made out is passed on all the same, so that it reaches the sender's desks.
func (s *Server) raise(ctx context.Context, r *request) sipnet.Response {
	var (
		press    = r.press()
		adhoc    = r.info.AdhocAlert == mcx.True
		criteria parsedCriteria
		detail   string
	)
	switch {
	case r.contradicts():
		press.TargetError = invalidRequest
	case r.badTarget != nil && adhoc:
		press.TargetError = events.InvalidCriteria
	case r.badTarget != nil:
		press.TargetError = events.UnknownGroup
	case adhoc:
		var err error
		criteria, err = parseCriteria(r.info.Criteria, s.edge.Directory.Current().Level())
		if err != nil {
			press.TargetError, detail = events.InvalidCriteria, err.Error()
		}
		// A SIP client has a request of its own for changing criteria, so other criteria mean another danger.
		press.Criteria, press.FurtherCriteria, press.SeparateIfDifferent = criteria.first, criteria.further, true
	default:
		s.setTarget(r, &press)
	}

	raised, err := s.edge.Raise.Call(ctx, r.caller, press)
	if err != nil {
		return s.refusePress(r, err, detail)
	}
	a := raised.Alert
	r.afterReply(func() { r.sendReceipt(s.alertReceipt(ctx, r.client, a)) })
	response := sipnet.Response{Status: 200, Warning: criteria.warnings(a), Headers: []string{alertHeader(a)}}
	if adhoc {
		return r.with(response, mcx.Info{CallingGroup: a.GetGroup()})
	}
	return response
}

// press returns the optional parts of a press, with a warning for each that could not be read.
func (r *request) press() edge.Press {
	press := edge.Press{
		Location: r.body.Location.Location(), Alias: r.info.FunctionalAlias,
		Organization: r.info.Organization, Information: r.info.AdditionalInformation,
	}
	if r.body.LocationErr != nil {
		press.Warnings = append(press.Warnings, events.LocationInvalid)
	}
	for _, element := range r.body.Dropped {
		if warning, ok := droppedAs[element]; ok && !slices.Contains(press.Warnings, warning) {
			press.Warnings = append(press.Warnings, warning)
		}
	}
	return press
}

// setTarget tells a group alert from an individual one, for which TS 24.379 has no form:
// it names a user, or names nobody and goes to the sender's emergency contact.
func (s *Server) setTarget(r *request, press *edge.Press) {
	switch target := s.target(r); {
	case s.knowsUser(r.client.user, domain.UserID(target)):
		press.To = domain.UserID(target)
	case target != "":
		press.Group = domain.GroupID(target)
	default:
		if sender := s.user(r.client.user); sender != nil {
			press.To = sender.EmergencyContact // without one, the endpoint tries their emergency group
		}
	}
}

// replaceCriteria answers the request that gives an ad hoc alert other criteria (TS 24.281 12.1A.1.4, 12.1A.1.5).
func (s *Server) replaceCriteria(ctx context.Context, r *request) sipnet.Response {
	alertID, adhoc := events.AdhocAlertID(s.target(r))
	if !adhoc {
		// There is nothing to change, and the sender may believe that those whom the criteria name are warned.
		return s.raise(ctx, r)
	}
	id := domain.AlertID(alertID)
	criteria, err := parseCriteria(r.info.Criteria, s.edge.Directory.Current().Level())
	if err != nil {
		return s.refuseCriteria(r, id, &edge.Refusal{Result: events.Denied, Reason: events.InvalidCriteria, Detail: err.Error()})
	}
	status, err := s.edge.ReplaceCriteria.Call(ctx, r.caller, edge.NewCriteria{
		Alert: id, Criteria: criteria.first, FurtherCriteria: criteria.further, Location: r.body.Location.Location(),
	})
	if err != nil {
		return s.refuseCriteria(r, id, err)
	}
	a := status.Alert
	r.afterReply(func() {
		r.sendReceipt(&receipt{
			info:  mcx.Info{CallingGroup: a.GetGroup(), Criteria: r.info.Criteria, RespType: mcx.CriteriaModification},
			alert: a, stillTrue: func() bool { return s.isActive(id) },
		})
	})
	response := sipnet.Response{Status: 200, Warning: criteria.warnings(a), Headers: []string{alertHeader(a)}}
	return r.with(response, mcx.Info{CallingGroup: a.GetGroup()})
}

// warnings returns the text of an accepted alert's Warning header.
func (c parsedCriteria) warnings(a *events.Alert) string {
	warnings := slices.Clone(a.GetWarnings())
	for _, key := range c.ignored {
		warnings = append(warnings, "criterion_ignored="+key)
	}
	return strings.Join(warnings, " ")
}

func alertHeader(a *events.Alert) string { return mcx.AlertHeader(a.GetId(), a.GetRevision()) }
