package timeline

import (
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// Record is what the log holds about one alert. It is built by applying the events of the
// alert's partition in order. Like the services, it counts only the first decision that each
// service makes on a request: the reader has dropped the others.
type Record struct {
	// Alert is its latest state.
	Alert *events.Alert

	id domain.AlertID
	// press is the request that began the alert, and cancel the decision that ended it.
	press, cancel *events.Event
	// neverRaised says that the press was decided, and began no alert.
	neverRaised bool
	// pending holds the requests under the alert's key, by id, until every service has decided them.
	pending map[string]*request
	// forwards holds the ids of this alert's cancels that were left to an LMR system.
	forwards map[string]bool
	// participants is everyone who was ever in an ad hoc alert.
	participants map[domain.UserID]bool
	// departures are the revisions that told a participant to leave. Sending one is no delivery of the alert.
	departures map[departure]bool
	// revised is when, and in which trace, each revision was first decided.
	revised map[int32]*events.Event

	steps      []recordedStep
	omitted    int
	deliveries deliveries
}

type recordedStep struct {
	Step
	// refused is whose request the step is about, if that changed nothing.
	refused domain.UserID
}

type request struct {
	*events.Event
	// undecided is how many of the services that it addresses have yet to decide.
	undecided int
	// listed says that the request is among the steps, so a second service's decision does not add it again.
	listed bool
}

type departure struct {
	user     domain.UserID
	revision int32
}

func newRecord(id domain.AlertID) *Record {
	return &Record{
		id: id, pending: map[string]*request{}, forwards: map[string]bool{}, participants: map[domain.UserID]bool{},
		departures: map[departure]bool{}, revised: map[int32]*events.Event{},
		deliveries: deliveries{
			recipients: map[domain.UserID]*recipient{}, waves: map[waveKey]*wave{}, expiredTokens: map[domain.UserID]time.Time{},
		},
	}
}

// Addressed reports whether the alert was ever meant for a user, as far as it has been read.
func (r *Record) Addressed(user domain.UserID) bool {
	return r.participants[user] || r.deliveries.recipients[user] != nil || isDesk(r.Alert, user)
}

func isDesk(a *events.Alert, user domain.UserID) bool {
	return slices.Contains(a.GetDesks(), string(user))
}

// is reports whether an event's field names this alert.
func (r *Record) is(id string) bool { return domain.AlertID(id) == r.id }

// mayBeginWith reports whether a press, or the reaction to its refusal, could give an alert this one's id.
func (r *Record) mayBeginWith(request *events.Event) bool {
	var proposed string
	switch body := request.Data.(type) {
	case *events.AlertRequested:
		proposed = body.GetProposedId()
	case *events.UnroutedAlertDue:
		proposed = events.UnroutedAlertID(body.GetPress().GetProposedId(), request.Partition)
	}
	return r.is(events.NewAlertID(request)) || proposed != "" && (r.is(proposed) || r.is(events.ProposeAlertID(request)))
}

func (r *Record) apply(e *events.Event) {
	switch body := e.Data.(type) {
	case *events.DeliveryReported:
		if r.is(body.GetNoticeId()) {
			r.applyReport(body)
		}
		return
	case *events.LocationRequested:
		if r.is(body.GetAlertId()) {
			r.add(e, "", requestSteps(e, false)...)
		}
		return
	case *events.AlertRequested, *events.UnroutedAlertDue:
		if r.press == nil && r.mayBeginWith(e) {
			r.press = e
		}
	}
	switch asked := r.pending[e.RequestID]; {
	case r.press == nil || e.Key != r.press.Key:
	case len(e.For) > 0:
		r.pending[e.ID] = &request{Event: e, undecided: len(e.For)}
	case asked != nil:
		asked.undecided--
		if asked.undecided == 0 {
			delete(r.pending, e.RequestID)
		}
		if r.concerns(asked, e) {
			r.applyDecision(asked, e)
		}
		if asked.Event == r.press && r.Alert == nil {
			r.neverRaised = true
		}
	}
}

// concerns reports whether a request and one of its decisions belong in this alert's timeline.
func (r *Record) concerns(asked *request, decision *events.Event) bool {
	switch d := decision.Data.(type) {
	case interface{ GetAlert() *events.Alert }:
		return r.is(d.GetAlert().GetId())
	case *events.AdhocGroupRemoved:
		return r.is(d.GetAlertId())
	}
	a := r.Alert
	if a == nil {
		return false
	}
	// The decision names no alert: it is a refusal, a repeat, or about the group's state. So the request
	// must. A handset or a radio names an active alert by its sender and group. An unrouted alert shares
	// both with its sender's individual one, and is named only by its id.
	namedBySender := a.GetKind() != events.KindUnrouted && (r.cancel == nil || asked.Offset < r.cancel.Offset)
	switch body := asked.Data.(type) {
	case *events.AlertRequested:
		return namedBySender && sameTarget(body, a) && body.GetActor().GetUser() == a.GetUser()
	case *events.CancelRequested:
		if body.GetAlertId() != "" {
			return r.is(body.GetAlertId())
		}
		return namedBySender && body.GetGroup() == a.GetGroup() && body.GetAlertUser() == a.GetUser()
	case *events.CancelAnswered:
		return r.forwards[body.GetForwardId()]
	case *events.TakeRequested:
		return r.is(body.GetAlertId())
	case *events.TakeReleaseRequested:
		return r.is(body.GetAlertId())
	case *events.CriteriaRequested:
		return r.is(body.GetAlertId())
	}
	return asked.listed
}

func sameTarget(press *events.AlertRequested, a *events.Alert) bool {
	if press.GetCriteria() != nil {
		return a.GetKind() == events.KindAdhoc
	}
	return press.GetTargetError() == "" && press.GetGroup() == a.GetGroup()
}

func (r *Record) applyDecision(asked *request, e *events.Event) {
	before := r.Alert
	if d, ok := e.Data.(interface{ GetAlert() *events.Alert }); ok {
		r.Alert = d.GetAlert()
		if revision := r.Alert.GetRevision(); r.revised[revision] == nil {
			r.revised[revision] = &events.Event{Appended: e.Appended, TraceParent: e.TraceParent}
		}
	}
	var joined []string
	switch d := e.Data.(type) {
	case *events.AlertRaised:
		joined = d.GetParticipants()
	case *events.ParticipantsChanged:
		joined = d.GetJoined()
		for _, user := range domain.Users(d.GetLeft()) {
			r.departures[departure{user, d.GetAlert().GetRevision()}] = true
		}
	case *events.AlertCancelled:
		r.cancel = e
	case *events.CancelForwarded:
		r.forwards[d.GetId()] = true
	}
	for _, user := range domain.Users(joined) {
		r.participants[user] = true
	}

	var refused domain.UserID
	switch e.Data.(type) {
	case *events.Refused, *events.Repeated:
		if body, ok := asked.Data.(interface{ GetActor() *events.Actor }); ok {
			refused = domain.UserOf(body.GetActor())
		}
	}
	if !asked.listed {
		r.add(asked.Event, refused, requestSteps(asked.Event, asked.Event == r.press)...)
	}
	asked.listed = true
	if at := r.Alert.GetProvisionalAt(); at != nil && before.GetProvisionalAt() == nil {
		r.add(asked.Event, "", provisionalStep(later(madeAt(asked.Event), at.AsTime())))
	}
	r.add(e, refused, decisionSteps(asked.Event, e, before)...)
}

// HideRefusals drops the steps of the requests that changed nothing, and were made by some users.
func (r *Record) HideRefusals(of func(domain.UserID) bool) {
	r.steps = slices.DeleteFunc(r.steps, func(s recordedStep) bool { return s.refused != "" && of(s.refused) })
}

// maxSteps bounds the steps of requests and decisions. Past it, those in the middle are left out.
const maxSteps = 400

// add appends the steps that an event makes.
func (r *Record) add(e *events.Event, refused domain.UserID, steps ...Step) {
	for _, s := range steps {
		s.TraceID = e.TraceID()
		if len(r.steps) == maxSteps {
			r.steps = slices.Delete(r.steps, maxSteps/2, maxSteps/2+1)
			r.omitted++
		}
		r.steps = append(r.steps, recordedStep{s, refused})
	}
}

// madeAt is when a request was made, which cannot be after it was logged.
func madeAt(request *events.Event) time.Time {
	if request.Time.IsZero() {
		return request.Appended
	}
	return earlier(request.Time, request.Appended)
}

// later keeps an effect from being listed before its cause, when two clocks timed them.
func later(cause, effect time.Time) time.Time {
	if effect.Before(cause) {
		return cause
	}
	return effect
}
