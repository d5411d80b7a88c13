package machine_test

import (
	"flag"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

var laneSeeds = flag.Uint64("lane-seeds", 40, "how many histories the express lane's simulation plays")

// laneSimulation is users who press and cancel, through outages of the log, as a seed says.
type laneSimulation struct {
	*laneWorld
	// actions holds each user's presses and cancels, in the order in which they were made.
	actions map[string][]*action
}

type action struct {
	*events.Event
	press *events.AlertRequested
	edge  *member
	// copy is set until the press has been decided or copied.
	copy   *events.Event
	copied bool
}

// pressOf returns a sender's press, with a recipient where it takes one.
func pressOf(user, recipient string) (*events.Event, *events.AlertRequested) {
	press, service := &events.AlertRequested{Actor: &events.Actor{User: user, Via: events.ViaHTTP}}, events.AlertService
	switch user {
	case ann, dan:
		press.Group = fire
	case ivy:
		press.To = recipient
	case ada:
		press.Criteria, service = &events.Criteria{Users: []string{recipient}}, events.AdhocService
	case una:
		press.Group = "sip:nowhere@x"
	}
	return &events.Event{Key: events.EmergencyKey(press.GetGroup(), user), For: []string{service}, Data: press}, press
}

// act is a user's press, retry or cancel. One user's come more than a second apart, as the order of closer ones is the log's.
func (s *laneSimulation) act() {
	s.now = s.now.Add(machine.LateThreshold + 100*time.Millisecond)
	s.copySlowPresses()
	user, edge := []string{ann, dan, ivy, ada, una}[s.random.IntN(5)], s.edges[s.random.IntN(len(s.edges))]
	a := &action{edge: edge}
	switch earlier, roll := s.actions[user], s.random.IntN(10); {
	case roll < 3:
		if a.Event = s.cancelOf(user, edge); a.Event == nil {
			return
		}
	case roll < 5 && len(earlier) > 0 && earlier[len(earlier)-1].press != nil && s.now.Sub(earlier[len(earlier)-1].Time) < time.Minute:
		last := earlier[len(earlier)-1]
		a.press = proto.CloneOf(last.press)
		a.Event = &events.Event{Key: last.Key, For: last.For, RetryKey: last.RetryKey, Data: a.press}
	default:
		a.Event, a.press = pressOf(user, []string{ben, cat}[s.random.IntN(2)])
		a.RetryKey, a.press.Location = fmt.Sprint("key-", s.requests), events.NewLocation(float64(s.random.IntN(2)), 0)
	}
	edge.request(a.Event)
	if a.press != nil {
		a.copy = edge.Propose(a.Event, a.press)
	}
	s.actions[user] = append(s.actions[user], a)
}

// cancelOf returns the cancel of an alert of a user's that an edge knows, or nil. The edge holds back that of a provisional unrouted one.
func (s *laneSimulation) cancelOf(user string, edge *member) *events.Event {
	var known []*events.Alert
	for it := range edge.ledger.Active {
		if a := it.Latest.Alert; a.GetUser() == user && (a.GetKind() != events.KindUnrouted || !a.GetProvisional()) {
			known = append(known, a)
		}
	}
	if len(known) == 0 {
		return nil
	}
	a := slices.MinFunc(known, func(a, b *events.Alert) int { return strings.Compare(a.GetId(), b.GetId()) })
	e, _ := pressOf(user, "")
	e.Key, e.Data = events.EmergencyKey(a.GetGroup(), user), &events.CancelRequested{Actor: &events.Actor{User: user}, Group: a.GetGroup(), AlertUser: user}
	return e
}

func (s *laneSimulation) eachAction(do func(*action)) {
	for _, user := range slices.Sorted(maps.Keys(s.actions)) {
		for _, a := range s.actions[user] {
			do(a)
		}
	}
}

func (s *laneSimulation) copySlowPresses() {
	s.eachAction(func(a *action) {
		switch {
		case a.copy == nil || a.edge.Settled(a.ID):
		case a.edge.Carrier(a.Event) != a.ID:
			s.seen["retry that needs no copy"]++
		default:
			a.edge.FoldLane(a.copy, s.now, s.now)
			a.edge.writeLane(a.copy)
			a.copied = true
		}
		a.copy = nil
	})
}

func (s *laneSimulation) turn() {
	p := s.processes[s.random.IntN(len(s.processes))]
	switch roll := s.random.IntN(100); {
	case roll < 8:
		s.act()
	case roll < 12:
		p.readReports()
	case roll < 33:
		p.read(s.random.IntN(testPartitions), 1+s.random.IntN(6))
	case roll < 53:
		p.readLane(1 + s.random.IntN(4))
	case roll < 73:
		p.act()
	case roll < 93:
		p.land(1+s.random.IntN(3), false)
	case roll < 95:
		s.now = s.now.Add(300 * time.Millisecond)
		s.copySlowPresses()
	case roll < 97:
		s.copySlowPresses()
		p.land(0, s.stalled)
	case roll < 99:
		p.saved = p.save()
		s.checkSnapshot(p)
	default:
		s.copySlowPresses()
		s.seen["restart"]++
		if s.random.IntN(2) == 0 {
			p.saved, p.reportsSaved = nil, 0
		}
		p.start()
	}
}

func (s *laneSimulation) turns(n int) {
	for range n {
		s.turn()
	}
	s.copySlowPresses()
}

func (s *laneSimulation) outage() {
	s.stalled = true
	s.turns(120)
	s.drain()
	s.checkReach()
	if s.random.IntN(3) == 0 {
		s.seen["outage past the window"]++
		s.now = s.now.Add(machine.Window + time.Duration(1+s.random.IntN(9))*time.Minute)
		for _, p := range s.processes {
			p.land(0, true) // no producer holds a record for that long
		}
	}
	if s.random.IntN(3) == 0 {
		s.dir = withoutDan
	}
	s.stalled = false
	s.turns(150)
	s.recover()
	s.dir = withDan
}

func (s *laneSimulation) checkSnapshot(p *member) {
	if p.ledger == nil {
		if strings.Contains(string(p.saved), `"provisional":true`) {
			s.fail("snapshot", "that of %s has a provisional alert", p.service)
		}
		return
	}
	for _, it := range p.ledger.Snapshot().Items {
		if it.Latest.Alert.GetProvisional() && !it.Latest.Ended() && it.SupersededBy == "" {
			s.fail("snapshot", "an edge's has the provisional alert %s", it.Latest.ID)
		}
	}
}

// checkReach holds that, with the log stalled, a user's last word reaches its target and their desk if it is a press.
func (s *laneSimulation) checkReach() {
	for user, actions := range s.actions {
		last := actions[len(actions)-1]
		if !last.copied || last.edge.Settled(last.ID) || s.repeatsSettled(last) {
			continue
		}
		s.seen["press in an outage"]++
		reached := slices.Concat([]string{desk, last.press.GetTo()}, last.press.GetCriteria().GetUsers())
		if user == ann {
			reached = append(reached, ben, cat)
		}
		for _, edge := range s.edges {
			for _, c := range edge.clients {
				if slices.Contains(reached, string(c.User)) && !c.shows(func(a *events.Alert) bool { return a.GetUser() == user }) {
					s.fail("reach", "%v does not show %s of %s", c, last.ID, user)
				}
			}
		}
	}
}

func (s *laneSimulation) repeatsSettled(a *action) bool {
	return slices.ContainsFunc(s.actions[a.press.GetActor().GetUser()], func(other *action) bool {
		return other.RetryKey == a.RetryKey && a.edge.Settled(other.ID)
	})
}

func (c *screen) shows(match func(*events.Alert) bool) bool {
	return slices.ContainsFunc(slices.Collect(maps.Values(c.showing)), match)
}

// record is the log as an outside reader has it.
type record struct {
	alerts map[string]*events.Alert
	// raisedBy holds the id of the alert that each request began, and decided whether it has had a decision.
	raisedBy map[string]string
	decided  map[string]bool
}

func (s *laneSimulation) readRecord() record {
	r := record{map[string]*events.Alert{}, map[string]string{}, map[string]bool{}}
	for _, partition := range s.log {
		var dedup events.Deduplicator
		cancelled := map[string]time.Time{}
		for _, stored := range partition {
			e := s.decode(stored)
			if !dedup.Admit(e) || e.RequestID == "" {
				continue
			}
			d, changes := e.Data.(interface{ GetAlert() *events.Alert })
			if changes && r.decided[e.RequestID] {
				s.fail("doubled", "%s took effect twice", e.RequestID)
			}
			r.decided[e.RequestID] = true
			if !changes {
				continue
			}
			a := d.GetAlert()
			subject := a.GetUser() + " " + a.GetKind()
			switch e.Data.(type) {
			case *events.AlertCancelled:
				cancelled[subject] = e.RequestTime
			case *events.AlertRaised:
				if r.alerts[a.GetId()] != nil {
					s.fail("doubled", "the id %s was used twice", a.GetId())
				}
				if a.GetRaisedAt().AsTime().Before(cancelled[subject]) {
					s.fail("revived", "%s was pressed before the last cancel", a.GetId())
				}
				r.raisedBy[e.RequestID] = a.GetId()
			}
			r.alerts[a.GetId()] = a
		}
	}
	return r
}

func (s *laneSimulation) checkEnd() {
	r := s.readRecord()
	s.eachAction(func(a *action) {
		if a.copied && !r.decided[a.ID] {
			s.fail("lost", "%s was copied, and never decided", a.ID)
		}
	})
	for user, actions := range s.actions {
		last := actions[len(actions)-1]
		inAlarm := slices.ContainsFunc(slices.Collect(maps.Values(r.alerts)), func(a *events.Alert) bool {
			return a.GetUser() == user && a.GetState() == events.Active
		})
		if last.copied && !inAlarm {
			s.fail("lost", "%s pressed last, with %s, and has no alert", user, last.ID)
		}
		// The first press of all has no earlier one's id to propose, and none can have used up its own.
		first := actions[0]
		if id := r.raisedBy[first.ID]; id != "" && id != events.ProposeAlertID(first.Event) {
			s.fail("id", "%s became %s", first.ID, id)
		}
	}
	for _, p := range s.processes {
		if p.Copies() > 0 {
			s.fail("revived", "%s still holds %d copies", p.service, p.Copies())
		}
	}
	for _, edge := range s.edges {
		s.checkScreens(edge, r)
		outcomes := edge.ledger.Census(s.dir, s.now).Outcomes
		s.seen["confirmed"] += int(outcomes.Confirmed)
		s.seen["superseded"] += int(outcomes.Superseded)
		s.seen["withdrawn"] += int(outcomes.Withdrawn)
	}
}

// checkScreens holds that in the end every client shows what the log says.
func (s *laneSimulation) checkScreens(edge *member, r record) {
	for _, c := range edge.clients {
		for _, shown := range c.showing {
			if shown.GetKind() == events.KindIndividual && c.User != desk {
				continue // its recipient gets no cancel
			}
			id := shown.GetId()
			if it := edge.ledger.Standing(domain.AlertID(id)); it != nil {
				id = string(it.Latest.ID)
			}
			sameToAHandset := func(a *events.Alert) bool {
				return c.Via == events.ViaSIP && a.GetState() == events.Active && a.GetUser() == shown.GetUser() && a.GetGroup() == shown.GetGroup()
			}
			if r.alerts[id].GetState() != events.Active && !slices.ContainsFunc(slices.Collect(maps.Values(r.alerts)), sameToAHandset) {
				s.fail("belief", "%v still shows %s of %s", c, shown.GetId(), shown.GetUser())
			}
		}
		for id, a := range r.alerts {
			recipients := slices.Concat(a.GetTo(), a.GetDesks(), a.GetCriteria().GetUsers())
			if a.GetGroup() == fire {
				recipients = append(recipients, ben, cat)
			}
			showsIt := c.shows(func(shown *events.Alert) bool {
				return shown.GetId() == id || c.Via == events.ViaSIP && shown.GetUser() == a.GetUser() && shown.GetGroup() == a.GetGroup()
			})
			if a.GetState() == events.Active && slices.Contains(recipients, string(c.User)) && !showsIt {
				s.fail("belief", "%v does not show %s of %s", c, id, a.GetUser())
			}
		}
	}
}

func simulateLane(t *testing.T, seed uint64, bug string) *laneWorld {
	s := &laneSimulation{newLaneWorld(newWorld(t), seed), map[string][]*action{}}
	s.bug = bug
	s.turns(40)
	for range 2 {
		s.outage()
	}
	s.checkEnd()

	// Long after, every process starts from a fresh snapshot, and reads the lane again.
	s.now = s.now.Add(2*machine.Window + time.Minute)
	s.recover()
	for _, p := range s.processes {
		p.saved = p.save()
		p.start()
	}
	s.stalled = true
	s.drain()
	s.checkEnd()
	return s.laneWorld
}

func TestThroughOutagesEveryCopiedPressIsDeliveredOnceAndSettledByTheLog(t *testing.T) {
	seen := map[string]int{}
	for seed := range *laneSeeds {
		w := simulateLane(t, seed, "")
		for _, violation := range slices.Compact(w.violations) {
			t.Errorf("seed %d: %s", seed, violation)
		}
		for what, n := range w.seen {
			seen[what] += n
		}
	}
	for _, what := range []string{"press in an outage", "outage past the window", "retry that needs no copy", "restart", "confirmed", "superseded", "withdrawn"} {
		if seen[what] == 0 {
			t.Errorf("no history had this: %s", what)
		}
	}
}

func TestAnAdhocRetryAtAGatewayThatMissedTheFirstAttemptIsNoSecondAlarm(t *testing.T) {
	w := newLaneWorld(newWorld(t), 1)
	w.stalled = true
	for _, edge := range w.edges {
		e, press := pressOf(ada, ben)
		e.RetryKey, w.now = "key", w.now.Add(2*time.Second)
		edge.request(e)
		edge.writeLane(edge.Propose(e, press))
	}
	w.drain()
	for _, edge := range w.edges {
		if shown := edge.ledger.ActiveFor(ben); len(shown) != 1 {
			t.Errorf("%s has %d alerts for ben, want 1", edge.name, len(shown))
		}
	}
}

func TestAnAdhocPressKeepsItsIDBehindOneWithWrongCriteria(t *testing.T) {
	w := newLaneWorld(newWorld(t), 1)
	w.stalled = true
	edge := w.edges[0]
	for _, criteria := range []*events.Criteria{{Areas: []string{"nowhere"}}, {Users: []string{ben}}} {
		e, press := pressOf(ada, ben)
		press.Criteria, w.now = criteria, w.now.Add(2*time.Second)
		edge.request(e)
		edge.writeLane(edge.Propose(e, press))
		w.drain()
	}
	w.recover()
	if outcomes := edge.ledger.Census(w.dir, w.now).Outcomes; outcomes.Confirmed != 2 {
		t.Errorf("the alerts to the desks and to ben came to %+v, want both confirmed", outcomes)
	}
}

func TestTheLanesSimulationCatchesPlantedBugs(t *testing.T) {
	for bug, kind := range map[string]string{
		"copies are not written to the log":     "lost",
		"presses are not in the snapshot":       "revived",
		"the ledger is not told of settlements": "belief",
		"unconfirmed alerts are not reported":   "belief",
	} {
		found := false
		for seed := uint64(0); seed < 30 && !found; seed++ {
			found = slices.ContainsFunc(simulateLane(t, seed, bug).violations, func(v string) bool { return strings.HasPrefix(v, kind) })
		}
		if !found {
			t.Errorf("no %q violation was found when %s", kind, bug)
		}
	}
}
