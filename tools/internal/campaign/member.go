package campaign

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/checker"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
)

// memberActor is a squad's member at work.
type memberActor struct {
	*actor
	*member
	board    *board
	hasDesks *atomic.Bool
	// own holds their alerts by kind, oldest first, until they cancel them. Only of ad hoc alerts can there be several.
	own map[string][]knownAlert
	// lingerUntil is when they may next cancel their group alert.
	lingerUntil time.Time
	// recent holds their latest requests, to play again.
	recent []*order
}

// kindAnnex stands beside the kinds of alert for a group alert in the annex.
const kindAnnex = "annex"

// lingering keeps some alerts active through whole faults, and for longer than the checker allows a delivery.
const lingering = checker.MaxDelay * 3 / 2

func (m *memberActor) learnMoves() {
	toggle := func(kind string) func(context.Context) { return func(ctx context.Context) { m.toggle(ctx, kind) } }
	press := func(kind string) func(context.Context) { return func(ctx context.Context) { m.press(ctx, kind) } }
	m.moves = []move{
		{24, toggle(events.KindGroup)}, {2, press(events.KindGroup)},
		{4, toggle(events.KindUnrouted)}, {2, m.pressWrongTarget},
		{4, m.cancelEmergency},
	}
	if m.roams {
		m.moves = append(m.moves, move{30, m.roam})
	}
	if m.inAnnex {
		m.moves = append(m.moves, move{24, toggle(kindAnnex)})
	}
	if m.vias[0] != events.ViaSIP { // over SIP an emergency begins with a call
		m.moves = append(m.moves, move{3, m.startEmergency})
	}
	if !m.isRadio() {
		m.moves = append(m.moves, []move{
			{6, toggle(events.KindIndividual)}, {8, toggle(events.KindAdhoc)}, {2, press(events.KindAdhoc)},
			{6, m.replay}, {3, m.cancelAnothers}, {20, m.locate}, {10, m.switchAlias},
		}...)
	}
	for _, d := range m.devices {
		if p, ok := d.(*phone); ok {
			m.moves = append(m.moves, move{1, func(ctx context.Context) { p.restart(ctx, m.oneIn(2)) }})
		}
	}
}

// position is within a kilometre or so of the squad's post, which is far from any other's.
func (m *memberActor) position() client.Location {
	return client.Location{Lat: 30 + float64(m.squad.number) + m.rand.Float64()/75, Lon: 10}
}

// toggle raises an alert of a kind, or cancels the one that they have.
func (m *memberActor) toggle(ctx context.Context, kind string) {
	switch {
	case len(m.own[kind]) == 0 && kind == events.KindUnrouted:
		m.pressWrongTarget(ctx)
	case len(m.own[kind]) == 0:
		m.press(ctx, kind)
	case kind == events.KindGroup && time.Now().Before(m.lingerUntil):
		m.pressWrongTarget(ctx)
	default:
		m.cancel(ctx, kind)
	}
}

// cancel cancels their oldest alert of a kind, from any of their clients.
func (m *memberActor) cancel(ctx context.Context, kind string) *order {
	r := m.own[kind][0].request(checker.Cancel)
	r.Both = kind == events.KindGroup && m.oneIn(5)
	done := m.remember(m.do(ctx, order{device: pick(m.rand, m.devices)}, r))
	if done.Outcome != checker.Unknown {
		m.own[kind] = m.own[kind][1:]
	}
	return done
}

func (m *memberActor) remember(o *order) *order {
	m.recent = append(m.recent[max(0, len(m.recent)-3):], o)
	return o
}

// replay sends an old press or cancel again, with its key, as a network that had held it up would.
func (m *memberActor) replay(ctx context.Context) {
	if len(m.recent) == 0 {
		return
	}
	old := pick(m.rand, m.recent)
	if r := *old.Request; time.Since(r.Sent) < 2*retryLimit {
		r.Attempts = 0
		m.do(ctx, *old, r)
	}
}

// cancelAnothers cancels the squad's latest alert, which they have no right to.
func (m *memberActor) cancelAnothers(ctx context.Context) {
	if a := m.board.inGroup.Load(); a != nil && a.user != m.id {
		m.ask(ctx, a.request(checker.Cancel))
	}
}

func (m *memberActor) startEmergency(ctx context.Context) {
	m.ask(ctx, checker.Request{Op: checker.StartEmergency, Group: m.squad.group})
}

func (m *memberActor) cancelEmergency(ctx context.Context) {
	r := checker.Request{Op: checker.CancelEmergency, Group: m.squad.group}
	r.Both = m.oneIn(4) && time.Now().After(m.lingerUntil)
	if r.Both {
		r.AlertUser = m.id
	}
	if m.ask(ctx, r).Outcome == checker.Accepted && r.Both {
		delete(m.own, events.KindGroup)
	}
}

func (m *memberActor) locate(ctx context.Context) {
	m.do(ctx, order{at: m.position()}, checker.Request{Op: checker.Locate})
}

func (m *memberActor) switchAlias(ctx context.Context) {
	m.do(ctx, order{alias: m.alias()}, checker.Request{Op: pick(m.rand, []checker.Op{checker.Activate, checker.Deactivate})})
}

func (m *memberActor) roam(ctx context.Context) {
	r := checker.Request{Op: pick(m.rand, []checker.Op{checker.Affiliate, checker.Deaffiliate}), Group: m.squad.group}
	if r.Op == checker.Affiliate && m.oneIn(10) {
		r.Group = closedGroup
	}
	m.ask(ctx, r)
}
