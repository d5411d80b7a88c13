package ledger

import (
	"cmp"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// Locate notes the last position that an active alert's sender has reported. The
// projection holds positions, so they are no part of the log's state or of a snapshot.
func (l *Ledger) Locate(it *Item, position *events.Location) {
	if it.Latest.Ended() || position == nil || position.GetTime().AsTime().Before(it.position.GetTime().AsTime()) {
		return
	}
	shown := it.currentLocation()
	it.position = position
	if !proto.Equal(shown, it.currentLocation()) {
		l.noteChange(it)
	}
}

// currentLocation returns the sender's position, unless the alert's own is as new.
func (it *Item) currentLocation() *events.Location {
	a := it.Latest.Alert
	if it.Latest.Ended() || a.GetLocation() != nil && !it.position.GetTime().AsTime().After(cmp.Or(a.GetLocation().GetTime(), a.GetPressedAt()).AsTime()) {
		return nil
	}
	return it.position
}

// Follows reports whether a user is shown where an alert's sender has been since the press.
func (l *Ledger) Follows(id domain.AlertID, u *directory.User, dir *directory.Directory) bool {
	it := l.alertItem(id)
	return it != nil && it.sight(u, dir) == whole && it.followedBy(u, dir)
}

// followedBy is the border's part in that: an agency follows a sender only while they are its own, or shared with it.
func (it *Item) followedBy(u *directory.User, dir *directory.Directory) bool {
	sender := dir.Lookup(domain.UserOf(it.Latest.Alert))
	return sender == nil || dir.MayList(it.agency(dir), sender) || dir.Covers(u, sender.Agency)
}
