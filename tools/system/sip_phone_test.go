package system

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// sipWorld is a cast with SIP handsets. Where 3GPP's schemas are at hand, every
// info and location body that the handsets are sent is validated as the test ends.
type sipWorld struct {
	*stacktest.World
	t *testing.T
	// addr is where handsets connect: by default, the first gateway.
	addr string

	mu     sync.Mutex
	bodies map[string]string // the schema of each
}

func newSIPWorld(t *testing.T, s *stack.Stack, changes ...string) *sipWorld {
	t.Helper()
	w := &sipWorld{World: stacktest.NewWorld(t, s, changes...), t: t, addr: s.Gateway().SIP, bodies: map[string]string{}}
	t.Cleanup(w.validateBodies)
	return w
}

func (w *sipWorld) noteBodies(m handset.Message) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for mediaType, body := range m.Parts() {
		switch {
		case strings.HasSuffix(mediaType, "mcptt-info+xml"):
			w.bodies[body] = "all.xsd"
		case strings.HasSuffix(mediaType, "mcvideo-info+xml"):
			w.bodies[body] = "all-next.xsd"
		case strings.HasSuffix(mediaType, "-location-info+xml"):
			// The other services' schemas for locations differ from MCPTT's in names alone.
			w.bodies[strings.NewReplacer("mcvideo", "mcptt", "mcdata", "mcptt", "Mcvideo", "Mcptt", "Mcdata", "Mcptt").Replace(body)] = "all.xsd"
		}
	}
}

func (w *sipWorld) validateBodies() {
	w.mu.Lock()
	defer w.mu.Unlock()
	reference := os.Getenv("TOCSIN_TEST_REFERENCE")
	xmllint, err := exec.LookPath("xmllint")
	if reference == "" || err != nil || len(w.bodies) == 0 {
		return
	}
	dir, files := w.t.TempDir(), map[string][]string{}
	for body, schema := range w.bodies {
		file := filepath.Join(dir, fmt.Sprintf("%s.%d.xml", schema, len(files[schema])))
		w.must(os.WriteFile(file, []byte(body), 0o600))
		files[schema] = append(files[schema], file)
	}
	for schema, names := range files {
		args := append([]string{"--nonet", "--noout", "--schema", filepath.Join(reference, "xsd", schema)}, names...)
		if out, err := exec.Command(xmllint, args...).CombinedOutput(); err != nil {
			w.t.Errorf("a body does not validate: %v\n%s", err, out)
		}
	}
}

func (w *sipWorld) must(err error) {
	w.t.Helper()
	if err != nil {
		w.t.Fatal(err)
	}
}

// observed returns options that also note the bodies of requests.
func (w *sipWorld) observed(options handset.Options) handset.Options {
	answer := options.Answer
	options.Answer = func(m handset.Message) int {
		if w.noteBodies(m); answer != nil {
			return answer(m)
		}
		return 200
	}
	return options
}

func (w *sipWorld) dial(network string, options handset.Options) *handset.Conn {
	w.t.Helper()
	conn, err := handset.Dial(stacktest.Context(w.t), network, w.addr, w.observed(options))
	w.must(err)
	w.t.Cleanup(conn.Close)
	return conn
}

// phone is a handset whose methods fail the test.
type phone struct {
	*handset.Handset
	w *sipWorld
}

// phoneOn returns a user's handset on a connection, not yet signed on.
func (w *sipWorld) phoneOn(conn *handset.Conn, name, service string) phone {
	w.t.Helper()
	return phone{conn.Handset(handset.User{ID: w.ID(name), Token: w.Client(name).Token, Service: service}), w}
}

// phone returns an MCPTT handset that has signed on over TCP, and joined any groups.
func (w *sipWorld) phone(name string, groups ...string) phone {
	w.t.Helper()
	return w.phoneOn(w.dial("tcp", handset.Options{}), name, "mcptt").signOn(groups...)
}

func (p phone) signOn(groups ...string) phone {
	p.w.t.Helper()
	for i, name := range groups {
		groups[i] = p.w.ID(name)
	}
	p.w.must(p.SignOn(stacktest.Context(p.w.t), groups...))
	return p
}

