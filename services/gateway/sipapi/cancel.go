package sipapi

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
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
	result, err := s.edge.Cancel.Call(ctx, r.caller, x)
	switch {
	case err != nil:
		return failure(err)
	case result.Any(events.Accepted), x.Unrouted && result.Alert.Is(events.Denied):
	case r.badTarget != nil:
		return *r.badTarget
	case x.Unrouted, x.Group != "" && !s.knowsGroup(r.client.user, x.Group) && !s.hasSeen(r.client.user, s.edge.Hub.Current(x.Group, x.AlertUser)):
		return unknownGroup
	}
	if result.Any(events.NotActive) {
		// A view that is behind would take an alert that another gateway has just accepted for ended.
		if err := s.edge.CatchUp(ctx); err != nil && !result.Any(events.Accepted) {
			return failure(err)
		}
	}

	o := s.outcomeOf(r, x, result)
	response := sipnet.Response{Status: 200, Warning: strings.Join(o.causes, "; ")}
	// An alert that is not active counts as cancelled, so that retries converge.
	if refused := result.Refused(); refused != nil && !ended(result.Alert) {
		if isAdhocGroup(x.Group) && refused.Is(events.NotSupported) {
			response.Warning = mcx.WarnAdhocNotSupported
		}
		response.Status = 403
		return r.with(response, o.info)
	}
	if result.GroupEmergency.Is(events.Pending) && !ended(result.Alert) {
		response.Status = 202
	}
	r.afterReply(func() {
		r.sendReceipt(s.cancelReceipt(o))
		if o.info.OriginatedBy == "" && cmp.Or(o.info.Alert, o.info.AdhocAlert) == mcx.False {
			r.client.remind(s.ownAlert(r.client.user, o.info.AdhocAlert == mcx.False))
		}
	})
	return r.with(response, o.ids())
}

func ended(part *edge.Result) bool { return part.Is(events.Accepted, events.NotActive) }

func (s *Server) readCancel(ctx context.Context, r *request) (edge.Cancel, error) {
	x := edge.Cancel{Group: domain.GroupID(s.target(r)), GroupEmergency: r.info.Emergency == mcx.False}
	if r.badTarget != nil || r.info.AdhocAlert == mcx.False && !isAdhocGroup(x.Group) {
		// A press with such a target became an unrouted alert. Nothing else can be meant.
		x.Group, x.Unrouted, x.GroupEmergency = "", true, false
	}
	if cmp.Or(r.info.Alert, r.info.AdhocAlert) == mcx.False {
		initiator, _ := events.AdhocInitiator(string(x.Group))
		x.AlertUser = cmp.Or(domain.UserID(events.NormalizeID(r.info.OriginatedBy)), domain.UserID(initiator), r.client.user)
	}
	if s.isRecipient(r.client.user, x.AlertUser, domain.UserID(x.Group)) {
		x.Group = "" // an individual alert
		return x, nil
	}
	sender := s.user(x.AlertUser)
	if x.Group != "" || x.Unrouted || sender == nil || sender.EmergencyContact != "" || sender.EmergencyGroup == "" {
		return x, nil
	}
	// An outsider's answer must not show the sender's group, nor change with the sender's alerts.
	dir, own := s.edge.Directory.Current(), sender.ID == r.client.user
	if !own && !alerting.Belongs(s.user(r.client.user), dir.Group(sender.EmergencyGroup), dir) {
		return x, nil
	}
	// This sender's press with no target goes to their emergency group, and so does the cancel, unless it is about
	// an alert without a group. It is if there was one lately: sent twice, it must end nothing else. The edge
	// then aims a sender's own cancel, but for the group's state, which only this can name.
	if err := s.edge.CatchUp(ctx); err != nil {
		return x, err
	}
	hadGroupless := s.hasSeen(r.client.user, s.edge.Hub.Current("", sender.ID)) || s.hasSeen(r.client.user, s.edge.Hub.Unrouted(sender.ID))
	if !hadGroupless || own && x.GroupEmergency && !s.activeIn("", sender.ID) {
		x.Group = sender.EmergencyGroup
	}
	return x, nil
}

