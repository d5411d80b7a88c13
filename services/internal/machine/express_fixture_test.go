package machine_test

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/adhoc"
	"github.com/tocsin-mcx/tocsin/services/alert"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery/ledger"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

const (
	fire = "sip:fire@x"
	// The senders: in the group, in it only at times, to a user, ad hoc, and in a group that does not exist.
	ann, dan, ivy, ada, una = "sip:ann@x", "sip:dan@x", "sip:ivy@x", "sip:ada@x", "sip:una@x"
	// The recipients. The desk is in no group.
	ben, cat, desk = "sip:ben@x", "sip:cat@x", "sip:desk@x"
)

func laneDirectory(members ...string) *directory.Directory {
	text := "desks: [" + desk + "]\nusers:\n  - {id: " + desk + ", rights: [dispatch]}\n"
	for _, user := range []string{ann, dan, ivy, ada, una, ben, cat} {
		text += "  - {id: " + user + ", rights: [alert, cancel_own_alert, adhoc_alert, cancel_adhoc_alert]}\n"
	}
	dir, err := dirfile.Parse("test", []byte(text+"groups: [{id: "+fire+", members: ["+strings.Join(members, ", ")+"]}]"))
	if err != nil {
		panic(err)
	}
	return dir
}

var withDan, withoutDan = laneDirectory(ann, dan, ben, cat), laneDirectory(ann, ben, cat)

// laneWorld is the real rules and the real ledger, on a log that can stall and a lane that keeps no order.
type laneWorld struct {
	*world
	random  *rand.Rand
	dir     *directory.Directory
	stalled bool
	lane    []*kgo.Record
	// reports are the edges' delivery reports, which the log takes only while it is not stalled.
	reports   []*events.Event
	processes []*member
	edges     []*member
	// bug names a fault to plant.
	bug        string
	violations []string
	// seen counts what a run has exercised.
	seen map[string]int
}

// laneCore is a machine.Core of any state.
type laneCore interface {
	Next(topic string, partition int32) int64
	Fold(e *events.Event, now time.Time) bool
	Decisions(now time.Time, rankIn func(int32) machine.Rank, dir *directory.Directory) []*events.Event
	Reactions(now, logNow time.Time, rankIn func(int32) machine.Rank, dir *directory.Directory) []*events.Event
	Propose(request *events.Event, press *events.AlertRequested) *events.Event
	FoldLane(e *events.Event, now, logNow time.Time)
	Provisionals(logNow time.Time, dir *directory.Directory) []*events.Event
	Relays(now time.Time) []*events.Event
	RelaysAhead(key string) []*events.Event
	Relayed(pressID string, now time.Time)
	Written(pressID string, now time.Time)
	Settled(pressID string) bool
	Carrier(request *events.Event) string
	Copies() int
	Offsets() *events.OffsetsReported
	Abreast(now time.Time) bool
}

// member is one process of the world.
type member struct {
	laneCore
	w       *laneWorld
	service string
	name    string
	save    func() []byte
	saved   []byte
	// unread holds lane records, which come in any order. writes await the log, and land in theirs.
	unread []*kgo.Record
	writes []*events.Event

	// These are an edge's.
	ledger  *ledger.Ledger
	steps   []ledger.Step
	clients []*screen
	// unwritten holds its reports. It has read reportsRead of the log's, and its snapshot has reportsSaved.
	unwritten                 []*events.DeliveryReported
	reportsRead, reportsSaved int
}

// screen is what a client shows. A stream knows an alert by its id, and a handset by its sender and group.
type screen struct {
	delivery.Address
	showing map[string]*events.Alert
	// alarms holds each state of an alert that has sounded.
	alarms map[string]bool
}

func newLaneWorld(w *world, seed uint64) *laneWorld {
	l := &laneWorld{world: w, random: rand.New(rand.NewPCG(seed, 1)), dir: withDan, seen: map[string]int{}}
	for _, service := range []string{events.AlertService, events.AlertService, events.AdhocService, events.GatewayService, events.GatewayService} {
		p := &member{w: l, service: service, name: fmt.Sprint(service, len(l.processes))}
		p.start()
		l.processes = append(l.processes, p)
	}
	l.edges = l.processes[3:]
	return l
}

