package checker

import (
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
)

// ledger is what the log says, when the first decision on each request wins.
type ledger struct {
	verdict *Verdict

	asked   map[string]*asking   // by event id
	byTrace map[string][]*asking // only those that a client made
	located map[string]bool      // by trace

	alerts      map[string]*alert
	newest      map[subject]*alert
	emergencies map[string]bool
	groupsOf    map[string][]string
	aliasesOf   map[string][]string
	members     map[string]audience // by group
}

// asking is a request in the log, and the winning decision of each service.
type asking struct {
	*events.Event
	decisions map[string]*events.Event
}

// subject is a user's emergency state in a group. An individual alert has no group.
type subject struct{ group, user string }

// alert is the story of one alert.
type alert struct {
	*events.Alert // as last decided
	raise, cancel *events.Event
	// before and after are the subject's neighbouring alerts.
	before, after *alert
	// named holds those whom the alert itself names: a recipient, participants, escalation targets.
	named audience
}

func (a *alert) String() string { return "alert " + a.GetId() + " of " + a.GetUser() }

func (a *alert) life() span {
	if a.cancel == nil {
		return span{a.raise.Appended, never}
	}
	return span{a.raise.Appended, a.cancel.Appended}
}

func (a *alert) activeAt(t time.Time) bool { return a.life().holds(t) }

func decode(records []*kgo.Record, v *Verdict) []*events.Event {
	log := make([]*events.Event, 0, len(records))
	for _, r := range records {
		if e, err := events.Decode(r); err == nil {
			log = append(log, e)
		} else {
			v.Garbage++
		}
	}
	return log
}

// fold reads the log. Where a decision does not follow from those before it, whoever
// made it had a state that the log does not give, and fold adds that to the verdict.
func fold(log []*events.Event, v *Verdict) *ledger {
	l := &ledger{
		verdict: v, asked: map[string]*asking{}, byTrace: map[string][]*asking{}, located: map[string]bool{},
		alerts: map[string]*alert{}, newest: map[subject]*alert{}, emergencies: map[string]bool{},
		groupsOf: map[string][]string{}, aliasesOf: map[string][]string{}, members: map[string]audience{},
	}
	for _, e := range log {
		switch request := l.asked[e.RequestID]; {
		case e.Topic == events.Locations:
			l.located[e.TraceID()] = true
		case len(e.For) > 0:
			l.ask(e)
		case e.RequestID == "":
		case request == nil:
			v.fail(1, e.Appended, "a decision has no request before it", "%s %s", e.Type, e.ID)
		case request.decisions[e.Source] != nil:
			v.Outrun++
		default:
			request.decisions[e.Source] = e
			l.apply(request, e)
		}
	}
	return l
}

func (l *ledger) ask(e *events.Event) {
	if l.asked[e.ID] != nil {
		return // a timer or a reaction that two replicas wrote
	}
	a := &asking{e, map[string]*events.Event{}}
	l.asked[e.ID] = a
	// An LMR system's answer to a forwarded cancel continues that cancel's trace, and is no attempt of it.
	if _, answer := e.Data.(*events.CancelAnswered); actorOf(e) != nil && !answer {
		l.byTrace[e.TraceID()] = append(l.byTrace[e.TraceID()], a)
	}
}

func actorOf(e *events.Event) *events.Actor {
	if body, ok := e.Data.(interface{ GetActor() *events.Actor }); ok {
		return body.GetActor()
	}
	return nil
}

func (l *ledger) apply(request *asking, e *events.Event) {
	switch d := e.Data.(type) {
	case *events.Repeated:
		l.verdict.Repeats++
	case *events.Refused:
		l.refused(request, e, d)
	case *events.AlertRaised:
		l.raised(e, d)
	case interface{ GetAlert() *events.Alert }:
		l.changed(e, d.GetAlert())
	case *events.GroupEmergencyStarted:
		l.setEmergency(e, d.GetEmergency().GetGroup(), true)
	case *events.GroupEmergencyCancelled:
		l.setEmergency(e, d.GetEmergency().GetGroup(), false)
	case *events.GroupEmergencyContinued:
		if group := d.GetEmergency().GetGroup(); !l.emergencies[group] {
			l.astray(e, "%s was not in emergency", group)
		}
	case *events.AffiliationsChanged:
		l.affiliated(e, d)
	case *events.AliasesChanged:
		l.aliasesOf[d.GetUser()] = d.GetAliases()
	}
}

