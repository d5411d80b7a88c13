package system

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/pcf"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

const emergencyPriority, normalPriority = "PRIO_16", "PRIO_1"

// reconfigured returns the shared stack, with a service's replicas running under further variables until the test ends.
func reconfigured(t *testing.T, service string, env ...string) *stack.Stack {
	t.Helper()
	s := stacktest.Disturbed(t)
	for _, n := range s.Replicas(service) {
		before := n.Env
		n.Kill()
		n.Env = slices.Concat(before, env)
		t.Cleanup(func() { n.Kill(); n.Env = before })
	}
	restoreStack(t, s)
	return s
}

// awaitTrace waits until an answer's trace is one tree, with spans that have all the names.
func awaitTrace(t *testing.T, answer client.Response, names ...string) {
	t.Helper()
	stacktest.Await(t, func(context.Context) error {
		spans := stacktest.Collector().Trace(traceOf(answer))
		for _, name := range names {
			if !slices.ContainsFunc(spans, func(s stack.Span) bool { return strings.Contains(s.Span.String(), name) }) {
				return fmt.Errorf("no span with %q among %v", name, spans)
			}
		}
		return stack.Connected(spans)
	})
}

func traceOf(answer client.Response) string {
	return (&events.Event{TraceParent: answer.Header.Get("traceparent")}).TraceID()
}

func startPCF(t *testing.T, secure bool) *pcf.PCF {
	p := pcf.Start(secure)
	t.Cleanup(p.Close)
	return p
}

// groupCall is a call in fire that has one policy session.
type groupCall struct {
	*stacktest.World
	t       *testing.T
	pcf     *pcf.PCF
	session string
}

func newCall(t *testing.T, s *stack.Stack, p *pcf.PCF) groupCall {
	w := stacktest.NewWorld(t, s)
	c := groupCall{w, t, p, w.System("session")}
	w.OK(w.Client("calls").StartCall(stacktest.Context(t), w.ID("fire"), p.Session(c.session)))
	return c
}

func (c groupCall) start() client.Response {
	return c.OK(c.Client("alice").StartEmergency(stacktest.Context(c.t), c.ID("fire"), ""))
}

func (c groupCall) cancel() client.Response {
	return c.Want(http.StatusOK, c.Client("dispatch").CancelEmergency(stacktest.Context(c.t), c.ID("fire"), false))
}

// awaitPatch waits for a request for the priority that the PCF answered with the status.
func (c groupCall) awaitPatch(priority string, status int) pcf.Request {
	c.t.Helper()
	r, err := c.pcf.Requests.Await(stacktest.Context(c.t), func(r pcf.Request) bool {
		return r.Session == c.session && r.Priority == priority && r.Status == status
	})
	if err != nil {
		c.t.Fatalf("no %s answered %d among %+v", priority, status, c.pcf.Requests.All())
	}
	return r
}

func (c groupCall) awaitOutcome(priority, result string) {
	c.t.Helper()
	awaitLogged(c.t, c.Stack, events.Emergency, func(e *events.Event) bool {
		d, _ := e.Data.(*events.PolicySessionPatched)
		return d.GetGroup() == c.ID("fire") && d.GetPriority() == priority && d.GetResult() == result
	})
}

func TestAGroupEmergencysStartAndCancelAreOneTraceEachWithAPriorityEvent(t *testing.T) {
	t.Parallel()
	c := groupCall{World: stacktest.NewWorld(t, stacktest.Shared(t)), t: t}
	c.Listen(c.Client("bob"), client.Listen{})
	awaitTrace(t, c.start(), "emergency_started", "bearer_priority_changed", "deliver group_emergency")
	awaitTrace(t, c.cancel(), "emergency_cancelled", "bearer_priority_changed", "deliver group_emergency_cancelled")
}

