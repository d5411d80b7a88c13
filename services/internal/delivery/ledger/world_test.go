package ledger

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

const (
	partitions = 2
	// county has a talkgroup in every group. metro is an outside IWF, and has none: it is the home of the first group.
	county, metro domain.UserID = "lmr:county", "lmr:metro"
)

var (
	responders = []domain.UserID{"sip:ann@x", "sip:bob@x", "sip:cy@x", "sip:di@x"}
	desks      = []domain.UserID{"sip:desk@x", "sip:chief@x"}
	people     = slices.Concat(responders, desks)
	everyone   = append(slices.Clone(people), county, metro)
)

// world is what is true, and the log that says so. It shares no code with the ledger.
type world struct {
	*rand.Rand
	now     time.Time
	history []string

	groups []*group
	dir    *directory.Directory
	facts  []*fact
	log    map[partition][]*events.Event
	serial int
}

type partition struct {
	topic  string
	number int32
}

type group struct {
	id                  domain.GroupID
	members, affiliated map[domain.UserID]bool
}

// fact is an alert, or with no kind a group's emergency state.
type fact struct {
	id, kind       string
	group          domain.GroupID
	sender, to     domain.UserID
	starter        domain.UserID
	active         bool
	ended          time.Time
	revision, news int32
	desks          []domain.UserID
	// takesPart holds an ad hoc alert's participants and LMR systems; released, those who have left it.
	takesPart, released, everReleased map[domain.UserID]bool
	// kept is who it was for when its group left the directory.
	kept map[domain.UserID]bool
}

func (f *fact) String() string {
	return fmt.Sprintf("%s (%s %s, active: %t, revision %d)", f.id, f.kind, f.sender, f.active, f.revision)
}

func newWorld(r *rand.Rand) *world {
	w := &world{Rand: r, now: time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), log: map[partition][]*events.Event{}}
	for i := range 2 {
		g := &group{id: domain.GroupID(w.newID("sip:group")), members: map[domain.UserID]bool{county: true, metro: i == 0}, affiliated: map[domain.UserID]bool{}}
		for _, user := range people {
			g.members[user] = w.IntN(4) > 0
		}
		w.groups = append(w.groups, g)
	}
	w.publish()
	for range 12 {
		w.affiliate()
	}
	return w
}

func (w *world) note(format string, args ...any) {
	w.history = append(w.history, fmt.Sprintf(format, args...))
}

func (w *world) newID(prefix string) string {
	w.serial++
	return fmt.Sprint(prefix, w.serial)
}

func (w *world) publish() {
	b := directory.NewBuilder()
	b.AddSystem(&directory.System{ID: "county", Link: directory.LinkAdapter, Domain: "county", Adhoc: true})
	b.AddSystem(&directory.System{ID: "metro", Link: directory.LinkSIP, Domain: "metro"})
	for _, id := range people {
		u := &directory.User{ID: id}
		if slices.Contains(desks, id) {
			u.Grant(directory.Dispatch)
		}
		b.AddUser(u)
	}
	for i, g := range w.groups {
		entry := &directory.Group{ID: g.id, Acknowledgements: true, Talkgroups: map[string]uint32{"county": uint32(i + 1)}}
		if g.members[metro] {
			entry.Home = "metro"
		}
		entry.Members = slices.DeleteFunc(slices.Clone(people), func(id domain.UserID) bool { return !g.members[id] })
		b.AddGroup(entry)
	}
	w.dir = b.Finish()
}

func (w *world) group(id domain.GroupID) *group {
	if i := slices.IndexFunc(w.groups, func(g *group) bool { return g.id == id }); i >= 0 {
		return w.groups[i]
	}
	return nil
}

func (w *world) fact(id domain.AlertID) *fact {
	return w.facts[slices.IndexFunc(w.facts, func(f *fact) bool { return f.id == string(id) })]
}

func (w *world) isMember(id domain.GroupID, user domain.UserID) bool {
	g := w.group(id)
	return g != nil && g.members[user]
}

// isFor reports whether a user must be told of an active fact.
func (w *world) isFor(f *fact, user domain.UserID) bool {
	g := w.group(f.group)
	inGroup := w.isMember(f.group, user) && (g.affiliated[user] || slices.Contains(desks, user))
	return user != f.sender && (inGroup || f.kept[user] || f.takesPart[user] || user == f.to || slices.Contains(f.desks, user))
}

func (w *world) lostRight(f *fact, user domain.UserID) bool {
	return w.group(f.group) != nil && slices.Contains(people, user) && !w.isMember(f.group, user) &&
		user != f.sender && user != f.starter && !slices.Contains(f.desks, user)
}

