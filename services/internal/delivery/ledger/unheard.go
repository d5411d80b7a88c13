package ledger

import (
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// noteHearer counts a client's progress towards the item's having been heard. A call server is not a person who can act.
func (it *Item) noteHearer(user domain.UserID, c Client, dir *directory.Directory) {
	sent, acknowledged := c.reached() > 0, c.Acknowledged > 0
	if (it.sent || !sent) && (it.acknowledged || !acknowledged) {
		return // nothing new, so a fan-out is spared the look-up
	}
	if u := dir.User(user); !u.May(directory.CallServer) || u.May(directory.Dispatch) {
		it.sent, it.acknowledged = it.sent || sent, it.acknowledged || acknowledged
	}
}

// findHearers works out afresh what noteHearer keeps, which no snapshot holds.
func (it *Item) findHearers(dir *directory.Directory) {
	it.sent, it.acknowledged = false, false
	for user, r := range it.Recipients {
		it.noteHearer(user, r.best(), dir)
	}
}

// reachedAnyone reports whether anyone has acknowledged an item or, where none is awaited, has been sent it.
func (it *Item) reachedAnyone(dir *directory.Directory) bool {
	return it.acknowledged || it.sent && !it.Awaits(delivery.Address{}, dir)
}

func (it *Item) heard(dir *directory.Directory) bool {
	return it.Latest.Alert.GetTakenBy() != "" || it.reachedAnyone(dir)
}

// Unheard reports whether an active alert was found unheard, and still is.
func (it *Item) Unheard(dir *directory.Directory) bool {
	return !it.Latest.Ended() && it.Latest.Alert.GetUnheardAt() != nil && !it.heard(dir)
}

// UnheardDue returns a request for each alert that nobody has heard within a time of its press.
// Every gateway derives the same id for it, so the log counts only the first copy.
func (l *Ledger) UnheardDue(after time.Duration, dir *directory.Directory, now time.Time) (due []*events.Event) {
	for it, a := range l.activeAlerts {
		if a.GetUnheardAt() == nil && !a.GetTest() && !it.heard(dir) && !it.unconfirmed() && now.Sub(it.heardFrom()) >= after {
			due = append(due, requestAbout(it, events.DeriveID(a.GetId(), "unheard"), dir))
			due[len(due)-1].Data = &events.UnheardDue{Group: a.GetGroup(), AlertUser: a.GetUser(), AlertId: a.GetId()}
		}
	}
	return due
}

// requestAbout returns the envelope of a request to the service that owns an alert.
func requestAbout(it *Item, id string, dir *directory.Directory) *events.Event {
	service := events.AlertService
	if isAdhoc(it.Latest) {
		service = events.AdhocService
	}
	return &events.Event{ID: id, Key: it.Latest.Key(), For: []string{service}, Directory: dir.Version(), TraceParent: it.Latest.ParentSpan()}
}

// undeliveredAfter is how long an alert may have reached nobody before the Census counts it as undelivered.
const undeliveredAfter = 2 * time.Second

// Census counts the active alerts, tests aside.
type Census struct {
	Active, Undelivered, Untaken, Unheard, Unrouted int
	// Deskless alerts have no dispatcher who answers for them.
	Deskless      int
	OldestUntaken time.Duration
	// Provisional alerts are not yet in the log.
	Provisional int
	Outcomes
}

// Census counts the active alerts.
func (l *Ledger) Census(dir *directory.Directory, now time.Time) (c Census) {
	count := func(n *int, counts bool) {
		if counts {
			*n++
		}
	}
	c.Outcomes = l.outcomes
	for it, a := range l.activeAlerts {
		if a.GetTest() {
			continue
		}
		c.Active++
		age := now.Sub(a.GetRaisedAt().AsTime())
		if a.GetTakenBy() == "" {
			c.Untaken++
			c.OldestUntaken = max(c.OldestUntaken, age)
		}
		count(&c.Undelivered, age > undeliveredAfter && !it.reachedAnyone(dir))
		count(&c.Provisional, it.unconfirmed())
		count(&c.Unheard, it.Unheard(dir))
		count(&c.Unrouted, a.GetKind() == events.KindUnrouted)
		count(&c.Deskless, slices.Contains(a.GetWarnings(), events.NoDesk))
	}
	return c
}
