package system

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func decoded[T any](t *testing.T, data []byte) (value T) {
	t.Helper()
	if err := json.Unmarshal(data, &value); err != nil {
		t.Fatalf("%s: %v", data, err)
	}
	return value
}

func TestAPressThatFailsValidationForItsTargetReachesTheDesk(t *testing.T) {
	t.Parallel()
	w := stacktest.NewWorld(t, stacktest.Shared(t))
	ctx, bob := stacktest.Context(t), w.Client("bob")
	desk := w.Listen(w.Client("dispatch"), client.Listen{})
	for _, test := range []struct{ target, code, reason string }{
		{`"group": "fire"`, "invalid_request", "unknown_group"},
		{`"group": 101`, "invalid_request", "unknown_group"},
		{`"to": ["sip:a@b"]`, "invalid_request", "unknown_user"},
		{`"group": "sip:a@b", "to": "sip:c@d"`, "invalid_request", "no_target"},
		{`"criteria": {"radius": 5}`, "invalid_request", "invalid_criteria"},
		{`"criteria": "north"`, "invalid_request", "invalid_criteria"},
	} {
		body := []byte(`{` + test.target + `, "location": {"lat": 48, "lon": 2}}`)
		press := func() string {
			r := w.Want(http.StatusBadRequest, bob.WithKey(test.target).Do(ctx, http.MethodPost, "/v1/alerts", body))
			problem := decoded[map[string]any](t, r.Body)
			id, named := problem["alert_id"].(string)
			if problem["code"] != test.code || !named {
				t.Fatalf("%s got %v", body, r)
			}
			return id
		}
		id := press()
		if retry := press(); retry != id {
			t.Errorf("%s named %s, and its retry %s", body, id, retry)
		}
		e := w.Receive(desk, "alert", id)
		if a := e.Alert(); a.Kind != "unrouted" || a.Location == nil || decoded[struct{ Reason string }](t, e.Data).Reason != test.reason {
			t.Errorf("after %s the desk got %v", body, e)
		}
		w.OK(bob.Cancel(ctx, id, client.Cancel{}))
	}
}

func TestTheAnswerToACancelSaysWhichAlertEnded(t *testing.T) {
	t.Parallel()
	w := stacktest.NewWorld(t, stacktest.Shared(t))
	ctx, alice := stacktest.Context(t), w.Client("alice")
	w.OK(alice.Activate(ctx, w.ID("driver")))
	id := w.OK(alice.Raise(ctx, client.Press{FunctionalAlias: w.ID("driver")})).Alert().ID
	answer := decoded[map[string]any](t, w.OK(w.Client("dispatch").Cancel(ctx, id, client.Cancel{})).Body)
	for member, want := range map[string]string{
		"alert_id": id, "user": w.ID("alice"), "group": w.ID("fire"), "functional_alias": w.ID("driver"), "cancelled_by": w.ID("dispatch"),
	} {
		if answer[member] != want {
			t.Errorf("%s is %v, want %s", member, answer[member], want)
		}
	}
}

func TestAnAffiliationThatTheLimitLeavesOutIsNamed(t *testing.T) {
	t.Parallel()
	w := stacktest.NewWorld(t, stacktest.Shared(t), `users: [{id: bob, affiliations: [fire, mutual-aid], max_affiliations: 1}]`)
	bob := w.Client("bob")
	check := func(data []byte) error {
		got := decoded[struct {
			Warnings []string
			LeftOut  []string `json:"left_out"`
		}](t, data)
		if !slices.Equal(got.Warnings, []string{"limit_reached"}) || !slices.Equal(got.LeftOut, []string{w.ID("mutual-aid")}) {
			return fmt.Errorf("mutual-aid is not named in %s", data)
		}
		return nil
	}
	if err := check(nextNamed(t, openStream(t, bob), "synced").Data); err != nil {
		t.Error(err)
	}
	stacktest.Await(t, func(ctx context.Context) error { return check(w.OK(bob.Do(ctx, http.MethodGet, "/v1/me", nil)).Body) })
}

func TestAnOldPositionSaysSoWhereverItIsShown(t *testing.T) {
	c := newCommandLine(t)
	ctx, alice := stacktest.Context(t), c.Client("alice")
	bob := c.Listen(c.Client("bob"), client.Listen{})
	c.OK(alice.Do(ctx, http.MethodPut, "/v1/me/location", map[string]any{"lat": 48, "lon": 2, "time": time.Now().Add(-time.Hour)}))
	pressed := c.OK(alice.Raise(ctx, client.Press{}))
	id := pressed.Alert().ID
	stale := func(data []byte) bool {
		return decoded[struct{ Location struct{ Stale bool } }](t, data).Location.Stale
	}
	for _, data := range [][]byte{pressed.Body, c.Receive(bob, "alert", id).Data, alice.Alert(ctx, id).Body, alice.Do(ctx, http.MethodGet, "/v1/me", nil).Body} {
		if !stale(data) {
			t.Errorf("the position is not marked in %s", data)
		}
	}
	c.prints("(old, from", "dispatch", "alert", "list")
	if again := c.OK(alice.Raise(ctx, client.Press{Location: &client.Location{Lat: 49, Lon: 2}})); stale(again.Body) {
		t.Errorf("a fresh position is marked in %v", again)
	}
}

