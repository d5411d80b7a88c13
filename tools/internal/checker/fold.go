package checker

import (
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
)

// logState is what the log says, when the first decision on each request wins.
type logState struct {
	verdict *Verdict

	requests  map[string]*loggedRequest   // by event id
	byTrace   map[string][]*loggedRequest // only those that a client made
	referrals map[string][]*loggedRequest // the reactions that send a refused press to the desks, by trace
	located   map[string]bool             // by trace
	moves     map[string][]time.Time      // when each user's positions were logged

	alerts      map[string]*alert
	alertsOf    map[string][]*alert // by sender
	newest      map[subject]*alert
	emergencies map[string]bool
	groupsOf    map[string][]string
	aliasesOf   map[string][]string
	members     map[string]audience // by group
}

// loggedRequest is a request in the log, and the winning decision of each service.
type loggedRequest struct {
	*events.Event
	decisions map[string]*events.Event
}

// subject is what has at most one active alert: a user in a group, a user's
// individual alert (no group), or their unrouted one.
type subject struct {
	group, user string
	unrouted    bool
}

// alert is the history of one alert.
type alert struct {
	*events.Alert // as last decided
	raise, cancel *events.Event
	// before and after are the subject's neighbouring alerts.
	before, after *alert
	// presses are the decisions that raised it or took in a further press.
	presses []*events.Event
	// named holds an individual alert's recipients, or an ad hoc alert's participants.
	named audience
	// desks holds the desks and escalation targets that it was sent to. They never leave.
	desks audience
	// provisional is what the lane carried under its id, if anything. forerunners are the provisional alerts whose place it took.
	provisional *provisional
	forerunners []*provisional
}

func (a *alert) unrouted() bool { return a.GetKind() == events.KindUnrouted }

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

// fold reads the log. A decision that does not follow from those before it shows that
// its maker's state differed from the log's, and fold adds that to the verdict.
func fold(log []*events.Event, v *Verdict) *logState {
	l := &logState{
		verdict: v, requests: map[string]*loggedRequest{}, byTrace: map[string][]*loggedRequest{}, located: map[string]bool{},
		referrals: map[string][]*loggedRequest{}, alertsOf: map[string][]*alert{}, moves: map[string][]time.Time{},
		alerts: map[string]*alert{}, newest: map[subject]*alert{}, emergencies: map[string]bool{},
		groupsOf: map[string][]string{}, aliasesOf: map[string][]string{}, members: map[string]audience{},
	}
	for _, e := range log {
		switch request := l.requests[e.RequestID]; {
		case e.Topic == events.Locations:
			l.located[e.TraceID()], l.moves[e.Key] = true, append(l.moves[e.Key], e.Appended)
		case len(e.For) > 0:
			l.ask(e)
		case e.RequestID == "":
		case request == nil:
			v.fail(1, e.Appended, "a decision has no request before it", "%s %s", e.Type, e.ID)
		case request.decisions[e.Source] != nil:
			v.Superseded++
		default:
			request.decisions[e.Source] = e
			l.apply(request, e)
		}
	}
	return l
}

func (l *logState) ask(e *events.Event) {
	if l.requests[e.ID] != nil {
		return // a timer or a reaction that two replicas wrote
	}
	a := &loggedRequest{e, map[string]*events.Event{}}
	l.requests[e.ID] = a
	if _, referral := e.Data.(*events.UnroutedAlertDue); referral {
		l.referrals[e.TraceID()] = append(l.referrals[e.TraceID()], a)
	}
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

func (l *logState) apply(request *loggedRequest, e *events.Event) {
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
			l.inconsistent(e, "%s was not in emergency", group)
		}
	case *events.AffiliationsChanged:
		l.affiliated(e, d)
	case *events.AliasesChanged:
		l.aliasesOf[d.GetUser()] = d.GetAliases()
	}
}

func (l *logState) inconsistent(e *events.Event, format string, args ...any) {
	l.verdict.fail(6, e.Appended, "a decision does not follow from the log", "%s by the %s, at %d/%d: "+format,
		append([]any{e.Type, e.DecidedBy, e.Partition, e.Offset}, args...)...)
}

