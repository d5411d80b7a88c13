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

func TestTheRateIsLowAgainAfterAQuietWindow(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p RateMeter
		if !p.Low(highRate) || p.Low(1) {
			t.Fatalf("the rate should be low up to %d records, and no further", highRate)
		}
		time.Sleep(rateWindow)
		if p.Low(1) {
			t.Error("a new window made it forget a rush that had just been")
		}
		time.Sleep(rateWindow)
		if !p.Low(1) {
			t.Error("it is still busy after a window with one record")
		}
	})
}

func TestBulkWorkPausesForAnEmergency(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w Preemption
		wait := func() { w.Wait(t.Context()) }
		if got := took(wait); got != 0 {
			t.Errorf("waited %s with no emergency", got)
		}
		w.Preempt()
		time.AfterFunc(pausePerEvent/2, w.Preempt)
		if got, want := took(wait), pausePerEvent*3/2; got != want {
			t.Errorf("waited %s for a request and its decision, want %s", got, want)
		}
	})
}

func TestAFloodOfAlertsLeavesBulkWorkHalfTheTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w Preemption
		const steps = 1200
		free := 0
		for range steps {
			w.Preempt()
			if w.left() <= 0 {
				free++
			}
			time.Sleep(time.Millisecond)
		}
		if free != steps/2 {
			t.Errorf("bulk work had %d of %d ms", free, steps)
		}
	})
}

// rush sends n requests to the queue at once, and returns how many were turned away, and how many of those without a wait.
func rush(t *testing.T, d *AdmissionQueue, n int) (refused, atOnce int) {
	var (
		requests       sync.WaitGroup
		all, immediate atomic.Int32
		began          = time.Now()
	)
	for range n {
		requests.Go(func() {
			if !d.Admit(t.Context()) {
				all.Add(1)
				if time.Since(began) == 0 {
					immediate.Add(1)
				}
			}
		})
	}
	requests.Wait()
	return int(all.Load()), int(immediate.Load())
}

func TestAFewRequestsNeverWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w Preemption
		w.Preempt()
		if got := took(func() { rush(t, NewAdmissionQueue(&w), highRate) }); got != 0 {
			t.Errorf("%d requests waited %s", highRate, got)
		}
	})
}

func TestRequestsPastTheQueueAreRefusedAtOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var w Preemption
		w.Preempt()
		if refused, atOnce := rush(t, NewAdmissionQueue(&w), highRate+maxQueue+7); refused != 7 || atOnce != 7 {
			t.Errorf("%d were refused, %d of them at once; want 7 and 7", refused, atOnce)
		}
	})
}

func TestABusyProcessorSlowsAdmissionUntilItIsFreeAgain(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(2))
	synctest.Test(t, func(t *testing.T) {
		d := NewAdmissionQueue(new(Preemption))
		var refused int
		full := func() { refused, _ = rush(t, d, maxQueue) }
		free := took(full)
		if refused != 0 {
			t.Fatalf("an idle machine refused %d", refused)
		}

		d.sleep = func(meant time.Duration) { time.Sleep(meant + 20*time.Millisecond) }
		if got := took(full); refused == 0 || got > maxWait+2*maxPause {
			t.Errorf("a busy machine refused %d, and kept the last waiting for %s", refused, got)
		}

		d.sleep = time.Sleep
		full()
		if got := took(full); refused != 0 || got > 2*free {
			t.Errorf("afterwards it refused %d, and took %s where it had taken %s", refused, got, free)
		}
	})
}

func TestACautiousQueueBacksOffAtOneLateTimerAndRecovers(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	synctest.Test(t, func(t *testing.T) {
		const longest = 80 * time.Millisecond
		q := NewPacedQueue(Pace{Weight: highRate + 1, BatchPerCore: 1, MaxPause: longest, Cautious: true, MaxWait: time.Second})
		var pauses []time.Duration
		q.sleep = func(meant time.Duration) {
			pauses = append(pauses, meant)
			if len(pauses) == 1 {
				meant += timerSlack + time.Millisecond
			}
			time.Sleep(meant)
		}
		for range 200 {
			q.Admit(t.Context())
		}
		if pauses[0] != minPause || pauses[1] != longest || pauses[10] < longest/2 || pauses[199] > 2*minPause {
			t.Errorf("it paused for %v, %v, %v and in the end %v", pauses[0], pauses[1], pauses[10], pauses[199])
		}
	})
}
