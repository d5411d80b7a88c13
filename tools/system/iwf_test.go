package system

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"net/http"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func TestOnlyASystemsOwnTokenOpensItsLink(t *testing.T) {
	t.Parallel()
	w := stacktest.NewWorld(t, stacktest.Shared(t), "lmr_systems: [{id: metro, link: sip}]")
	iwf := w.Stack.Node(events.IWFService)
	linkCounty(t, w, iwf, "")
	of := func(system string) string { return tokenFor(t, w, events.SystemID(w.System(system))) }
	for name, c := range map[string]struct {
		system, token string
		status        int
	}{
		"no token":                 {"county", "", http.StatusUnauthorized},
		"a forged token":           {"county", of("county") + "x", http.StatusUnauthorized},
		"a radio's token":          {"county", tokenFor(t, w, w.ID("1234")), http.StatusForbidden},
		"another system's token":   {"county", of("metro"), http.StatusForbidden},
		"a system linked by SIP":   {"metro", of("metro"), http.StatusForbidden},
		"a system that is unknown": {"coast", of("coast"), http.StatusNotFound},
	} {
		if _, response, err := dialIWF(stacktest.Context(t), iwf, w.System(c.system), c.token); response == nil || response.StatusCode != c.status {
			t.Errorf("%s: got %v, want status %d", name, err, c.status)
		}
	}
}

func TestALinkEndsWithItsTokenAndWithItsPlaceInTheDirectory(t *testing.T) {
	t.Parallel()
	w := stacktest.NewWorld(t, stacktest.Shared(t))
	iwf := w.Stack.Node(events.IWFService)
	linkCounty(t, w, iwf, briefCountyToken(t, w, 10*time.Second)).wantClosed(websocket.StatusPolicyViolation)

	county := linkCounty(t, w, iwf, "")
	w.Update("lmr_systems: [{id: county, link: sip}]")
	county.wantClosed(websocket.StatusPolicyViolation)
}

func TestALinkThatFallsSilentShowsAsDown(t *testing.T) {
	t.Parallel()
	w := stacktest.NewWorld(t, stacktest.Shared(t))
	awaitLink(t, w, false)
	linkCounty(t, w, w.Stack.Node(events.IWFService), "") // which never reads, and so answers no ping
	awaitLink(t, w, true)
	awaitLink(t, w, false)
}

func TestANewConnectionDisplacesTheOldAndGetsWhatThatLeftUnanswered(t *testing.T) {
	t.Parallel()
	w, old := newCounty(t, stacktest.Shared(t))
	old.ask(`{"id": "1", "type": "affiliate", "talkgroup": 101}`, "accepted")
	alert := w.Raise("alice", "fire")
	if first, again := old.next("type"), old.next("type"); first.Text("alert_id") != alert.ID || again["id"] != first["id"] {
		t.Fatalf("an unanswered frame must come again under its id: got %v and %v", first, again)
	}
	iwf := w.Stack.Node(events.IWFService)
	if stacktest.Real() {
		iwf = secondIWF(t, w.Stack)
	}
	newer := linkCounty(t, w, iwf, "")
	old.wantClosed(4000)
	if f := newer.next("type"); f.Text("alert_id") != alert.ID {
		t.Errorf("the new connection got %v", f)
	}
	// A frame id means nothing beyond its connection.
	newer.ask(`{"id": "1", "type": "affiliate", "talkgroup": 202}`, "accepted")
	awaitLink(t, w, true)
}

func TestABadFrameIsAnsweredWithItsCauseAndTheNextAlertWorks(t *testing.T) {
	t.Parallel()
	w, county := newCounty(t, stacktest.Shared(t))
	for frame, cause := range map[string]string{
		`{"id": "1", "type": "alert"`:                                                                    "JSON object",
		`{"type": "alert", "radio": 1, "talkgroup": 101}`:                                                "id",
		`{"id": "2", "type": "page"}`:                                                                    "type",
		`{"id": "3", "type": "alert", "radio": -1, "talkgroup": 101}`:                                    "radio",
		`{"id": "4", "type": "alert", "talkgroup": 101}`:                                                 "radio",
		`{"id": "5", "type": "affiliate"}`:                                                               "talkgroup",
		`{"id": "9", "type": "location", "location": {"lat": 1, "lon": 2}}`:                              "radio",
		`{"id": "10", "type": "location", "radio": 1}`:                                                   "location",
		`{"id": "11", "type": "location", "radio": 1, "location": {"lat": 91, "lon": 2}}`:                "location",
		`{"id": "12", "type": "location", "radio": 1, "location": {"lat": 1, "lon": 2, "time": "noon"}}`: "time",
		`{"id": "6", "type": "alert_cancel", "talkgroup": 101}`:                                          "originated_by",
	} {
		if answer := county.ask(frame, "denied"); answer.Text("reason") != "invalid_frame" || !strings.Contains(answer.Text("detail"), cause) {
			t.Errorf("%s was answered %v, which does not name %s", frame, answer, cause)
		}
	}
	county.send(`{"re": "never asked", "result": "accepted"}`)
	answer := county.ask(`{"id": 7, "type": "alert", "radio": "1234", "talkgroup": 101, "location": {"lat": 48.1, "lon": 2.3, "time": "noon"}}`, "accepted")
	alert := w.OK(w.Client("dispatch").Alert(stacktest.Context(t), answer.Text("alert_id"))).Alert()
	if answer.Number("re") != 7 || alert.Location == nil || alert.Location.Lat != 48.1 || answer["warnings"] == nil {
		t.Errorf("the answer is %v, and the alert %+v", answer, alert)
	}

	county.send(`{"id": "8", "type": "alert", "organization": "%s"}`, strings.Repeat("x", 64<<10))
	county.wantClosed(websocket.StatusMessageTooBig)
}