func (l *ledger) astray(e *events.Event, format string, args ...any) {
	l.verdict.fail(6, e.Appended, "a decision does not follow from the log", "%s by the %s, at %d/%d: "+format,
		append([]any{e.Type, e.DecidedBy, e.Partition, e.Offset}, args...)...)
}

func (l *ledger) refused(request *asking, e *events.Event, d *events.Refused) {
	cancel, ok := request.Data.(*events.CancelRequested)
	if !ok || d.GetResult() != events.NotActive || e.Source == events.GroupStateService {
		return
	}
	a := l.newest[subject{cancel.GetGroup(), cancel.GetAlertUser()}]
	if a == nil || a.cancel != nil || cancel.GetAlertId() != "" && cancel.GetAlertId() != a.GetId() {
		return
	}
	// A cancel that was held up rightly spares an alert that was pressed after it.
	if !request.Time.Before(a.GetPressedAt().AsTime()) {
		l.astray(e, "%s was active", a)
	}
}

func (l *ledger) raised(e *events.Event, d *events.AlertRaised) {
	a := &alert{Alert: d.GetAlert(), raise: e, named: audience{}}
	s := subject{a.GetGroup(), a.GetUser()}
	if a.before = l.newest[s]; a.before != nil {
		if a.before.after = a; a.before.cancel == nil {
			l.verdict.fail(3, e.Appended, "an alert was doubled", "%s was raised while %s was active", a, a.before)
			l.astray(e, "%s was active", a.before)
		}
	}
	l.alerts[a.GetId()], l.newest[s] = a, a
	a.named.join(e.Appended, slices.Concat(a.GetTo(), d.GetParticipants())...)
}

func (l *ledger) changed(e *events.Event, now *events.Alert) {
	a := l.alerts[now.GetId()]
	_, cleared := e.Data.(*events.InitiatorCleared)
	switch {
	case a == nil:
		l.astray(e, "alert %s was never raised", now.GetId())
		return
	case a.cancel != nil && now.GetState() == events.Active:
		l.verdict.fail(3, e.Appended, "an alert was revived in the log", "%s, by %s", a, e.Type)
		return
	case a.cancel != nil && !cleared:
		l.astray(e, "%s had been cancelled", a)
		return
	case now.GetRevision() < a.GetRevision():
		l.astray(e, "%s was at revision %d", a, a.GetRevision())
	}
	if a.Alert = now; a.cancel == nil && now.GetState() != events.Active {
		a.cancel = e
	}
	a.named.join(e.Appended, slices.Concat(now.GetTo(), now.GetEscalatedTo())...)
	if d, ok := e.Data.(*events.ParticipantsChanged); ok {
		a.named.join(e.Appended, d.GetJoined()...)
		a.named.leave(e.Appended, d.GetLeft()...)
	}
}

func (l *ledger) setEmergency(e *events.Event, group string, on bool) {
	if l.emergencies[group] == on {
		l.astray(e, "the emergency state of %s was %t already", group, on)
	}
	l.emergencies[group] = on
}

func (l *ledger) affiliated(e *events.Event, d *events.AffiliationsChanged) {
	user, before := d.GetUser(), l.groupsOf[d.GetUser()]
	var after []string
	for _, a := range d.GetAffiliations() {
		after = append(after, a.GetGroup())
	}
	joined, left := without(after, before), without(before, after)
	if !slices.Equal(joined, without(d.GetJoined(), nil)) || !slices.Equal(left, without(d.GetLeft(), nil)) {
		l.astray(e, "%s went from %v to %v, and is said to have joined %v and left %v", user, before, after, d.GetJoined(), d.GetLeft())
	}
	l.groupsOf[user] = after
	for _, group := range joined {
		if l.members[group] == nil {
			l.members[group] = audience{}
		}
		l.members[group].join(e.Appended, user)
	}
	for _, group := range left {
		l.members[group].leave(e.Appended, user)
	}
}

// without returns the ids that are not among others, sorted.
func without(ids, others []string) []string {
	return slices.DeleteFunc(slices.Sorted(slices.Values(ids)), func(id string) bool { return slices.Contains(others, id) })
}

func (l *ledger) state() State {
	s := State{}
	for _, a := range l.alerts {
		if a.cancel == nil {
			s.Alert(a.GetId(), int(a.GetRevision()), a.GetUser(), a.GetTakenBy())
		}
	}
	for group, on := range l.emergencies {
		if on {
			s.Emergency(group)
		}
	}
	for user, groups := range l.groupsOf {
		for _, group := range groups {
			s.Affiliated(user, group)
		}
	}
	for user, aliases := range l.aliasesOf {
		for _, alias := range aliases {
			s.Alias(user, alias)
		}
	}
	return s
}
