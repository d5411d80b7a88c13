package directory

import "cmp"

// A Level says which events and meanings every running process understands. A rule writes
// an event of a later level only once the directory that it decides under has that level,
// so a rolling upgrade never hands a replica something that it would halt on or erase.
type Level int32

// The feature levels.
const (
	// LevelFirst is what the first release understands.
	LevelFirst Level = iota + 1
	// LevelDesks adds desks, unrouted and unheard alerts, the release of a take, and widened ad hoc alerts.
	LevelDesks

	// TopLevel is the highest that this release understands.
	TopLevel = LevelDesks
)

// Level returns the feature level in force. A directory that did not come through the log has TopLevel.
func (d *Directory) Level() Level { return cmp.Or(d.orEmpty().level, TopLevel) }

// Has reports whether the features of a level may be used.
func (d *Directory) Has(l Level) bool { return d.Level() >= l }

// AtLevel returns the same entries and version under another feature level.
func (d *Directory) AtLevel(l Level) *Directory {
	at := *d.orEmpty()
	at.level = l
	return &at
}
