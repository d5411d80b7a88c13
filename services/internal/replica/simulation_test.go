package replica

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
)

// simulation is replicas whose reads, writes and restarts interleave as a seed says.
type simulation struct {
	*world
	random *rand.Rand
	nodes  []*node
	saved  [][]byte
	asleep []time.Time
	// flying holds writes on their way. They land in any order, twice, or never.
	flying  []*events.Event
	pressed []*events.Event
}

func (s *simulation) turn() {
	i := s.random.IntN(len(s.nodes))
	n, awake := s.nodes[i], s.now.After(s.asleep[i])
	switch roll := s.random.IntN(100); {
	case roll < 10:
		s.request()
	case roll < 40 && awake:
		n.read(s.random.IntN(testPartitions), 1+s.random.IntN(20))
	case roll < 60 && awake:
		proposals := n.propose()
		slices.SortFunc(proposals, func(a, b *events.Event) int { return strings.Compare(a.ID, b.ID) }) // Due ranges over a map
		s.flying = append(s.flying, proposals...)
	case roll < 88:
		s.land()
	case roll < 95:
		s.now = s.now.Add(time.Duration(s.random.IntN(200)) * time.Millisecond)
	case roll == 95:
		s.asleep[i] = s.now.Add(time.Duration(s.random.IntN(3000)) * time.Millisecond)
	case roll == 96:
		s.saved[i] = n.saved()
	case roll == 97:
		s.nodes[i] = n.restarted(s.saved[i])
	case roll == 98:
		p := s.random.IntN(testPartitions)
		s.log[p] = append(s.log[p], &kgo.Record{Topic: events.Emergency, Value: []byte("garbage"), Offset: int64(len(s.log[p]))})
	}
}

// request is a new press, a client's retry of one, or the producer's copy of one.
func (s *simulation) request() {
	e := s.press(fmt.Sprintf("sip:user%d@test", s.random.IntN(6)), fmt.Sprint("key-", s.requests))
	if len(s.pressed) > 0 && s.random.IntN(3) == 0 {
		if old := s.pressed[s.random.IntN(len(s.pressed))]; s.random.IntN(2) == 0 {
			e = s.press(old.Key, old.RetryKey)
		} else {
			e = old
		}
	}
	s.pressed = append(s.pressed, e)
	s.append(e)
}

func (s *simulation) land() {
	for range min(len(s.flying), 3) {
		i := s.random.IntN(len(s.flying))
		roll := s.random.IntN(10)
		if roll > 0 {
			s.append(s.flying[i])
		}
		if roll < 9 {
			s.flying = slices.Delete(s.flying, i, i+1)
		}
	}
}

func TestRacingStalledAndRestartedReplicasAgreeOnOneDecisionForEachRequest(t *testing.T) {
	for seed := range uint64(20) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			s := &simulation{world: newWorld(t), random: rand.New(rand.NewPCG(seed, 0))}
			// Two primaries: one has been replaced, and does not know it.
			for _, r := range []rank{primary, primary, standby, backstop} {
				s.nodes, s.saved, s.asleep = append(s.nodes, s.node(r)), append(s.saved, nil), append(s.asleep, time.Time{})
			}
			for range 1500 {
				s.turn()
			}
			s.now = s.now.Add(overdue)
			s.nodes[0].settle()
			s.append(s.flying...) // the stalled wake at last
			s.nodes[0].settle()

			replayed := s.node(primary)
			if left := replayed.step(); len(left) > 0 {
				t.Fatalf("a replay wants to write %d more events", len(left))
			}
			for i, n := range s.nodes {
				n.step()
				if diff := cmp.Diff(replayed.counter.tally, n.counter.tally); diff != "" {
					t.Errorf("replica %d differs from a replay:\n%s", i, diff)
				}
			}
			s.checkAsAnOutsider(t, replayed.counter.tally)
		})
	}
}

// checkAsAnOutsider reads the log by the CloudEvents rule alone: the first event of each source and id.
func (s *simulation) checkAsAnOutsider(t *testing.T, got tally) {
	seen, decisions, keys, losers := map[string]bool{}, map[string]int{}, map[string]bool{}, 0
	want := tally{Presses: map[string]int32{}, Timers: map[string]string{}}
	for _, r := range slices.Concat(s.log[:]...) {
		e, err := events.Decode(r)
		switch {
		case err != nil:
			continue
		case seen[e.Source+e.ID]:
			losers++
		case e.RequestID != "":
			decisions[e.RequestID]++
		default:
			decisions[e.ID] += 0
			if e.RetryKey != "" && !keys[e.RetryKey] {
				keys[e.RetryKey] = true
				if want.Presses[e.Key]++; want.Presses[e.Key]%3 == 0 {
					want.Fired++
				}
			}
		}
		seen[e.Source+e.ID] = true
	}
	for request, n := range decisions {
		if n != 1 {
			t.Errorf("%s has %d decisions", request, n)
		}
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("the state is not one press for each key and one firing for each timer (-want +got):\n%s", diff)
	}
	if losers == 0 || want.Fired == 0 {
		t.Errorf("the run had %d copies and %d timers, and so proves little", losers, want.Fired)
	}
}
