package httpapi

import (
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
)

// alert is an alert on the wire.
type alert struct {
	ID              string     `json:"id"`
	Revision        int32      `json:"revision"`
	Kind            string     `json:"kind"`
	State           string     `json:"state"`
	User            string     `json:"user"`
	Name            string     `json:"name,omitempty"`
	Group           string     `json:"group,omitempty"`
	To              string     `json:"to,omitempty"`
	Organization    string     `json:"organization,omitempty"`
	FunctionalAlias string     `json:"functional_alias,omitempty"`
	Location        *location  `json:"location,omitempty"`
	Warnings        []string   `json:"warnings,omitempty"`
	RaisedAt        *time.Time `json:"raised_at"`
	PressedAt       *time.Time `json:"pressed_at"`
	LMRSystem       string     `json:"lmr_system,omitempty"`
	Unlisted        bool       `json:"unlisted,omitempty"`
	Test            bool       `json:"test,omitempty"`
	Degraded        bool       `json:"degraded,omitempty"`

	TakenBy     string     `json:"taken_by,omitempty"`
	TakenAt     *time.Time `json:"taken_at,omitempty"`
	EscalateAt  *time.Time `json:"escalate_at,omitempty"`
	EscalatedTo []string   `json:"escalated_to,omitempty"`
	EscalatedAt *time.Time `json:"escalated_at,omitempty"`
	CancelledBy string     `json:"cancelled_by,omitempty"`
	CancelledAt *time.Time `json:"cancelled_at,omitempty"`
	Outcome     string     `json:"outcome,omitempty"`
	Note        string     `json:"note,omitempty"`

	Criteria           *criteria `json:"criteria,omitempty"`
	Information        string    `json:"information,omitempty"`
	InitiatorEmergency *bool     `json:"initiator_emergency,omitempty"`
	Released           bool      `json:"released,omitempty"`

	Participants []string           `json:"participants,omitzero"`
	Delivery     *delivery.Progress `json:"delivery,omitempty"`
}

func alertOf(s delivery.Status) alert {
	a := s.Alert
	wire := alert{
		ID: a.GetId(), Revision: a.GetRevision(), Kind: a.GetKind(), State: a.GetState(),
		User: a.GetUser(), Name: a.GetName(), Group: a.GetGroup(), Organization: a.GetOrganization(),
		FunctionalAlias: a.GetFunctionalAlias(), Location: locationOf(a.GetLocation()), Warnings: a.GetWarnings(),
		RaisedAt: timeOf(a.GetRaisedAt()), PressedAt: timeOf(a.GetPressedAt()),
		LMRSystem: a.GetLmrSystem(), Unlisted: a.GetUnlisted(), Test: a.GetTest(), Degraded: s.Degraded,
		TakenBy: a.GetTakenBy(), TakenAt: timeOf(a.GetTakenAt()),
		EscalateAt: timeOf(a.GetEscalateAt()), EscalatedTo: a.GetEscalatedTo(), EscalatedAt: timeOf(a.GetEscalatedAt()),
		CancelledBy: a.GetCancelledBy(), CancelledAt: timeOf(a.GetCancelledAt()), Outcome: a.GetOutcome(), Note: a.GetNote(),
		Criteria: criteriaOf(a.GetCriteria()), Information: a.GetInformation(), Participants: domain.Strings(s.Participants), Delivery: s.Progress,
	}
	if to := a.GetTo(); len(to) > 0 {
		wire.To = to[len(to)-1]
	}
	if a.GetKind() == events.KindAdhoc {
		wire.InitiatorEmergency = new(a.GetInitiatorEmergency())
		if s.Participants == nil && wire.Criteria != nil {
			wire.Criteria.Users = nil // that would be the list of participants
		}
	}
	return wire
}

func alertsOf(statuses []delivery.Status) []alert {
	alerts := make([]alert, len(statuses))
	for i, s := range statuses {
		alerts[i] = alertOf(s)
	}
	return alerts
}

// criteria choose the participants of an ad hoc alert.
type criteria struct {
	RadiusM      *float64    `json:"radius_m,omitempty"`
	Center       *location   `json:"center,omitempty"`
	Polygon      []*location `json:"polygon,omitempty"`
	Areas        []string    `json:"areas,omitempty"`
	AliasPattern string      `json:"alias_pattern,omitempty"`
	Organization string      `json:"organization,omitempty"`
	Users        []string    `json:"users,omitempty"`
}

func (c *criteria) event() *events.Criteria {
	e := &events.Criteria{RadiusM: c.RadiusM, Center: c.Center.event(), Areas: c.Areas, AliasPattern: c.AliasPattern, Organization: c.Organization, Users: c.Users}
	for _, corner := range c.Polygon {
		e.Polygon = append(e.Polygon, corner.event())
	}
	return e
}

func criteriaOf(e *events.Criteria) *criteria {
	if e == nil {
		return nil
	}
	c := &criteria{RadiusM: e.RadiusM, Center: locationOf(e.GetCenter()), Areas: e.GetAreas(), AliasPattern: e.GetAliasPattern(), Organization: e.GetOrganization(), Users: e.GetUsers()}
	for _, corner := range e.GetPolygon() {
		c.Polygon = append(c.Polygon, locationOf(corner))
	}
	return c
}

// groupEmergency is one spell of a group's emergency state on the wire.
type groupEmergency struct {
	ID          string     `json:"id"`
	Group       string     `json:"group"`
	State       string     `json:"state"`
	User        string     `json:"user,omitempty"`
	StartedAt   *time.Time `json:"started_at"`
	ExpiresAt   *time.Time `json:"expires_at,omitempty"`
	LMRSystem   string     `json:"lmr_system,omitempty"`
	CancelledBy string     `json:"cancelled_by,omitempty"`
	CancelledAt *time.Time `json:"cancelled_at,omitempty"`
	Cause       string     `json:"cause,omitempty"`
}

func groupEmergencyOf(e *events.GroupEmergency) *groupEmergency {
	if e == nil {
		return nil
	}
	return &groupEmergency{
		ID: e.GetId(), Group: e.GetGroup(), State: e.GetState(), User: e.GetUser(), StartedAt: timeOf(e.GetStartedAt()),
		ExpiresAt: timeOf(e.GetExpiresAt()), LMRSystem: e.GetLmrSystem(), CancelledBy: e.GetCancelledBy(), CancelledAt: timeOf(e.GetCancelledAt()),
		Cause: e.GetCause(),
	}
}

func timeOf(t *timestamppb.Timestamp) *time.Time {
	if t == nil {
		return nil
	}
	return new(t.AsTime())
}

func timestampOf(t *time.Time) *timestamppb.Timestamp {
	if t == nil {
		return nil
	}
	return timestamppb.New(*t)
}

// list makes an absent list an empty one.
func list(ids []string) []string { return append([]string{}, ids...) }
