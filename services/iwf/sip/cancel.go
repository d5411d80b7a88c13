package sip

import (
	"cmp"
	"slices"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
	"github.com/tocsin-mcx/tocsin/services/iwf"
)

// cancel serves a MESSAGE with alert-ind or emergency-ind false. From the IWF as
// a whole, one with originated-by is the radio system's own console.
func (r *request) cancel() {
	q := &iwf.Request{Type: lmrlink.GroupEmergencyCancel, Group: r.group(), Cancel: edge.Cancel{GroupEmergency: r.info.Emergency == mcx.False}}
	named := domain.UserID(events.NormalizeID(r.info.OriginatedBy))
	if r.info.Alert == mcx.False {
		q.Type = lmrlink.AlertCancel
		q.Cancel.AlertUser = cmp.Or(ownUser(r.server.edge.Directory.Current(), r.from.system, named), named, r.user, r.speaker)
	}
	q.Resolve = func(q *iwf.Request) error {
		if a := r.raisedUnderOldID(q, cmp.Or(named, r.speaker)); a != nil {
			q.Cancel.AlertUser = domain.UserOf(a)
			if named == "" {
				q.ActAsSender(r.server.edge.Directory.Current(), a)
				return nil
			}
		}
		if r.user == "" {
			return errNotOwn
		}
		// A cancel that names no group means the radio's alarm, wherever its only one is.
		active := r.server.edge.ActiveAlerts(q.Cancel.AlertUser)
		if cmp.Or(r.info.CallingGroup, r.info.RequestURI) == "" && q.Group == "" && len(active) == 1 && active[0].GetLmrSystem() == q.System.ID {
			q.Group = domain.GroupOf(active[0])
		}
		return nil
	}
	r.submit(q, func(a iwf.Response) { r.answerCancel(q, a) })
}

// raisedUnderOldID returns the active alert that one of the IWF's radios raised under an id, or nil. The directory
// may since have dropped that user, or given their number to another: the current holder's own alert comes first.
func (r *request) raisedUnderOldID(q *iwf.Request, id domain.UserID) *events.Alert {
	system := r.from.system
	number, _ := system.RadioOf(id)
	var found *events.Alert
	for _, n := range r.server.edge.Hub.Active(func(n *delivery.Notice) bool { return n.Alert.GetLmrSystem() == system.ID }) {
		if q.Cancel.AlertUser == "" || n.Group != q.Group && n.Group != "" {
			continue
		}
		sender := domain.UserOf(n.Alert)
		if sender == q.Cancel.AlertUser {
			return n.Alert
		}
		numbered := slices.ContainsFunc(iwf.LoggedAddresses(n, system.ID), func(at iwf.Address) bool { return at.Radio == number })
		if sender == id || numbered && number != 0 && number != system.DefaultRadioID {
			found = n.Alert
		}
	}
	return found
}

// answerCancel answers by the table of TS 24.379 12.1.3.2, with the ids of TS 23.280 table 10.1.2.18-1.
func (r *request) answerCancel(q *iwf.Request, a iwf.Response) {
	parts := a.Cancelled
	if parts.Alert == nil && parts.GroupEmergency == nil {
		r.Reply(responseTo(a))
		return
	}
	// Each flag says whether its part is still active.
	state := mcx.Info{
		CallingUser: string(r.speaker), CallingGroup: cmp.Or(parts.Ended.GetGroup(), string(q.Group)), OriginatedBy: r.info.OriginatedBy,
		FunctionalAlias: parts.Ended.GetFunctionalAlias(), Alert: stillActive(parts.Alert), Emergency: stillActive(parts.GroupEmergency),
	}
	if parts.Active != nil && parts.Alert != nil {
		// The radio has one emergency state, which it would clear on this receipt.
		state.Alert = mcx.True
	}
	response := r.naming(sipnet.Response{Status: 200, Headers: resultHeaders(a)}, a)
	if refused := parts.Refused(); refused != nil {
		response.Status, response.Warning = refusalOf(*refused)
		r.Reply(r.withInfo(response, state))
		return
	}
	if parts.Any(events.Pending) && !parts.Any(events.Accepted) {
		response.Status = 202
	}
	r.Reply(response)
	if parts.Alert != nil {
		state.AlertReceived = mcx.True
	} else {
		state.EmergencyReceived = mcx.True
	}
	if !parts.Repeated { // an old answer may no longer be true
		r.sendReceipt(state)
	}
}

func stillActive(part *edge.Result) mcx.Flag {
	if part == nil {
		return mcx.Absent
	}
	return mcx.FlagOf(!part.Is(events.Accepted, events.NotActive))
}
