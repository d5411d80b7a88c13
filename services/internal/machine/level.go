package machine

import (
	"maps"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// LevelOf returns the feature level that an event shows to be in force.
func LevelOf(e *events.Event) directory.Level {
	raised, _ := e.Data.(*events.FeatureLevelRaised)
	return max(directory.LevelFirst, directory.Level(e.Level), directory.Level(raised.GetLevel()))
}

// atLevelOf returns the directory at no lower a level than a request's. The
// raise of the level may be in a partition that this replica has not read yet.
func atLevelOf(request *events.Event, dir *directory.Directory) *directory.Directory {
	if written := LevelOf(request); written > dir.Level() {
		return dir.AtLevel(written)
	}
	return dir
}

// Level returns the highest feature level that the log has shown. It never falls.
func (c *Core[S]) Level() directory.Level { return c.level }

const (
	// HeartbeatEvery is how often a process of any release writes a ClockChecked.
	HeartbeatEvery = 20 * time.Second
	// GoneAfter is the silence after which a process counts as stopped: three missed heartbeats.
	GoneAfter = 3*HeartbeatEvery + 5*time.Second
	// maxGap is the longest that nobody at all writes a heartbeat while Kafka and any process are up.
	maxGap = HeartbeatEvery + 10*time.Second
	// replacedWithin is how long a service whose older processes have stopped is expected to come back.
	replacedWithin = time.Hour
)

// Census works out from heartbeats whether every running process supports this release's feature
// level. The first release names neither its level nor its host, so the census goes by service.
// It knows only the broker's time. The zero value is ready.
type Census struct {
	// Heartbeats have come without a gap from since to latest. Silence proves nothing
	// outside that span: Kafka may have been away, or the census not yet reading.
	since, latest time.Time
	services      map[string]lastHeartbeats
}

// lastHeartbeats is when a service last reported this release's level or a higher one, and when a lower one.
type lastHeartbeats struct {
	current, older time.Time
	olderHost      string
}

// Observe takes an event of the heartbeat topic, from any partition.
func (c *Census) Observe(e *events.Event) {
	beat, ok := e.Data.(*events.ClockChecked)
	if !ok {
		return
	}
	if e.Appended.Sub(c.latest) > maxGap {
		c.since = e.Appended
	}
	if e.Appended.After(c.latest) {
		c.latest = e.Appended
	}
	if c.services == nil {
		c.services = map[string]lastHeartbeats{}
	}
	last := c.services[e.Source]
	switch supported := directory.Level(beat.GetSupportedLevel()); {
	case supported >= directory.TopLevel && e.Appended.After(last.current):
		last.current = e.Appended
	case supported < directory.TopLevel && e.Appended.After(last.older):
		last.older, last.olderHost = e.Appended, beat.GetHost()
	}
	c.services[e.Source] = last
}

// Holder is a service that has, or may still have, a process of an older release.
type Holder struct {
	Service string
	// Host is that of the last such process, if it said.
	Host     string
	LastSeen time.Time
	// Running is false if that process has stopped, and none of this release has taken its place.
	Running bool
}

// Holders returns the services that keep the level from rising, by name.
func (c *Census) Holders() []Holder {
	var holders []Holder
	for _, service := range slices.Sorted(maps.Keys(c.services)) {
		last := c.services[service]
		silence := c.latest.Sub(last.older)
		running := silence < GoneAfter
		// A service with no process at all may be restarting, in the older release.
		unreplaced := silence < replacedWithin && c.latest.Sub(last.current) >= GoneAfter
		if running || unreplaced {
			holders = append(holders, Holder{service, last.olderHost, last.older, running})
		}
	}
	return holders
}

// SawOlder reports whether any heartbeat came from an older release.
func (c *Census) SawOlder() bool {
	for _, last := range c.services {
		if !last.older.IsZero() {
			return true
		}
	}
	return false
}

// AllUpgraded reports whether the level may rise. It asks for a report from the alert service,
// without which nothing works, so that a gateway that starts first after a full stop does not go by itself alone.
func (c *Census) AllUpgraded() bool {
	return c.latest.Sub(c.since) >= GoneAfter && len(c.Holders()) == 0 &&
		c.latest.Sub(c.services[events.AlertService].current) < GoneAfter
}
