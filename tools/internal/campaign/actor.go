package campaign

import (
	"context"
	"math/rand/v2"
	"sync/atomic"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/checker"
)

// actor is a user who makes one request after another. Its choices follow from the seed and from its answers.
type actor struct {
	user string
	// devices are the user's clients. An order that names none goes by the first.
	devices []device
	journal *journal
	rand    *rand.Rand
	moves   []move
}

// move is something that an actor does, as often as its weight says.
type move struct {
	weight int
	play   func(context.Context)
}

// act plays moves, a mean of interval apart, for as long as more says.
func (a *actor) act(ctx context.Context, interval time.Duration, more func() bool) {
	var weighted []move
	for _, m := range a.moves {
		for range m.weight {
			weighted = append(weighted, m)
		}
	}
	for began := time.Now(); ; {
		gap := time.Duration(a.rand.Float64() * 2 * float64(interval))
		if !sleep(ctx, time.Until(began.Add(gap))) || !more() {
			return
		}
		began = time.Now()
		pick(a.rand, weighted).play(ctx)
	}
}

func pick[T any](r *rand.Rand, from []T) T { return from[r.IntN(len(from))] }

func (a *actor) oneIn(n int) bool { return a.rand.IntN(n) == 0 }

// do makes a request, and returns it with its answer.
func (a *actor) do(ctx context.Context, o order, r checker.Request) *order {
	if o.device == nil {
		o.device = a.devices[0]
	}
	// A user has at most one client on each transport, so that names it.
	r.User, r.Via, r.Client = a.user, o.device.via(), o.device.via()
	o.Request = &r
	a.journal.retry(ctx, &o)
	return &o
}

// ask is do for a request that needs nothing more.
func (a *actor) ask(ctx context.Context, r checker.Request) *order { return a.do(ctx, order{}, r) }

// knownAlert is an alert that an actor knows of. An unrouted one has the group that its press named, if any.
type knownAlert struct{ id, kind, user, group string }

func (a knownAlert) request(op checker.Op) checker.Request {
	return checker.Request{Op: op, Group: a.group, AlertUser: a.user, AlertID: a.id}
}

// board holds a squad's latest alerts, for others to take or cancel.
type board struct {
	// inGroup is a group alert. forDesk is an unrouted or ad hoc one, which other members cannot see.
	inGroup, forDesk atomic.Pointer[knownAlert]
}

// dispatch makes an actor the desk of some squads.
func (a *actor) dispatch(boards []board) {
	about := func(op checker.Op) func(context.Context) {
		return func(ctx context.Context) {
			b := &boards[a.rand.IntN(len(boards))]
			latest := b.inGroup.Load()
			if a.oneIn(3) {
				latest = b.forDesk.Load()
			}
			if latest != nil {
				r := latest.request(op)
				r.Both = op == checker.Cancel && latest.kind == events.KindGroup && a.oneIn(3)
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

// pressWithoutRight makes an actor the visitor, whose presses must reach nobody, not even a desk.
func (a *actor) pressWithoutRight(all []*squad) {
	a.moves = []move{{1, func(ctx context.Context) {
		a.ask(ctx, checker.Request{Op: checker.Press, Group: pick(a.rand, []string{pick(a.rand, all).group, unknownGroup, ""})})
	}}}
}
