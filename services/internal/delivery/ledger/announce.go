package ledger

import (
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// Announcement is what a step asks of the caller.
type Announcement struct {
	// Offers names the recipients whose clients may now lack something. Lacks says what.
	Offers []domain.UserID
	// News says that the notice is new to everyone. Offers then names all
	// who lack anything of the item, so the retries of earlier offers can stop.
	News bool
	// SoundAgain says that dispatchers must be roused, though the revision is the same:
	// a take has ended, or the sender has pressed again.
	SoundAgain bool
	// Unlogged names the recipients to report as addressed, so that a successor offers them the end.
	Unlogged []domain.UserID
	// Degraded says that this is the item's first announcement to a degraded roster.
	Degraded bool
}

// Announce makes a step's notice the one that clients are offered, and brings the item's recipients into
// line with who is eligible. roster is that of RosterGroup under the same directory, or nil if that is nil.
func (l *Ledger) Announce(s Step, roster *Roster, dir *directory.Directory) Announcement {
	it, n, previous := s.Item, s.Notice, s.Item.announced
	if roster != nil && (roster.group.ID != n.Group || n.Forward != nil) {
		roster = nil
	}
	a := Announcement{News: s.news, SoundAgain: soundsAgain(s, previous)}
	it.announced = n
	if it.Final == nil {
		a.Degraded = roster != nil && roster.Degraded && !it.Degraded
		it.Degraded = it.Degraded || a.Degraded
		if it.Degraded {
			n.MarkDegraded()
		}
		audience := l.audience(s, roster, dir)
		l.admit(&a, s, audience)
		if len(audience) < len(it.Recipients) {
			l.dismiss(&a, s, audience)
		}
		if l.live { // a replay may have missed someone whom only the directory names, such as a desk
			it.noteAddressed(n.Revision)
		}
	}
	l.noteChange(it)
	if it.over() {
		it.position = nil
		l.countLacking(it, dir)
	}
	return a
}

func soundsAgain(s Step, previous *delivery.Notice) bool {
	if s.Decision == nil || s.news || s.quiet || previous == nil {
		return false
	}
	_, released := s.Decision.Data.(*events.TakeReleased)
	return released || s.Notice.Alert.GetPressedAt().AsTime().After(previous.Alert.GetPressedAt().AsTime())
}

// admit makes recipients of the audience.
func (l *Ledger) admit(a *Announcement, s Step, audience set[domain.UserID]) {
	n := s.Notice
	if s.news {
		a.Offers = make([]domain.UserID, 0, len(audience))
	}
	for user := range audience {
		r := l.recipient(s.Item, user)
		joined := r.Left
		if joined && isAdhoc(n) {
			r.Since = n.Revision
		} else if at := s.Item.Readdressed[user]; r.Since < at && at <= n.Revision {
			joined, r.Since = true, at
		}
		if r.Release != nil && r.Release.Revision == n.Revision {
			r.Clients = nil // back as a desk at the revision that released them: what they have is an all-clear
		}
		if l.live && r.Left && !r.Unchecked && !n.Ended() {
			r.Logged, r.reported = false, false // a snapshot may say that they left, so the log must say that they are back
		}
		r.Left, r.Unchecked, r.Release = false, false, nil
		if s.news {
			r.onTime = n
		}
		if joined || s.news {
			a.Offers = append(a.Offers, user)
		}
		l.askToLog(a, user, r)
	}
}

func (l *Ledger) askToLog(a *Announcement, user domain.UserID, r *Recipient) {
	if l.live && !r.Logged && !r.reported {
		r.reported = true
		a.Unlogged = append(a.Unlogged, user)
	}
}

// dismiss marks the recipients who are not in the audience. One whom an ad hoc alert no longer
// names is released (TS 23.280 10.10.3.3.4). Any other hears nothing more until the end.
func (l *Ledger) dismiss(a *Announcement, s Step, audience set[domain.UserID]) {
	n := s.Notice
	var release *delivery.Notice // shared by the users, so that it is rendered and reported once
	for user, r := range s.Item.Recipients {
		if _, eligible := audience[user]; eligible {
			continue
		}
		released := isAdhoc(n) && !n.Ended() && !r.Left && !namedAsDesk(user, n.Alert) && !alerting.Among(s.participants, user)
		switch {
		case released && isSystem(user):
			r.Release = releaseAt(n, n.Withdrawn)
		case released:
			if release == nil {
				release = releaseAt(n, nil)
			}
			r.Release = release
		}
		r.Left, r.Unchecked = true, false
		l.askToLog(a, user, r)
		if released || s.news {
			a.Offers = append(a.Offers, user)
		}
	}
}

// releaseAt returns what a recipient who leaves at a revision is told, under the LMR addresses that they know.
func releaseAt(n *delivery.Notice, addresses []*events.LmrAddress) *delivery.Notice {
	release := n.As(delivery.AlertCancelled)
	release.Released, release.Withdrawn, release.Alert = true, nil, proto.CloneOf(n.Alert)
	release.Alert.State, release.Alert.LmrAddresses = events.Cancelled, addresses
	return release
}
