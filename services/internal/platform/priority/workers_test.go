package priority

import (
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

func TestAFloodOfJobsTakesNoMoreThanItsCoresAndTheRestIsRefused(t *testing.T) {
	const job = 100 * time.Millisecond
	for _, cores := range []float64{0.25, 1, 2.5} {
		synctest.Test(t, func(t *testing.T) {
			var (
				w            = NewWorkers(cores, new(Preemption))
				began        = time.Now()
				flood        sync.WaitGroup
				ran, notKept atomic.Int64
			)
			for range 1000 {
				flood.Go(func() {
					w.Do(t.Context(), func() { time.Sleep(job); ran.Add(1) })
					if time.Since(began) == 0 {
						notKept.Add(1)
					}
				})
			}
			flood.Wait()
			if want := cores * float64(maxWorkerWait/job); float64(ran.Load()) < want || float64(ran.Load()) > want+3 {
				t.Errorf("%v cores ran %d jobs, want %v", cores, ran.Load(), want)
			}
			if want := int64(1000 - cap(w.places)); notKept.Load() != want {
				t.Errorf("%v cores refused %d jobs at once, want %d", cores, notKept.Load(), want)
			}
		})
	}
}

func TestNoJobStartsDuringAnEmergencysPause(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var p Preemption
		p.Preempt()
		began, waited := time.Now(), time.Duration(0)
		NewWorkers(1, &p).Do(t.Context(), func() { waited = time.Since(began) })
		if waited == 0 {
			t.Error("it did not wait, or did not run")
		}
	})
}
