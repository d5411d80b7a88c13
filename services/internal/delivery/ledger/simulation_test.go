package ledger

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// The simulation plays random histories against a ledger. A world (world_test.go) makes the decisions, and is
// the model: it knows what is true without asking the ledger. A gateway (gateway_test.go) stands in for package
// dispatch, and its clients keep a picture of what they were told. This file holds the pictures to the truth.

var seeds = flag.Int("seeds", 200, "how many histories the simulation plays")

const movesPerHistory = 150

type simulation struct {
	*world
	t       *testing.T
	clients []*client
	// gateway is nil from a crash until the restart.
	gateway   *gateway
	saved     *savedState
	redisAway bool
	// inexact holds the facts of which a crash or a snapshot cut some work short. Ledgers may differ in what they repeat of those.
	inexact map[*fact]bool
}

func TestSimulation(t *testing.T) {
	for seed := range *seeds {
		t.Run(fmt.Sprint("seed=", seed), func(t *testing.T) {
			s := &simulation{world: newWorld(rand.New(rand.NewPCG(uint64(seed), 0))), t: t, clients: newClients(), inexact: map[*fact]bool{}}
			s.restart()
			for range movesPerHistory {
				s.now = s.now.Add(time.Duration(1+s.IntN(2000)) * time.Millisecond)
				s.move()
			}
			s.checkThatMemoryReturns()
		})
	}
}

func (s *simulation) fail(format string, args ...any) {
	s.t.Helper()
	s.t.Logf("the history:\n%s", strings.Join(s.history, "\n"))
	s.t.Fatalf(format, args...)
}

func (s *simulation) move() {
	switch n := s.IntN(100); {
	case n < 14:
		s.showOwn(s.press())
	case n < 18:
		s.startEmergency()
	case n < 28:
		s.showOwn(s.cancel(s.anyActive()))
	case n < 38:
		s.regroup()
	case n < 41:
		s.addDesk()
	case n < 49:
		s.affiliate()
	case n < 53:
		if s.gateway != nil && s.IntN(2) == 0 {
			s.gateway.workUntilIdle()
		}
		s.changeDirectory(s.gateway != nil && s.gateway.idle())
		if s.gateway != nil {
			s.gateway.enqueue(s.gateway.DirectoryChanged())
		}
	case n < 56:
		s.redisAway = !s.redisAway
		s.note("Redis away: %t", s.redisAway)
	case s.gateway == nil:
		if n < 80 {
			s.restart()
		}
	case n < 70:
		s.comeOrGo(pick(s.Rand, s.clients))
	case n < 73:
		s.saved = s.gateway.save()
	case n < 76:
		s.crash()
	case n < 77:
		s.connectAll()
		s.check()
		s.note("hours pass")
		s.now = s.now.Add(time.Duration(1+s.IntN(30)) * time.Hour)
		s.gateway.Expire(s.now)
	case n < 85:
		s.check()
	}
	if s.gateway != nil {
		s.gateway.workALittle()
	}
}

// showOwn has a sender's handset show its own press or cancel, which nobody sends it.
func (s *simulation) showOwn(f *fact, by *events.Actor) {
	for _, c := range s.clients {
		if f == nil || c.Via != events.ViaSIP || !c.Made(by) || c.User != f.sender {
			continue
		}
		if f.active {
			c.shows[c.keyOf(f)] = showing{fact: f, own: true}
		} else {
			delete(c.shows, c.keyOf(f))
		}
	}
}

func (s *simulation) comeOrGo(c *client) {
	if c.retrying != nil {
		s.note("%s goes", c)
		c.retrying = nil
		return
	}
	// A stream rebuilds its picture whenever it opens. A handset or a radio gateway keeps its own, unless it restarts.
	restarts := c.Via != events.ViaHTTP && s.IntN(3) == 0
	if restarts {
		c.since = s.now
	}
	if restarts || c.Via == events.ViaHTTP {
		clear(c.shows)
	}
	s.note("%s comes, restarted: %t", c, restarts)
	s.gateway.attach(c)
}

func (s *simulation) connectAll() {
	if s.gateway == nil {
		s.restart()
	}
	for _, c := range s.clients {
		if c.retrying == nil {
			s.comeOrGo(c)
		}
	}
}

func (s *simulation) crash() {
	s.note("crash")
	for _, d := range s.gateway.unwritten {
		s.inexact[s.fact(domain.AlertID(d.GetNoticeId()))] = true
	}
	s.gateway = nil
	for _, c := range s.clients {
		c.retrying = nil
	}
}

func (s *simulation) restart() {
	from := s.saved
	if s.IntN(2) == 0 {
		from = nil
	}
	s.note("restart, from a snapshot: %t", from != nil)
	s.gateway = s.replay(from)
	s.gateway.start()
}

// check lets the gateway finish its work, with no more failures and no client connecting anew, and then checks the promises.
func (s *simulation) check() {
	s.note("check")
	s.gateway.workUntilIdle()
	for _, c := range s.clients {
		if c.retrying != nil {
			s.checkThatActiveAlertsArrived(c)
			s.checkThatNothingFalseShows(c)
		}
	}
	if s.IntN(3) == 0 {
		s.checkThatARebuiltLedgerAgrees(nil)
		s.checkThatARebuiltLedgerAgrees(s.saved)
	}
}

