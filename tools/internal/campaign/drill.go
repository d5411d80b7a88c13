package campaign

import (
	"context"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/checker"
)

const (
	// drillPace is the least time between two reserves' presses.
	drillPace = 500 * time.Millisecond
	// impatience is how long a reserve who presses more than once waits for each answer.
	impatience = time.Second
)

// drill has one reserve after another press, for a time. The other members each wait for their answer, so they
// all fall silent in the first seconds of a stalled log, and would measure nothing of the rest. The function
// that it returns waits for the answers, and cancels the alerts.
func (l *load) drill(ctx context.Context, length time.Duration) (standDown func()) {
	if len(l.reserves) == 0 {
		return func() {}
	}
	pace := max(drillPace, length/time.Duration(len(l.reserves)))
	var called []*memberActor
	var pressing sync.WaitGroup
	for at := time.Duration(0); at < length && len(called) < len(l.reserves); at += pace {
		m := l.reserves[l.drilled%len(l.reserves)]
		l.drilled++
		called = append(called, m)
		pressing.Go(func() {
			if sleep(ctx, at) {
				m.pressInDrill(ctx)
			}
		})
	}
	return func() {
		pressing.Wait()
		for _, m := range called {
			if len(m.own[events.KindGroup]) == 0 { // the outage outlasted their retries
				m.press(ctx, events.KindGroup)
			}
			if len(m.own[events.KindGroup]) > 0 {
				m.cancel(ctx, events.KindGroup)
			}
		}
	}
}

// pressInDrill makes a lone press, or one of the sequences that an outage leaves undecided all at once.
func (m *memberActor) pressInDrill(ctx context.Context) {
	hastily := func(r checker.Request) {
		ctx, cancel := context.WithTimeout(ctx, impatience)
		defer cancel()
		m.do(ctx, order{at: m.position()}, r)
	}
	if !m.isRadio() && m.oneIn(2) { // a radio that gave up would drop its whole system's link
		hastily(m.aim(events.KindGroup))
		if m.vias[0] == events.ViaSIP { // which can cancel without the alert's id
			hastily(knownAlert{user: m.id, group: m.squad.group}.request(checker.Cancel))
		}
	}
	done := m.do(ctx, order{at: m.position()}, m.aim(events.KindGroup))
	if done.Outcome == checker.Accepted {
		m.own[events.KindGroup] = []knownAlert{{done.Raised, events.KindGroup, m.id, m.squad.group}}
	}
}
