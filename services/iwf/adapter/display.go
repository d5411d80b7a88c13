package adapter

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/iwf"
)

// A source is what a display needs to know of its link.
type source interface {
	numbers() numbers
	now() time.Time
	// active returns what is active and is addressed to the system, or else matches, in log order.
	active(match func(*delivery.Notice) bool) []*delivery.Notice
	Repeat(...*delivery.Notice)
}

type liveLink struct {
	*iwf.Link
	edge *edge.Edge
}

func (l liveLink) numbers() numbers { return numbers{l.edge.Directory.Current(), l.System()} }

func (l liveLink) now() time.Time { return l.edge.Conn.Now() }

func (l liveLink) active(match func(*delivery.Notice) bool) []*delivery.Notice {
	addressed := map[domain.AlertID]bool{}
	for _, n := range l.Active() {
		addressed[n.ID] = true
	}
	found := l.edge.Hub.Active(func(n *delivery.Notice) bool { return addressed[n.ID] || match(n) })
	slices.SortFunc(found, func(a, b *delivery.Notice) int { return a.At.Compare(b.At) })
	return found
}

// numbers converts MC identities to one system's numbers, under one version of the directory.
type numbers struct {
	dir    *directory.Directory
	system *directory.System
}

// radio returns the number under which a user shows: their own, or else the default one, which may be 0.
func (n numbers) radio(user domain.UserID) uint32 {
	if user == "" || user == iwf.SystemUser(n.system) {
		return 0
	}
	if own, ok := n.dir.Lookup(user).RadioID(n.system.ID); ok {
		return own
	}
	return n.system.DefaultRadioID
}

// A display tracks what a system's radios show, from the frames of one link.
//
// Radios know an alarm by its address alone, and several alerts can share one: users without a
// radio id share the default one, and ad hoc alerts share their areas' talkgroups. The invariant is
// that an address is cleared only with its last alert, and until then shows one that is active.
type display struct {
	source source

	mu    sync.Mutex
	known map[domain.AlertID]*record
	// showing is the alert that was last sent to each address that has not been cleared.
	showing map[iwf.Address]domain.AlertID
	swept   int // the size of known after the last sweep
}

// A record is an alert or a group emergency that was sent on this link, or that came by it.
type record struct {
	addresses []iwf.Address
	// ended is set once its end is sent. An ad hoc alert can end for one system, and go on for others.
	ended bool
	// withdrawnIn is the revision whose frames clear each address that an ad hoc alert has lost. Only its retries do so again.
	withdrawnIn map[iwf.Address]int32
	lastSeen    time.Time
}

// An alarm is an active alert or group emergency that the radios know of, or are about to.
type alarm struct {
	*delivery.Notice
	addresses []iwf.Address
	// unsent says that its frame has yet to go out on this link.
	unsent bool
}

func (a alarm) isOn(talkgroup uint32) bool {
	return slices.ContainsFunc(a.addresses, func(at iwf.Address) bool { return at.Talkgroup == talkgroup })
}

func newDisplay(s source) *display {
	return &display{source: s, known: map[domain.AlertID]*record{}, showing: map[iwf.Address]domain.AlertID{}}
}

// noteOwn records the numbers with which one of the system's own radios began something. The log lacks
// them for an unrouted alert, whose talkgroup stands for no group.
func (d *display) noteOwn(id domain.AlertID, at iwf.Address) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if r := d.record(id); !slices.Contains(r.addresses, at) && len(r.addresses) < maxOwnAddresses {
		r.addresses = append(r.addresses, at)
	}
}

// maxOwnAddresses bounds the talkgroups that are remembered for one radio's unrouted alert.
const maxOwnAddresses = 16

// noteCleared is called once the system has been answered that its own cancel ended an alert.
// It has then cleared the alert's addresses, so any other alert there is shown again.
func (d *display) noteCleared(a *events.Alert) {
	d.mu.Lock()
	defer d.mu.Unlock()
	n := d.source.numbers()
	ended := &delivery.Notice{Type: delivery.AlertCancelled, ID: domain.IDOf(a), Group: domain.GroupOf(a), Alert: a}
	alarms := d.alarmsLocked(n)
	for _, at := range d.addresses(n, ended) {
		delete(d.showing, at)
		d.showOneOf(sharing(alarms, ended, at), at)
	}
}

// alarms returns what is active for the radios, oldest first.
func (d *display) alarms() []alarm {
	d.mu.Lock()
	defer d.mu.Unlock()
	return d.alarmsLocked(d.source.numbers())
}

