package affiliation

import (
	"maps"
	"strconv"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// Reaction is the latest start or end of a user's alert in a group, until it has been decided.
type Reaction struct {
	Due   *events.ImplicitAffiliationDue `json:"due"`
	Trace string                         `json:"trace"`
}

func reactionKey(due *events.ImplicitAffiliationDue) string {
	return due.GetGroup() + " " + due.GetUser()
}

// noteAlert makes a reaction to a group alert's start or end due, unless that has been decided
// already. It has been when a replica without a snapshot reads the old alerts again.
func (m *Rules) noteAlert(e *events.Event) {
	var a *events.Alert
	switch d := e.Data.(type) {
	case *events.AlertRaised:
		a = d.GetAlert()
	case *events.AlertCancelled:
		a = d.GetAlert()
	}
	if a.GetKind() != events.KindGroup || e.Offset < m.User(domain.UserOf(a)).Reacted[domain.GroupOf(a)] {
		return
	}
	due := &events.ImplicitAffiliationDue{
		User: a.GetUser(), Group: a.GetGroup(), AlertId: a.GetId(), Active: a.GetState() == events.Active, SourceOffset: e.Offset,
	}
	m.pending[reactionKey(due)] = Reaction{due, e.TraceParent}
}

// noteReaction records that a reaction has been decided.
func (m *Rules) noteReaction(u *User, due *events.ImplicitAffiliationDue) {
	if due == nil {
		return
	}
	reacted := map[domain.GroupID]int64{}
	maps.Copy(reacted, u.Reacted)
	reacted[domain.GroupOf(due)] = due.GetSourceOffset() + 1
	u.Reacted = reacted
	if m.pending[reactionKey(due)].Due.GetSourceOffset() <= due.GetSourceOffset() {
		delete(m.pending, reactionKey(due))
	}
}

// Due returns the reactions that await their decision.
func (m *Rules) Due(time.Time, *directory.Directory) []*events.Event {
	var due []*events.Event
	for _, r := range m.pending {
		due = append(due, &events.Event{
			ID:  events.DeriveID(r.Due.GetAlertId(), "implicit", strconv.FormatBool(r.Due.GetActive())),
			Key: r.Due.GetUser(), TraceParent: r.Trace, Data: r.Due,
		})
	}
	return due
}

// react affiliates the sender of an alert (TS 23.280 10.10.1.2.1 step 9), beyond N2 if need be,
// and undoes that when the alert ends (TS 23.283 10.6.5.2 step 9).
func react(id domain.UserID, u User, due *events.ImplicitAffiliationDue) proto.Message {
	if due.GetSourceOffset() < u.Reacted[domain.GroupOf(due)] {
		return machine.NotActive()
	}
	d := newDraft(id, u)
	d.Reaction = due
	// A user has one alert in a group at a time, so an implicit affiliation is
	// this alert's or an earlier one's, whose end this reaction has overtaken.
	switch a := d.find(domain.GroupOf(due)); {
	case a == nil && due.GetActive():
		d.Affiliations = append(d.Affiliations, &events.Affiliation{Group: due.GetGroup(), Kind: events.Implicit, AlertId: due.GetAlertId()})
	case a.GetKind() != events.Implicit:
	case due.GetActive():
		a.AlertId = due.GetAlertId()
	default:
		d.drop(func(other *events.Affiliation) bool { return other == a })
	}
	return d.decision()
}
