package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/ops/apiclient"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/display"
)

type alertCmd struct {
	Raise    alertRaiseCmd    `cmd:"" help:"Press the button."`
	Cancel   alertCancelCmd   `cmd:"" help:"Cancel an alert."`
	Take     alertTakeCmd     `cmd:"" help:"Take an alert, as the dispatcher who handles it."`
	Release  alertReleaseCmd  `cmd:"" help:"Give up an alert that you have taken, so that it sounds and escalates again."`
	Locate   alertLocateCmd   `cmd:"" help:"Ask the clients of an alert's sender for a position."`
	Criteria alertCriteriaCmd `cmd:"" help:"Replace an ad hoc alert's criteria, and release those whom only the old ones chose."`
	List     alertListCmd     `cmd:"" help:"List the alerts that you may see."`
	Show     alertShowCmd     `cmd:"" help:"Show an alert's timeline, with its desks and who was missed."`
}

// position is a flag such as 48.1,2.3.
type position apiclient.Location

func (p *position) UnmarshalText(text []byte) error {
	lat, lon, _ := strings.Cut(string(text), ",")
	var latErr, lonErr error
	p.Lat, latErr = strconv.ParseFloat(strings.TrimSpace(lat), 64)
	p.Lon, lonErr = strconv.ParseFloat(strings.TrimSpace(lon), 64)
	if latErr != nil || lonErr != nil {
		return fmt.Errorf("%q is not LAT,LON in degrees, such as 48.1,2.3", text)
	}
	return nil
}

// MarshalJSON writes NaN as null, which JSON can hold. The gateway then drops the position, and not the alert.
func (p position) MarshalJSON() ([]byte, error) {
	if sum := p.Lat + p.Lon; math.IsNaN(sum) || math.IsInf(sum, 0) {
		return []byte(`{"lat":null,"lon":null}`), nil
	}
	return json.Marshal(map[string]float64{"lat": p.Lat, "lon": p.Lon})
}

type alertRaiseCmd struct {
	clientFlags
	Group       string    `placeholder:"ID" help:"The group (default: your emergency group, or else your emergency contact)."`
	To          string    `placeholder:"ID" help:"A user, for an individual alert."`
	Location    *position `placeholder:"LAT,LON" help:"Where you are (default: where you last reported)."`
	Alias       string    `placeholder:"ID" help:"An active functional alias."`
	Information string    `placeholder:"TEXT" help:"What has happened."`

	Criteria criteriaFlags `embed:"" group:"Ad hoc alert"`
	Separate bool          `group:"Ad hoc alert" help:"Begin an alert of its own. Otherwise the criteria widen your active one."`
}

// criteriaFlags choose the participants of an ad hoc alert.
type criteriaFlags struct {
	Radius            float64  `json:"radius_m,omitempty" placeholder:"METRES" help:"Alert those within this distance."`
	Area              []string `json:"areas,omitempty" placeholder:"NAME" help:"Alert those in an area of the directory."`
	UseInitiatingArea bool     `json:"use_initiating_area,omitempty" help:"Alert those in the areas that the sender's own area addresses."`
	InitiatingArea    []string `json:"initiating_areas,omitempty" placeholder:"NAME" help:"Alert those in the areas that this area addresses."`
	AliasPattern      string   `json:"alias_pattern,omitempty" placeholder:"PATTERN" help:"Alert those whose alias matches; * is any text."`
	Organization      string   `json:"organization,omitempty" placeholder:"NAME" help:"Alert those of an organisation."`
	Users             []string `json:"users,omitempty" placeholder:"ID" help:"Alert these users."`
}

func (c *alertRaiseCmd) Run(ctx context.Context, out *output) error {
	body := map[string]any{
		"group": c.Group, "to": c.To, "location": c.Location, "functional_alias": c.Alias, "information": c.Information, "separate": c.Separate,
	}
	if criteria, err := json.Marshal(c.Criteria); err != nil {
		return err
	} else if string(criteria) != "{}" {
		body["criteria"] = json.RawMessage(criteria)
	}
	err := call(ctx, &c.clientFlags, out, http.MethodPost, "/v1/alerts", body, showAlert(out))
	if p, ok := errors.AsType[*apiclient.Problem](err); ok {
		display.Unrouted(out.Stderr, p)
	}
	return err
}

func showAlert(out *output) func(apiclient.Alert) error {
	return func(a apiclient.Alert) error {
		display.Warnings(out.Stderr, a.Warnings)
		return display.Alerts(out.Stdout, a)
	}
}

type alertCriteriaCmd struct {
	ID string `arg:"" help:"The alert."`
	clientFlags
	Criteria criteriaFlags `embed:"" group:"Criteria"`
}

