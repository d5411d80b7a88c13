// Package ledger says who still lacks what.
//
// What is undelivered is derived from state: the active alerts and group emergencies, times their
// recipients, less what those have acknowledged. That one rule gives fan-out, retry, late entry,
// reconnection and takeover. Every gateway and IWF folds the whole log into a Ledger of its own.
//
// The package has no I/O, clock, lock or goroutine. Its caller passes in the time and the directory,
// and looks up affiliations. So a notice takes two calls: Apply folds a decision and returns a Step,
// and Announce, given that Step and the group's Roster, says whom to offer it to. The steps of one
// Kafka key must be announced in the order in which they were returned.
//
// A ledger starts out replaying, and returns no steps until Start. The state that Start
// finds does not depend on how the replay interleaved topics and partitions.
package ledger

import (
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// Config says what a ledger keeps.
type Config struct {
	// Partitions is the log's partition count.
	Partitions int
	// SystemsOnly makes a ledger that knows of no recipients but LMR systems.
	SystemsOnly bool
	// TakeLapseAfter is how long a take outlasts its holder's console.
	TakeLapseAfter time.Duration
}

// Ledger is not safe for concurrent use.
type Ledger struct {
	cfg  Config
	live bool

	items map[domain.AlertID]*Item
	// The next four index items. active holds those that have not ended, by group; newest, each
	// subject's last; concerning, those whose Recipients name a user; and raisedBy, each sender's alerts.
	active     map[domain.GroupID]set[*Item]
	newest     map[string]*Item
	concerning map[domain.UserID]set[*Item]
	raisedBy   map[domain.UserID]set[*Item]
	// changed holds the alerts whose Status has changed since the last call of Changed.
	changed set[*Item]

	requests map[string]*request
	early    map[domain.AlertID]*earlyReports
	// readTo is the append time of the last event folded from each partition of the emergency topic.
	readTo   map[int32]time.Time
	consoles map[domain.UserID]console
	recent   overlay

	// unsettled holds the item of each press that is known from the express lane alone, and
	// settling those for which the next decision settles one.
	unsettled map[string]*Item
	settling  []*Item
	outcomes  Outcomes
	// unreported holds the items that have been withdrawn or superseded since the last call of TakeUnconfirmed.
	unreported []*Item
}

// New returns an empty ledger, which replays until Start.
func New(cfg Config) *Ledger {
	return &Ledger{
		cfg: cfg, items: map[domain.AlertID]*Item{}, raisedBy: map[domain.UserID]set[*Item]{},
		active: map[domain.GroupID]set[*Item]{}, newest: map[string]*Item{}, concerning: map[domain.UserID]set[*Item]{}, changed: set[*Item]{},
		requests: map[string]*request{}, early: map[domain.AlertID]*earlyReports{}, readTo: map[int32]time.Time{},
		consoles: map[domain.UserID]console{}, recent: newOverlay(cfg.Partitions), unsettled: map[string]*Item{},
	}
}

// Start ends the replay. It returns a step for each item whose recipients have to be worked out.
func (l *Ledger) Start(dir *directory.Directory, now time.Time) (steps []Step) {
	l.live = true
	for _, it := range l.items {
		switch {
		case it.expired(now):
			l.dropIfExpired(it, now) // from an old snapshot
		case it.Final != nil, it.supersededBy() != nil && !it.Latest.Ended():
		case it.Latest.Ended() && it.addressed() && it.logged():
			l.countLacking(it, dir) // the log names everyone who is to get the end
		default:
			it.findHearers(dir)
			steps = append(steps, it.refresh())
		}
	}
	return steps
}

// DirectoryChanged returns a step for each active item, since its audience may have changed.
func (l *Ledger) DirectoryChanged() (steps []Step) {
	for group := range l.active {
		steps = append(steps, l.refresh(group)...)
	}
	return steps
}

func (l *Ledger) refresh(group domain.GroupID) (steps []Step) {
	if l.live {
		for it := range l.active[group] {
			steps = append(steps, it.refresh())
		}
	}
	return steps
}

// Expire forgets what is no longer needed. Call it every few seconds, and only after Start.
func (l *Ledger) Expire(now time.Time) {
	for _, it := range l.items {
		l.dropIfExpired(it, now)
	}
	for id, r := range l.requests {
		if now.Sub(r.Made) > machine.Window {
			delete(l.requests, id)
		}
	}
	for id, early := range l.early {
		if now.Sub(early.since) > earlyRetention {
			delete(l.early, id)
		}
	}
	l.forgetConsoles(now)
	l.recent.forget(now)
}

func (l *Ledger) dropIfExpired(it *Item, now time.Time) {
	if it.Final != nil && now.Sub(it.Latest.At) > unloggedFor {
		l.forgetRecipients(it)
	}
	if it.expired(now) {
		l.drop(it)
	}
}

func (l *Ledger) drop(it *Item) {
	l.forgetRecipients(it)
	delete(l.items, it.Latest.ID)
	delete(l.changed, it)
	removeFrom(l.raisedBy, domain.UserOf(it.Latest.Alert), it)
	if l.newest[it.subject] == it {
		delete(l.newest, it.subject)
	}
}

// index brings active, newest and raisedBy into line with an item's latest notice.
func (l *Ledger) index(it *Item) {
	n := it.Latest
	it.subject = n.Subject()
	if n.Alert != nil {
		addTo(l.raisedBy, domain.UserOf(n.Alert), it)
	}
	if n.Ended() || it.Final != nil || it.supersededBy() != nil {
		removeFrom(l.active, n.Group, it)
	} else {
		addTo(l.active, n.Group, it)
	}
	// A subject's decisions share a partition, so their offsets order them. A provisional alert is newer than any.
	if other := l.newest[it.subject]; it.supersededBy() == nil && (other == nil || !other.awaitsLog() && other.Latest.Offset <= n.Offset) {
		l.newest[it.subject] = it
	}
}

// recipient returns an item's recipient. One who is new counts as having left, until Announce finds them eligible.
func (l *Ledger) recipient(it *Item, user domain.UserID) *Recipient {
	r := it.Recipients[user]
	if r == nil {
		if it.Recipients == nil {
			it.Recipients = map[domain.UserID]*Recipient{}
		}
		r = &Recipient{Left: true, Unchecked: true}
		it.Recipients[user] = r
		addTo(l.concerning, user, it)
	}
	return r
}

func (l *Ledger) serves(user domain.UserID) bool { return !l.cfg.SystemsOnly || isSystem(user) }

// activeAlerts yields the items of the alerts that have not ended.
func (l *Ledger) activeAlerts(yield func(*Item, *events.Alert) bool) {
	for _, items := range l.active {
		for it := range items {
			if it.Latest.Type == delivery.Alert && !yield(it, it.Latest.Alert) {
				return
			}
		}
	}
}

func systemID(system string) domain.UserID { return domain.UserID(events.SystemID(system)) }

func isSystem(user domain.UserID) bool {
	_, ok := events.SystemOf(string(user))
	return ok
}

type set[T comparable] map[T]struct{}

func addTo[K, T comparable](sets map[K]set[T], key K, member T) {
	if sets[key] == nil {
		sets[key] = set[T]{}
	}
	sets[key][member] = struct{}{}
}

func removeFrom[K, T comparable](sets map[K]set[T], key K, member T) {
	delete(sets[key], member)
	if len(sets[key]) == 0 {
		delete(sets, key)
	}
}
