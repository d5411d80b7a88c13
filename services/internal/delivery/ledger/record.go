package ledger

import (
	"cmp"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// earlyRetention is how long a report waits for its decision, and how far two brokers' clocks may differ.
const earlyRetention = time.Minute

// earlyReports were read before the decision that they are about: the two topics are not in order with each other.
type earlyReports struct {
	since   time.Time
	reports []report
}

// report is a DeliveryReported, and the service that wrote it.
type report struct {
	Source string                   `json:"source"`
	Body   *events.DeliveryReported `json:"body"`
}

// applyReport takes in what any process, this one too, has logged.
func (l *Ledger) applyReport(e *events.Event, d *events.DeliveryReported, dir *directory.Directory, now time.Time) []Step {
	r := report{e.Source, d}
	switch it := l.items[r.awaits()]; {
	case d.GetUnconfirmed() != nil && d.GetSupersededBy() == "":
		return l.applyUnconfirmed(e, r, nil, dir, now)
	case d.GetUnconfirmed() != nil && it != nil:
		return l.applyUnconfirmed(e, r, it, dir, now)
	case it != nil:
		l.recordReport(it, r, dir)
	case l.readTo[e.Partition].Sub(e.Appended) > earlyRetention:
		// A report has the key, and so the partition, of its decision. That has been read, and has expired.
	default:
		l.keepEarly(r, now)
	}
	return nil
}

// awaits returns the id of the item without which a report cannot be folded.
func (r report) awaits() domain.AlertID {
	return domain.AlertID(cmp.Or(r.Body.GetSupersededBy(), r.Body.GetNoticeId()))
}

func (l *Ledger) keepEarly(r report, now time.Time) {
	id := r.awaits()
	if l.early[id] == nil {
		l.early[id] = &earlyReports{since: now}
	}
	l.early[id].reports = append(l.early[id].reports, r)
}

func (l *Ledger) applyEarlyReports(it *Item, dir *directory.Directory) {
	early := l.early[it.Latest.ID]
	if early == nil {
		return
	}
	delete(l.early, it.Latest.ID)
	for _, r := range early.reports {
		if r.Body.GetSupersededBy() != "" {
			l.recall(r, it, dir)
			continue
		}
		l.recordReport(it, r, dir)
		if l.live && r.Body.GetVia() == events.ViaHTTP && !it.Latest.Ended() {
			it.forgetOnStreams(r.Body)
		}
	}
}

// forgetOnStreams discounts what a report says that streams have. It is for an item that this process hears of after another
// has delivered it. If one of those clients is here, its stream has opened without the item, and so has dropped it.
func (it *Item) forgetOnStreams(d *events.DeliveryReported) {
	for i, user := range domain.Users(d.GetUsers()) {
		if r := it.Recipients[user]; r != nil {
			r.client(clientAt(d, i)).Has = 0
		}
	}
}

func clientAt(d *events.DeliveryReported, i int) string {
	if i < len(d.GetClients()) {
		return d.GetClients()[i]
	}
	return ""
}

func (l *Ledger) recordReport(it *Item, r report, dir *directory.Directory) {
	d := r.Body
	at := d.GetFirstAt().AsTime().UnixMilli()
	lost := d.GetFirstAt() != nil && d.GetRevision() >= it.Latest.Revision && it.precedes(at)
	// A process logs whom it addressed before what it sent them. An IWF addresses only the LMR systems.
	if !lost && (l.cfg.SystemsOnly || r.Source != events.IWFService) {
		it.noteAddressed(d.GetRevision())
	}
	it.Degraded = it.Degraded || d.GetDegraded()
	for i, user := range d.GetUsers() {
		from := delivery.Address{User: domain.UserID(user), Client: clientAt(d, i), Via: d.GetVia()}
		if it.Final != nil && it.Recipients[from.User] == nil || !l.serves(from.User) {
			continue
		}
		recipient := l.recipient(it, from.User)
		recipient.Logged = true
		if !l.live && recipient.Left && !isAdhoc(it.Latest) {
			recipient.Unchecked = true // they may have come back since the snapshot
		}
		if !lost {
			l.record(it, from, d.GetStatus(), d.GetRevision(), at, dir)
		}
	}
}

// Record notes that a revision was sent to a client, was acknowledged, or failed. It reports
// whether that is new, and so worth logging: retries must not fill the log.
func (l *Ledger) Record(it *Item, from delivery.Address, status string, revision int32, dir *directory.Directory, now time.Time) bool {
	at := now.UnixMilli()
	if r := it.Recipients[from.User]; r != nil {
		if c := r.find(from.Client); c != nil {
			at = max(at, c.ForgotAt) // it happens after that, whatever the clocks say
		}
	}
	isNew := l.record(it, from, status, revision, at, dir)
	if r := it.Recipients[from.User]; r != nil && from.Via == events.ViaSIP && status != events.Failed {
		c := r.client(from.Client)
		c.sentHere = max(c.sentHere, revision)
		if it.confirms(from, status, dir) {
			c.hasHere = max(c.hasHere, revision)
		}
	}
	return isNew
}

// confirms reports whether a client that has reached a status counts as having the notice.
func (it *Item) confirms(from delivery.Address, status string, dir *directory.Directory) bool {
	return status == events.Acknowledged || status == events.Sent && !it.Awaits(from, dir)
}

func (l *Ledger) record(it *Item, from delivery.Address, status string, revision int32, at int64, dir *directory.Directory) (isNew bool) {
	r := it.Recipients[from.User]
	if r == nil || status != events.Sent && status != events.Acknowledged && status != events.Failed {
		return false
	}
	lackedEnd := it.over() && !it.satisfied(from.User, r)
	c := r.client(from.Client)
	reached := &c.Failed
	switch status {
	case events.Sent:
		reached = &c.Sent
	case events.Acknowledged:
		reached = &c.Acknowledged
	}
	isNew = *reached < revision
	*reached = max(*reached, revision)

	if it.confirms(from, status, dir) && at >= c.ForgotAt && revision >= c.Has {
		isNew = isNew || revision > c.Has
		c.Has, c.HasAt = revision, max(c.HasAt, at)
	}
	if !isNew {
		return false
	}
	it.noteHearer(from.User, *c, dir)
	l.noteChange(it)
	if it.Final != nil { // a client that was not known until now may lack the end
		it.Final = nil
		l.countLacking(it, dir)
	} else if lackedEnd && it.satisfied(from.User, r) {
		it.lacking--
		if it.lacking <= 0 {
			l.countLacking(it, dir)
		}
	}
	return true
}

// countLacking counts who lacks an item's end, and finishes the item if nobody does.
func (l *Ledger) countLacking(it *Item, dir *directory.Directory) {
	it.lacking = 0
	for user, r := range it.Recipients {
		if !it.satisfied(user, r) {
			it.lacking++
		}
	}
	if it.lacking == 0 && it.addressed() {
		l.finish(it, dir)
	}
}

// unloggedFor is how long an end is kept for handsets that the log does not know to have had the start.
// A gateway can be cut off, or die, between sending an alert and logging that. Its handsets then come to another.
const unloggedFor = time.Minute

// finish counts an item's recipients, none of whom lacks anything. Those of an end are kept until unloggedFor has passed.
func (l *Ledger) finish(it *Item, dir *directory.Directory) {
	if it.Final == nil {
		it.Final = new(it.progress(false, dir))
	}
	if !it.Latest.Ended() || l.cfg.SystemsOnly {
		l.forgetRecipients(it)
	}
}

func (l *Ledger) forgetRecipients(it *Item) {
	for user := range it.Recipients {
		removeFrom(l.concerning, user, it)
	}
	it.Recipients = nil
}

func (l *Ledger) noteChange(it *Item) {
	if l.live && it.announced != nil && it.announced.Alert != nil {
		l.changed[it] = struct{}{}
	}
}

// Changed returns the alerts whose Status may have changed since the last call.
func (l *Ledger) Changed() (items []*Item) {
	for it := range l.changed {
		items = append(items, it)
	}
	clear(l.changed)
	return items
}

// Acknowledge is Record for a client that names an alert by its id. Revision 0 is the current one.
// It returns the notice to log the acknowledgement under, or nil if there is nothing new to log.
func (l *Ledger) Acknowledge(id domain.AlertID, u *directory.User, from delivery.Address, revision int32, dir *directory.Directory, now time.Time) (*delivery.Notice, error) {
	it := l.alertItem(id)
	switch {
	case it == nil:
		return nil, delivery.ErrUnknown
	case it.Recipients[from.User] == nil && it.sight(u, dir) == hidden && (!it.Latest.Ended() || u != nil && !it.withinBorder(u, dir)):
		// Anyone within the border may acknowledge an end, to no effect: a watcher who has lost the right is still shown it.
		return nil, delivery.ErrHidden
	case revision < 0 || revision > it.Latest.Alert.GetRevision():
		return nil, delivery.ErrRevision
	}
	n := it.Latest
	if revision != 0 && revision < n.Revision {
		n = n.As(delivery.Alert)
		n.Revision = revision
	}
	if !l.Record(it, from, events.Acknowledged, n.Revision, dir, now) {
		return nil, nil
	}
	return n, nil
}
