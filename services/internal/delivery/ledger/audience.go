package ledger

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// audience returns who is eligible for a step's notice now. An end also goes
// to everyone who was eligible before, which Item.Recipients remembers.
func (l *Ledger) audience(s Step, roster *Roster, dir *directory.Directory) set[domain.UserID] {
	n, a := s.Notice, s.Notice.Alert
	if n.Forward != nil {
		return set[domain.UserID]{systemID(n.Forward.GetLmrSystem()): {}}
	}

	// Those in direct are recipients as they stand. Those in named must be in the directory, which says how they are reached.
	var direct []domain.UserID
	named := domain.Users(slices.Concat(a.GetTo(), a.GetEscalatedTo()))
	named = append(named, s.toldByLane...)
	for _, desk := range domain.Users(a.GetDesks()) {
		if !l.live || dir.User(desk).May(directory.Dispatch) {
			named = append(named, desk)
		}
	}
	switch adhocID, adhoc := events.AdhocAlertID(string(n.Group)); {
	case roster != nil:
		direct = slices.Clip(roster.recipients)
		named = append(named, roster.group.Dispatchers...)
	case isAdhoc(n):
		// The log says who takes part, so a replay finds the same whatever the directory says by then.
		// One who has left the directory is sent nothing more until they are back.
		direct = slices.Clip(s.participants)
		if l.live {
			direct = slices.DeleteFunc(slices.Clone(direct), func(id domain.UserID) bool { return dir.User(id) == nil })
		}
		for _, address := range a.GetLmrAddresses() {
			direct = append(direct, systemID(address.GetLmrSystem()))
		}
	case adhoc:
		if alert := l.items[domain.AlertID(adhocID)]; alert != nil {
			named = append(append(named, domain.UserOf(alert.Latest.Alert)), alert.Participants...)
		}
	case n.Group != "" && dir.Group(n.Group) == nil:
		named = append(named, s.Item.lastAudience()...)
	}

	audience := make(set[domain.UserID], len(direct)+len(named))
	add := func(recipients ...domain.UserID) {
		for _, recipient := range recipients {
			if l.serves(recipient) {
				audience[recipient] = struct{}{}
			}
		}
	}
	add(direct...)
	for _, id := range named {
		switch u := dir.Lookup(id); {
		case u == nil && !l.live:
			add(id) // a replay cannot know what the directory said then; Start asks what it says now
		case u != nil && l.live && !s.Item.withinBorder(u, dir):
		case u != nil && (u.Home == "" || !isAdhoc(n)): // an ad hoc alert reaches radios only by its LMR addresses
			add(reachedAs(u))
		}
	}
	delete(audience, domain.UserOf(a))
	if n.IsPeril() {
		dropSystemsWithoutPeril(audience, dir)
	}
	if n.Ended() {
		add(s.Item.originators(n, dir)...)
	}
	if n.Origin != "" {
		delete(audience, systemID(n.Origin))
	}
	return audience
}

// lastAudience returns who had an item when its group left the directory. They keep it until it ends.
// After a replay that is everyone whom the log names, since it does not say who had left.
func (it *Item) lastAudience() []domain.UserID {
	users := domain.Users(slices.Concat(it.Latest.Alert.GetDispatchers(), it.Latest.Emergency.GetDispatchers()))
	for user, r := range it.Recipients {
		if !r.Left || r.Unchecked {
			users = append(users, user)
		}
	}
	return users
}

// originators returns whoever began an item, and so must be told of its end though they were not told of its start.
func (it *Item) originators(end *delivery.Notice, dir *directory.Directory) []domain.UserID {
	user, system := domain.UserOf(end.Alert), end.Alert.GetLmrSystem()
	if end.Emergency != nil {
		user, system = domain.UserOf(end.Emergency), end.Emergency.GetLmrSystem()
	}
	elsewhere := func(pressed *events.Actor) bool { return !sameClient(pressed, end.By) }
	switch u := dir.Lookup(user); {
	case system != "":
		return []domain.UserID{systemID(system)}
	case user == "", cancelledBySender(end) && !slices.ContainsFunc(it.PressedOn, elsewhere):
		return nil
	case u != nil:
		return []domain.UserID{reachedAs(u)}
	}
	return []domain.UserID{user}
}

func cancelledBySender(n *delivery.Notice) bool {
	return n.Type == delivery.AlertCancelled && n.Alert.GetCancelledBy() == n.Alert.GetUser()
}
