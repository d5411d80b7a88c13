package machine_test

import (
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/machine/machinetest"
)

func raise(level directory.Level) *events.Event {
	return &events.Event{ID: "raise", Source: events.GatewayService, Data: &events.FeatureLevelRaised{Level: int32(level)}}
}

func TestTheLevelNeverFallsAndSurvivesARestart(t *testing.T) {
	w := newWorld(t)
	w.level = directory.LevelFirst
	n := w.node(machine.Primary)
	w.append(raise(directory.TopLevel), raise(directory.LevelFirst), w.press(alice, ""))
	n.drain()
	if got := n.restarted(n.saved()).Level(); got != directory.TopLevel || !n.CanSnapshot() {
		t.Errorf("the level is %d", got)
	}
	w.append(raise(directory.TopLevel + 1))
	n.drain()
	if n.CanSnapshot() {
		t.Error("a core that is too old for the log would write a snapshot")
	}
}

// levelSpy notes the level that a request was decided under.
type levelSpy struct {
	*machinetest.Counter
	level directory.Level
}

func (s *levelSpy) Decide(r machine.Request) proto.Message {
	s.level = r.Dir.Level()
	return s.Counter.Decide(r)
}

func TestADeciderIsNeverBehindTheLevelOfTheRequestsWriter(t *testing.T) {
	spy := &levelSpy{Counter: machinetest.NewCounter()}
	l := machinetest.New(t, events.AlertService, "users: [{id: '"+alice+"'}]", func() machine.Machine[machinetest.Tally] { return spy })
	l.Dir = l.Dir.AtLevel(directory.LevelFirst)
	for _, written := range []directory.Level{directory.LevelFirst, directory.TopLevel} {
		l.Decide(&events.Event{Level: int32(written), Data: &events.AlertRequested{}})
		if spy.level != written {
			t.Errorf("a request of level %d was decided at level %d", written, spy.level)
		}
	}
}

// process writes a heartbeat every 20 s from one second of the test up to another.
type process struct {
	service  string
	level    directory.Level
	from, to int
}

func TestTheLevelMayRiseOnlyOnceNoOlderProcessCanBeRunning(t *testing.T) {
	const (
		old, current = 0, directory.TopLevel
		end, never   = 4000, -1
	)
	gateway, alert := process{"gateway", current, 0, end}, process{"alert", current, 0, end}
	for name, c := range map[string]struct {
		processes []process
		risesAt   int
		holders   []string // at the end
	}{
		"all upgraded":               {[]process{gateway, alert}, 80, nil},
		"one old replica stays":      {[]process{gateway, alert, {"alert", old, 0, end}}, never, []string{"alert"}},
		"the last old one stops":     {[]process{gateway, alert, {"alert", old, 0, 100}}, 180, nil},
		"it is frozen for a minute":  {[]process{gateway, alert, {"alert", old, 0, 0}, {"alert", old, 61, end}}, never, []string{"alert"}},
		"a lone old one restarts":    {[]process{gateway, alert, {"adhoc", old, 0, 0}, {"adhoc", old, 300, end}}, never, []string{"adhoc"}},
		"it comes back upgraded":     {[]process{gateway, alert, {"adhoc", old, 0, 0}, {"adhoc", current, 300, end}}, 300, nil},
		"it is never deployed again": {[]process{gateway, alert, {"adhoc", old, 0, 0}}, 3600, nil},
		"only a gateway has started": {[]process{gateway}, never, nil},
		"a later release runs too":   {[]process{gateway, {"alert", current + 1, 0, end}}, 80, nil},
		"Kafka is away for a while": {[]process{
			{"gateway", current, 0, 0}, {"alert", current, 0, 0}, {"alert", old, 0, 0},
			{"gateway", current, 200, end}, {"alert", current, 200, end}, {"alert", old, 215, end},
		}, never, []string{"alert"}},
	} {
		var census machine.Census
		risesAt := never
		for second := range end {
			for _, p := range c.processes {
				if second >= p.from && second <= p.to && (second-p.from)%20 == 0 {
					census.Observe(&events.Event{
						Source: p.service, Appended: epoch.Add(time.Duration(second) * time.Second),
						Data: &events.ClockChecked{SupportedLevel: int32(p.level)},
					})
				}
			}
			if risesAt == never && census.AllUpgraded() {
				risesAt = second
			}
		}
		var holders []string
		for _, h := range census.Holders() {
			holders = append(holders, h.Service)
		}
		if risesAt != c.risesAt || !slices.Equal(holders, c.holders) {
			t.Errorf("%s: it rises at %d s, held by %v; want %d s and %v", name, risesAt, holders, c.risesAt, c.holders)
		}
	}
}