// Promise 2: an accepted alert reaches every recipient who can be reached while it is active.
func (s *simulation) checkThatActiveAlertsArrived(c *client) {
	for _, f := range s.facts {
		if !f.active || !s.isFor(f, c.User) {
			continue
		}
		got, ok := c.shows[c.keyOf(f)]
		// To a handset, a sender's two alerts without a group are one.
		if !ok || got.fact == f && got.revision < f.news || got.fact != f && f.group != "" {
			s.fail("promise 2: %s is connected, and does not show %s", c, f)
		}
	}
}

// Promise 10: whoever was told of a start is told of its end.
func (s *simulation) checkThatNothingFalseShows(c *client) {
	for _, key := range slices.Sorted(maps.Keys(c.shows)) {
		got := c.shows[key]
		f := got.fact
		stands := func(other *fact) bool { return other.active && c.keyOf(other) == key && !other.released[c.User] }
		switch {
		case slices.ContainsFunc(s.facts, stands):
		case f.kind == events.KindIndividual && f.to == c.User: // the standard's exception
		case !got.own && !s.logNames(c, f): // the gateway died between sending it and logging that
		case got.own && s.now.Sub(f.ended) > delivery.CancelRetention: // withheld all that time, for an alert pressed on the app
		default:
			s.fail("promise 10: %s is connected, and still shows %s", c, f)
		}
	}
}

// checkOffer is called with each notice as it leaves. Promise 10: no all-clear comes while the danger stands.
func (s *simulation) checkOffer(c *client, n *delivery.Notice) {
	f := s.fact(n.ID)
	switch {
	case n.Ended() && !n.Released && f.active:
		s.fail("promise 10: %s is told that %s has ended", c, f)
	case n.Released && !f.everReleased[c.User]:
		s.fail("promise 10: %s is released from %s, which they never left", c, f)
	case n.Ended() && !n.Redacted && s.lostRight(f, c.User):
		s.fail("promise 7: %s has lost the right, and is told all about the end of %s", c, f)
	case n.Redacted && (n.Alert.GetName() != "" || s.isMember(f.group, c.User)):
		s.fail("%s is wrongly told of the end of %s in redacted form: %v", c, f, n.Alert)
	}
}

// Promise 6: state rebuilt from the log, or from a snapshot and the rest of the log, equals live state.
func (s *simulation) checkThatARebuiltLedgerAgrees(from *savedState) {
	live := s.gateway
	live.enqueue(live.DirectoryChanged()) // so that both go by what Redis says now
	live.workUntilIdle()
	rebuilt := s.replay(from)
	rebuilt.start()
	live.Expire(s.now)
	rebuilt.Expire(s.now)

	for _, c := range s.clients {
		want, got := live.backlog(c), rebuilt.backlog(c)
		for _, f := range s.facts {
			id := domain.AlertID(f.id)
			switch {
			case want[id] == got[id]:
			case s.inexact[f]:
			case !f.active && !c.hadStart[f] && c.User != f.sender:
				// An end that nobody was sent is addressed afresh. Only those who were told of the start must get it.
			case f.kept != nil && !s.isFor(f, c.User):
				// The log does not say who had left a group before it was removed.
			default:
				s.fail("promise 6: of %s, the live ledger has %q for %s, and one rebuilt (from a snapshot: %t) has %q", f, want[id], c, from != nil, got[id])
			}
		}
	}
}

func (s *simulation) checkThatMemoryReturns() {
	for f := s.anyActive(); f != nil; f = s.anyActive() {
		s.showOwn(s.cancel(f))
	}
	if s.IntN(2) == 0 { // or else some clients never come back for their ends
		s.connectAll()
	} else if s.gateway == nil {
		s.restart()
	}
	s.check()

	s.now = s.now.Add(26 * time.Hour)
	s.gateway.Expire(s.now)
	if held := s.gateway.held(); len(held) > 0 {
		s.fail("memory: a day after the last end, the ledger still holds %v", held)
	}
	if replayed := s.replay(nil); len(replayed.items) > 0 {
		s.fail("memory: a replay of a log in which all has long ended holds %v", replayed.held())
	}
}

// held counts the entries in each of a ledger's collections that has any.
func (l *Ledger) held() map[string]int {
	held := map[string]int{
		"items": len(l.items), "active": len(l.active), "newest": len(l.newest), "concerning": len(l.concerning), "changed": len(l.changed),
		"raised by": len(l.raisedBy), "requests": len(l.requests), "early": len(l.early), "consoles": len(l.consoles), "affiliations": len(l.recent.changes) + len(l.recent.byGroup),
	}
	maps.DeleteFunc(held, func(_ string, n int) bool { return n == 0 })
	return held
}

func pick[T any](r *rand.Rand, from []T) T { return from[r.IntN(len(from))] }