func (w *world) anyActive() *fact {
	active := slices.DeleteFunc(slices.Clone(w.facts), func(f *fact) bool { return !f.active })
	if len(active) == 0 {
		return nil
	}
	return pick(w.Rand, active)
}

func (w *world) write(topic, key string, e *events.Event) {
	e.Topic, e.Key, e.Partition = topic, key, int32(key[len(key)/2])%partitions
	p := partition{topic, e.Partition}
	e.Time, e.Appended, e.Offset = w.now, w.now, int64(len(w.log[p]))
	w.log[p] = append(w.log[p], e)
}

// decide logs a request, and its decision.
func (w *world) decide(f *fact, by *events.Actor, decision proto.Message) {
	id, key := w.newID("request"), events.EmergencyKey(string(f.group), string(f.sender))
	w.note("%T %s by %s %s", decision, f, by.GetUser(), by.GetVia())
	w.write(events.Emergency, key, &events.Event{ID: id, For: []string{events.AlertService}, Data: &events.AlertRequested{Actor: by}})
	w.write(events.Emergency, key, &events.Event{RequestID: id, Data: decision})
}

func (f *fact) state() string {
	return map[bool]string{true: events.Active, false: events.Cancelled}[f.active]
}

func (f *fact) alert() *events.Alert {
	a := &events.Alert{
		Id: f.id, Revision: f.revision, Kind: f.kind, State: f.state(), User: string(f.sender), Name: "a name", Group: string(f.group),
		Desks: domain.Strings(f.desks), InitiatorEmergency: f.kind == events.KindAdhoc,
	}
	if f.to != "" {
		a.To = []string{string(f.to)}
	}
	if f.takesPart[county] {
		a.LmrAddresses = []*events.LmrAddress{{LmrSystem: "county", Talkgroup: 299}}
	}
	return a
}

func (f *fact) emergency() *events.GroupEmergency {
	return &events.GroupEmergency{Id: f.id, Group: string(f.group), State: f.state(), User: string(f.starter)}
}

// actor returns a user's handset or app.
func (w *world) actor(user domain.UserID) *events.Actor {
	if w.IntN(2) == 0 {
		return &events.Actor{User: string(user), Via: events.ViaSIP, Client: "handset"}
	}
	return &events.Actor{User: string(user), Via: events.ViaHTTP}
}

func (w *world) activeLike(f *fact) *fact {
	for _, other := range w.facts {
		if other.active && other.kind == f.kind && other.sender == f.sender && (other.group == f.group || f.kind == events.KindAdhoc && w.IntN(2) == 0) {
			return other
		}
	}
	return nil
}

func (w *world) press() (*fact, *events.Actor) {
	f := &fact{id: w.newID("alert"), sender: pick(w.Rand, responders[:2]), active: true, revision: 1, news: 1}
	f.kind = pick(w.Rand, []string{events.KindGroup, events.KindGroup, events.KindAdhoc, events.KindAdhoc, events.KindIndividual, events.KindUnrouted})
	by, raised := w.actor(f.sender), new(events.AlertRaised)
	switch f.kind {
	case events.KindGroup:
		f.group = pick(w.Rand, w.groups).id
	case events.KindIndividual:
		f.to = pick(w.Rand, responders[2:])
	case events.KindUnrouted:
		f.desks = desks[:1]
	case events.KindAdhoc:
		f.group = domain.GroupID(events.AdhocGroupID(string(f.sender), f.id))
		f.takesPart, f.released, f.everReleased = map[domain.UserID]bool{county: w.IntN(2) == 0}, map[domain.UserID]bool{}, map[domain.UserID]bool{}
		for _, user := range responders {
			if user != f.sender && w.IntN(3) > 0 {
				f.takesPart[user], raised.Participants = true, append(raised.Participants, string(user))
			}
		}
	}
	if old := w.activeLike(f); old != nil {
		old.revision++
		old.news = old.revision
		w.decide(old, by, &events.AlertUpdated{Alert: old.alert()})
		return old, by
	}
	w.facts, raised.Alert = append(w.facts, f), f.alert()
	w.decide(f, by, raised)
	return f, by
}

func (w *world) startEmergency() {
	f := &fact{id: w.newID("emergency"), group: pick(w.Rand, w.groups).id, starter: pick(w.Rand, responders), active: true, revision: 1, news: 1}
	if w.activeLike(f) == nil {
		w.facts = append(w.facts, f)
		w.decide(f, w.actor(f.starter), &events.GroupEmergencyStarted{Emergency: f.emergency()})
	}
}

