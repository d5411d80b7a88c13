package edge

import (
	"context"
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// The most characters in a note or an ad hoc alert's information, and in an organisation's name.
const (
	MaxNote         = 2000
	maxOrganization = 256
)

// Press is a press of the button.
type Press struct {
	// The target is at most one of these. With none, it is the user's emergency group, or else their emergency contact.
	Group    domain.GroupID
	To       domain.UserID
	Criteria *events.Criteria

	// FurtherCriteria widen Criteria: whoever meets any of them takes part too.
	FurtherCriteria []*events.Criteria
	// Separate begins an ad hoc alert of its own, where the press would widen the sender's active one.
	// SeparateIfDifferent does so unless one of theirs has the same criteria.
	Separate, SeparateIfDifferent bool

	// TargetError is a reason code, for a press whose target the transport could not make out.
	// The press is refused with it, and goes to the sender's desks.
	TargetError string
	// Invalid, if set with TargetError, is returned in place of that refusal.
	Invalid *InvalidError

	// A defect in any of these costs that part, and a warning.
	Location                         *events.Location
	Alias, Organization, Information string
	// Warnings names the parts that the transport could not read.
	Warnings []string
}

// Raised is an accepted press.
type Raised struct {
	Alert *events.Alert
	// Created is false if the alert was active already.
	Created bool
	// Repeated says that this is the answer to an earlier request with the same key.
	Repeated bool
}

// Reject records that the press's target is malformed. The first defect stands.
func (p *Press) Reject(reason, field, problem string) {
	if p.TargetError == "" {
		p.TargetError, p.Invalid = reason, &InvalidError{Field: field, Problem: problem}
	}
}

// aim normalises the target, and fills in the user's default if there is none.
// A press whose target is malformed is left with TargetError and no target.
func (p *Press) aim(by *directory.User) {
	if invalid, ok := errors.AsType[*InvalidError](checkID("group", &p.Group)); ok {
		p.Reject(events.UnknownGroup, invalid.Field, invalid.Problem)
	}
	if invalid, ok := errors.AsType[*InvalidError](checkID("to", &p.To)); ok {
		p.Reject(events.UnknownUser, invalid.Field, invalid.Problem)
	}
	named := p.Group != "" || p.To != ""
	if p.Group != "" && p.To != "" || named && p.Criteria != nil {
		p.Reject(events.NoTarget, "group, to, criteria", "give only one of them")
	}
	switch {
	case p.TargetError != "":
		p.Group, p.To, p.Criteria, p.FurtherCriteria = "", "", nil, nil
	case named || p.Criteria != nil || by == nil:
	case by.EmergencyGroup != "":
		p.Group = by.EmergencyGroup
	default:
		p.To = by.EmergencyContact
	}
}

// raise asks for an alert (TS 23.280 10.10.1.2.1, 10.10.3).
func (e *Edge) raise(ctx context.Context, c Caller, p Press) (Raised, error) {
	by, hasDesks := e.User(c), e.Directory.Current().Has(directory.LevelDesks)
	p.aim(by)
	if p.TargetError != "" && (!hasDesks || !mayPress(by)) {
		return Raised{}, p.targetRefusal(Unrouted{})
	}
	press := &events.AlertRequested{
		Actor: c.Actor, Group: string(p.Group), To: string(p.To), Criteria: p.Criteria, TargetError: p.TargetError, Warnings: p.Warnings,
	}
	service := events.AlertService
	if p.Criteria != nil {
		service = events.AdhocService
		// Below the level these are left out, and the press is an ordinary one: a refusal would warn nobody.
		if hasDesks {
			press.FurtherCriteria, press.Separate, press.SeparateIfDifferent = p.FurtherCriteria, p.Separate, p.SeparateIfDifferent
		}
	}
	e.addOptionalParts(ctx, press, p)

	request := e.newRequest(c, events.EmergencyKey(press.GetGroup(), c.Actor.GetUser()), press, service)
	// The reaction to a refusal is on another partition, and can be read before the refusal is.
	reaction, forget := e.expect(machine.UnroutedID(request.ID), 1)
	defer forget()
	decisions, err := e.submitPress(ctx, c, request, press)
	if err != nil {
		return Raised{}, err
	}
	d := decisions[service]
	refusal, refused := errors.AsType[*Refusal](d.refusal())
	if !refused {
		_, created := d.body.(*events.AlertRaised)
		return Raised{Alert: alertOf(d.body), Created: created, Repeated: d.repeats != ""}, nil
	}
	if body, ok := d.body.(*events.Refused); ok && body.GetUnrouted() {
		refusal.Unrouted = e.awaitUnrouted(ctx, by, d, reaction)
	}
	if p.TargetError != "" {
		return Raised{}, p.targetRefusal(refusal.Unrouted)
	}
	return Raised{}, refusal
}

// targetRefusal is the answer to a press that has TargetError.
func (p *Press) targetRefusal(outcome Unrouted) error {
	if p.Invalid != nil {
		return &InvalidError{Field: p.Invalid.Field, Problem: p.Invalid.Problem, Unrouted: outcome}
	}
	if p.TargetError == events.NotSupported {
		return &Refusal{Result: events.NotSupported, Reason: p.TargetError, Unrouted: outcome}
	}
	return &Refusal{Result: events.Denied, Reason: p.TargetError, Unrouted: outcome}
}

// addOptionalParts drops what is defective, and adds what the projection knows, since Decide has no I/O.
// Without Redis the alias cannot be confirmed and no location is added. The alert goes all the same.
func (e *Edge) addOptionalParts(ctx context.Context, request *events.AlertRequested, p Press) {
	user := domain.UserOf(request.GetActor())
	text := func(s string, limit int, warning string) string {
		if !utf8.ValidString(s) || utf8.RuneCountInString(s) > limit {
			request.Warnings = append(request.Warnings, warning)
			return ""
		}
		return strings.TrimSpace(s)
	}
	request.Organization = text(p.Organization, maxOrganization, events.OrganizationInvalid)
	request.Information = text(p.Information, MaxNote, events.InformationInvalid)

	if p.Location != nil && p.Location.Check() != nil {
		request.Warnings = append(request.Warnings, events.LocationInvalid)
		// A bad altitude is no reason to lose the position.
		p.Location = &events.Location{Lat: p.Location.Lat, Lon: p.Location.Lon}
	}
	if p.Location.Check() == nil {
		request.Location = e.stamped(p.Location)
	} else {
		request.LastLocation, _ = e.Projection.Location(ctx, user)
	}

	if checkID("functional_alias", &p.Alias) != nil {
		request.Warnings = append(request.Warnings, events.AliasInvalid)
	} else if p.Alias != "" {
		active, _ := e.Projection.Aliases(ctx, user)
		request.FunctionalAlias, request.AliasActive = p.Alias, slices.Contains(active, p.Alias)
	}
}

// stamped gives a location a time that is not in the future, where it would hide every later report.
func (e *Edge) stamped(l *events.Location) *events.Location {
	if now := e.Conn.Now(); l.GetTime() == nil || l.GetTime().AsTime().After(now) {
		l = proto.CloneOf(l)
		l.Time = timestamppb.New(now)
	}
	return l
}

// alertService returns the service that owns a group's alerts.
func alertService(group domain.GroupID) string {
	if _, adhoc := events.AdhocInitiator(string(group)); adhoc {
		return events.AdhocService
	}
	return events.AlertService
}

func alertOf(body proto.Message) *events.Alert {
	if d, ok := body.(interface{ GetAlert() *events.Alert }); ok {
		return d.GetAlert()
	}
	return nil
}
