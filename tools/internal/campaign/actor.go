package campaign

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/checker"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
)

// actor is a user who makes one request after another. Its choices follow from the seed and from its answers.
type actor struct {
	user, via string
	device    device
	journal   *journal
	rand      *rand.Rand
	moves     []move
}

// move is something that an actor does, as often as its weight says.
type move struct {
	weight int
	play   func(context.Context)
}

// act plays moves, a mean of pace apart, for as long as more says.
func (a *actor) act(ctx context.Context, pace time.Duration, more func() bool) {
	var deck []move
	for _, m := range a.moves {
		for range m.weight {
			deck = append(deck, m)
		}
	}
	for began := time.Now(); ; {
		gap := time.Duration(a.rand.Float64() * 2 * float64(pace))
		if !sleep(ctx, time.Until(began.Add(gap))) || !more() {
			return
		}
		began = time.Now()
		pick(a.rand, deck).play(ctx)
	}
}

func pick[T any](r *rand.Rand, from []T) T { return from[r.IntN(len(from))] }

func (a *actor) oneIn(n int) bool { return a.rand.IntN(n) == 0 }

func (a *actor) do(ctx context.Context, o order, r checker.Request) *order {
	r.User, r.Via = a.user, a.via
	o.Request = &r
	a.journal.insist(ctx, a.device, &o)
	return &o
}

func (a *actor) ask(ctx context.Context, r checker.Request) *order { return a.do(ctx, order{}, r) }

// raised is an alert that an actor knows of.
type raised struct{ id, user, group string }

func (r raised) request(op checker.Op) checker.Request {
	return checker.Request{Op: op, Group: r.group, AlertUser: r.user, AlertID: r.id}
}

// board holds a squad's latest group alert, for others to take or cancel.
type board = atomic.Pointer[raised]

// crewman is a member at work.
type crewman struct {
	*actor
	*member
	board *board
	// own holds their alerts by kind, until they cancel them.
	own map[string]raised
	// lingerUntil is when they may next cancel their group alert.
	lingerUntil time.Time
	// recent holds their latest requests, to play again.
	recent []*order
}

// lingering keeps some alerts active through whole faults, and for longer than the checker's patience.
const lingering = checker.Patience * 3 / 2

func (c *crewman) learnMoves() {
	toggle := func(kind string) func(context.Context) { return func(ctx context.Context) { c.toggle(ctx, kind) } }
	c.moves = []move{
		{24, toggle(events.KindGroup)},
		{2, func(ctx context.Context) { c.press(ctx, events.KindGroup) }},
		{4, c.trespass},
		{4, c.cancelEmergency},
	}
	if c.roams {
		c.moves = append(c.moves, move{30, c.roam})
	}
	if c.member.via != events.ViaSIP { // over SIP an emergency begins with a call
		c.moves = append(c.moves, move{3, func(ctx context.Context) {
			c.ask(ctx, checker.Request{Op: checker.StartEmergency, Group: c.squad.group})
		}})
	}
	if c.member.via != events.ViaLMR {
		c.moves = append(c.moves, []move{
			{6, toggle(events.KindIndividual)}, {6, toggle(events.KindAdhoc)}, {6, c.replay}, {3, c.meddle},
			{20, func(ctx context.Context) { c.do(ctx, order{at: c.position()}, checker.Request{Op: checker.Locate}) }},
			{10, func(ctx context.Context) {
				c.do(ctx, order{alias: c.alias()}, checker.Request{Op: pick(c.rand, []checker.Op{checker.Activate, checker.Deactivate})})
			}},
		}...)
	}
}

// position is within a kilometre or so of the squad's post, which is far from any other's.
func (c *crewman) position() client.Location {
	return client.Location{Lat: 30 + float64(c.squad.number) + c.rand.Float64()/75, Lon: 10}
}

// toggle raises an alert, or cancels the one that they have.
func (c *crewman) toggle(ctx context.Context, kind string) {
	a, active := c.own[kind]
	switch {
	case !active:
		c.press(ctx, kind)
	case kind == events.KindGroup && time.Now().Before(c.lingerUntil):
		c.trespass(ctx)
	default:
		r := a.request(checker.Cancel)
		r.Both = kind == events.KindGroup && c.oneIn(5)
		if c.remember(c.ask(ctx, r)).Outcome == checker.Accepted {
			delete(c.own, kind)
		}
	}
}

