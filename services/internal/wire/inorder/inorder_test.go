package inorder

import (
	"errors"
	"slices"
	"testing"
	"testing/synctest"
	"time"
)

func in(queues ...string) Ticket[string] { return Ticket[string]{Queues: queues, MaxQueued: 8} }

func TestARequestStartsOnceItsPredecessorsReleaseIt(t *testing.T) {
	const quick, stuck = 100 * time.Millisecond, time.Hour
	type tickets = []Ticket[string]
	impatient, polite := in("a"), in("b")
	impatient.MaxWait = 1500 * time.Millisecond
	polite.After, polite.AfterWait = "a", 300*time.Millisecond
	for name, c := range map[string]struct {
		before tickets
		takes  time.Duration
		yields bool
		then   Ticket[string]
		want   time.Duration
	}{
		"after all in its queue":          {tickets{in("a"), in("a")}, quick, false, in("a"), 2 * quick},
		"after each of its queues":        {tickets{in("a"), in("b"), in("b")}, quick, false, in("a", "b"), 2 * quick},
		"not after itself":                {nil, quick, false, in("a", "a"), 0},
		"not after another queue":         {tickets{in("a")}, stuck, false, in("b"), 0},
		"not after one that yielded":      {tickets{in("a")}, stuck, true, in("a"), 0},
		"a second after each slow one":    {slices.Repeat(tickets{in("a")}, 3), stuck, false, in("a"), 3 * maxHold},
		"no later than MaxWait":           {slices.Repeat(tickets{in("a")}, 3), stuck, false, impatient, impatient.MaxWait},
		"after a queue it does not join":  {tickets{in("a")}, quick, false, polite, quick},
		"but no later than its AfterWait": {tickets{in("a")}, stuck, false, polite, polite.AfterWait},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var s Sequencer[string]
				for _, earlier := range c.before {
					_ = s.Start(earlier, func(yield func()) {
						if c.yields {
							yield()
						}
						time.Sleep(c.takes)
					})
				}
				arrived, waited := time.Now(), time.Duration(-1)
				err := s.Start(c.then, func(func()) { waited = time.Since(arrived) })
				s.Drain()
				if err != nil || waited != c.want || len(s.last)+len(s.queued)+len(s.used) > 0 {
					t.Errorf("waited %v (%v), want %v; left %v and %v", waited, err, c.want, s.last, s.queued)
				}
			})
		})
	}
}

func TestAYieldFreesAPlaceInTheQueueButNotInAQuota(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var s Sequencer[string]
		ticket := Ticket[string]{Queues: []string{"a"}, MaxQueued: 1, Quotas: []Quota[string]{{"all", 2}}}
		start := func(want error) {
			t.Helper()
			err := s.Start(ticket, func(yield func()) { time.Sleep(time.Second); yield(); time.Sleep(time.Minute) })
			if !errors.Is(err, want) {
				t.Fatalf("got %v, want %v", err, want)
			}
		}
		start(nil)
		start(ErrFull)
		time.Sleep(2 * time.Second)
		start(nil)
		time.Sleep(2 * time.Second)
		start(ErrFull)
		time.Sleep(time.Hour)
		start(nil)
		s.Drain()
		start(ErrDraining)
	})
}
