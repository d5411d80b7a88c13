package edge

import (
	"errors"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/priority"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

// flood is a number of requests that arrived at one moment.
type flood struct {
	sync.WaitGroup
	admitted, refused atomic.Int64
}

// startFlood returns once each request is admitted, refused or waiting.
func startFlood(t *testing.T, s *shares, agency domain.AgencyID, kind queueKind, n int) *flood {
	f := new(flood)
	for range n {
		f.Go(func() {
			if s.admit(t.Context(), agency, kind) {
				f.admitted.Add(1)
			} else {
				f.refused.Add(1)
			}
		})
	}
	synctest.Wait()
	return f
}

func withShares(t *testing.T, test func(*testing.T, *shares)) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	synctest.Test(t, func(t *testing.T) { test(t, newShares(new(priority.Preemption))) })
}

func TestAFloodHoldsBackNeitherAnotherAgencyNorAnotherKindOfRequest(t *testing.T) {
	for flooded := range queueKinds {
		withShares(t, func(t *testing.T, s *shares) {
			f := startFlood(t, s, "rail", flooded, 1000)
			defer f.Wait()
			if got := f.admitted.Load(); got > 120 {
				t.Errorf("queue %d let %d of the flood through at once", flooded, got)
			}
			for kind := range queueKinds {
				if got := startFlood(t, s, "police", kind, 20).admitted.Load(); got != 20 {
					t.Errorf("a flood in queue %d let only %d of another agency's 20 through in queue %d", flooded, got, kind)
				}
				if kind != flooded && startFlood(t, s, "rail", kind, 20).admitted.Load() != 20 {
					t.Errorf("a flood in queue %d held back the same agency's queue %d", flooded, kind)
				}
			}
		})
	}
}

func TestOnlyFirstPressesAreNeverRefusedForTheirAgencysShare(t *testing.T) {
	for kind := range queueKinds {
		withShares(t, func(t *testing.T, s *shares) {
			began := time.Now()
			f := startFlood(t, s, "rail", kind, 3000)
			atOnce := f.refused.Load()
			f.Wait()
			if kind == firstPressQueue && f.refused.Load() > 0 || kind != firstPressQueue && atOnce < 1800 {
				t.Errorf("queue %d refused %d, %d of them at once", kind, f.refused.Load(), atOnce)
			}
			if took := time.Since(began); kind <= emergencyQueue && took >= time.Second {
				t.Errorf("queue %d held a request for %s, in which its sender's next could overtake it", kind, took)
			}
		})
	}
}

func TestAFloodPausesForAnotherAgencysEmergencyAndThenGoesOn(t *testing.T) {
	decision := func(agency string) *events.Event {
		return &events.Event{Topic: events.Emergency, RequestID: "r", Agency: agency, Data: &events.AlertRaised{}}
	}
	for name, test := range map[string]struct {
		happen func(*testing.T, *shares)
		pauses bool
	}{
		"a press here":       {func(t *testing.T, s *shares) { s.admit(t.Context(), "police", firstPressQueue) }, true},
		"an alert elsewhere": {func(_ *testing.T, s *shares) { s.observe(decision("police")) }, true},
		"its own alert":      {func(_ *testing.T, s *shares) { s.observe(decision("rail")) }, false},
		"another's read":     {func(t *testing.T, s *shares) { s.admit(t.Context(), "police", readQueue) }, false},
	} {
		withShares(t, func(t *testing.T, s *shares) {
			f := startFlood(t, s, "rail", emergencyQueue, 200)
			before := f.admitted.Load()
			test.happen(t, s)
			time.Sleep(19 * time.Millisecond)
			if paused := f.admitted.Load() == before; paused != test.pauses {
				t.Errorf("after %s, paused is %t", name, paused)
			}
			if f.Wait(); f.admitted.Load() != 200 {
				t.Errorf("after %s, %d of 200 were admitted", name, f.admitted.Load())
			}
		})
	}
}

// startWithAgencies puts alice and mute in the police, and bob in rail.
func startWithAgencies(t *testing.T) *fixture {
	f := start(t, Options{})
	version := must(feed.Publish(t.Context(), f.Conn.Options(), must(dirfile.Parse("test", []byte(`
agencies: [{id: police}, {id: rail}]
users:
  - {id: sip:alice@x.example, agency: police, rights: [alert]}
  - {id: sip:mute@x.example, agency: police}
  - {id: sip:bob@x.example, agency: rail, rights: [alert]}
groups:
  - {id: sip:fire@x.example, agency: police, members: [sip:alice@x.example, sip:mute@x.example]}
  - {id: sip:yard@x.example, agency: rail, members: [sip:bob@x.example]}
`)))))
	for f.Directory.Current().Version() < version {
		time.Sleep(time.Millisecond)
	}
	return f
}

// exhaust takes as many places as a caller can, and returns how many.
func (f *fixture) exhaust(c Caller, topic string) (places int) {
	for ; ; places++ {
		if _, err := f.acquire(WithCaller(f.t.Context(), c), topic); err != nil {
			return places
		}
	}
}

func TestAnAgencyThatHoldsAllItsPlacesLeavesAnotherRoom(t *testing.T) {
	f := startWithAgencies(t)
	if got := f.exhaust(as("bob"), events.Emergency); got != maxUrgent/2 {
		t.Errorf("one agency took %d places", got)
	}
	if _, err := f.Raise.Call(t.Context(), as("bob"), Press{Group: yard}); !errors.Is(err, ErrOverloaded) {
		t.Errorf("its next press got %v", err)
	}
	if own, other := f.exhaust(as("bob"), events.Locations), f.exhaust(as("alice"), events.Locations); own != 0 || other != maxBulk/2 {
		t.Errorf("it had %d places for bulk work, and the other agency %d", own, other)
	}
	f.accepted(as("alice"), Press{Group: fire})
}

func TestWithoutAgenciesEveryPlaceIsAnyones(t *testing.T) {
	f := start(t, Options{})
	if bulk, urgent := f.exhaust(as("bob"), events.Locations), f.exhaust(as("bob"), events.Emergency); bulk != maxBulk || urgent != maxUrgent {
		t.Errorf("there were %d and %d places", bulk, urgent)
	}
}

func TestAPressThatIsSureToBeRefusedIsAFirstPressOnlyOnce(t *testing.T) {
	f := startWithAgencies(t)
	want := func(want queueKind, user string, group domain.GroupID) {
		t.Helper()
		if got := f.queueOf(f.Raise.operation, as(user), Press{Group: group}); got != want {
			t.Errorf("%s's press in %s is in queue %d, want %d", user, group, got, want)
		}
	}
	want(repeatQueue, "mute", fire)
	want(firstPressQueue, "alice", yard)
	f.refused(as("alice"), Press{Group: yard})
	f.Sync(t.Context())
	want(repeatQueue, "alice", yard)
	want(firstPressQueue, "alice", fire)
	f.accepted(as("alice"), Press{Group: fire})
	f.Sync(t.Context())
	want(repeatQueue, "alice", fire)
}