func (d *display) alarmsLocked(n numbers) (alarms []alarm) {
	for _, notice := range d.source.active(func(notice *delivery.Notice) bool { return notice.Origin == n.system.ID || d.known[notice.ID] != nil }) {
		if r := d.known[notice.ID]; r == nil || !r.ended {
			alarms = append(alarms, alarm{notice, d.addresses(n, notice), r == nil && notice.Origin != n.system.ID})
		}
	}
	return alarms
}

// addresses returns where radios know a notice's alert or emergency: by the log and by this link's
// frames. Only if neither has any does the current directory count. d.mu is held.
func (d *display) addresses(n numbers, notice *delivery.Notice) []iwf.Address {
	addresses := iwf.LoggedAddresses(notice, n.system.ID)
	if iwf.IsAdhoc(notice) {
		return addresses
	}
	id, sender := notice.ID, domain.UserOf(notice.Alert)
	if emergency := notice.Forward.GetEmergency(); emergency != nil {
		id = domain.IDOf(emergency)
	} else if notice.Emergency != nil {
		sender = domain.UserOf(notice.Emergency)
	}
	if r := d.known[id]; r != nil {
		for _, at := range r.addresses {
			if !slices.ContainsFunc(addresses, func(other iwf.Address) bool { return sameAddress(notice, at, other) }) {
				addresses = append(addresses, at)
			}
		}
	}
	hasTalkgroup := func(at iwf.Address) bool { return at.Talkgroup != 0 }
	switch g := n.dir.Group(notice.Group); {
	case slices.ContainsFunc(addresses, hasTalkgroup):
		return slices.DeleteFunc(addresses, func(at iwf.Address) bool { return !hasTalkgroup(at) })
	case g != nil && g.Talkgroups[n.system.ID] != 0:
		return []iwf.Address{{Talkgroup: g.Talkgroups[n.system.ID], Radio: n.radio(sender)}}
	case len(addresses) == 0 && notice.Alert.GetLmrSystem() == n.system.ID:
		return []iwf.Address{{Radio: n.radio(sender)}}
	}
	return addresses
}

// sameAddress compares two addresses of a notice. A group's emergency state is known by its talkgroup alone.
func sameAddress(n *delivery.Notice, a, b iwf.Address) bool {
	return a.Talkgroup == b.Talkgroup && (n.Alert == nil || a.Radio == b.Radio)
}

// sharing returns the other alarms that an end at an address would clear too.
func sharing(alarms []alarm, ended *delivery.Notice, at iwf.Address) (others []alarm) {
	for _, a := range alarms {
		cleared := slices.ContainsFunc(a.addresses, func(other iwf.Address) bool {
			return sameAddress(ended, at, other) || at.Talkgroup == 0 && at.Radio == other.Radio
		})
		if cleared && a.ID != ended.ID && (a.Alert == nil) == (ended.Alert == nil) && a.IsPeril() == ended.IsPeril() {
			others = append(others, a)
		}
	}
	return others
}

// showOneOf has the newest of some alerts sent again, unless an address shows one of them or soon will. d.mu is held.
func (d *display) showOneOf(alerts []alarm, at iwf.Address) {
	shown := slices.ContainsFunc(alerts, func(a alarm) bool { return a.unsent || a.ID == d.showing[at] })
	if len(alerts) > 0 && !shown {
		d.repeat(alerts[len(alerts)-1].Notice)
	}
}

// repeat has an alert sent again. That clears none of its withdrawn addresses a second
// time, or two alerts that have swapped talkgroups would repeat each other for ever.
func (d *display) repeat(n *delivery.Notice) {
	if r := d.known[n.ID]; r != nil {
		for at := range r.withdrawnIn {
			r.withdrawnIn[at] = -1
		}
	}
	d.source.Repeat(n)
}

// record returns the record of an id, which it makes if there is none. d.mu is held.
func (d *display) record(id domain.AlertID) *record {
	now := d.source.now()
	if len(d.known) > 2*d.swept+64 {
		d.sweep(now)
	}
	if d.known[id] == nil {
		d.known[id] = &record{withdrawnIn: map[iwf.Address]int32{}}
	}
	d.known[id].lastSeen = now
	return d.known[id]
}

// sweep drops the records of what ended so long ago that its end is no longer retried.
func (d *display) sweep(now time.Time) {
	for _, n := range d.source.active(func(n *delivery.Notice) bool { return d.known[n.ID] != nil }) {
		if r := d.known[n.ID]; r != nil {
			r.lastSeen = now
		}
	}
	maps.DeleteFunc(d.known, func(_ domain.AlertID, r *record) bool { return now.Sub(r.lastSeen) > delivery.CancelRetention })
	maps.DeleteFunc(d.showing, func(_ iwf.Address, id domain.AlertID) bool { return d.known[id] == nil })
	d.swept = len(d.known)
}
