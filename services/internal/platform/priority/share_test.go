package priority

import (
	"context"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

func fill(p *Pool[string], tenant string, sole bool) (releases []func()) {
	for {
		release, ok := p.Acquire(tenant, sole)
		if !ok {
			return releases
		}
		releases = append(releases, release)
	}
}

func TestNoTenantTakesAWholePoolUnlessItIsTheOnlyOne(t *testing.T) {
	if got := len(fill(NewPool[string](64), "", true)); got != 64 {
		t.Errorf("a sole tenant got %d of 64 places", got)
	}
	p := NewPool[string](64)
	first := fill(p, "rail", false)
	if second, third := fill(p, "fire", false), fill(p, "police", false); len(first) != 32 || len(second) != 16 || len(third) != 8 {
		t.Errorf("three tenants in turn got %d, %d and %d places, want 32, 16 and 8", len(first), len(second), len(third))
	}
	for _, release := range first {
		release()
	}
	if p.Held("rail") != 0 || len(fill(p, "police", false)) != 16 {
		t.Errorf("released places did not go to another tenant: %v", p.held)
	}
}

func TestCostlyJobsRunFreelyAtFirstAndThenForATenthOfTheTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const job = 100 * time.Millisecond
		d := NewDutyCycle()
		run := func(n int) time.Duration {
			return took(func() {
				for range n {
					end, _ := d.Begin(t.Context())
					time.Sleep(job)
					end()
				}
			})
		}
		if got := run(20); got != 20*job {
			t.Errorf("the first 20 jobs took %s", got)
		}
		run(10)
		if got := run(10).Round(job); got != 100*job {
			t.Errorf("10 more took %s, want %s", got, 100*job)
		}
	})
}

func TestACostlyJobIsRefusedWhileAnotherKeepsTheTurn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		d := NewDutyCycle()
		end, _ := d.Begin(t.Context())
		ended, cancel := context.WithCancel(t.Context())
		cancel()
		var waiting sync.WaitGroup
		for _, ctx := range []context.Context{t.Context(), ended} {
			waiting.Go(func() {
				if _, ok := d.Begin(ctx); ok {
					t.Error("two jobs ran at once")
				}
			})
		}
		waiting.Wait()
		end()
		if _, ok := d.Begin(t.Context()); !ok {
			t.Error("the turn was lost")
		}
	})
}
