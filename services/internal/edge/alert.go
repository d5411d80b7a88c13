package edge

import (
	"context"
	"errors"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
)

// The most characters in a note or an ad hoc alert's information, and in an organisation's name.
const (
	MaxNote         = 2000
	maxOrganization = 256
)

// Press is a press of the button.
type Press struct {
	// At most one of these. With none, the user's emergency group, or else their emergency contact.
	Group, To string
	Criteria  *events.Criteria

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

// Aim normalises a press's target, and fills in the user's default if it has none.
func (e *Edge) Aim(by *events.Actor, p *Press) error {
	if err := errors.Join(checkID("group", &p.Group), checkID("to", &p.To)); err != nil {
		return err
	}
	switch named := p.Group != "" || p.To != ""; {
	case p.Group != "" && p.To != "", named && p.Criteria != nil:
		return &InvalidError{"group, to, criteria", "give only one of them"}
	case !named && p.Criteria == nil:
		if u := e.Directory.Current().User(domain.UserOf(by)); u != nil {
			if p.Group = string(u.EmergencyGroup); p.Group == "" {
				p.To = string(u.EmergencyContact)
			}
		}
	}
	return nil
}

// Raise asks for an alert (TS 23.280 10.10.1.2.1, 10.10.3).
func (e *Edge) Raise(ctx context.Context, c Caller, p Press) (Raised, error) {
	if err := e.Aim(c.Actor, &p); err != nil {
		return Raised{}, err
	}
	request := &events.AlertRequested{Actor: c.Actor, Group: p.Group, To: p.To, Criteria: p.Criteria, Warnings: p.Warnings}
	e.addOptionalParts(ctx, request, p)

	service := events.AlertService
	if p.Criteria != nil {
		service = events.AdhocService
	}
	d, err := e.askOne(ctx, c, events.EmergencyKey(p.Group, c.Actor.GetUser()), request, service)
	if err != nil {
		return Raised{}, err
	}
	_, created := d.body.(*events.AlertRaised)
	return Raised{Alert: alertOf(d.body), Created: created, Repeated: d.repeated}, nil
}

// addOptionalParts drops what is defective, and adds what the projection knows, since Decide has no I/O.
// Without Redis the alias cannot be confirmed and no location is added. The alert goes all the same.
func (e *Edge) addOptionalParts(ctx context.Context, request *events.AlertRequested, p Press) {
	user := request.GetActor().GetUser()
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

// Take makes the caller the dispatcher who handles an alert.
func (e *Edge) Take(ctx context.Context, c Caller, a *events.Alert) (*events.Alert, error) {
	request := &events.TakeRequested{Actor: c.Actor, Group: a.GetGroup(), AlertUser: a.GetUser(), AlertId: a.GetId()}
	d, err := e.askOne(ctx, c, events.EmergencyKey(a.GetGroup(), a.GetUser()), request, alertService(a.GetGroup()))
	return alertOf(d.body), err
}

func alertService(group string) string {
	if _, adhoc := events.AdhocInitiator(group); adhoc {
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
