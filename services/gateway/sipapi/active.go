package sipapi

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// This file asks the hub what is active. A handset sets its emergency state by the
// flags in receipts and refusals, so each flag is checked here before it is sent.

// user returns the directory's entry, or nil.
func (s *Server) user(id domain.UserID) *directory.User { return s.edge.Directory.Current().User(id) }

func isAdhoc(a *events.Alert) bool { return a.GetKind() == events.KindAdhoc }

func isAdhocGroup(group domain.GroupID) bool {
	_, adhoc := events.AdhocInitiator(string(group))
	return adhoc
}

// isGroup reports whether an id is a group's, of whichever agency. A group that has left the directory counts while anything is active in it.
func (s *Server) isGroup(id domain.GroupID) bool {
	return isAdhocGroup(id) || s.edge.Directory.Current().Group(id) != nil || len(s.activeInGroup(id)) > 0
}

// knowsGroup is isGroup as one user may know it.
func (s *Server) knowsGroup(user domain.UserID, id domain.GroupID) bool {
	return isAdhocGroup(id) || s.edge.Directory.Current().GroupFor(s.user(user), id) != nil ||
		slices.ContainsFunc(s.activeInGroup(id), func(n *delivery.Notice) bool { return s.maySee(user, n.ID) })
}

// knowsUser reports whether an id is a user's, as one user may know it.
func (s *Server) knowsUser(user, id domain.UserID) bool {
	return s.edge.Directory.Current().UserFor(s.user(user), id) != nil
}

func (s *Server) activeInGroup(id domain.GroupID) []*delivery.Notice {
	if id == "" {
		return nil
	}
	return s.edge.Hub.Active(func(n *delivery.Notice) bool { return n.Group == id })
}

// hasSeen reports whether a user may see a notice, which may be nil.
func (s *Server) hasSeen(user domain.UserID, n *delivery.Notice) bool {
	return n != nil && s.maySee(user, n.ID)
}

func (s *Server) isActive(id domain.AlertID) bool {
	return s.edge.Hub.Alert(id).GetState() == events.Active
}

// activeIn reports whether a user's alert in a group is active. With no group
// that is their individual alert; with no user, the group's emergency state.
func (s *Server) activeIn(group domain.GroupID, user domain.UserID) bool {
	n := s.edge.Hub.Current(group, user)
	return n != nil && !n.Ended()
}

func (s *Server) maySee(user domain.UserID, id domain.AlertID) bool {
	return s.edge.Hub.Sees(id, s.user(user))
}

// ownAlerts returns the alerts that keep a user's handset in an emergency state, newest first.
// An unrouted alert is not among them, since the handset was told that its press was refused.
func (s *Server) ownAlerts(user domain.UserID) []*events.Alert {
	return slices.DeleteFunc(s.edge.ActiveAlerts(user), func(a *events.Alert) bool { return a.GetKind() == events.KindUnrouted })
}

// ownAlert returns the newest of ownAlerts that is ad hoc, or that is not, or nil.
// A handset keeps those two states apart (TS 23.280 10.10.3.3.2, note 3).
func (s *Server) ownAlert(user domain.UserID, adhoc bool) *events.Alert {
	return first(s.ownAlerts(user), func(a *events.Alert) bool { return isAdhoc(a) == adhoc })
}

func first(alerts []*events.Alert, match func(*events.Alert) bool) *events.Alert {
	if i := slices.IndexFunc(alerts, match); i >= 0 {
		return alerts[i]
	}
	return nil
}

// missedAlert returns an active alert that a cancel may have meant, when it found none at its target, or nil.
// It returns only what the canceller may see.
func (s *Server) missedAlert(canceller, sender domain.UserID, group domain.GroupID) *events.Alert {
	if initiator, adhoc := events.AdhocInitiator(string(group)); adhoc {
		sender = domain.UserID(initiator) // whatever originated-by says
	}
	alerts := slices.DeleteFunc(s.edge.ActiveAlerts(sender), func(a *events.Alert) bool { return !s.maySee(canceller, domain.IDOf(a)) })
	if a := first(alerts, func(a *events.Alert) bool { return domain.GroupOf(a) == group }); a != nil {
		return a
	}
	if isAdhocGroup(group) && s.edge.Hub.Current(group, sender) != nil {
		return nil // an ad hoc group names one alert, and that has ended
	}
	sameState := first(alerts, func(a *events.Alert) bool {
		return isAdhoc(a) == isAdhocGroup(group) && a.GetKind() != events.KindUnrouted
	})
	if sameState == nil && group == "" {
		return first(alerts, isAdhoc)
	}
	return sameState
}

// inEmergency reports whether a group is in its emergency state, if the user is its member or began that.
func (s *Server) inEmergency(group domain.GroupID, user domain.UserID) bool {
	n := s.edge.Hub.Current(group, "")
	dir := s.edge.Directory.Current()
	return n != nil && !n.Ended() && (domain.UserOf(n.Emergency) == user || dir.Admits(dir.Group(group), s.user(user)))
}

// missedEmergency returns the group whose emergency state a cancel that names no group may have meant, or "".
func (s *Server) missedEmergency(canceller domain.UserID) domain.GroupID {
	for _, n := range s.edge.Hub.Active(func(n *delivery.Notice) bool { return n.Type == delivery.GroupEmergency }) {
		if s.inEmergency(n.Group, canceller) {
			return n.Group
		}
	}
	return ""
}
