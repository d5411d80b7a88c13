package timeline

import (
	"time"

	"github.com/tocsin-mcx/tocsin/events"
)

// Record is what the log holds about one alert.
type Record struct {
	// Alert is its latest state.
	Alert *events.Alert

	id string
	// press is the first request, and cancel the decision that ended the alert.
	press, cancel *events.Event
	// stillborn says that the press was decided, and began no alert.
	stillborn bool
	// asked holds the requests under the alert's key until they are decided.
	asked map[string]*request
	// forwards holds the ids of this alert's cancels that were left to an LMR system.
	forwards map[string]bool
	// participants is everyone who was ever in an ad hoc alert.
	participants map[string]bool
	// releases are the revisions that told a participant to leave, and not of the alert.
	releases map[release]bool
	// revised is when each revision was decided.
	revised map[int32]*events.Event

	steps      []Step
	omitted    int
	deliveries deliveries
}

type request struct {
	*events.Event
	undecided int
	told      bool
}

type release struct {
	user     string
	revision int32
}

func newRecord(id string) *Record {
	return &Record{
		id: id, asked: map[string]*request{}, forwards: map[string]bool{}, participants: map[string]bool{},
		releases: map[release]bool{}, revised: map[int32]*events.Event{},
		deliveries: deliveries{recipients: map[string]*recipient{}, waves: map[waveKey]*wave{}},
	}
}

// Addressed reports whether the alert was ever meant for a user, as far as it has been read.
func (r *Record) Addressed(user string) bool {
	return r.participants[user] || r.deliveries.recipients[user] != nil
}

func (r *Record) apply(e *events.Event) {
	if report, ok := e.Data.(*events.DeliveryReported); ok {
		if report.GetNoticeId() == r.id {
			r.applyReport(report)
		}
		return
	}
	if _, ok := e.Data.(*events.AlertRequested); ok && r.press == nil && events.NewAlertID(e) == r.id {
		r.press = e
	}
	switch asked := r.asked[e.RequestID]; {
	case r.press == nil || e.Key != r.press.Key:
	case len(e.For) > 0:
		r.asked[e.ID] = &request{Event: e, undecided: len(e.For)}
	case asked != nil:
		if asked.undecided--; asked.undecided == 0 {
			delete(r.asked, e.RequestID)
		}
		if r.concerns(asked, e) {
			r.applyDecision(asked, e)
		}
		r.stillborn = r.stillborn || asked.Event == r.press && r.Alert == nil
	}
}

// concerns reports whether a request and one of its decisions are part of this alert's story.
func (r *Record) concerns(asked *request, decision *events.Event) bool {
	switch d := decision.Data.(type) {
	case interface{ GetAlert() *events.Alert }:
		return d.GetAlert().GetId() == r.id
	case *events.AdhocGroupRemoved:
		return d.GetAlertId() == r.id
	}
	a := r.Alert
	if a == nil {
		return false
	}
	// A handset or a radio names an alert by its sender and group.
	active := r.cancel == nil || asked.Offset < r.cancel.Offset
	switch body := asked.Data.(type) {
	case *events.AlertRequested:
		same := body.GetGroup() == a.GetGroup() && body.GetCriteria() == nil || body.GetCriteria() != nil && a.GetKind() == events.KindAdhoc
		return active && same && body.GetActor().GetUser() == a.GetUser()
	case *events.CancelRequested:
		return body.GetAlertId() == r.id || body.GetAlertId() == "" && active && body.GetGroup() == a.GetGroup() && body.GetAlertUser() == a.GetUser()
	case *events.CancelAnswered:
		return r.forwards[body.GetForwardId()]
	case *events.TakeRequested:
		return body.GetAlertId() == r.id
	}
	return asked.told
}

func (r *Record) applyDecision(asked *request, e *events.Event) {
	if d, ok := e.Data.(interface{ GetAlert() *events.Alert }); ok {
		if r.Alert = d.GetAlert(); r.revised[r.Alert.GetRevision()] == nil {
			r.revised[r.Alert.GetRevision()] = &events.Event{Appended: e.Appended, TraceParent: e.TraceParent}
		}
	}
	var joined []string
	switch d := e.Data.(type) {
	case *events.AlertRaised:
		joined = d.GetParticipants()
	case *events.ParticipantsChanged:
		joined = d.GetJoined()
		for _, user := range d.GetLeft() {
			r.releases[release{user, d.GetAlert().GetRevision()}] = true
		}
	case *events.AlertCancelled:
		r.cancel = e
	case *events.CancelForwarded:
		r.forwards[d.GetId()] = true
	}
	for _, user := range joined {
		r.participants[user] = true
	}

	made := madeAt(asked.Event)
	if step, ok := requestStep(asked.Event, asked.Event == r.press); ok && !asked.told {
		r.add(step, made, asked.Event)
	}
	asked.told = true
	r.add(decisionStep(e), later(made, e.Appended), e)
}

// maxSteps bounds the requests and decisions that are told. Past it, those in the middle are left out.
const maxSteps = 400

func (r *Record) add(s Step, at time.Time, e *events.Event) {
	s.At, s.TraceID = at, e.TraceID()
	if len(r.steps) == maxSteps {
		r.steps, r.omitted = append(r.steps[:maxSteps/2], r.steps[maxSteps/2+1:]...), r.omitted+1
	}
	r.steps = append(r.steps, s)
}

// madeAt is when a request was made, which cannot be after it was logged.
func madeAt(request *events.Event) time.Time {
	if request.Time.IsZero() || request.Time.After(request.Appended) {
		return request.Appended
	}
	return request.Time
}

// later keeps an effect from being told before its cause, when two clocks timed them.
func later(cause, effect time.Time) time.Time {
	if effect.Before(cause) {
		return cause
	}
	return effect
}
