package checker

import (
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
)

// answers checks promise 1: an answer is what the log decided, and a retry changes nothing more.
func (c *check) answers() {
	for _, a := range c.requests {
		for _, service := range a.For {
			if a.decisions[service] == nil && a.Appended.Before(c.Quiet) {
				c.fail(1, a.Appended, "a request was never decided", "%s at %d/%d, for %s", a.Type, a.Partition, a.Offset, service)
			}
		}
	}
	for _, r := range c.Requests {
		c.answer(r)
	}
	for trace, r := range c.first {
		c.once(r, c.byTrace[trace])
	}
}

func (c *check) answer(r *Request) {
	granted, refusals := c.decisionsOn(r)
	switch {
	case r.Op == Locate:
		if r.Outcome == Accepted && !c.located[r.Trace] {
			c.fail(1, r.Sent, "an accepted request is not in the log", "%s", r)
		}
	case r.Outcome == Refused && granted != nil:
		c.fail(1, r.Sent, "a refused request took effect", "%s", r)
	case r.Outcome == Refused && r.Target == UnreadableTarget && !c.hadDesks(r.Sent):
		// The transport refused it by itself.
	case r.Outcome == Refused && len(refusals) == 0:
		c.fail(1, r.Sent, "a refusal is not in the log", "%s", r)
	case r.Outcome != Accepted:
	case granted == nil && !r.Cancelled && (r.Op == Cancel || r.Op == CancelEmergency) && slices.Contains(refusals, events.NotActive):
		// What is not active counts as cancelled.
	case granted == nil:
		c.fail(1, r.Sent, "an accepted request is not in the log", "%s, where it has the refusals %v", r, refusals)
	case !r.fulfilledBy(granted):
		c.fail(1, r.Sent, "an answer is not the log's decision", "%s was told of %q, and the log has %T %v", r, r.Raised, granted, granted)
	}
}

// decisionsOn returns the first decision that granted any attempt, and the result of each
// that refused one. Of a cancel in two parts, only the part that Op names counts.
func (c *check) decisionsOn(r *Request) (granted proto.Message, refusals []string) {
	for _, a := range c.byTrace[r.Trace] {
		for service, d := range a.decisions {
			_, cancel := a.Data.(*events.CancelRequested)
			if cancel && (service == events.GroupStateService) != (r.Op == CancelEmergency) {
				continue
			}
			_, repeat := d.Data.(*events.Repeated)
			if result := refusalIn(d); result != "" {
				refusals = append(refusals, result)
			} else if !repeat && granted == nil {
				granted = d.Data
			}
		}
	}
	return granted, refusals
}

// refusalIn returns the result of a decision that refuses, or "". The load asks
// for one group or alias at a time, so to have one left out is to be refused.
func refusalIn(d *events.Event) string {
	if listing, ok := d.Data.(interface{ GetOmitted() []*events.Omission }); ok && len(listing.GetOmitted()) > 0 {
		return events.Denied
	}
	refusal, _ := d.Data.(*events.Refused)
	return refusal.GetResult()
}

func (r *Request) fulfilledBy(decision proto.Message) bool {
	switch d := decision.(type) {
	case *events.AlertRaised:
		return r.Op == Press && r.Raised == d.GetAlert().GetId() && r.User == d.GetAlert().GetUser()
	case *events.AlertUpdated:
		return r.Op == Press && r.Raised == d.GetAlert().GetId()
	case *events.AlertTaken:
		return r.Op == Take && r.AlertID == d.GetAlert().GetId() && r.User == d.GetAlert().GetTakenBy()
	case *events.AlertCancelled, *events.InitiatorCleared:
		return r.Op == Cancel
	case *events.AffiliationsChanged:
		in := slices.ContainsFunc(d.GetAffiliations(), func(a *events.Affiliation) bool {
			return a.GetGroup() == r.Group && a.GetKind() != events.Implicit
		})
		return r.Op == Affiliate && in || r.Op == Deaffiliate && !in
	case *events.AliasesChanged:
		return r.Op == Activate && len(d.GetAliases()) > 0 || r.Op == Deactivate
	case *events.GroupEmergencyStarted, *events.GroupEmergencyContinued:
		return r.Op == StartEmergency
	case *events.GroupEmergencyCancelled, *events.CancelForwarded:
		return r.Op == CancelEmergency
	case *events.CommunicationChanged:
		return r.Op == StartCall && d.GetOngoing() || r.Op == EndCall && !d.GetOngoing()
	}
	// Pressing again may choose an ad hoc alert's participants anew.
	d, ok := decision.(*events.ParticipantsChanged)
	return ok && r.Op == Press && r.Raised == d.GetAlert().GetId()
}

// once checks that no service granted two attempts of one request.
func (c *check) once(r *Request, attempts []*loggedRequest) {
	granted := map[string]int{}
	for _, a := range attempts {
		// SIP makes a list of aliases in two steps.
		alias, _ := a.Data.(*events.AliasRequested)
		for service, d := range a.decisions {
			if _, repeat := d.Data.(*events.Repeated); repeat || refusalIn(d) != "" {
				continue
			}
			part := fmt.Sprint(service, a.Type, alias.GetReplace())
			granted[part]++
			if granted[part] != 2 {
				continue
			}
			c.fail(1, d.Appended, "a retry took effect again", "%s: %s", r, d.Type)
			if _, raised := d.Data.(*events.AlertRaised); raised {
				c.fail(3, d.Appended, "a repeated press raised another alert", "%s", r)
			}
		}
	}
}
