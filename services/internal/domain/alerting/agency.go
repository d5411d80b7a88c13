package alerting

import (
	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// AgencyOf returns whose an alert is: its group's agency, or else its sender's.
//
// An active alert moves with its group, whose members must go on hearing it. Any other stays with the
// agency that it records. One from before there were agencies records none, and the directory says.
func AgencyOf(a *events.Alert, dir *directory.Directory) domain.AgencyID { return owner(a, dir) }

// EmergencyAgency is AgencyOf for a group's emergency state.
func EmergencyAgency(e *events.GroupEmergency, dir *directory.Directory) domain.AgencyID {
	return owner(e, dir)
}

// owned is an alert or a group emergency.
type owned interface {
	GetAgency() string
	GetGroup() string
	GetUser() string
	GetState() string
}

func owner(o owned, dir *directory.Directory) domain.AgencyID {
	recorded, g := domain.AgencyID(o.GetAgency()), dir.Group(domain.GroupOf(o))
	stands := dir.Agency(recorded) != nil // it does not once the agency has been renamed
	switch {
	case g != nil && !stands, g != nil && o.GetState() == events.Active:
		return g.Agency
	case stands || !dir.HasAgencies():
		return recorded
	}
	if u := dir.Lookup(domain.UserOf(o)); u != nil {
		return u.Agency
	}
	return recorded
}

// RecordAgency notes in an alert whose it is, for when its group or its sender has left the directory.
func RecordAgency(a *events.Alert, dir *directory.Directory) {
	if agency := AgencyOf(a, dir); agency != "" && dir.Has(directory.LevelDesks) {
		a.Agency = string(agency)
	}
}

// MayReceive reports whether the border lets an alert through to a user, who must have some other claim to it too.
// A sender in another agency's group keeps the desks of their own.
func MayReceive(u *directory.User, a *events.Alert, dir *directory.Directory) bool {
	if u == nil {
		return false
	}
	if dir.MayList(AgencyOf(a, dir), u) {
		return true
	}
	if !names(a.GetDesks(), u.ID) && !names(a.GetEscalatedTo(), u.ID) {
		return false
	}
	return dir.MayList(sender(a, dir).Agency, u)
}
