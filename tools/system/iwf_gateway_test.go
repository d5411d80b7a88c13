package system

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func tokenFor(t *testing.T, w *stacktest.World, id string) string {
	t.Helper()
	token, err := w.Stack.Token(stacktest.Context(t), id)
	if err != nil {
		t.Fatal(err)
	}
	return token
}

// A radioGateway is county's end of the adapter link, frame by frame.
type radioGateway struct {
	*websocket.Conn
	t *testing.T
}

func dialIWF(ctx context.Context, iwf *stack.Node, system, token string) (*websocket.Conn, *http.Response, error) {
	return websocket.Dial(ctx, "ws://"+iwf.LMR+"/v1/lmr/"+system, &websocket.DialOptions{HTTPHeader: http.Header{"Authorization": {"Bearer " + token}}})
}

// linkCounty connects with a token, or with "" a lasting one.
func linkCounty(t *testing.T, w *stacktest.World, iwf *stack.Node, token string) radioGateway {
	t.Helper()
	if token == "" {
		token = tokenFor(t, w, events.SystemID(w.System("county")))
	}
	g := radioGateway{t: t}
	stacktest.Await(t, func(ctx context.Context) (err error) { // until the iwf has the directory
		g.Conn, _, err = dialIWF(ctx, iwf, w.System("county"), token)
		return err
	})
	t.Cleanup(func() { _ = g.CloseNow() })
	return g
}

func newCounty(t *testing.T, s *stack.Stack) (*stacktest.World, radioGateway) {
	w := stacktest.NewWorld(t, s)
	return w, linkCounty(t, w, s.Node(events.IWFService), "")
}

func (g radioGateway) send(format string, args ...any) {
	g.t.Helper()
	if err := g.Write(stacktest.Context(g.t), websocket.MessageText, fmt.Appendf(nil, format, args...)); err != nil {
		g.t.Fatal(err)
	}
}

// next returns the next frame that has a field, and passes over the others.
func (g radioGateway) next(field string) client.Frame {
	g.t.Helper()
	for ctx := stacktest.Context(g.t); ; {
		var f client.Frame
		if err := wsjson.Read(ctx, g.Conn, &f); err != nil {
			g.t.Fatal(err)
		} else if f[field] != nil {
			return f
		}
	}
}

func (g radioGateway) ask(frame, result string) client.Frame {
	g.t.Helper()
	g.send("%s", frame)
	answer := g.next("re")
	if answer.Text("result") != result {
		g.t.Fatalf("%.200s was answered %v, want %s", frame, answer, result)
	}
	return answer
}

func (g radioGateway) wantClosed(code websocket.StatusCode) {
	g.t.Helper()
	for ctx := stacktest.Context(g.t); ; {
		if _, _, err := g.Read(ctx); websocket.CloseStatus(err) == code {
			return
		} else if err != nil {
			g.t.Fatalf("the link ended with %v, want close code %d", err, code)
		}
	}
}

// awaitLink waits until the API and the iwf's metric agree on the state of county's link.
func awaitLink(t *testing.T, w *stacktest.World, up bool) {
	t.Helper()
	type system struct {
		ID string
		Up bool
	}
	stacktest.Await(t, func(ctx context.Context) error {
		r := w.Client("dispatch").Do(ctx, http.MethodGet, "/v1/lmr-systems", nil)
		var lists map[string][]system
		if err := errors.Join(r.Err(), json.Unmarshal(r.Body, &lists)); err != nil || !slices.Contains(lists["lmr_systems"], system{w.System("county"), up}) {
			return fmt.Errorf("want up=%t, and the API has %v", up, r)
		}
		// A link that is down must have its 0, or no rule could fire on it.
		series := fmt.Sprintf(`system="%s"} %d`, w.System("county"), map[bool]int{true: 1}[up])
		metrics := client.Client{URL: "http://" + w.Stack.Node(events.IWFService).Ops}.Do(ctx, http.MethodGet, "/metrics", nil)
		if !regexp.MustCompile(`tocsin_lmr_link_up\{.*` + regexp.QuoteMeta(series)).Match(metrics.Body) {
			return fmt.Errorf("the gauge has no %s", series)
		}
		return nil
	})
}

func secondIWF(t *testing.T, s *stack.Stack, args ...string) *stack.Node {
	t.Helper()
	n := s.NewNode("iwf-"+strings.ToLower(t.Name()), events.IWFService, "primary")
	n.Command = append(n.Command, args...)
	t.Cleanup(n.Kill)
	if err := n.Start(t.Context()); err != nil {
		t.Fatal(err)
	}
	return n
}

// briefCountyToken returns a token for county that expires soon.
func briefCountyToken(t *testing.T, w *stacktest.World, ttl time.Duration) string {
	t.Helper()
	id := events.SystemID(w.System("county"))
	if w.Stack.Provider != nil {
		return w.Stack.Provider.Token(id, map[string]any{"exp": time.Now().Add(ttl).Unix()})
	}
	out, err := w.Stack.Tocsin(stacktest.Context(t), "token", "--data", w.Stack.Node(events.IWFService).Data, "--ttl", ttl.String(), id)
	if err != nil {
		t.Fatal(err)
	}
	return strings.TrimSpace(out)
}