func (c *crewman) press(ctx context.Context, kind string) {
	o, r := order{at: c.position(), adhoc: kind == events.KindAdhoc}, checker.Request{Op: checker.Press, Rightful: true}
	switch {
	case kind == events.KindGroup:
		r.Group = c.squad.group
	case kind == events.KindIndividual:
		r.To = []string{c.squad.desk}
	case !c.oneIn(3):
		r.To = []string{c.squad.desk, c.squad.members[(c.radio+2)%4].id}
		r.To = slices.DeleteFunc(r.To, func(user string) bool { return user == c.id })
	}
	// Those nearby cannot be found without a position. A further press that was overtaken changes nothing, warnings included.
	if _, again := c.own[kind]; !again && (!o.adhoc || r.To != nil) && c.oneIn(5) {
		switch {
		case c.oneIn(2):
			r.Defect = events.LocationInvalid
		case c.member.via == events.ViaLMR:
			r.Defect = events.OrganizationInvalid
		default:
			r.Defect, o.alias = events.AliasInactive, id("nobodys-role")
		}
	}
	done := c.remember(c.do(ctx, o, r))
	if done.Outcome != checker.Accepted {
		return
	}
	a := raised{done.Raised, c.id, cmp.Or(r.Group, done.RaisedIn)}
	c.own[kind] = a
	switch {
	case kind != events.KindGroup || time.Now().Before(c.lingerUntil):
	case c.oneIn(60):
		c.lingerUntil = time.Now().Add(lingering)
	default:
		c.board.Store(&a)
	}
}

func (c *crewman) remember(o *order) *order {
	c.recent = append(c.recent[max(0, len(c.recent)-3):], o)
	return o
}

// replay sends an old press or cancel again, with its key, as a network that had held it up would.
func (c *crewman) replay(ctx context.Context) {
	if len(c.recent) == 0 {
		return
	}
	old := pick(c.rand, c.recent)
	if r := *old.Request; time.Since(r.Sent) < 2*insistence {
		r.Attempts = 0
		c.do(ctx, *old, r)
	}
}

// trespass presses in a group that they are no member of.
func (c *crewman) trespass(ctx context.Context) {
	c.do(ctx, order{at: c.position()}, checker.Request{Op: checker.Press, Group: closedGroup})
}

// meddle cancels the squad's latest alert, which they have no right to unless it is theirs.
func (c *crewman) meddle(ctx context.Context) {
	if a := c.board.Load(); a != nil && a.user != c.id {
		c.ask(ctx, a.request(checker.Cancel))
	}
}

func (c *crewman) cancelEmergency(ctx context.Context) {
	r := checker.Request{Op: checker.CancelEmergency, Group: c.squad.group}
	if r.Both = c.oneIn(4) && time.Now().After(c.lingerUntil); r.Both {
		r.AlertUser = c.id
	}
	if c.ask(ctx, r).Outcome == checker.Accepted && r.Both {
		delete(c.own, events.KindGroup)
	}
}

func (c *crewman) roam(ctx context.Context) {
	r := checker.Request{Op: pick(c.rand, []checker.Op{checker.Affiliate, checker.Deaffiliate}), Group: c.squad.group}
	if r.Op == checker.Affiliate && c.oneIn(10) {
		r.Group = closedGroup
	}
	c.ask(ctx, r)
}

// dispatch makes an actor the desk of some squads.
func (a *actor) dispatch(boards []board) {
	about := func(op checker.Op) func(context.Context) {
		return func(ctx context.Context) {
			if latest := boards[a.rand.IntN(len(boards))].Load(); latest != nil {
				r := latest.request(op)
				r.Both = op == checker.Cancel && a.oneIn(3)
				a.ask(ctx, r)
			}
		}
	}
	a.moves = []move{{2, about(checker.Take)}, {1, about(checker.Cancel)}}
}

// serveCalls makes an actor the call server.
func (a *actor) serveCalls(all []*squad) {
	a.moves = []move{{1, func(ctx context.Context) {
		s := pick(a.rand, all)
		op := pick(a.rand, []checker.Op{checker.StartCall, checker.EndCall, checker.StartEmergency})
		a.do(ctx, order{caller: s.members[2].id}, checker.Request{Op: op, Group: s.group})
	}}}
}
