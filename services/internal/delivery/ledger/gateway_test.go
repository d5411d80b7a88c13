package ledger

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// client is a handset, a stream or a radio gateway, and what it shows its user.
type client struct {
	delivery.Address
	since    time.Time
	shows    map[string]showing
	hadStart map[*fact]bool
	// retrying holds what it has been offered and has not acknowledged. It is nil while the client is away.
	retrying map[domain.AlertID]bool
}

type showing struct {
	fact     *fact
	revision int32
	own      bool
}

func newClients() (clients []*client) {
	add := func(user domain.UserID, name, via string) {
		clients = append(clients, &client{
			Address: delivery.Address{User: user, Client: name, Via: via},
			shows:   map[string]showing{}, hadStart: map[*fact]bool{},
		})
	}
	for _, user := range people {
		add(user, "mcptt/handset", events.ViaSIP)
		add(user, "app", events.ViaHTTP)
	}
	add(county, "", events.ViaLMR)
	add(metro, "", events.ViaLMR)
	return clients
}

func (c *client) String() string { return fmt.Sprintf("%s over %s", c.User, c.Via) }

// keyOf is how a client tells alerts apart: a stream by id, and any other by group and sender.
func (c *client) keyOf(f *fact) string {
	if c.Via == events.ViaHTTP {
		return f.id
	}
	return fmt.Sprint(f.group, " ", f.sender)
}

// gateway does with a ledger what package dispatch does, a little at a time, so that a crash can come between any two parts.
type gateway struct {
	*Ledger
	s         *simulation
	read      map[partition]int
	steps     []Step
	unwritten []*events.DeliveryReported
	// flawless stops deliveries from failing.
	flawless bool
}

type savedState struct {
	json []byte
	read map[partition]int
}

func (g *gateway) save() *savedState {
	g.s.note("snapshot")
	text, err := json.Marshal(g.Snapshot())
	if err != nil {
		g.s.fail("%v", err)
	}
	// A restored ledger announces only the latest of the steps that were waiting.
	for _, step := range g.steps {
		g.s.inexact[g.s.fact(step.Notice.ID)] = step.Decision != nil && isAdhoc(step.Notice) || g.s.inexact[g.s.fact(step.Notice.ID)]
	}
	return &savedState{text, maps.Clone(g.read)}
}

// replay returns a gateway that has read the whole log, in any order, and perhaps before the directory had loaded.
func (s *simulation) replay(from *savedState) *gateway {
	g := &gateway{Ledger: New(Config{Partitions: partitions}), s: s, read: map[partition]int{}}
	if from != nil {
		var snapshot Snapshot
		if err := json.Unmarshal(from.json, &snapshot); err != nil {
			s.fail("%v", err)
		}
		g.Restore(snapshot, s.now)
		g.read = maps.Clone(from.read)
	}
	dir := pick(s.Rand, []*directory.Directory{s.dir, s.dir, new(directory.Directory)})
	for g.readSome(dir) {
	}
	return g
}

// readSome folds some events of one partition, and reports false if there are none.
func (g *gateway) readSome(dir *directory.Directory) bool {
	var unread []partition
	for _, topic := range []string{events.Emergency, events.Deliveries, events.Affiliations} {
		for number := range int32(partitions) {
			if p := (partition{topic, number}); g.read[p] < len(g.s.log[p]) {
				unread = append(unread, p)
			}
		}
	}
	if len(unread) == 0 {
		return false
	}
	p := pick(g.s.Rand, unread)
	for range 1 + g.s.IntN(len(g.s.log[p])-g.read[p]) {
		g.enqueue(g.Apply(g.s.log[p][g.read[p]], dir, g.s.now))
		g.read[p]++
	}
	return true
}

func (g *gateway) start() {
	g.enqueue(g.Start(g.s.dir, g.s.now))
	for len(g.steps) > 0 {
		g.announceOne()
	}
}

// enqueue sorts the refreshes, which come in a map's order, so that a seed always plays the same history.
func (g *gateway) enqueue(steps []Step) {
	if !slices.ContainsFunc(steps, func(s Step) bool { return s.Decision != nil }) {
		slices.SortFunc(steps, func(a, b Step) int { return cmp.Compare(a.Notice.ID, b.Notice.ID) })
	}
	g.steps = append(g.steps, steps...)
}

func (g *gateway) workALittle() {
	for range g.s.IntN(12) {
		switch n := g.s.IntN(10); {
		case n < 4:
			g.readSome(g.s.dir)
		case n < 8 && len(g.steps) > 0:
			g.announceOne()
		case n == 8:
			g.writeReports()
		case n == 9:
			g.retry(pick(g.s.Rand, g.s.clients))
			g.Expire(g.s.now)
		}
	}
}

func (g *gateway) workUntilIdle() {
	g.flawless = true
	defer func() { g.flawless = false }()
	for busy := true; busy; {
		for g.readSome(g.s.dir) {
		}
		for len(g.steps) > 0 {
			g.announceOne()
		}
		for _, c := range g.s.clients {
			g.retry(c)
		}
		busy = len(g.unwritten) > 0
		g.writeReports()
	}
}

