package adhoc

import (
	"slices"
	"time"

	"github.com/golang/geo/s2"
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

const (
	// reviewPause is the least time between two changes to one alert's participants, so that a crowd on the move makes few events.
	reviewPause = 100 * time.Millisecond
	// judgements bounds one call of Due, which a press may be waiting behind. The rest waits for the next.
	judgements = 4096
	// batchBytes bounds the ids in one event, which keeps it far below a record's 1 MB.
	batchBytes = 128 << 10
)

// watch keeps an active alert's participants, and its list of who is left out, true to its criteria.
// Apply marks the users whom an event may affect, and Due judges only those.
type watch struct {
	*selection
	bound            s2.Cap
	byPlace, byAlias bool
	marked           map[domain.UserID]struct{}
	// unjudged is who has never been judged by this selection. It may be the whole network, so it is marked a part at a time.
	unjudged []domain.UserID
	// unaddressed says that the directory has desks or talkgroups for the alert that it does not go to yet.
	unaddressed bool
	// due is the review that has been called for, until one is decided.
	due *events.ParticipantsDue
	// agesChecked is when the participants were last marked in case their positions had grown too old.
	agesChecked time.Time
}

// newWatch begins with everyone whose verdict could be wrong.
func (m *Rules) newWatch(g Group, dir *directory.Directory) *watch {
	s := m.selection(g.Alert, dir)
	w := &watch{selection: s, bound: s.bound(), marked: map[domain.UserID]struct{}{}}
	for _, c := range s.sets {
		w.byPlace, w.byAlias = w.byPlace || len(c.zones) > 0, w.byAlias || c.pattern != nil
	}
	w.unjudged = slices.AppendSeq(slices.Clone(g.Participants), s.candidates())
	for _, l := range g.Alert.GetLeftOut() {
		w.mark(domain.UserOf(l))
	}
	w.checkAddressees()
	return w
}

func (w *watch) checkAddressees() {
	addressed := proto.CloneOf(w.alert)
	w.addDesksAndTalkgroups(addressed, w.dir)
	w.unaddressed = !sameAddressees(addressed, w.alert)
}

// followsEdits moves the watch on to a later version of the directory, and marks the users whose entries were edited.
// It reports false if any verdict may have changed: after an upload, or an edit of the sender.
func (w *watch) followsEdits(dir *directory.Directory) bool {
	if w.dir == dir {
		return true
	}
	edited, ok := dir.EditedSince(w.dir)
	if !ok || slices.Contains(edited, domain.UserOf(w.alert)) {
		return false
	}
	w.selection = w.Rules.selection(w.alert, dir)
	w.mark(edited...)
	w.checkAddressees()
	return true
}

// follows reports whether the watch still holds for the latest state of its alert. It compares by value once for each decision.
func (w *watch) follows(a *events.Alert) bool {
	old := w.alert
	if old == a {
		return true
	}
	roomMade := leftOutFull(old) && !leftOutFull(a) // for users who were judged while there was none
	if roomMade || !sameAddressees(old, a) || awaitsPosition(old) != awaitsPosition(a) ||
		!equalSets(setsOf(old), setsOf(a)) || !slices.Equal(old.GetAreaDigests(), a.GetAreaDigests()) {
		return false
	}
	w.alert = a
	return true
}

func (w *watch) mark(users ...domain.UserID) {
	for _, user := range users {
		w.marked[user] = struct{}{}
	}
}

func (m *Rules) noteMove(user domain.UserID, from, to Position) {
	for _, w := range m.watches {
		// A participant whose position was unknown may turn up anywhere.
		if w.byPlace && (from.Time.IsZero() || to.touches(w.bound) || from.touches(w.bound)) {
			w.mark(user)
		}
	}
}

func (m *Rules) noteAliases(user domain.UserID) {
	for _, w := range m.watches {
		if w.byAlias {
			w.mark(user)
		}
	}
}

// noteReaction makes way for a group's next reaction. Its users are judged again,
// since the replica that decided it may have known less than this one.
func (m *Rules) noteReaction(g *Group, decision *events.Event, changed []string) {
	g.Reactions, g.Reacted = g.Reactions+1, decision.Appended
	if w := m.watches[domain.GroupOf(g.Alert)]; w != nil {
		w.mark(domain.Users(slices.Concat(w.due.GetUsers(), changed))...)
		for _, l := range slices.Concat(w.alert.GetLeftOut(), g.Alert.GetLeftOut()) {
			w.mark(domain.UserOf(l))
		}
		w.due = nil
	}
}

// reviewDue returns the review of an active alert that is not as its criteria would have it, or nil.
// It takes the users that it judges from a budget, and judges none once that is spent.
func (m *Rules) reviewDue(g Group, now time.Time, dir *directory.Directory, budget *int) *events.Event {
	id := domain.GroupOf(g.Alert)
	w := m.watches[id]
	if *budget > 0 && (w == nil || w.due == nil) && now.Sub(g.Reacted).Abs() >= reviewPause {
		if w == nil || !w.follows(g.Alert) || !w.followsEdits(dir) {
			w = m.newWatch(g, dir)
			m.watches[id] = w
			*budget -= judgements / 16
		}
		*budget -= w.judgeMarked(g, now, max(*budget, judgements/16))
	}
	if w == nil || w.due == nil {
		return nil
	}
	return g.reaction(w.due)
}

// judgeMarked judges up to limit users, and calls for a review of those whose verdict has changed. It returns how many it judged.
func (w *watch) judgeMarked(g Group, now time.Time, limit int) (judged int) {
	if w.ReleaseAfter > 0 && now.Sub(w.agesChecked) > w.ReleaseAfter/10 {
		w.agesChecked = now
		w.mark(g.Participants...)
	}
	if len(w.unjudged) > limit {
		w.mark(w.unjudged[:limit]...)
		w.unjudged = w.unjudged[limit:]
	} else {
		w.mark(w.unjudged...)
		w.unjudged = nil
	}
	var changed batch
	for user := range w.marked {
		if judged == limit {
			break
		}
		in := alerting.Among(g.Participants, user)
		v := w.judge(user, in, now)
		if ((v == takesPart) != in || changesLeftOut(g.Alert, user, v)) && !changed.add(user) {
			break
		}
		judged++
		delete(w.marked, user)
	}
	if judged > 0 && len(w.marked) == 0 {
		w.marked = map[domain.UserID]struct{}{} // a map never shrinks
	}
	if len(changed.users) > 0 || w.unaddressed || w.positionFound(g.Alert, now) {
		w.due = &events.ParticipantsDue{Group: g.Alert.GetGroup(), AlertId: g.Alert.GetId(), Users: domain.Strings(changed.sorted())}
	}
	return judged
}

// review decides who joins and who is released (TS 23.280 10.10.3.3.3, 10.10.3.3.4). It judges
// each user afresh, since they may have moved again, and the criteria may have changed.
func (m *Rules) review(g Group, r machine.Request, due *events.ParticipantsDue) proto.Message {
	if !g.active() {
		return machine.NotActive()
	}
	a := proto.CloneOf(g.Alert)
	a.Revision++
	if m.positionFound(a, r.Made) {
		m.locateSender(a, r)
		m.reanchor(a, g.Alert.GetLocation(), r)
		return &events.ParticipantsChanged{Alert: a, Joined: domain.Strings(m.address(a, g.Participants, r))}
	}

	m.addDesksAndTalkgroups(a, r.Dir)
	d, s := &events.ParticipantsChanged{Alert: a}, m.selection(a, r.Dir)
	changed := !sameAddressees(a, g.Alert)
	for _, user := range domain.Users(due.GetUsers()) {
		in := alerting.Among(g.Participants, user)
		v := s.judge(user, in, r.Made)
		switch {
		case in && v != takesPart:
			d.Left = append(d.Left, string(user))
		case !in && v == takesPart:
			d.Joined = append(d.Joined, string(user))
		}
		changed = recordLeftOut(a, user, v) || changed
	}
	if !changed && len(d.Joined)+len(d.Left) == 0 {
		return machine.NotActive()
	}
	warnOfLeftOut(a)
	if len(d.Joined) > 0 {
		alerting.Warn(a, criteriaUnmatched, false)
	}
	alerting.EnsureAnswer(a, r)
	return d
}

// batch is as many users as one event may name.
type batch struct {
	users []domain.UserID
	bytes int
}

// add reports false if the batch is full.
func (b *batch) add(user domain.UserID) bool {
	b.bytes += len(user) + len(`"", `)
	if b.bytes > batchBytes {
		return false
	}
	b.users = append(b.users, user)
	return true
}

func (b *batch) sorted() []domain.UserID {
	slices.Sort(b.users)
	return slices.Compact(b.users)
}