func (c *screen) String() string { return string(c.User) + " over " + c.Via }

func (l *laneWorld) fail(kind, format string, args ...any) {
	l.violations = append(l.violations, kind+": "+fmt.Sprintf(format, args...))
}

func startCore[S any](p *member, view machine.View[S], rules machine.Machine[S]) {
	core := machine.NewCore(p.service, view, rules, []string{events.Emergency}, testPartitions)
	if p.saved != nil {
		text, s := string(p.saved), new(machine.Snapshot[S])
		if p.w.bug == "presses are not in the snapshot" {
			text = strings.ReplaceAll(text, `"used":`, `"lost":`)
		}
		if err := json.Unmarshal([]byte(text), s); err != nil {
			p.w.t.Fatal(err)
		}
		core.Restore(s, p.w.now)
	}
	p.laneCore, p.save = core, func() []byte {
		data, err := json.Marshal(core.Snapshot())
		if err != nil {
			p.w.t.Fatal(err)
		}
		p.reportsSaved = p.reportsRead
		return data
	}
}

// start begins from the last snapshot, catches up with the log, and has the whole lane to read again. Handsets go on showing what they did.
func (p *member) start() {
	if p.ledger != nil {
		// Only a process that has a provisional alert can report what the log made of it, so the log settles none while this one is away.
		p.readLog()
		p.announce()
		p.writeReports()
	}
	p.writes, p.steps, p.unwritten, p.unread, p.reportsRead = nil, nil, nil, slices.Clone(p.w.lane), p.reportsSaved
	switch p.service {
	case events.AlertService:
		rules := alert.NewRules()
		startCore(p, rules, rules)
	case events.AdhocService:
		rules := adhoc.NewRules(adhoc.Policy{PositionMaxAge: time.Hour})
		startCore(p, rules, rules)
	default:
		p.ledger = ledger.New(ledger.Config{Partitions: testPartitions})
		startCore[ledger.Snapshot](p, edgeView{p}, nil)
	}
	p.readLog()
	if p.ledger == nil {
		return
	}
	clients := p.clients
	p.steps, p.clients = p.ledger.Start(p.w.dir, p.w.now), nil
	p.announce()
	p.clients = clients
	if p.clients == nil {
		for _, user := range []string{ben, cat, desk} {
			for _, via := range []string{events.ViaHTTP, events.ViaSIP} {
				to := delivery.Address{User: domain.UserID(user), Client: via + " at " + p.name, Via: via}
				p.clients = append(p.clients, &screen{to, map[string]*events.Alert{}, map[string]bool{}})
			}
		}
	}
	for _, c := range p.clients {
		clear(c.alarms) // what a crash kept out of the log is sent again
		if c.Via == events.ViaHTTP {
			clear(c.showing)
		}
		for _, o := range p.ledger.Backlog(c.Address, time.Time{}, p.w.dir) {
			if !o.Had || c.Via == events.ViaHTTP {
				p.show(c, o.Item, o.Notice)
			}
		}
	}
	p.readLane(len(p.unread))
}

func (p *member) report(n *delivery.Notice, status string, to delivery.Address) *events.DeliveryReported {
	d := &events.DeliveryReported{
		NoticeId: string(n.ID), Revision: n.Revision, Status: status, Via: to.Via,
		Users: []string{string(to.User)}, Clients: []string{to.Client}, FirstAt: timestamppb.New(p.w.now),
	}
	p.unwritten = append(p.unwritten, d)
	return d
}