func (c *alertCriteriaCmd) Run(ctx context.Context, out *output) error {
	return call(ctx, &c.clientFlags, out, http.MethodPut, apiclient.Path("/v1/alerts/%s/criteria", c.ID), c.Criteria, showAlert(out))
}

// cancelFlags say how an alert ended.
type cancelFlags struct {
	Outcome string `placeholder:"KIND" help:"real, false_alarm or test."`
	Note    string `placeholder:"TEXT" help:"A note for the record."`
}

type alertCancelCmd struct {
	ID string `arg:"" optional:"" help:"The alert (default: your own, if you have just one)."`
	clientFlags
	cancelFlags
	GroupEmergency bool `help:"Also end the group's emergency state."`
}

func (c *alertCancelCmd) Run(ctx context.Context, out *output) error {
	if c.ID == "" {
		client, err := c.client(c.credentials)
		if err != nil {
			return err
		}
		var me struct{ Alerts []apiclient.Alert }
		if err := client.Call(ctx, http.MethodGet, "/v1/me", nil, &me); err != nil {
			return err
		}
		if len(me.Alerts) != 1 {
			return fmt.Errorf("you have %d alerts of your own: name one from tocsin alert list", len(me.Alerts))
		}
		c.ID = me.Alerts[0].ID
	}
	return cancel(ctx, &c.clientFlags, out, apiclient.Path("/v1/alerts/%s/cancel", c.ID),
		map[string]any{"cancel_group_emergency": c.GroupEmergency, "outcome": c.Outcome, "note": c.Note})
}

// cancel prints the result of each part, whether or not the whole was refused.
func cancel(ctx context.Context, f *clientFlags, out *output, path string, body any) error {
	show := func(r apiclient.Results) error { return display.Results(out.Stdout, r) }
	err := call(ctx, f, out, http.MethodPost, path, body, show)
	var results apiclient.Results
	if p, ok := errors.AsType[*apiclient.Problem](err); ok && !f.JSON && json.Unmarshal(p.Body, &results) == nil {
		return errors.Join(show(results), err)
	}
	return err
}

type alertTakeCmd struct {
	ID string `arg:"" help:"The alert."`
	clientFlags
}

func (c *alertTakeCmd) Run(ctx context.Context, out *output) error {
	return call(ctx, &c.clientFlags, out, http.MethodPost, apiclient.Path("/v1/alerts/%s/take", c.ID), nil, showAlert(out))
}

type alertReleaseCmd struct {
	ID string `arg:"" help:"The alert."`
	clientFlags
}

func (c *alertReleaseCmd) Run(ctx context.Context, out *output) error {
	return call(ctx, &c.clientFlags, out, http.MethodPost, apiclient.Path("/v1/alerts/%s/release", c.ID), nil, showAlert(out))
}

type alertLocateCmd struct {
	ID string `arg:"" help:"The alert."`
	clientFlags
}

func (c *alertLocateCmd) Run(ctx context.Context, out *output) error {
	return call(ctx, &c.clientFlags, out, http.MethodPost, apiclient.Path("/v1/alerts/%s/locate", c.ID), nil,
		say(out, "Asked. A position that comes shows in tocsin alert list."))
}

type alertShowCmd struct {
	ID string `arg:"" help:"The alert, active or ended."`
	clientFlags
}

func (c *alertShowCmd) Run(ctx context.Context, out *output) error {
	return call(ctx, &c.clientFlags, out, http.MethodGet, apiclient.Path("/v1/alerts/%s/story", c.ID), nil,
		func(t display.AlertTimeline) error { return display.Timeline(out.Stdout, t) })
}

type alertListCmd struct {
	clientFlags
	State  string `enum:"active,cancelled" default:"active" help:"One of ${enum}."`
	Limit  int    `default:"100" help:"The most to list, up to 1000."`
	Cursor string `help:"Go on where an earlier list stopped."`
}

func (c *alertListCmd) Run(ctx context.Context, out *output) error {
	query := url.Values{"state": {c.State}, "limit": {strconv.Itoa(c.Limit)}, "cursor": {c.Cursor}}
	return call(ctx, &c.clientFlags, out, http.MethodGet, "/v1/alerts?"+query.Encode(), nil, func(page apiclient.AlertPage) error {
		if page.Next != "" {
			defer fmt.Fprintln(out.Stderr, "There may be more: add --cursor", page.Next)
		}
		if len(page.Alerts) == 0 {
			_, err := fmt.Fprintf(out.Stdout, "No %s alerts.\n", c.State)
			return err
		}
		return display.Alerts(out.Stdout, page.Alerts...)
	})
}
