package dispatch

import (
	"context"
	"maps"
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// Roster is who is affiliated to a group of the directory.
type Roster struct {
	// Users holds users, and LMR systems that affiliated as a whole.
	Users []domain.UserID
	// Degraded says that the projection is not to be had, and Users is
	// every configured member and mapped LMR system. When in doubt, alert.
	Degraded bool

	group *directory.Group
	// recipients is Users, with each radio's system in its place.
	recipients []string
}

// Roster resolves a group (TS 23.280 10.10.1.2.1 step 4).
func (h *Hub) Roster(ctx context.Context, g *directory.Group) *Roster {
	r := &Roster{group: g}
	users, offsets, err := h.Projection.Members(ctx, string(g.ID))
	current := false
	if err == nil {
		h.mu.Lock()
		users, current = h.recent.correct(string(g.ID), users, offsets)
		h.mu.Unlock()
	}
	if !current {
		r.Degraded, users = true, domain.Strings(slices.Clone(g.Members))
		for _, system := range slices.Sorted(maps.Keys(g.Talkgroups)) {
			users = append(users, events.SystemID(system))
		}
	}
	dir := h.Directory.Current()
	for _, id := range users {
		// An affiliation counts only while the directory allows it.
		if u := dir.Lookup(domain.UserID(id)); g.Admits(u) {
			r.Users, r.recipients = append(r.Users, domain.UserID(id)), append(r.recipients, reachedAs(u))
		}
	}
	return r
}

// reachedAs returns the recipient through which a user hears: a radio's is its system.
// So a system is told because it has affiliated members, and for no other reason (TS 23.283 10.6.4.2).
func reachedAs(u *directory.User) string {
	if u.Home != "" {
		return events.SystemID(u.Home)
	}
	return string(u.ID)
}

// needsRoster returns the group whose members are among a notice's recipients, or nil.
func (h *Hub) needsRoster(n *delivery.Notice) *directory.Group {
	dir := h.Directory.Current()
	g := dir.Group(domain.GroupID(n.Group))
	if g == nil || n.Forward != nil {
		return nil
	}
	if !h.SystemsOnly || len(g.Talkgroups) > 0 {
		return g
	}
	for system := range dir.Systems() {
		if system.Link == directory.LinkSIP {
			return g // an outside IWF knows groups by their ids, and needs no talkgroup
		}
	}
	return nil
}

// audience returns who is eligible for a step's notice now.
func (h *Hub) audience(s step, roster *Roster) set[string] {
	n := s.notice
	if n.Forward != nil {
		return set[string]{events.SystemID(n.Forward.GetLmrSystem()): {}}
	}
	var members []string
	named := slices.Concat(n.Alert.GetTo(), n.Alert.GetEscalatedTo(), s.participants)
	if roster != nil {
		members, named = roster.recipients, append(named, domain.Strings(roster.group.Dispatchers)...)
	}
	if id, ok := events.AdhocAlertID(string(n.Group)); ok && n.Emergency != nil && h.items[id] != nil {
		initiator, _ := events.AdhocInitiator(string(n.Group))
		named = append(append(named, initiator), h.items[id].Participants...)
	}
	// A sender hears of their alert only that somebody else has ended it.
	sender := n.Alert.GetUser()
	toSender := n.Type == delivery.AlertCancelled && n.Alert.GetCancelledBy() != sender
	if toSender {
		named = append(named, sender)
	}

	audience := make(set[string], len(members)+len(named))
	add := func(recipient string) {
		if h.serves(recipient) && (recipient != sender || toSender) && (n.Origin == "" || recipient != events.SystemID(n.Origin)) {
			audience[recipient] = struct{}{}
		}
	}
	for _, recipient := range members {
		add(recipient)
	}
	dir := h.Directory.Current()
	for _, id := range named {
		if u := dir.Lookup(domain.UserID(id)); u != nil {
			add(reachedAs(u))
		}
	}
	return audience
}
