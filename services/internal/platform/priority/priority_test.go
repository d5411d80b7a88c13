package priority

import (
	"runtime"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

// These tests run on synctest's clock, which moves only while every goroutine waits.

func took(f func()) time.Duration {
	began := time.Now()
	f()
	return time.Since(began)
}

func TestThePaceIsCalmAgainAfterAQuietWindow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p Pace
		if !p.Calm(busyPace) || p.Calm(1) {
			t.Fatalf("the pace should be calm up to %d records, and no further", busyPace)
		}
		if time.Sleep(paceWindow); p.Calm(1) {
			t.Error("a new window made it forget a rush that had just been")
		}
		if time.Sleep(paceWindow); !p.Calm(1) {
			t.Error("it is still busy after a window with one record")
		}
	})
}

func TestBulkWorkPausesForAnEmergency(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w Way
		give := func() { w.Give(t.Context()) }
		if got := took(give); got != 0 {
			t.Errorf("waited %s with no emergency", got)
		}
		w.Claim()
		time.AfterFunc(clearance/2, w.Claim)
		if got, want := took(give), clearance*3/2; got != want {
			t.Errorf("waited %s for a request and its decision, want %s", got, want)
		}
	})
}

func TestAFloodOfAlertsLeavesBulkWorkHalfTheTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w Way
		const steps = 1200
		free := 0
		for range steps {
			if w.Claim(); w.left() <= 0 {
				free++
			}
			time.Sleep(time.Millisecond)
		}
		if free != steps/2 {
			t.Errorf("bulk work had %d of %d ms", free, steps)
		}
	})
}

// rush sends n requests through the door at once, and returns how many were turned away, and how many of those without a wait.
func rush(t *testing.T, d *Door, n int) (refused, atOnce int) {
	var (
		requests    sync.WaitGroup
		all, prompt atomic.Int32
		began       = time.Now()
	)
	for range n {
		requests.Go(func() {
			if !d.Pass(t.Context()) {
				if all.Add(1); time.Since(began) == 0 {
					prompt.Add(1)
				}
			}
		})
	}
	requests.Wait()
	return int(all.Load()), int(prompt.Load())
}

func TestAFewRequestsNeverWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w Way
		w.Claim()
		if got := took(func() { rush(t, NewDoor(&w), busyPace) }); got != 0 {
			t.Errorf("%d requests waited %s", busyPace, got)
		}
	})
}

func TestRequestsPastTheQueueAreRefusedAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w Way
		w.Claim()
		if refused, atOnce := rush(t, NewDoor(&w), busyPace+maxQueue+7); refused != 7 || atOnce != 7 {
			t.Errorf("%d were refused, %d of them at once; want 7 and 7", refused, atOnce)
		}
	})
}

func TestABusyProcessorSlowsTheDoorUntilItIsFreeAgain(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	synctest.Test(t, func(t *testing.T) {
		d := NewDoor(new(Way))
		var refused int
		full := func() { refused, _ = rush(t, d, maxQueue) }
		free := took(full)
		if refused != 0 {
			t.Fatalf("an idle machine refused %d", refused)
		}

		d.sleep = func(meant time.Duration) { time.Sleep(meant + 20*time.Millisecond) }
		if got := took(full); refused == 0 || got > longestWait+2*mostShut {
			t.Errorf("a busy machine refused %d, and kept the last waiting for %s", refused, got)
		}

		d.sleep = time.Sleep
		full()
		if got := took(full); refused != 0 || got > 2*free {
			t.Errorf("afterwards it refused %d, and took %s where it had taken %s", refused, got, free)
		}
	})
}
