package ledger

import (
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// maxLag is how far the projection may be behind before every configured member is alerted.
const maxLag = 5 * time.Second

// Affiliated brings a group's affiliated users, as the projection had them at an offset of each partition,
// up to date. It reports false if the projection is too far behind for that.
func (l *Ledger) Affiliated(group domain.GroupID, users []domain.UserID, offsets []int64) ([]domain.UserID, bool) {
	return l.recent.correct(group, users, offsets)
}

// ProjectionLag returns a lower bound of how long the projection, at some offsets, has lacked a change of affiliation.
func (l *Ledger) ProjectionLag(offsets []int64, now time.Time) time.Duration {
	return l.recent.lag(offsets, now)
}

// overlay holds the last maxLag of changes in affiliation. Laid over what Redis says,
// it hides a short lag: no alert falls between an affiliation and its projection.
type overlay struct {
	changes []*change // oldest first
	byGroup map[domain.GroupID][]*change
	// floor is, for each partition, the offset that Redis must have for the overlay to be enough.
	floor []int64
	// floorAt is when the change before each floor was made.
	floorAt []time.Time
}

type change struct {
	user      domain.UserID
	group     domain.GroupID
	joined    bool
	partition int32
	offset    int64
	at        time.Time
}

func newOverlay(partitions int) overlay {
	return overlay{byGroup: map[domain.GroupID][]*change{}, floor: make([]int64, partitions), floorAt: make([]time.Time, partitions)}
}

func (o *overlay) note(e *events.Event, d *events.AffiliationsChanged, now time.Time) {
	for i, group := range domain.Groups(slices.Concat(d.GetJoined(), d.GetLeft())) {
		c := &change{domain.UserOf(d), group, i < len(d.GetJoined()), e.Partition, e.Offset, e.Appended}
		o.changes = append(o.changes, c)
		o.byGroup[group] = append(o.byGroup[group], c)
	}
	o.forget(now)
}

func (o *overlay) forget(now time.Time) {
	for len(o.changes) > 0 && now.Sub(o.changes[0].at) > maxLag {
		c := o.changes[0]
		o.changes[0], o.changes = nil, o.changes[1:]
		o.floor[c.partition], o.floorAt[c.partition] = c.offset+1, c.at
		o.byGroup[c.group] = o.byGroup[c.group][1:]
		if len(o.byGroup[c.group]) == 0 {
			delete(o.byGroup, c.group)
		}
	}
}

// marks returns the floor that would hold with nothing in the overlay.
func (o *overlay) marks() []int64 {
	marks := slices.Clone(o.floor)
	for _, c := range o.changes {
		marks[c.partition] = c.offset + 1
	}
	return marks
}

func (o *overlay) correct(group domain.GroupID, users []domain.UserID, offsets []int64) ([]domain.UserID, bool) {
	for p, offset := range offsets {
		if offset < o.floor[p] {
			return nil, false
		}
	}
	missed := map[domain.UserID]bool{}
	for _, c := range o.byGroup[group] {
		if c.offset >= offsets[c.partition] {
			missed[c.user] = c.joined
		}
	}
	if len(missed) == 0 {
		return users, true
	}
	users = slices.DeleteFunc(users, func(user domain.UserID) bool { _, changed := missed[user]; return changed })
	for user, joined := range missed {
		if joined {
			users = append(users, user)
		}
	}
	return users, true
}

func (o *overlay) lag(offsets []int64, now time.Time) (lag time.Duration) {
	for p, offset := range offsets {
		if offset < o.floor[p] && !o.floorAt[p].IsZero() {
			lag = max(lag, now.Sub(o.floorAt[p]))
		}
	}
	if i := slices.IndexFunc(o.changes, func(c *change) bool { return c.offset >= offsets[c.partition] }); i >= 0 {
		lag = max(lag, now.Sub(o.changes[i].at))
	}
	return lag
}