func (p *member) writeReports() {
	for _, d := range p.unwritten {
		if !p.w.stalled || d.GetUnconfirmed() != nil { // the log that settled it had a moment to take this too
			p.w.reports = append(p.w.reports, &events.Event{Topic: events.Deliveries, Source: p.service, Appended: p.w.now, Data: d})
		}
	}
	p.unwritten = slices.DeleteFunc(p.unwritten, func(d *events.DeliveryReported) bool { return !p.w.stalled || d.GetUnconfirmed() != nil })
}

func (p *member) readReports() {
	for ; p.ledger != nil && p.reportsRead < len(p.w.reports); p.reportsRead++ {
		edgeView{p}.Apply(p.w.reports[p.reportsRead])
	}
}

// edgeView is an edge's part in a core.
type edgeView struct{ *member }

func (v edgeView) Apply(e *events.Event) {
	v.steps = append(v.steps, v.ledger.Apply(e, v.w.dir, v.w.now)...)
	for _, u := range v.ledger.TakeUnconfirmed() {
		for _, user := range u.Recipients {
			if d := v.report(u.Notice, events.Addressed, delivery.Address{User: user}); v.w.bug != "unconfirmed alerts are not reported" {
				d.Unconfirmed, d.SupersededBy = u.Notice.Alert, string(u.SupersededBy)
			}
		}
	}
}

func (v edgeView) Snapshot() ledger.Snapshot { return v.ledger.Snapshot() }
func (v edgeView) Restore(s ledger.Snapshot) { v.ledger.Restore(s, v.w.now) }

func (v edgeView) ApplyProvisional(e *events.Event) {
	v.steps = append(v.steps, v.ledger.ApplyProvisional(e, v.w.dir, v.w.now)...)
}

func (v edgeView) Settle(pressID string) {
	if v.w.bug != "the ledger is not told of settlements" {
		v.ledger.Settle(pressID)
	}
}

// announce offers the clients what the steps so far call for. Every member counts as affiliated.
func (p *member) announce() {
	for _, s := range p.steps {
		var roster *ledger.Roster
		if g := p.ledger.RosterGroup(s, p.w.dir); g != nil {
			roster = ledger.NewRoster(g, g.Members, p.w.dir)
		}
		announced := p.ledger.Announce(s, roster, p.w.dir)
		for _, user := range announced.Unlogged {
			p.report(s.Notice, events.Addressed, delivery.Address{User: user})
		}
		for _, c := range p.clients {
			if n := p.ledger.Lacks(s.Item, c.Address, p.w.dir); n != nil && slices.Contains(announced.Offers, c.User) {
				p.show(c, s.Item, n)
			}
		}
	}
	p.steps = nil
}

func (p *member) show(c *screen, it *ledger.Item, n *delivery.Notice) {
	if p.ledger.Record(it, c.Address, events.Acknowledged, n.Revision, p.w.dir, p.w.now) {
		p.report(n, events.Acknowledged, c.Address)
	}
	a, key := n.Alert, string(n.ID)
	if c.Via == events.ViaSIP {
		key = a.GetUser() + " " + a.GetGroup()
	}
	if n.Ended() {
		delete(c.showing, key)
		return
	}
	c.showing[key] = a
	alarm := fmt.Sprint(n.ID, " revision ", n.Revision, " at ", a.GetLocation().GetLat())
	if c.alarms[alarm] {
		p.w.fail("once", "%v was alarmed twice by %s", c, alarm)
	}
	c.alarms[alarm] = true
}

func (p *member) read(partition, limit int) {
	unread := p.w.log[partition][p.Next(events.Emergency, int32(partition)):]
	for _, r := range unread[:min(limit, len(unread))] {
		p.Fold(p.w.decode(r), p.w.now)
	}
}

func (p *member) readLog() {
	for partition := range testPartitions {
		p.read(partition, len(p.w.log[partition]))
	}
	p.readReports()
}

func (l *laneWorld) decode(r *kgo.Record) *events.Event {
	e, err := events.Decode(r)
	if err != nil {
		l.t.Fatal(err)
	}
	return e
}