// isRecipient reports whether a cancel's target is a user: one whom the canceller knows,
// or who has an individual alert of the sender's that the canceller may see.
func (s *Server) isRecipient(canceller, sender, target domain.UserID) bool {
	n := s.edge.Hub.Current("", sender)
	return s.knowsUser(canceller, target) || s.hasSeen(canceller, n) && slices.Contains(n.Alert.GetTo(), string(target))
}

// cancelOutcome is what a cancel's sender is told.
type cancelOutcome struct {
	// info has the ids of the cancel response (TS 23.280 tables 10.1.2.18-1 and 10.10.3.2.5-1), and a
	// flag for each part that was asked. The flag says whether that state goes on in info.CallingGroup.
	info mcx.Info
	// sender is whose alert the flag is about.
	sender domain.UserID
	// causes says why each part that goes on does.
	causes []string
}

func (s *Server) outcomeOf(r *request, x edge.Cancel, result edge.Cancelled) *cancelOutcome {
	var (
		o         = &cancelOutcome{sender: x.AlertUser}
		canceller = r.client.user
		group     = x.Group
		adhoc     = r.info.AdhocAlert == mcx.False
		goesOn    = !ended(result.Alert)
	)
	o.explain("alert", result.Alert)
	o.explain("group_emergency", result.GroupEmergency)
	if a := result.Ended; a != nil {
		group = cmp.Or(domain.GroupOf(a), group)
		if isAdhoc(a) {
			o.info.FunctionalAlias = a.GetFunctionalAlias()
		}
	}
	if result.Alert.Is(events.NotActive) {
		if a := s.missedAlert(canceller, x.AlertUser, x.Group); a != nil {
			goesOn = true
			o.sender, adhoc = domain.UserOf(a), isAdhoc(a) && (adhoc || domain.GroupOf(a) != x.Group)
			o.causes = append(o.causes, strings.TrimSpace("alert: still_active "+a.GetGroup()))
			// A decision on the named group's state keeps the receipt about that group.
			if result.GroupEmergency == nil || result.GroupEmergency.Is(events.NotActive) {
				group = domain.GroupOf(a)
			}
		}
	}
	if result.Alert != nil {
		*flagOf(&o.info, adhoc) = mcx.FlagOf(goesOn)
	}

	if result.GroupEmergency != nil {
		o.info.Emergency = mcx.FlagOf(!ended(result.GroupEmergency))
	}
	if result.GroupEmergency.Is(events.NotActive) {
		meant := group
		if meant == "" {
			meant = s.missedEmergency(canceller)
		}
		if s.inEmergency(meant, canceller) {
			o.info.Emergency = mcx.True
			o.causes = append(o.causes, "group_emergency: still_active "+string(meant))
		}
		if result.Alert == nil {
			group = meant
		}
	}

	o.info.CallingUser, o.info.CallingGroup = string(canceller), string(group)
	if o.sender != canceller {
		o.info.OriginatedBy = string(o.sender)
	}
	return o
}

func (o *cancelOutcome) explain(name string, part *edge.Result) {
	if part != nil && !ended(part) {
		o.causes = append(o.causes, strings.TrimSpace(name+": "+cmp.Or(part.Reason, part.Result)+" "+part.Detail))
	}
}

// ids returns the body of the 2xx. It has no flags, since a client changes its state only on the receipt.
func (o *cancelOutcome) ids() mcx.Info {
	info := o.info
	info.Alert, info.AdhocAlert, info.Emergency = mcx.Absent, mcx.Absent, mcx.Absent
	return info
}

func (s *Server) cancelReceipt(o *cancelOutcome) *receipt {
	received := func(told mcx.Flag) mcx.Flag {
		if told == mcx.Absent {
			return mcx.Absent
		}
		return mcx.True
	}
	info, group := o.info, domain.GroupID(o.info.CallingGroup)
	info.AlertReceived, info.AdhocAlertReceived, info.EmergencyReceived = received(info.Alert), received(info.AdhocAlert), received(info.Emergency)
	return &receipt{info: info, stillTrue: func() bool {
		alertResumed := cmp.Or(info.Alert, info.AdhocAlert) == mcx.False && s.activeIn(group, o.sender)
		emergencyResumed := info.Emergency == mcx.False && s.activeIn(group, "")
		return !alertResumed && !emergencyResumed
	}}
}
