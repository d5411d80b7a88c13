package system

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

type alertTimeline struct {
	Alert   client.Alert
	TraceID string `json:"trace_id"`
	Steps   []struct {
		Step      string
		Elapsed   int    `json:"elapsed_ms"`
		Delta     int    `json:"delta_ms"`
		DecidedBy string `json:"decided_by"`
	}
	Delivery struct{ Recipients, Sent, Acknowledged int }
	Missed   []struct{ User, Reason string }
}

// awaitTimeline asks for an alert's timeline until it is ready.
func awaitTimeline(t *testing.T, c client.Client, id string, ready func(alertTimeline) bool) (s alertTimeline) {
	t.Helper()
	stacktest.Await(t, func(ctx context.Context) error {
		r := c.Do(ctx, http.MethodGet, client.AlertPath(id)+"/story", nil)
		s = alertTimeline{}
		if json.Unmarshal(r.Body, &s) != nil || !r.OK() || !ready(s) {
			return fmt.Errorf("the timeline is not complete: %d %s", r.Status, r.Body)
		}
		return nil
	})
	return s
}

func TestATimelineTellsEachStepAndWhoWasMissed(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t), `
users: [{id: dave, rights: [alert]}, {id: frank, rights: [alert]}]
groups: [{id: fire, members: [alice, bob, carol, dave, frank, dispatch]}]`)
	ctx, dispatch := stacktest.Context(t), w.Client("dispatch")
	w.OK(w.Client("dave").Affiliate(ctx, w.ID("fire"))) // and never connects
	w.OK(w.Client("frank").Affiliate(ctx, w.ID("fire")))
	w.Listen(w.Client("frank"), client.Listen{Silent: true})
	w.Listen(w.Client("bob"), client.Listen{})
	w.Listen(dispatch, client.Listen{})
	w.AwaitAffiliated("fire", "bob", "dave", "dispatch", "frank")

	pressed := w.Want(http.StatusCreated, w.Client("alice").Raise(ctx, client.Press{}))
	id := pressed.Alert().ID
	awaitTimeline(t, dispatch, id, func(s alertTimeline) bool { return s.Delivery.Sent == 3 && s.Delivery.Acknowledged == 2 })
	w.Want(http.StatusForbidden, w.Client("bob").Cancel(ctx, id, client.Cancel{}))
	w.OK(dispatch.Take(ctx, id))
	w.OK(dispatch.Cancel(ctx, id, client.Cancel{Outcome: "real"}))
	s := awaitTimeline(t, dispatch, id, func(s alertTimeline) bool { return s.Alert.State == "cancelled" })

	var steps []string
	elapsed := 0
	for _, step := range s.Steps {
		if elapsed += step.Delta; step.Delta < 0 || step.Elapsed != elapsed {
			t.Errorf("%+v does not follow the step before it", step)
		}
		if !strings.HasPrefix(step.Step, "first_") && !strings.HasPrefix(step.Step, "last_") {
			steps = append(steps, step.Step)
		}
	}
	want := []string{"requested", "raised", "cancel_requested", "refused", "take_requested", "taken", "cancel_requested", "cancelled"}
	if diff := cmp.Diff(want, steps); diff != "" || s.Steps[1].DecidedBy == "" || s.Steps[2].Step != "first_delivery" {
		t.Errorf("steps are %+v\n%s", s.Steps, diff)
	}
	var missed []string
	for _, m := range s.Missed {
		missed = append(missed, w.Short(m.User)+" "+m.Reason)
	}
	if diff := cmp.Diff([]string{"dave not_connected", "frank not_acknowledged", "carol not_affiliated"}, missed); diff != "" {
		t.Errorf("missed:\n%s", diff)
	}
	if s.TraceID == "" || !strings.Contains(pressed.Header.Get("traceparent"), s.TraceID) {
		t.Errorf("the timeline's trace is %q, and the press's %q", s.TraceID, pressed.Header.Get("traceparent"))
	}
}

func TestATimelineIsOnlyForDispatchersWhoMaySeeTheAlert(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t), `users: [{id: elsewhere, rights: [dispatch]}]`)
	ctx, id := stacktest.Context(t), w.Raise("alice", "fire").ID
	for user, status := range map[string]int{"dispatch": 200, "supervisor": 200, "alice": 403, "eve": 403, "elsewhere": 403} {
		w.Want(status, w.Client(user).Do(ctx, http.MethodGet, client.AlertPath(id)+"/story", nil))
	}
	for _, unknown := range []string{"nonsense", id[:len(id)-1] + "u", "0-0-0123456789", "1-999-0123456789", "zzzzzzzzzz-0-0123456789"} {
		w.Want(http.StatusNotFound, w.Client("dispatch").Do(ctx, http.MethodGet, client.AlertPath(unknown)+"/story", nil))
	}
}

func TestHistoryIsSearchedAndPagedLatestFirst(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t))
	ctx := stacktest.Context(t)
	end := func(user, group string, how client.Cancel) string {
		id := w.Raise(user, group).ID
		w.OK(w.Client(user).Cancel(ctx, id, how))
		return id
	}
	a := end("alice", "fire", client.Cancel{Outcome: "real", Note: "Roof collapsed"})
	b := end("bob", "mutual-aid", client.Cancel{Outcome: "false_alarm"})
	c := end("bob", "fire", client.Cancel{})
	w.Raise("carol", "fire")

	for _, test := range []struct {
		user, path string
		want       []string
	}{
		{"dispatch", "/v1/history?limit=1", []string{c, b, a}},
		{"dispatch", "/v1/alerts?state=cancelled&limit=2", []string{c, b, a}},
		{"dispatch", "/v1/history?q=ROOF+engine", []string{a}},
		{"dispatch", "/v1/history?outcome=false_alarm", []string{b}},
		{"dispatch", "/v1/history?outcome=none", []string{c}},
		{"dispatch", "/v1/history?user=" + url.QueryEscape(w.ID("bob")), []string{c, b}},
		{"dispatch", "/v1/history?group=" + url.QueryEscape(w.ID("fire")), []string{c, a}},
		{"dispatch", "/v1/history?since=2020-01-01T00:00:00+01:00", []string{c, b, a}},
		{"dispatch", "/v1/history?until=2020-01-01T00:00:00Z", nil},
		{"dispatch", "/v1/history?since=2999-01-01T00:00:00Z", nil},
		{"alice", "/v1/history?q=", []string{c, a}},
		{"eve", "/v1/history?q=", nil},
	} {
		var got []string
		for cursor, more := "", true; more; more = cursor != "" {
			var page struct {
				Alerts []client.Alert
				Next   string
			}
			if err := json.Unmarshal(w.OK(w.Client(test.user).Do(ctx, http.MethodGet, test.path+"&cursor="+cursor, nil)).Body, &page); err != nil {
				t.Fatal(err)
			}
			for _, alert := range page.Alerts {
				got = append(got, alert.ID)
			}
			cursor = page.Next
		}
		if !slices.Equal(got, test.want) {
			t.Errorf("%s sees %v in %s, want %v", test.user, got, test.path, test.want)
		}
	}
	for _, query := range []string{"cursor=x", "since=yesterday", "outcome=maybe", "limit=0", "q=" + strings.Repeat("x", 300)} {
		r := w.Want(http.StatusBadRequest, w.Client("dispatch").Do(ctx, http.MethodGet, "/v1/history?"+query, nil))
		if field, _, _ := strings.Cut(query, "="); !strings.Contains(string(r.Body), field) {
			t.Errorf("the answer to %.20s does not name it: %v", query, r)
		}
	}
}