// want sends a request, and fails unless its status and warning start as given, such as "404 141".
func (p phone) want(outcome string, r handset.Request) handset.Message {
	p.w.t.Helper()
	return p.wantText(outcome, p.Conn.Text(r))
}

func (p phone) wantText(outcome, text string) handset.Message {
	p.w.t.Helper()
	response, err := p.Conn.Exchange(stacktest.Context(p.w.t), text)
	p.w.must(err)
	p.w.noteBodies(response)
	if got := fmt.Sprint(response.Status(), " ", response.Warning()); !strings.HasPrefix(got, outcome) {
		p.w.t.Fatalf("got %q, want %q, for\n%.2000s", got, outcome, text)
	}
	return response
}

func (p phone) next(kind handset.Kind) handset.Message {
	p.w.t.Helper()
	m, err := p.Await(stacktest.Context(p.w.t), kind)
	p.w.must(err)
	return m
}

// hears waits for the next request of a kind, and checks its elements.
func (p phone) hears(kind handset.Kind, elements ...string) handset.Message {
	p.w.t.Helper()
	return p.w.holds(p.next(kind), elements...)
}

// holds checks a message's elements, each given as name=value with ids by their short names.
func (w *sipWorld) holds(m handset.Message, elements ...string) handset.Message {
	w.t.Helper()
	for _, element := range elements {
		name, want, _ := strings.Cut(element, "=")
		if got := w.Short(m.Value(name)); got != want {
			w.t.Errorf("%s is %q, want %q, in\n%s", name, got, want, m.Raw)
		}
	}
	return m
}

// press raises an alert in a group, and returns its id.
func (p phone) press(group string) string {
	p.w.t.Helper()
	id, _ := p.want("200", p.Raise(handset.Alert{Target: p.w.ID(group)})).AlertID()
	return id
}

// hearsOf waits for a request of a kind about an alert.
func (p phone) hearsOf(kind handset.Kind, alertID string) handset.Message {
	p.w.t.Helper()
	m, err := p.Conn.Await(stacktest.Context(p.w.t), func(m handset.Message) bool {
		id, _ := m.AlertID()
		return id == alertID && m.Kind() == kind && m.To() == p.PublicID
	})
	if err != nil {
		p.w.t.Fatalf("%s got no %s for %s: %v", p.ID, kind, alertID, err)
	}
	return m
}

// wantActive fails unless the alerts that dispatch sees as active, unrouted ones apart, are exactly these.
func (w *sipWorld) wantActive(ids ...string) {
	w.t.Helper()
	var got []string
	for _, a := range w.OK(w.Client("dispatch").Active(stacktest.Context(w.t))).Alerts() {
		if a.Kind != "unrouted" {
			got = append(got, a.ID)
		}
	}
	if fmt.Sprint(got) != fmt.Sprint(ids) {
		w.t.Fatalf("the active alerts are %q, want %q", got, ids)
	}
}

// wantState fails unless an alert is in a state, as its sender sees it.
func (w *sipWorld) wantState(sender, alertID, state string) {
	w.t.Helper()
	if a := w.OK(w.Client(sender).Alert(stacktest.Context(w.t), alertID)).Alert(); a.State != state {
		w.t.Fatalf("%s's %s alert is %s, want %s", sender, a.Kind, a.State, state)
	}
}

// wantNoMore fails if a request of a kind about an alert is unread. Call it once something later has arrived.
func (p phone) wantNoMore(kind handset.Kind, alertID string) {
	p.w.t.Helper()
	for _, m := range p.Conn.Unread() {
		if id, _ := m.AlertID(); id == alertID && m.Kind() == kind && m.To() == p.PublicID {
			p.w.t.Errorf("%s also got\n%s", p.ID, m.Raw)
		}
	}
}

// awaitAcknowledged waits until dispatch sees that a user has acknowledged.
func (w *sipWorld) awaitAcknowledged(alertID, name string) {
	w.t.Helper()
	dispatch := w.Client("dispatch")
	stacktest.Await(w.t, func(ctx context.Context) error {
		r := dispatch.Alert(ctx, alertID)
		if body := string(r.Body); !strings.Contains(body, `"acknowledged"`) || strings.Contains(body, `"acknowledged":0`) || strings.Contains(body, w.ID(name)) {
			return fmt.Errorf("%s has not acknowledged: %v", name, r)
		}
		return nil
	})
}
