package campaign

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/checker"
)

// press raises an alert of a kind, or presses again, from any of the member's clients.
func (m *memberActor) press(ctx context.Context, kind string) *order {
	o := order{device: pick(m.rand, m.devices), at: m.position(), adhoc: kind == events.KindAdhoc}
	r := m.aim(kind)
	// Those nearby cannot be found without a position. A further press that was overtaken changes nothing, warnings included.
	if len(m.own[kind]) == 0 && (!o.adhoc || r.To != nil) && m.oneIn(5) {
		m.spoil(&o, &r)
	}
	done := m.remember(m.do(ctx, o, r))
	switch done.Outcome {
	case checker.Refused:
		m.noteUnrouted(done)
	case checker.Accepted:
		m.note(knownAlert{done.Raised, kind, m.id, cmp.Or(r.Group, done.RaisedIn)})
	}
	return done
}

// aim returns a press with a target for an alert of that kind.
func (m *memberActor) aim(kind string) checker.Request {
	r := checker.Request{Op: checker.Press, Rightful: true}
	switch {
	case kind == events.KindGroup:
		r.Group = m.squad.group
	case kind == kindAnnex:
		r.Group, r.Target = m.squad.annex.group, checker.ChangingTarget
	case kind == events.KindIndividual:
		r.To = []string{pick(m.rand, []string{m.squad.desk, absentee})}
	case !m.oneIn(3): // an ad hoc alert lists some, or else is for those nearby
		r.To = []string{m.squad.desk, pick(m.rand, m.squad.members[:4]).id}
		r.To = slices.DeleteFunc(r.To, func(user string) bool { return user == m.id })
	}
	return r
}

// spoil gives a press a defect in an optional part.
func (m *memberActor) spoil(o *order, r *checker.Request) {
	switch {
	case m.oneIn(2):
		r.Defect = events.LocationInvalid
	case m.isRadio():
		r.Defect = events.OrganizationInvalid
	default:
		r.Defect, o.alias = events.AliasInactive, id("nobodys-role")
	}
}

// note keeps an alert for the member to cancel, and shows it to those who may take or cancel it.
func (m *memberActor) note(a knownAlert) {
	if a.kind != events.KindAdhoc {
		m.own[a.kind] = []knownAlert{a}
	} else if !slices.Contains(m.own[a.kind], a) {
		m.own[a.kind] = append(m.own[a.kind], a)
	}
	switch {
	case time.Now().Before(m.lingerUntil):
	case a.kind == events.KindGroup && m.oneIn(60):
		m.lingerUntil = time.Now().Add(lingering)
	case a.kind == events.KindGroup:
		m.board.inGroup.Store(&a)
	case (a.kind == events.KindAdhoc || a.kind == events.KindUnrouted) && m.hasDesks.Load():
		m.board.forDesk.Store(&a)
	}
}

// noteUnrouted notes the alert that a refusal names, if it names one.
func (m *memberActor) noteUnrouted(refused *order) {
	if refused.Raised == "" {
		return
	}
	a := knownAlert{id: refused.Raised, kind: events.KindUnrouted, user: m.id}
	if refused.Group == closedGroup || refused.Group == unknownGroup {
		a.group = refused.Group // which a handset or a radio names again in its cancel
	}
	m.note(a)
}

// wrongTarget is one way to get a press's target wrong.
type wrongTarget struct {
	fault           checker.Target
	group, to, area string
}

var (
	// A radio can name only a talkgroup, and unknownGroup stands for one that is not mapped.
	wrongTargetsOfARadio = []wrongTarget{
		{fault: checker.WrongTarget, group: closedGroup},
		{fault: checker.UnreadableTarget, group: unknownGroup},
		{fault: checker.WrongTarget}, // none, and the profile has no default
	}
	wrongTargets = []wrongTarget{
		{fault: checker.WrongTarget, group: closedGroup},
		{fault: checker.WrongTarget, group: unknownGroup},
		{fault: checker.WrongTarget},
		{fault: checker.WrongTarget, to: id("radio-0")}, // a radio takes no individual alert
		{fault: checker.WrongTarget, area: "nowhere"},
		{fault: checker.UnreadableTarget, group: "fire crew"},
	}
)

// pressWrongTarget makes a press that must be refused, and must still reach the desk.
func (m *memberActor) pressWrongTarget(ctx context.Context) {
	wrong := pick(m.rand, wrongTargets)
	if m.isRadio() {
		wrong = pick(m.rand, wrongTargetsOfARadio)
	}
	o := order{device: pick(m.rand, m.devices), at: m.position(), area: wrong.area}
	r := checker.Request{Op: checker.Press, Target: wrong.fault, Group: wrong.group}
	if wrong.to != "" {
		r.To = []string{wrong.to}
	}
	m.noteUnrouted(m.remember(m.do(ctx, o, r)))
}
