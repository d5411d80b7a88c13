package httpapi

import (
	"cmp"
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
	Agency          string     `json:"agency,omitempty"`
	Group           string     `json:"group,omitempty"`
	To              string     `json:"to,omitempty"`
	Organization    string     `json:"organization,omitempty"`
	FunctionalAlias string     `json:"functional_alias,omitempty"`
	Location        *position  `json:"location,omitempty"`
	CurrentLocation *position  `json:"current_location,omitempty"`
	Warnings        []string   `json:"warnings,omitempty"`
	RaisedAt        *time.Time `json:"raised_at"`
	PressedAt       *time.Time `json:"pressed_at"`
	LMRSystem       string     `json:"lmr_system,omitempty"`
	Unlisted        bool       `json:"unlisted,omitempty"`
	Test            bool       `json:"test,omitempty"`
	Degraded        bool       `json:"degraded,omitempty"`

	Provisional   bool             `json:"provisional,omitempty"`
	ProvisionalAt *time.Time       `json:"provisional_at,omitempty"`
	Supersedes    []domain.AlertID `json:"supersedes,omitempty"`

	Reason    string     `json:"reason,omitempty"`
	Desks     []string   `json:"desks,omitempty"`
	Unheard   bool       `json:"unheard,omitempty"`
	UnheardAt *time.Time `json:"unheard_at,omitempty"`

	TakenBy     string     `json:"taken_by,omitempty"`
	TakenAt     *time.Time `json:"taken_at,omitempty"`
	EscalateAt  *time.Time `json:"escalate_at,omitempty"`
	EscalatedTo []string   `json:"escalated_to,omitempty"`
	EscalatedAt *time.Time `json:"escalated_at,omitempty"`
	CancelledBy string     `json:"cancelled_by,omitempty"`
	CancelledAt *time.Time `json:"cancelled_at,omitempty"`
	Outcome     string     `json:"outcome,omitempty"`
	Note        string     `json:"note,omitempty"`

	Criteria           *criteria   `json:"criteria,omitempty"`
	FurtherCriteria    []*criteria `json:"further_criteria,omitempty"`
	Information        string      `json:"information,omitempty"`
	InitiatorEmergency *bool       `json:"initiator_emergency,omitempty"`
	Released           bool        `json:"released,omitempty"`

	Participants []string           `json:"participants,omitzero"`
	LeftOut      []leftOut          `json:"left_out,omitempty"`
	Delivery     *delivery.Progress `json:"delivery,omitempty"`
}

// leftOut is a user who may be inside an ad hoc alert's area, and does not take part.
type leftOut struct {
	User   string `json:"user"`
	Reason string `json:"reason"`
}

// redactedAlert is all that someone who has lost the right to an alert learns of its end.
type redactedAlert struct {
	ID       string `json:"id"`
	Revision int32  `json:"revision"`
	Kind     string `json:"kind"`
	State    string `json:"state"`
	User     string `json:"user"`
	Group    string `json:"group,omitempty"`
	Released bool   `json:"released,omitempty"`
	Redacted bool   `json:"redacted"`
}

// positionsJudgedAt returns the moment at which an alert's positions are old or not: now, or else when it ended.
func positionsJudgedAt(a *events.Alert) time.Time {
	if a.GetCancelledAt() != nil {
		return a.GetCancelledAt().AsTime()
	}
	return time.Now()
}

