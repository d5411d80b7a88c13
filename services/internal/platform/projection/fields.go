package projection

import (
	"strings"

	"github.com/tocsin-mcx/tocsin/events"
)

// The fields of a shard are named by a prefix and an id.
const (
	// MembersOf a group: those of this partition's users who are affiliated to it.
	MembersOf = "members "
	// GroupsOf a user.
	GroupsOf = "groups "
	// AliasesOf a user: the active ones.
	AliasesOf = "aliases "
	// LocationOf a user: the last reported.
	LocationOf = "location "
)

// LastEvent is the one field that has no id. It names the event before the shard's offset, since a log that
// loses its tail gives that offset to another. The first release moves the offset, and leaves this as it was.
const LastEvent = "event"

// List encodes ids, which hold no spaces.
func List(ids []string) string { return strings.Join(ids, " ") }

// Place encodes a location, or its absence.
func Place(l *events.Location) string {
	if l == nil {
		return ""
	}
	text, _ := events.MarshalBody(l) // it was read from the same form
	return string(text)
}
