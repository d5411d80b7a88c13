package machine_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	gocmp "github.com/google/go-cmp/cmp"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/machine/machinetest"
)

// simulation is replicas whose reads, writes, freezes and restarts interleave as a seed says.
type simulation struct {
	*world
	random  *rand.Rand
	nodes   []*node
	saved   [][]byte
	frozen  []time.Time // until when
	flying  []write     // they land in any order, twice, or never
	pressed []*events.Event
	// logged is when each write first reached the log.
	logged map[*events.Event]time.Time
}

// write is an event on its way from a replica to the log. It does not move while that replica is frozen.
type write struct {
	*events.Event
	from int
}

// producerTimeout is how long a producer goes on repeating a record that the log already has.
const producerTimeout = 20 * time.Second

func (s *simulation) turn() {
	i := s.random.IntN(len(s.nodes))
	n, awake := s.nodes[i], s.now.After(s.frozen[i])
	switch roll := s.random.IntN(1000); {
	case roll < 100:
		s.request()
	case roll < 400:
		if awake {
			n.read(s.random.IntN(testPartitions), 1+s.random.IntN(20))
		}
	case roll < 600:
		if awake {
			s.propose(i)
		}
	case roll < 880:
		s.land()
	case roll < 950:
		s.now = s.now.Add(time.Duration(s.random.IntN(200)) * time.Millisecond)
	case roll < 960:
		s.frozen[i] = s.now.Add(time.Duration(s.random.IntN(3000)) * time.Millisecond)
	case roll < 970:
		s.saved[i] = n.saved()
	case roll < 980:
		s.nodes[i] = n.restarted(s.saved[i])
	case roll < 990:
		p := s.random.IntN(testPartitions)
		s.log[p] = append(s.log[p], &kgo.Record{Topic: events.Emergency, Value: []byte("garbage"), Offset: int64(len(s.log[p]))})
	case roll < 996:
		s.frozen[i] = s.now.Add(machine.Window) // until the next leap of the clock
	default:
		s.now = s.now.Add(machine.Window + time.Minute)
	}
}

func (s *simulation) propose(from int) {
	for _, e := range s.nodes[from].propose() {
		s.flying = append(s.flying, write{e, from})
	}
}

// request is a new press, or within the retry window a client's retry of one, or the producer's copy of one.
func (s *simulation) request() {
	e := s.press(fmt.Sprintf("sip:user%d@test", s.random.IntN(6)), fmt.Sprint("key-", s.requests))
	s.pressed = slices.DeleteFunc(s.pressed, func(old *events.Event) bool { return s.now.Sub(old.Time) > machine.Window })
	if len(s.pressed) == 0 || s.random.IntN(3) > 0 {
		s.pressed = append(s.pressed, e)
	} else if old := s.pressed[s.random.IntN(len(s.pressed))]; s.random.IntN(2) == 0 {
		e = s.press(old.Key, old.RetryKey)
	} else {
		e = old
	}
	s.append(e)
}

func (s *simulation) land() {
	for range min(len(s.flying), 3) {
		i, roll := s.random.IntN(len(s.flying)), s.random.IntN(10)
		if !s.now.After(s.frozen[s.flying[i].from]) {
			continue
		}
		if roll > 0 {
			s.deliver(s.flying[i].Event)
		}
		if roll < 9 {
			s.flying = slices.Delete(s.flying, i, i+1)
		}
	}
}

// deliver logs a write. Its first arrival may be any time later; its copies come within producerTimeout of that.
func (s *simulation) deliver(e *events.Event) {
	s.logged[e] = cmp.Or(s.logged[e], s.now)
	if s.now.Sub(s.logged[e]) < producerTimeout {
		s.append(e)
	}
}

