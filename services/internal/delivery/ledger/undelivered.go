package ledger

import (
	"cmp"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// meantFor returns what a recipient should have, if anything, and the lowest revision that counts as having it.
func (it *Item) meantFor(user domain.UserID, r *Recipient) (n *delivery.Notice, revision int32) {
	n = it.announced
	switch {
	case n == nil || r == nil || n.Origin != "" && user == systemID(n.Origin):
		return nil, 0
	case r.Release != nil:
		return r.Release, r.Release.Revision
	case !n.Ended() && (r.Left || it.supersededBy() != nil):
		return nil, 0
	case n.Ended() && n.Alert.GetKind() == events.KindIndividual && !hearsIndividualEnd(user, n.Alert):
		return nil, 0
	}
	return n, max(min(it.News, n.Revision), r.Since)
}

// hearsIndividualEnd leaves out the user whom an individual alert was sent to (TS 23.280 10.10.1.2.2.3). A withdrawal is no
// cancel, and goes to them too. Any other person had it as a desk, perhaps by the express lane alone, which the alert need not say.
func hearsIndividualEnd(user domain.UserID, a *events.Alert) bool {
	sentTo := slices.Contains(a.GetTo(), string(user)) || isSystem(user) && user != systemID(a.GetLmrSystem())
	return !sentTo || a.GetOutcome() == events.OutcomeWithdrawn || user == domain.UserOf(a) || namedAsDesk(user, a)
}

func namedAsDesk(user domain.UserID, a *events.Alert) bool {
	return slices.Contains(a.GetDesks(), string(user)) || slices.Contains(a.GetEscalatedTo(), string(user))
}

// meantForClient is meantFor for one client. The client on which the sender cancelled has had its answer.
func (it *Item) meantForClient(to delivery.Address, r *Recipient) (n *delivery.Notice, revision int32) {
	n, revision = it.meantFor(to.User, r)
	if n != nil && cancelledBySender(n) && to.Made(n.By) {
		return nil, 0
	}
	return n, revision
}

// Expects reports whether a client is meant to have something of an item. Others only watch it, and are not recorded.
func (it *Item) Expects(to delivery.Address) bool {
	n, _ := it.meantForClient(to, it.Recipients[to.User])
	return n != nil
}

// OnTime reports whether a user was eligible for a notice when it was decided, and not by late entry.
func (it *Item) OnTime(user domain.UserID, n *delivery.Notice) bool {
	r := it.Recipients[user]
	return r != nil && r.onTime == n
}

// Lacks returns what a connected client should be offered of an item now, or nil.
// It returns the same notice for as long as the answer stands.
func (l *Ledger) Lacks(it *Item, to delivery.Address, dir *directory.Directory) *delivery.Notice {
	return l.lacks(it, to, false, dir)
}

// lacks takes inBacklog to mean that the client has been offered nothing yet, and will get all in log order.
func (l *Ledger) lacks(it *Item, to delivery.Address, inBacklog bool, dir *directory.Directory) *delivery.Notice {
	r := it.Recipients[to.User]
	n, revision := it.meantForClient(to, r)
	if n == nil {
		return nil
	}
	// Two gateways can serve one handset for a moment. This one's alert may have come after the other's end.
	if c := r.find(to.Client); c != nil && c.Has >= revision && (!n.Ended() || c.sentHere == 0 || c.hasHere >= revision) {
		return nil
	}
	switch {
	case !n.Ended():
		return n
	case l.misleads(it, to, inBacklog):
		return nil
	case !it.keepsRight(to.User, dir):
		return Redacted(n)
	}
	return n
}

// Outdated reports whether a handset has had a later revision than a notice, from another gateway.
func (it *Item) Outdated(n *delivery.Notice, to delivery.Address) bool {
	r := it.Recipients[to.User]
	if r == nil || to.Via != events.ViaSIP || n.Revision >= it.Latest.Revision {
		return false
	}
	c := r.find(to.Client)
	return c != nil && c.Has > n.Revision
}

// Misleads reports whether an item's end must be withheld from a handset or a radio. They know an alert
// only by its sender and group, so they would take it for the end of another that they know to be active.
func (l *Ledger) Misleads(it *Item, to delivery.Address) bool { return l.misleads(it, to, false) }

func (l *Ledger) misleads(it *Item, to delivery.Address, inBacklog bool) bool {
	if to.Via == events.ViaHTTP {
		return false
	}
	n := it.Latest
	if winner := it.supersededBy(); winner != nil && winner.Latest.Group == n.Group {
		return true // to them it is the winner's end, a second time
	}
	if n.Group != "" {
		return l.newest[it.subject].knownAt(to, it, inBacklog)
	}
	// An individual and an unrouted alert look alike, since neither has a group.
	sender := domain.UserOf(n.Alert)
	return l.newest[delivery.SubjectOf("", sender)].knownAt(to, it, inBacklog) || l.newest[delivery.UnroutedSubject(sender)].knownAt(to, it, inBacklog)
}

// knownAt reports whether a client would know of an active item by the time that it got another's end.
func (it *Item) knownAt(to delivery.Address, ended *Item, inBacklog bool) bool {
	if it == nil || it == ended || it.Latest.Ended() {
		return false
	}
	n := it.Latest
	if to.User == domain.UserOf(n.Alert) || n.Origin != "" && to.User == systemID(n.Origin) {
		return true
	}
	r := it.Recipients[to.User]
	if r == nil {
		return false
	}
	if c := r.find(to.Client); c != nil && c.reached() > 0 {
		return true
	}
	return !r.Left && (!inBacklog || InLogOrder(n, ended.Latest) < 0)
}

// Offer is a notice for a client that has just connected.
type Offer struct {
	Item   *Item
	Notice *delivery.Notice
	// Had says that the client has this active notice already.
	Had bool
}

// Backlog returns, in log order, the ends that a client lacks and all that is active for it.
// since is when the client last started, if that is known: it has forgotten what it had before.
func (l *Ledger) Backlog(to delivery.Address, since time.Time, dir *directory.Directory) (offers []Offer) {
	for it := range l.concerning[to.User] {
		r := it.Recipients[to.User]
		if c := r.find(to.Client); c != nil && !since.IsZero() && c.HasAt < since.UnixMilli() {
			it.Forget(to, since)
		} else if c != nil && r.Left && r.Release == nil && !it.over() && to.Via == events.ViaHTTP {
			c.Has = 0 // a stream drops what it is not shown on opening, so it will lack this if its user joins again
		}
		meant, revision := it.meantForClient(to, r)
		switch n := l.lacks(it, to, true, dir); {
		case meant == nil:
		case n == nil && !meant.Ended():
			offers = append(offers, Offer{Item: it, Notice: meant, Had: true})
		case n == nil:
		case n.Ended() && r.find(to.Client) == nil && !slices.ContainsFunc(it.PressedOn, to.Made) && r.best().Has >= revision && !mayShow(to, since, n):
			// This client never knew of the start, and the user has the end on another.
		default:
			offers = append(offers, Offer{Item: it, Notice: n})
		}
	}
	slices.SortFunc(offers, func(a, b Offer) int { return InLogOrder(a.Notice, b.Notice) })
	return offers
}

// mayShow reports whether a client could show an item that the log does not say it was sent. A stream
// opens with all that is active, but a handset that has not restarted since keeps an alert until its end.
func mayShow(to delivery.Address, since time.Time, end *delivery.Notice) bool {
	return to.Via == events.ViaSIP && !isSystem(to.User) && to.User != domain.UserOf(end.Alert) && since.Before(end.At)
}

// InLogOrder compares notices by when they were decided. Two share a decision when a peril
// yields to an emergency, and the peril's end, which has the higher revision, comes second.
func InLogOrder(a, b *delivery.Notice) int {
	return cmp.Or(a.At.Compare(b.At), cmp.Compare(a.Offset, b.Offset), cmp.Compare(a.Revision, b.Revision))
}

// Forget notes that a client no longer shows an active item, so that it lacks it until it confirms it again.
func (it *Item) Forget(to delivery.Address, at time.Time) {
	r := it.Recipients[to.User]
	if r == nil || r.Release != nil || it.over() {
		return
	}
	if c := r.find(to.Client); c != nil {
		c.Has, c.ForgotAt = 0, at.UnixMilli()
	}
}

// ActiveFor returns, in log order, the active alerts and emergencies that are meant for a recipient, or that it was sent before it left.
func (l *Ledger) ActiveFor(user domain.UserID) (found []*delivery.Notice) {
	for it := range l.concerning[user] {
		n, r := it.announced, it.Recipients[user]
		if n != nil && !n.Ended() && n.Forward == nil && r.Release == nil && it.supersededBy() == nil && (!r.Left || r.best().reached() > 0) {
			found = append(found, n)
		}
	}
	slices.SortFunc(found, InLogOrder)
	return found
}

// Awaits reports whether a client is expected to acknowledge an item. An LMR system always is. A group
// served by multicast is not (TS 23.280 10.10.1.2.2.2 step 7), and a stream acknowledges only alerts.
func (it *Item) Awaits(to delivery.Address, dir *directory.Directory) bool {
	if isSystem(to.User) {
		return true
	}
	g := dir.Group(it.Latest.Group)
	return (g == nil || g.Acknowledgements) && (it.Latest.Alert != nil || to.Via != events.ViaHTTP)
}

// satisfied reports whether a recipient has what is meant for them on some client, and on all that are known.
func (it *Item) satisfied(user domain.UserID, r *Recipient) bool {
	n, revision := it.meantFor(user, r)
	if n == nil {
		return true
	}
	if len(r.Clients) == 0 || slices.ContainsFunc(r.Clients, func(c Client) bool { return c.Has < revision }) {
		return false
	}
	// A handset that pressed stays in its emergency state until it is told, whatever the sender's other clients have.
	for _, pressed := range it.PressedOn {
		known := func(c Client) bool {
			return delivery.Address{User: user, Client: c.Name, Via: events.ViaSIP}.Made(pressed)
		}
		if domain.UserOf(pressed) == user && pressed.GetVia() == events.ViaSIP && !sameClient(pressed, n.By) && !slices.ContainsFunc(r.Clients, known) {
			return false
		}
	}
	return true
}