func TestBearerPriority(t *testing.T) {
	p := startPCF(t, false)
	s := reconfigured(t, events.GroupStateService, "TOCSIN_PCF="+p.URL())

	t.Run("goes up and down with the state, in the procedure's trace", func(t *testing.T) {
		c := newCall(t, s, p)
		for _, step := range []struct {
			do       func() client.Response
			priority string
		}{{c.start, emergencyPriority}, {c.cancel, normalPriority}} {
			answer := step.do()
			if got := c.awaitPatch(step.priority, http.StatusNoContent).Header.Get("traceparent"); !strings.Contains(got, traceOf(answer)) {
				t.Errorf("the PCF got the trace %q, want %s", got, traceOf(answer))
			}
			awaitTrace(t, answer, "PATCH /npcf-policyauthorization", "policy_session_patched")
		}
	})

	t.Run("is asked for as 3GPP's OpenAPI says", func(t *testing.T) {
		reference := os.Getenv("TOCSIN_TEST_REFERENCE")
		if reference == "" {
			t.Skip("TOCSIN_TEST_REFERENCE does not name the folder of 3GPP's files")
		}
		api, err := pcf.LoadAPI(filepath.Join(reference, "spec", "TS29514_Npcf_PolicyAuthorization.yaml"))
		if err != nil {
			t.Fatal(err)
		}
		c := newCall(t, s, p)
		c.start()
		up := c.awaitPatch(emergencyPriority, http.StatusNoContent)
		c.cancel()
		for _, r := range []pcf.Request{up, c.awaitPatch(normalPriority, http.StatusNoContent)} {
			if err := api.Check(r); err != nil {
				t.Errorf("%s: %v", r.Body, err)
			}
		}
		for _, wrong := range []string{`{"resPrio":"PRIO_1"}`, `{"ascReqData":{"resPrio":"PRIO_17"}}`} {
			if up.Body = []byte(wrong); api.Check(up) == nil {
				t.Errorf("the check passes %s", wrong)
			}
		}
	})

	t.Run("is asked for again until the PCF grants it", func(t *testing.T) {
		c := newCall(t, s, p)
		p.Answer(http.StatusServiceUnavailable)
		c.start()
		c.awaitPatch(emergencyPriority, http.StatusServiceUnavailable)
		p.Answer(http.StatusNoContent)
		c.awaitOutcome("emergency", "applied")
	})

	t.Run("is asked of no other host", func(t *testing.T) {
		other := startPCF(t, false)
		c := newCall(t, s, other)
		c.start()
		if c.awaitOutcome("emergency", "foreign"); len(other.Requests.All()) > 0 {
			t.Errorf("the other host got %+v", other.Requests.All())
		}
	})

	t.Run("holds up no cancel while the PCF is silent, and is put right after a crash", func(t *testing.T) {
		settled := newCall(t, s, p)
		settled.start()
		settled.awaitOutcome("emergency", "applied")

		c := newCall(t, s, p)
		bob := c.Listen(c.Client("bob"), client.Listen{})
		p.Answer(pcf.Silence)
		c.start()
		c.awaitPatch(emergencyPriority, pcf.Silence)
		c.cancel()
		if _, err := bob.Await(stacktest.Context(t), func(e client.Event) bool { return e.Name == "group_emergency_cancelled" }); err != nil {
			t.Fatal(err)
		}

		for _, n := range s.Replicas(events.GroupStateService) {
			n.Kill()
		}
		before := len(p.Requests.All())
		p.Answer(http.StatusNoContent)
		restoreStack(t, s)
		c.awaitOutcome("normal", "applied")
		if slices.ContainsFunc(p.Requests.All()[before:], func(r pcf.Request) bool { return r.Session == settled.session }) {
			t.Error("a request whose outcome was in the log was made again")
		}
	})
}

func TestBearerPriorityIsSetOverTLSAsConfigured(t *testing.T) {
	p, authority := startPCF(t, true), filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(authority, p.Authority(), 0o600); err != nil {
		t.Fatal(err)
	}
	c := newCall(t, reconfigured(t, events.GroupStateService, "TOCSIN_PCF="+p.URL(), "TOCSIN_PCF_CA="+authority, "TOCSIN_PCF_EMERGENCY_PRIORITY=12"), p)
	c.start()
	c.awaitPatch("PRIO_12", http.StatusNoContent)
}