func TestEachRadiosFramesKeepTheirOrderWhenNoneWaitsForAnAnswer(t *testing.T) {
	t.Parallel()
	_, county := newCounty(t, stacktest.Shared(t))
	const radios, rounds = 10, 3
	for round := range rounds {
		for radio := 1; radio <= radios; radio++ {
			county.send(`{"id": "a%d.%d", "type": "alert", "radio": %[2]d, "talkgroup": 101}`, round, radio)
			county.send(`{"id": "c%d.%d", "type": "alert_cancel", "radio": %[2]d, "talkgroup": 101}`, round, radio)
		}
	}
	alerts := map[string]bool{}
	for range 2 * radios * rounds {
		// A cancel that overtook its alert would find nothing active, and two presses in a row would be one alert.
		answer := county.next("re")
		if alerts[answer.Text("alert_id")] = true; answer.Text("result") != "accepted" {
			t.Errorf("got %v", answer)
		}
	}
	if delete(alerts, ""); len(alerts) != radios*rounds {
		t.Errorf("%d presses made %d alerts", radios*rounds, len(alerts))
	}
}

func TestAProcedureIsOneTraceThroughTheLMRAnswer(t *testing.T) {
	t.Parallel()
	w, county := newCounty(t, stacktest.Shared(t))
	wantTrace := func(traceParent string, names ...string) {
		t.Helper()
		stacktest.Await(t, func(context.Context) error {
			spans := stacktest.Collector().Trace(strings.Split(traceParent+"-", "-")[1])
			for _, name := range names {
				if !slices.ContainsFunc(spans, func(s stack.Span) bool { return s.GetName() == name }) {
					return fmt.Errorf("no span %q among %v", name, spans)
				}
			}
			if i := slices.IndexFunc(spans, func(s stack.Span) bool { return strings.Contains(s.Span.String(), w.ID("1234")) }); i >= 0 {
				t.Fatalf("%v names the radio", spans[i])
			}
			return stack.Connected(spans)
		})
	}
	w.Listen(w.Client("bob"), client.Listen{})
	raised := county.ask(`{"id": "1", "type": "alert", "radio": 1234, "talkgroup": 101}`, "accepted")
	wantTrace(raised.Text("traceparent"), "LMR alert", "process "+events.Emergency, "acknowledge alert")

	// The grant comes after the user has been told that the cancel is pending.
	w.Listen(w.Client("dispatch"), client.Listen{})
	county.ask(`{"id": "2", "type": "group_emergency", "radio": 1234, "talkgroup": 202}`, "accepted")
	pending := w.Want(http.StatusAccepted, w.Client("dispatch").CancelEmergency(stacktest.Context(t), w.ID("mutual-aid"), false))
	county.send(`{"re": %q, "result": "accepted"}`, county.next("type").Text("id"))
	wantTrace(pending.Header.Get("traceparent"), "deliver cancel_forwarded", "LMR group_emergency_cancel", "deliver group_emergency_cancelled")
}

func TestAnIWFReplicaThatCannotReadTheLogLetsGoOfItsLinks(t *testing.T) {
	stacktest.NeedReal(t)
	w, county := newCounty(t, stacktest.Disturbed(t))
	w.Stack.Cut(w.Stack.Node(events.IWFService))
	county.wantClosed(websocket.StatusTryAgainLater)
}

func TestTheSimulatorRaisesAnAlertAndShowsWhatItIsSent(t *testing.T) {
	t.Parallel()
	w, probe := newCounty(t, stacktest.Shared(t))
	_ = probe.CloseNow()
	alert, bob := w.Raise("alice", "fire"), w.Listen(w.Client("bob"), client.Listen{})

	sim := exec.CommandContext(stacktest.Context(t), w.Stack.Config.Binary, "sim", "lmr", w.System("county"), "--affiliate", "101",
		"--bridge", w.Stack.Node(events.IWFService).LMR, "--token", tokenFor(t, w, events.SystemID(w.System("county"))))
	var out, complaints bytes.Buffer
	sim.Stdout, sim.Stderr = &out, &complaints
	input, err := sim.StdinPipe()
	if err = errors.Join(err, sim.Start()); err != nil {
		t.Fatal(err)
	}
	fmt.Fprint(input, "alert radio=seven\r\nlocation radio=77 location=48.1,2.3\r\nalert radio=77 talkgroup=101\r\n")
	if _, err := bob.Await(stacktest.Context(t), func(e client.Event) bool {
		return e.IsAlert() && e.Alert().User == w.ID("77") && e.Alert().Location != nil
	}); err != nil {
		t.Error(err)
	}
	awaitLMRAnswer(t, w, alert.ID)
	fmt.Fprintln(input, "quit")
	if err := sim.Wait(); err != nil || !strings.Contains(out.String(), "<- alert radio=9001 talkgroup=101") || !strings.Contains(complaints.String(), "radio must be") {
		t.Errorf("the simulator ended with %v, after\n%s%s", err, &out, &complaints)
	}
}

// awaitLMRAnswer waits until the log has the acknowledgements of an alert by bob and by county.
func awaitLMRAnswer(t *testing.T, w *stacktest.World, alertID string) {
	t.Helper()
	stacktest.Await(t, func(ctx context.Context) error {
		r := w.Client("dispatch").Alert(ctx, alertID)
		if !bytes.Contains(r.Body, []byte(`"acknowledged":2`)) {
			return fmt.Errorf("the alert is %v", r)
		}
		return nil
	})
}