// simulate runs one seed, and returns what went wrong.
func simulate(w *world, seed uint64) (violations []string) {
	s := &simulation{world: w, random: rand.New(rand.NewPCG(seed, 0)), logged: map[*events.Event]time.Time{}}
	// Two primaries: one has been replaced, and does not know it.
	for _, r := range []machine.Rank{machine.Primary, machine.Primary, machine.Standby, machine.Backstop} {
		s.nodes = append(s.nodes, s.node(r))
	}
	s.saved, s.frozen = make([][]byte, len(s.nodes)), make([]time.Time, len(s.nodes))
	for range 1500 {
		s.turn()
	}
	s.now = s.now.Add(time.Minute)
	s.nodes[0].drain()
	for _, late := range s.flying {
		s.deliver(late.Event)
	}
	s.nodes[0].drain()

	replayed := s.node(machine.Primary)
	if left := replayed.step(); len(left) > 0 {
		violations = append(violations, fmt.Sprintf("replay: it wants to write %d more events", len(left)))
	}
	for i, n := range s.nodes {
		n.step()
		if diff := gocmp.Diff(replayed.counter.Tally, n.counter.Tally); diff != "" {
			violations = append(violations, fmt.Sprintf("replay: replica %d differs:\n%s", i, diff))
		}
	}
	return append(violations, s.checkAsAnOutsider(replayed.counter)...)
}

// checkAsAnOutsider reads the log by the rule of docs/events.md alone: keep the first event of each source and id.
func (s *simulation) checkAsAnOutsider(got *machinetest.Counter) (violations []string) {
	seen, keys, copies := map[string]bool{}, map[string]bool{}, 0
	want := machinetest.NewCounter()
	for _, r := range slices.Concat(s.log[:]...) {
		e, err := events.Decode(r)
		switch {
		case err != nil:
			continue
		case seen[e.Source+e.ID]:
			copies++
		case e.RequestID != "":
			want.Applied = append(want.Applied, machinetest.Position{Partition: e.Partition, Offset: e.Offset})
		case e.RetryKey != "" && !keys[e.RetryKey]:
			keys[e.RetryKey] = true
			want.Presses[e.Key]++
			if want.Presses[e.Key]%3 == 0 {
				want.Fired++
			}
		}
		seen[e.Source+e.ID] = true
	}
	if !slices.Equal(want.Applied, got.Applied) {
		violations = append(violations, fmt.Sprintf("outsider: it keeps %d decisions, which are not the %d that took effect", len(want.Applied), len(got.Applied)))
	}
	if diff := gocmp.Diff(want.Tally, got.Tally); diff != "" {
		violations = append(violations, "state: want one press for each key and one firing for each timer (-want +got):\n"+diff)
	}
	if copies == 0 || want.Fired == 0 {
		violations = append(violations, fmt.Sprintf("coverage: the run had %d copies and %d timers", copies, want.Fired))
	}
	return violations
}

func TestRacingFrozenAndRestartedReplicasAgreeWithEachOtherAndWithAnOutsideReader(t *testing.T) {
	for seed := range uint64(30) {
		for _, violation := range simulate(newWorld(t), seed) {
			t.Errorf("seed %d: %s", seed, violation)
		}
	}
}

// finds reports whether one of the first seeds shows a violation of that kind.
func finds(t *testing.T, kind string, plant func(*world)) bool {
	for seed := range uint64(10) {
		w := newWorld(t)
		plant(w)
		if slices.ContainsFunc(simulate(w, seed), func(v string) bool { return strings.HasPrefix(v, kind) }) {
			return true
		}
	}
	return false
}

func TestTheSimulationCatchesLastDecisionWins(t *testing.T) {
	for _, kind := range []string{"state", "outsider"} {
		if !finds(t, kind, func(w *world) { w.lastDecisionWins = true }) {
			t.Errorf("the %s check passed with the bug planted", kind)
		}
	}
}

// At the first level, a timer that is written again after five minutes is decided again under the same id.
func TestTheSimulationCatchesTheDecisionIDsOfTheFirstRelease(t *testing.T) {
	if !finds(t, "outsider", func(w *world) { w.level = directory.LevelFirst }) {
		t.Error("no run had a late timer whose decision an outside reader drops")
	}
}