func (w *world) cancel(f *fact) (*fact, *events.Actor) {
	if f == nil {
		return nil, nil
	}
	f.active, f.ended = false, w.now
	f.revision++
	if f.kind == "" {
		w.decide(f, w.actor(desks[0]), &events.GroupEmergencyCancelled{Emergency: f.emergency()})
		return nil, nil
	}
	a, by := f.alert(), w.actor(pick(w.Rand, []domain.UserID{f.sender, desks[0]}))
	a.CancelledBy, a.CancelledAt = by.GetUser(), timestamppb.New(w.now)
	a.InitiatorEmergency = f.kind == events.KindAdhoc && by.GetUser() != a.GetUser()
	w.decide(f, by, &events.AlertCancelled{Alert: a, Actor: by})
	if f.kind == events.KindAdhoc {
		w.decide(f, nil, &events.AdhocGroupRemoved{Group: string(f.group), AlertId: f.id})
	}
	if a.GetInitiatorEmergency() && w.IntN(2) == 0 { // the others are never cleared
		a = proto.CloneOf(a)
		a.InitiatorEmergency = false
		w.decide(f, nil, &events.InitiatorCleared{Alert: a})
	}
	return f, by
}

// regroup has one user or LMR system join an ad hoc alert, or leave it.
func (w *world) regroup() {
	f, user := w.anyActive(), pick(w.Rand, append(slices.Clone(responders), county))
	if f == nil || f.kind != events.KindAdhoc || user == f.sender {
		return
	}
	leaves, d := f.takesPart[user], new(events.ParticipantsChanged)
	f.takesPart[user], f.released[user], f.everReleased[user] = !leaves, leaves, f.everReleased[user] || leaves
	if user != county && leaves {
		d.Left = []string{string(user)}
	} else if user != county {
		d.Joined = []string{string(user)}
	}
	f.revision++
	d.Alert = f.alert()
	w.note("%s leaves: %t", user, leaves)
	w.decide(f, nil, d)
}

// addDesk adds a desk without a new revision.
func (w *world) addDesk() {
	if f := w.anyActive(); f != nil && f.kind != "" && len(f.desks) < len(desks) {
		f.desks = desks[:len(f.desks)+1]
		w.decide(f, nil, &events.AlertUnheard{Alert: f.alert()})
	}
}

func (w *world) affiliate() {
	g, user := pick(w.Rand, w.groups), pick(w.Rand, everyone)
	g.affiliated[user] = !g.affiliated[user]
	d := &events.AffiliationsChanged{User: string(user), Left: []string{string(g.id)}}
	if g.affiliated[user] {
		d.Joined, d.Left = d.GetLeft(), nil
	}
	w.note("%s is affiliated to %s: %t", user, g.id, g.affiliated[user])
	w.write(events.Affiliations, string(user), &events.Event{Data: d})
}

// changeDirectory adds a member to a group, removes one, or renames the group.
// A rename needs a gateway that knows who has each of the group's alerts.
func (w *world) changeDirectory(mayRename bool) {
	defer w.publish()
	g, user := pick(w.Rand, w.groups), pick(w.Rand, people)
	if !mayRename || w.IntN(2) == 0 {
		g.members[user] = !g.members[user]
		w.note("%s is a member of %s: %t", user, g.id, g.members[user])
		return
	}
	for _, f := range w.facts {
		if f.group == g.id {
			kept := map[domain.UserID]bool{}
			for _, user := range everyone {
				kept[user] = w.isFor(f, user)
			}
			f.kept = kept
		}
	}
	w.note("%s is renamed", g.id)
	g.id, g.affiliated = domain.GroupID(w.newID("sip:group")), map[domain.UserID]bool{}
}

// reports returns what the log says became of a fact for a user.
func (w *world) reports(user domain.UserID, f *fact) (found []*events.DeliveryReported) {
	for p := range int32(partitions) {
		for _, e := range w.log[partition{events.Deliveries, p}] {
			if d, ok := e.Data.(*events.DeliveryReported); ok && d.GetNoticeId() == f.id && d.GetUsers()[0] == string(user) {
				found = append(found, d)
			}
		}
	}
	return found
}

// affiliatedTo returns what Redis holds.
func (w *world) affiliatedTo(id domain.GroupID) []domain.UserID {
	affiliated := w.group(id).affiliated
	return slices.DeleteFunc(slices.Sorted(maps.Keys(affiliated)), func(user domain.UserID) bool { return !affiliated[user] })
}