func (g *gateway) idle() bool {
	for p, log := range g.s.log {
		if g.read[p] < len(log) {
			return false
		}
	}
	return len(g.steps)+len(g.unwritten) == 0
}

func (g *gateway) announceOne() {
	step, dir := g.steps[0], g.s.dir
	g.steps = g.steps[1:]
	var roster *Roster
	if group := g.RosterGroup(step, dir); group != nil && g.s.redisAway {
		roster = DegradedRoster(group, dir)
	} else if group != nil {
		roster = NewRoster(group, g.s.affiliatedTo(group.ID), dir)
	}
	a, n := g.Announce(step, roster, dir), step.Notice
	for _, user := range slices.Sorted(slices.Values(a.Unlogged)) {
		g.report(n, delivery.Address{User: user}, events.Addressed)
	}
	if g != g.s.gateway {
		return // it was rebuilt only to be compared
	}
	for _, c := range g.s.clients {
		if a.News {
			delete(c.retrying, n.ID)
		}
		switch {
		case c.retrying == nil:
		case a.News && n.Ended() && c.User == domain.UserOf(n.Alert) && !step.Item.Expects(c.Address) && !g.Misleads(step.Item, c.Address):
			delete(c.shows, c.keyOf(g.s.fact(n.ID))) // a sender's other clients are shown the end
		case slices.Contains(a.Offers, c.User):
			g.offer(c, step.Item, g.Lacks(step.Item, c.Address, dir))
		}
	}
}

func (g *gateway) attach(c *client) {
	c.retrying = map[domain.AlertID]bool{}
	for _, o := range g.Backlog(c.Address, c.since, g.s.dir) {
		if !o.Had {
			g.offer(c, o.Item, o.Notice)
		} else if c.Via == events.ViaHTTP {
			c.show(g.s.fact(o.Notice.ID), o.Notice)
		}
	}
}

func (g *gateway) retry(c *client) {
	for _, id := range slices.Sorted(maps.Keys(c.retrying)) {
		delete(c.retrying, id)
		if it := g.Item(id); it != nil {
			g.offer(c, it, g.Lacks(it, c.Address, g.s.dir))
		}
	}
}

// offer sends a notice, which may fail, and whose acknowledgement may be lost.
func (g *gateway) offer(c *client, it *Item, n *delivery.Notice) {
	if n == nil {
		return
	}
	g.s.checkOffer(c, n)
	fate := g.s.IntN(4)
	if g.flawless {
		fate = 3
	}
	g.s.note("  %s of %s revision %d to %s: %s", n.Type, n.ID, n.Revision, c, []string{"fails", "not acknowledged", "arrives", "arrives"}[fate])
	c.retrying[n.ID] = true
	if fate == 0 {
		g.record(c, it, n, events.Failed)
		return
	}
	c.show(g.s.fact(n.ID), n)
	g.record(c, it, n, events.Sent)
	if fate > 1 && it.Awaits(c.Address, g.s.dir) {
		g.record(c, it, n, events.Acknowledged)
	}
}

func (c *client) show(f *fact, n *delivery.Notice) {
	if n.Ended() {
		delete(c.shows, c.keyOf(f))
	} else {
		c.shows[c.keyOf(f)], c.hadStart[f] = showing{fact: f, revision: n.Revision}, true
	}
}

func (g *gateway) record(c *client, it *Item, n *delivery.Notice, status string) {
	if g.Record(it, c.Address, status, n.Revision, g.s.dir, g.s.now) {
		g.report(n, c.Address, status)
	}
}

func (g *gateway) report(n *delivery.Notice, to delivery.Address, status string) {
	g.unwritten = append(g.unwritten, &events.DeliveryReported{
		NoticeId: string(n.ID), Revision: n.Revision, Status: status, Via: to.Via,
		Users: []string{string(to.User)}, Clients: []string{to.Client}, FirstAt: timestamppb.New(g.s.now),
	})
}

func (g *gateway) writeReports() {
	for _, d := range g.unwritten {
		f := g.s.fact(domain.AlertID(d.GetNoticeId()))
		g.s.write(events.Deliveries, events.EmergencyKey(string(f.group), string(f.sender)), &events.Event{Source: events.GatewayService, Data: d})
	}
	g.unwritten = nil
}

// backlog describes what a client would be offered if it connected now.
func (g *gateway) backlog(c *client) map[domain.AlertID]string {
	described := map[domain.AlertID]string{}
	for _, o := range g.Backlog(c.Address, c.since, g.s.dir) {
		described[o.Notice.ID] = fmt.Sprint(o.Notice.Type, " revision ", o.Notice.Revision, map[bool]string{true: " again"}[o.Had && c.Via != events.ViaHTTP])
	}
	return described
}

// logNames reports whether the log says that a fact was sent to a client.
func (s *simulation) logNames(c *client, f *fact) bool {
	return slices.ContainsFunc(s.reports(c.User, f), func(d *events.DeliveryReported) bool {
		return d.GetVia() == c.Via && d.GetStatus() != events.Failed
	})
}