func TestRemovingAGroupHidesItsActiveAlertFromNoRoute(t *testing.T) {
	t.Parallel()
	w := stacktest.NewWorld(t, stacktest.Shared(t), `groups: [{id: night, members: [bob, carol, dispatch]}]`)
	ctx, desk, bob := stacktest.Context(t), w.Client("dispatch"), w.Client("bob")
	id := w.Raise("bob", "night").ID
	w.Update(`groups: [{id: night, remove: true}]`)
	w.Want(http.StatusNotFound, desk.Group(ctx, w.ID("night")))

	for _, r := range []client.Response{
		desk.Active(ctx), desk.Alert(ctx, id), desk.Do(ctx, http.MethodGet, client.AlertPath(id)+"/story", nil), desk.Take(ctx, id),
		bob.Do(ctx, http.MethodGet, "/v1/me", nil),
	} {
		if !r.OK() || !strings.Contains(string(r.Body), id) {
			t.Errorf("got %v, want the alert", r)
		}
	}
	desk.Watch = true
	console := openStream(t, desk)
	if e := nextNamed(t, console, "alert"); e.Alert().ID != id {
		t.Errorf("a new console got %v", e)
	}
	if r := w.OK(bob.CancelEmergency(ctx, w.ID("night"), true)); r.Results().Alert.Result != "accepted" {
		t.Errorf("the cancel by the group's id got %v", r)
	}
	nextNamed(t, console, "alert_cancelled")
	if r := desk.Do(ctx, http.MethodGet, "/v1/history", nil); !strings.Contains(string(r.Body), id) {
		t.Errorf("the history is %v", r)
	}
}

func TestTheCommandsFollowARefusedPressToItsDesk(t *testing.T) {
	c := newCommandLine(t)
	c.fails("went to your desks", "bob", "alert", "raise", "--group", c.ID("nowhere"))
	id := c.Client("bob").Active(stacktest.Context(t)).Alerts()[0].ID
	c.prints("unrouted: unknown_group", "dispatch", "watch", "--count", "1")
	c.prints("desks "+c.ID("dispatch"), "dispatch", "alert", "list")
	c.prints("unrouted: unknown_group", "dispatch", "alert", "show", id)

	c.prints(`"taken_by"`, "dispatch", "alert", "take", id, "--json")
	c.fails("not_authorized", "bob", "alert", "release", id)
	if out := c.prints(id, "dispatch", "alert", "release", id, "--json"); strings.Contains(out, "taken_by") {
		t.Errorf("after its release the alert is %s", out)
	}
}

func TestTheCommandsWidenSeparateAndReplaceAnAdHocAlert(t *testing.T) {
	c := newCommandLine(t)
	run := func(args ...string) client.Alert {
		return decoded[client.Alert](t, []byte(c.prints(`"id"`, "alice", append(args, "--json")...)))
	}
	bob := c.Listen(c.Client("bob"), client.Listen{})
	first := run("alert", "raise", "--users", c.ID("bob"))
	widened := run("alert", "raise", "--users", c.ID("carol"))
	separate := run("alert", "raise", "--users", c.ID("eve"), "--separate")
	if widened.ID != first.ID || separate.ID == first.ID {
		t.Errorf("the presses made %s, %s and %s", first.ID, widened.ID, separate.ID)
	}
	c.fails("at least one criterion", "alice", "alert", "criteria", first.ID)
	c.fails("Only an ad hoc alert", "alice", "alert", "criteria", c.Raise("alice", "fire").ID, "--radius", "100")
	run("alert", "criteria", first.ID, "--users", c.ID("carol"))
	if e := c.Receive(bob, "alert_cancelled", first.ID); !decoded[struct{ Released bool }](t, e.Data).Released {
		t.Errorf("Bob got %v", e)
	}
}

func TestACallServerReadsWhoIsInAnEmergencyAndNotWhere(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t))
	ctx, calls := stacktest.Context(t), w.Client("calls")
	watcher := calls.WithName("watcher")
	watcher.Watch = true
	streams := []*client.Stream{openStream(t, calls), openStream(t, watcher)}
	id := w.OK(w.Client("alice").Raise(ctx, client.Press{Location: &client.Location{Lat: 48, Lon: 2}})).Alert().ID

	// A call server is told of every user's emergency, those that other tests have left included.
	next := func(stream *client.Stream, name string) []byte {
		for {
			if e := nextNamed(t, stream, name); e.Alert().ID == id {
				return e.Data
			}
		}
	}
	seen := [][]byte{w.OK(calls.Active(ctx)).Body, w.OK(calls.Alert(ctx, id)).Body}
	for _, stream := range streams {
		seen = append(seen, next(stream, "alert"))
	}
	w.OK(w.Client("alice").Cancel(ctx, id, client.Cancel{}))
	for _, stream := range streams {
		seen = append(seen, next(stream, "alert_cancelled"))
	}
	for _, data := range seen {
		if text := string(data); !strings.Contains(text, id) || !strings.Contains(text, w.ID("alice")) || strings.Contains(text, `"lat"`) {
			t.Errorf("the call server got %s", data)
		}
	}
}