func (l *logState) refused(request *loggedRequest, e *events.Event, d *events.Refused) {
	cancel, ok := request.Data.(*events.CancelRequested)
	if !ok || d.GetResult() != events.NotActive || e.Source == events.GroupStateService {
		return
	}
	a := l.newest[subject{group: cancel.GetGroup(), user: cancel.GetAlertUser()}]
	if id := cancel.GetAlertId(); id != "" {
		a = l.alerts[id]
	}
	if a == nil || a.cancel != nil || a.GetGroup() != cancel.GetGroup() || a.GetUser() != cancel.GetAlertUser() {
		return
	}
	// A cancel that was held up rightly spares an alert that was pressed after it.
	if !request.Time.Before(a.GetPressedAt().AsTime()) {
		l.inconsistent(e, "%s was active", a)
	}
}

func (l *logState) raised(e *events.Event, d *events.AlertRaised) {
	a := &alert{Alert: d.GetAlert(), raise: e, presses: []*events.Event{e}, named: audience{}, desks: audience{}}
	s := subject{a.GetGroup(), a.GetUser(), a.unrouted()}
	a.before = l.newest[s]
	if a.before != nil {
		a.before.after = a
		if a.before.cancel == nil {
			l.verdict.fail(3, e.Appended, "an alert was doubled", "%s was raised while %s was active", a, a.before)
			l.inconsistent(e, "%s was active", a.before)
		}
	}
	l.alerts[a.GetId()], l.newest[s] = a, a
	l.alertsOf[a.GetUser()] = append(l.alertsOf[a.GetUser()], a)
	a.named.join(e.Appended, slices.Concat(a.GetTo(), d.GetParticipants())...)
	a.desks.join(e.Appended, a.GetDesks()...)
}

func (l *logState) changed(e *events.Event, now *events.Alert) {
	a := l.alerts[now.GetId()]
	_, cleared := e.Data.(*events.InitiatorCleared)
	switch {
	case a == nil:
		l.inconsistent(e, "alert %s was never raised", now.GetId())
		return
	case a.cancel != nil && now.GetState() == events.Active:
		l.verdict.fail(3, e.Appended, "an alert was revived in the log", "%s, by %s", a, e.Type)
		return
	case a.cancel != nil && !cleared:
		l.inconsistent(e, "%s had been cancelled", a)
		return
	case now.GetRevision() < a.GetRevision():
		l.inconsistent(e, "%s was at revision %d", a, a.GetRevision())
	}
	a.Alert = now
	if a.cancel == nil && now.GetState() != events.Active {
		a.cancel = e
	}
	a.named.join(e.Appended, now.GetTo()...)
	a.desks.join(e.Appended, slices.Concat(now.GetDesks(), now.GetEscalatedTo())...)
	switch d := e.Data.(type) {
	case *events.AlertUpdated:
		a.presses = append(a.presses, e)
	case *events.ParticipantsChanged:
		a.named.join(e.Appended, d.GetJoined()...)
		a.named.leave(e.Appended, d.GetLeft()...)
	}
}

func (l *logState) setEmergency(e *events.Event, group string, on bool) {
	if l.emergencies[group] == on {
		l.inconsistent(e, "the emergency state of %s was %t already", group, on)
	}
	l.emergencies[group] = on
}

func (l *logState) affiliated(e *events.Event, d *events.AffiliationsChanged) {
	user, before := d.GetUser(), l.groupsOf[d.GetUser()]
	var after []string
	for _, a := range d.GetAffiliations() {
		after = append(after, a.GetGroup())
	}
	joined, left := without(after, before), without(before, after)
	if !slices.Equal(joined, without(d.GetJoined(), nil)) || !slices.Equal(left, without(d.GetLeft(), nil)) {
		l.inconsistent(e, "%s went from %v to %v, and is said to have joined %v and left %v", user, before, after, d.GetJoined(), d.GetLeft())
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

func (l *logState) state() State {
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
