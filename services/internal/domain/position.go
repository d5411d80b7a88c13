package domain

import (
	"time"

	"github.com/tocsin-mcx/tocsin/events"
)

const (
	// PositionLifetime is how long a reported position is remembered, which is how long the log keeps it by default.
	PositionLifetime = 24 * time.Hour
	// positionCurrent is how long a position may be shown without saying that it is old.
	// A train covers 10 km in that time.
	positionCurrent = 2 * time.Minute
)

// StalePosition reports whether a position is too old to pass for where its user is at a moment.
func StalePosition(l *events.Location, at time.Time) bool {
	return l.GetTime() != nil && at.Sub(l.GetTime().AsTime()) > positionCurrent
}
