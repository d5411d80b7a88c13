package adhoc

import (
	"slices"
	"time"

	"github.com/golang/geo/s2"
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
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

// watch keeps the participants of an active alert true to its criteria. Apply
// notes who may be affected by each event, and Due judges those users alone.
type watch struct {
	*rule
	reach    s2.Cap
	suspects map[string]struct{}
	// unseen is who has never been judged by this rule. It may be the whole network, so it becomes suspects by degrees.
	unseen []string
	// due is the review that has been called for, until one is decided.
	due *events.ParticipantsDue
	// aged is when the participants were last suspected of having fallen silent.
	aged time.Time
}

func (w *watch) suspect(users ...string) {
	for _, user := range users {
		w.suspects[user] = struct{}{}
	}
}

func (m *Rules) noteMove(user string, from, to Position) {
	if len(m.watches) == 0 {
		return
	}
	left, came := from.point(), to.point()
	for _, w := range m.watches {
		// A participant whose position was unknown may turn up anywhere.
		if w.reach.ContainsPoint(came) || w.reach.ContainsPoint(left) || from.Time.IsZero() && len(w.zones) > 0 {
			w.suspect(user)
		}
	}
}

func (m *Rules) noteAliases(user string) {
	for _, w := range m.watches {
		if w.pattern != nil {
			w.suspect(user)
		}
	}
}

// noteReaction makes way for a group's next reaction. The replica that decided this one may have known less than is known here.
func (m *Rules) noteReaction(g *Group, decision *events.Event, changed []string) {
	g.Reactions, g.Reacted = g.Reactions+1, decision.Appended
	if w := m.watches[g.Alert.GetGroup()]; w != nil {
		w.suspect(slices.Concat(w.due.GetUsers(), changed)...)
		w.due = nil
	}
}

// reviewsDue returns a review for each alert whose participants are not those that its criteria choose.
func (m *Rules) reviewsDue(now time.Time, dir *directory.Directory) []*events.Event {
	var due []*events.Event
	budget := judgements
	for _, id := range m.current {
		g, w := m.groups[id], m.watches[id]
		if budget > 0 && (w == nil || w.due == nil) && now.Sub(g.Reacted).Abs() >= reviewPause {
			if w == nil || w.dir != dir || !w.follows(g.Alert.GetCriteria()) {
				w = m.watch(g, dir)
				m.watches[id], budget = w, budget-judgements/16
			}
			budget -= w.judge(g, now, max(budget, judgements/16))
		}
		if w != nil && w.due != nil {
			due = append(due, g.reaction(w.due))
		}
	}
	return due
}

// watch begins with everyone who could join or leave.
func (m *Rules) watch(g Group, dir *directory.Directory) *watch {
	w := &watch{rule: m.rule(g.Alert, dir), suspects: map[string]struct{}{}}
	w.reach = w.rule.reach()
	w.unseen = slices.AppendSeq(slices.Clone(g.Participants), w.candidates())
	return w
}

// follows compares by value once for each decision, and by address after that.
func (w *watch) follows(criteria *events.Criteria) bool {
	if w.criteria != criteria && proto.Equal(w.criteria, criteria) {
		w.criteria = criteria
	}
	return w.criteria == criteria
}

// judge looks at up to limit suspects, and calls for a review of those who should join or leave. It returns how many it looked at.
func (w *watch) judge(g Group, now time.Time, limit int) (judged int) {
	if w.ReleaseAfter > 0 && now.Sub(w.aged) > w.ReleaseAfter/10 {
		w.aged = now
		w.suspect(g.Participants...)
	}
	if len(w.unseen) > limit {
		w.suspect(w.unseen[:limit]...)
		w.unseen = w.unseen[limit:]
	} else {
		w.suspect(w.unseen...)
		w.unseen = nil
	}
	var wrong batch
	for user := range w.suspects {
		in := alerting.Among(g.Participants, user)
		if judged == limit || w.takes(user, in, now) != in && !wrong.add(user) {
			break
		}
		judged++
		if delete(w.suspects, user); len(w.suspects) == 0 {
			w.suspects = map[string]struct{}{} // a map never shrinks
		}
	}
	if len(wrong.users) > 0 || w.centerFound(g.Alert, now) {
		w.due = &events.ParticipantsDue{Group: g.Alert.GetGroup(), AlertId: g.Alert.GetId(), Users: wrong.sorted()}
	}
	return judged
}

// review decides who joins and who is released (TS 23.280 10.10.3.3.3, 10.10.3.3.4). It judges
// each user afresh, since they may have moved again, and the criteria may have changed.
func (m *Rules) review(g Group, r machine.Request, due *events.ParticipantsDue) proto.Message {
	if !g.active() {
		return machine.NotActive()
	}
	d, users := &events.ParticipantsChanged{Alert: proto.CloneOf(g.Alert)}, due.GetUsers()
	centered := m.centerFound(g.Alert, r.Made)
	if centered {
		m.center(d.Alert, r.Made)
		users = m.choose(d.Alert, r.Dir, r.Made)
	}
	rule := m.rule(d.Alert, r.Dir)
	for _, user := range users {
		switch in := alerting.Among(g.Participants, user); {
		case rule.takes(user, in, r.Made) == in:
		case in:
			d.Left = append(d.Left, user)
		default:
			d.Joined = append(d.Joined, user)
		}
	}
	if !centered && len(d.Joined)+len(d.Left) == 0 {
		return machine.NotActive()
	}
	d.Alert.Revision++
	return d
}

// batch is as many users as one event may name.
type batch struct {
	users []string
	bytes int
}

// add reports false if the batch is full.
func (b *batch) add(user string) bool {
	if b.bytes += len(user) + len(`"", `); b.bytes > batchBytes {
		return false
	}
	b.users = append(b.users, user)
	return true
}

func (b *batch) sorted() []string {
	slices.Sort(b.users)
	return slices.Compact(b.users)
}
