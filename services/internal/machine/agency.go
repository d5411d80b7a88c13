package machine

import (
	"cmp"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// AgencyOf returns whose a request or a fact is. It is empty for the carrier's own.
//
// An agency may be handed the events that are its own. So they must hold each of its alerts
// whole, and nothing of another agency that mutual aid has not shown it already.
func AgencyOf(e *events.Event, dir *directory.Directory) domain.AgencyID {
	if edit, ok := e.Data.(interface{ GetAgency() string }); ok {
		return domain.AgencyID(edit.GetAgency())
	}
	if !dir.HasAgencies() {
		return ""
	}
	switch e.Data.(type) {
	case *events.ClockChecked, *events.SipListenerReported, *events.FeatureLevelRaised, *events.DirectoryChunk, *events.DirectoryCommitted:
		return ""
	}
	// The key is the group, or the user or LMR system that the event is about.
	group := dir.Group(domain.GroupID(e.Key))
	sender := dir.Lookup(cmp.Or(alertUserOf(e.Data), domain.UserID(e.Key)))
	var owner domain.AgencyID
	if group != nil {
		owner = group.Agency
	} else if sender != nil {
		owner = sender.Agency
	}

	actor := dir.Lookup(domain.UserOf(ActorOf(e.Data)))
	switch {
	case actor == nil:
		return owner
	case group != nil && (dir.Knows(actor, group) || dir.Admits(group, sender) && dir.Covers(actor, sender.Agency)):
		return owner
	case group == nil && sender != nil && dir.MayList(owner, actor):
		return owner
	case alertIDOf(e.Data) != "":
		// The edge has looked the alert up, so the request names both sides of a border. It is for the carrier alone.
		return ""
	}
	return actor.Agency // it holds only what its maker wrote
}

// decisionAgency returns whose a decision is: that of the alert or emergency that it carries, or else its request's.
func decisionAgency(request *events.Event, body proto.Message) string {
	var recorded string
	switch b := body.(type) {
	case interface{ GetAlert() *events.Alert }:
		recorded = b.GetAlert().GetAgency()
	case interface {
		GetEmergency() *events.GroupEmergency
	}:
		recorded = b.GetEmergency().GetAgency()
	case interface{ GetPeril() *events.GroupEmergency }:
		recorded = b.GetPeril().GetAgency()
	}
	return cmp.Or(recorded, request.Agency)
}

func alertUserOf(body proto.Message) domain.UserID {
	if b, ok := body.(interface{ GetAlertUser() string }); ok {
		return domain.UserID(b.GetAlertUser())
	}
	return ""
}

func alertIDOf(body proto.Message) string {
	if b, ok := body.(interface{ GetAlertId() string }); ok {
		return b.GetAlertId()
	}
	return ""
}
