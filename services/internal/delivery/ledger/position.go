package ledger

import (
	"cmp"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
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