func (p *member) readLane(limit int) {
	for range min(limit, len(p.unread)) {
		i := p.w.random.IntN(len(p.unread))
		p.FoldLane(p.w.decode(p.unread[i]), p.w.now, p.w.now)
		p.unread = slices.Delete(p.unread, i, i+1)
	}
}

// writeLane writes to two brokers, of which one may be dead.
func (p *member) writeLane(e *events.Event) {
	e.ID, e.Source, e.Time = fmt.Sprint("lane-", len(p.w.lane)), p.service, p.w.now
	r, err := e.Record()
	if err != nil {
		p.w.t.Fatal(err)
	}
	p.w.lane = append(p.w.lane, r)
	for _, reader := range p.w.processes {
		reader.unread = append(reader.unread, slices.Repeat([]*kgo.Record{r}, 1+p.w.random.IntN(2))...)
	}
}

// act writes what the process has to say, and delivers.
func (p *member) act() {
	for _, e := range p.Provisionals(p.w.now, p.w.dir) {
		p.writeLane(e)
	}
	if p.w.bug != "copies are not written to the log" {
		p.writes = append(p.writes, p.Relays(p.w.now)...)
	}
	if p.ledger != nil {
		p.announce()
		p.writeReports()
	} else if len(p.writes) == 0 {
		primary := func(int32) machine.Rank { return machine.Primary }
		reactions := p.Reactions(p.w.now, p.w.now, primary, p.w.dir)
		slices.SortFunc(reactions, func(a, b *events.Event) int { return strings.Compare(a.ID, b.ID) }) // so that a seed is one history
		p.writes = append(p.Decisions(p.w.now, primary, p.w.dir), reactions...)
	}
}

// land has the log take some of the process's writes, or, if they are lost, fail them all.
func (p *member) land(limit int, lost bool) {
	if lost {
		limit = len(p.writes)
	} else if p.w.stalled {
		return
	}
	limit = min(limit, len(p.writes))
	for _, e := range p.writes[:limit] {
		if !lost {
			p.w.append(e)
		}
		if press, _ := e.Data.(*events.AlertRequested); press.GetCopied() && lost {
			p.Relayed(e.ID, p.w.now)
		} else if press.GetCopied() {
			p.Written(e.ID, p.w.now)
			p.wantNotDue(e)
		}
	}
	p.writes = p.writes[limit:]
}

// wantNotDue fails if a press that the log has just taken would be written again before it could be read back.
func (p *member) wantNotDue(press *events.Event) {
	due := slices.Concat(p.Relays(p.w.now.Add(2*time.Second)), p.RelaysAhead(press.Key))
	for _, e := range due {
		if e.ID == press.ID {
			p.w.t.Errorf("%s would write %s again at once", p.service, e.ID)
		}
		p.Relayed(e.ID, p.w.now) // it was only asked
	}
}

// request has an edge send a request, behind the copied presses with its key.
func (p *member) request(e *events.Event) {
	p.w.requests++
	e.ID, e.Source, e.Time, e.Level = fmt.Sprint("request-", p.w.requests), p.service, p.w.now, int32(directory.TopLevel)
	e.Topic, e.Partition = events.Emergency, events.PartitionOf(e.Key, testPartitions)
	if p.w.bug != "copies are not written to the log" {
		p.writes = append(p.writes, p.RelaysAhead(e.Key)...)
	}
	p.writes = append(p.writes, e)
}

// drain lets every process read and write until none has anything more to say. It takes no time.
func (l *laneWorld) drain() {
	for size := -1; size != len(l.lane)+len(slices.Concat(l.log[:]...)); {
		size = len(l.lane) + len(slices.Concat(l.log[:]...))
		for _, p := range l.processes {
			p.land(len(p.writes), false)
			p.readLog()
			p.readLane(len(p.unread))
			p.act()
			p.land(len(p.writes), false)
		}
	}
}

// recover ends an outage, and gives every timeout its time.
func (l *laneWorld) recover() {
	l.stalled = false
	for range 4 {
		l.drain()
		l.now = l.now.Add(2 * time.Second)
	}
	l.drain()
}