func alertOf(s delivery.Status) alert {
	a, now := s.Alert, positionsJudgedAt(s.Alert)
	wire := alert{
		ID: a.GetId(), Revision: a.GetRevision(), Kind: a.GetKind(), State: a.GetState(),
		User: a.GetUser(), Name: a.GetName(), Agency: cmp.Or(string(s.Agency), a.GetAgency()), Group: a.GetGroup(), Organization: a.GetOrganization(),
		FunctionalAlias: a.GetFunctionalAlias(), Location: positionOf(a.GetLocation(), now), Warnings: a.GetWarnings(),
		CurrentLocation: positionOf(s.CurrentLocation, now),
		RaisedAt:        timeOf(a.GetRaisedAt()), PressedAt: timeOf(a.GetPressedAt()),
		LMRSystem: a.GetLmrSystem(), Unlisted: a.GetUnlisted(), Test: a.GetTest(), Degraded: s.Degraded,
		Provisional: a.GetProvisional(), ProvisionalAt: timeOf(a.GetProvisionalAt()), Supersedes: s.Supersedes,
		Reason: a.GetReason(), Desks: a.GetDesks(), Unheard: s.Unheard, UnheardAt: timeOf(a.GetUnheardAt()),
		TakenBy: a.GetTakenBy(), TakenAt: timeOf(a.GetTakenAt()),
		EscalateAt: timeOf(a.GetEscalateAt()), EscalatedTo: a.GetEscalatedTo(), EscalatedAt: timeOf(a.GetEscalatedAt()),
		CancelledBy: a.GetCancelledBy(), CancelledAt: timeOf(a.GetCancelledAt()), Outcome: a.GetOutcome(), Note: a.GetNote(),
		Information: a.GetInformation(), Participants: domain.Strings(s.Participants), Delivery: s.Progress,
	}
	if to := a.GetTo(); len(to) > 0 {
		wire.To = to[len(to)-1]
	}
	if a.GetKind() == events.KindAdhoc {
		wire.InitiatorEmergency = new(a.GetInitiatorEmergency())
	}
	for _, l := range s.LeftOut {
		wire.LeftOut = append(wire.LeftOut, leftOut{l.GetUser(), l.GetReason()})
	}
	// The users that criteria list are participants.
	withUsers := s.Participants != nil
	wire.Criteria = criteriaOf(a.GetCriteria(), withUsers)
	for _, c := range a.GetFurtherCriteria() {
		wire.FurtherCriteria = append(wire.FurtherCriteria, criteriaOf(c, withUsers))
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

	UseInitiatingArea bool     `json:"use_initiating_area,omitempty"`
	InitiatingAreas   []string `json:"initiating_areas,omitempty"`
}

func (c *criteria) event() *events.Criteria {
	e := &events.Criteria{
		RadiusM: c.RadiusM, Center: c.Center.event(), Areas: c.Areas, AliasPattern: c.AliasPattern, Organization: c.Organization, Users: c.Users,
		UseInitiatingArea: c.UseInitiatingArea, InitiatingAreas: c.InitiatingAreas,
	}
	for _, corner := range c.Polygon {
		e.Polygon = append(e.Polygon, corner.event())
	}
	return e
}

func criteriaOf(e *events.Criteria, withUsers bool) *criteria {
	if e == nil {
		return nil
	}
	c := &criteria{
		RadiusM: e.RadiusM, Center: locationOf(e.GetCenter()), Areas: e.GetAreas(), AliasPattern: e.GetAliasPattern(), Organization: e.GetOrganization(),
		UseInitiatingArea: e.GetUseInitiatingArea(), InitiatingAreas: e.GetInitiatingAreas(),
	}
	if withUsers {
		c.Users = e.GetUsers()
	}
	for _, corner := range e.GetPolygon() {
		c.Polygon = append(c.Polygon, locationOf(corner))
	}
	return c
}

// groupEmergency is one period of a group's emergency state, or of its imminent peril state, on the wire.
type groupEmergency struct {
	ID          string     `json:"id"`
	Group       string     `json:"group"`
	Agency      string     `json:"agency,omitempty"`
	State       string     `json:"state"`
	User        string     `json:"user,omitempty"`
	StartedAt   *time.Time `json:"started_at,omitempty"`
	ExpiresAt   *time.Time `json:"expires_at,omitempty"`
	LMRSystem   string     `json:"lmr_system,omitempty"`
	CancelledBy string     `json:"cancelled_by,omitempty"`
	CancelledAt *time.Time `json:"cancelled_at,omitempty"`
	Cause       string     `json:"cause,omitempty"`
	Redacted    bool       `json:"redacted,omitempty"`
}

func groupEmergencyOf(e *events.GroupEmergency) *groupEmergency {
	if e == nil {
		return nil
	}
	return &groupEmergency{
		ID: e.GetId(), Group: e.GetGroup(), State: e.GetState(), User: e.GetUser(), StartedAt: timeOf(e.GetStartedAt()),
		ExpiresAt: timeOf(e.GetExpiresAt()), LMRSystem: e.GetLmrSystem(), CancelledBy: e.GetCancelledBy(), CancelledAt: timeOf(e.GetCancelledAt()),
		Cause: e.GetCause(), Agency: e.GetAgency(),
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
func list[ID ~string](ids []ID) []string { return append([]string{}, domain.Strings(ids)...) }
