// Package demo plays every procedure against a Tocsin that has the sample directory,
// with real clients, and checks that each message reaches those whom it should and no others.
package demo

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/dev/lmrsim"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/apiclient"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
)

const (
	county   = "county"
	patience = 30 * time.Second
)

// Config says where Tocsin is, and how to tell the story.
type Config struct {
	HTTP, LMR string
	Token     func(id string) (string, error)
	Describe  func(apiclient.Event) string
	Out       io.Writer
}

// stage keeps the first failure. After it, every step does nothing.
type stage struct {
	Config
	ctx  context.Context
	fail context.CancelCauseFunc
	sim  *lmrsim.Simulator
	// refusing makes the simulated system refuse the cancels that are forwarded to it.
	refusing atomic.Bool

	mu      sync.Mutex
	unread  []arrival
	seen    map[string]bool
	arrived chan struct{}
}

type arrival struct {
	who, name, text string
	alert           apiclient.Alert
}

// Play tells the story, and fails at the first thing that is not as it should be.
func Play(ctx context.Context, cfg Config) error {
	s := &stage{Config: cfg, seen: map[string]bool{}, arrived: make(chan struct{}, 1)}
	s.ctx, s.fail = context.WithCancelCause(ctx)
	defer s.fail(nil)

	token, err := cfg.Token(events.SystemID(county))
	if err != nil {
		return err
	}
	if s.sim, err = lmrsim.Connect(ctx, lmrsim.Config{Bridge: cfg.LMR, System: county, Token: token, Receive: s.receiveFrame}); err != nil {
		return err
	}
	defer s.sim.Close()
	for _, who := range cast {
		go s.listen(who)
		s.await(who, "synced")
	}
	s.story()

	s.mu.Lock()
	defer s.mu.Unlock()
	for _, a := range s.unread {
		s.fail(fmt.Errorf("%s should not have received: %s", a.who, a.text))
	}
	return context.Cause(s.ctx)
}

func id(who string) string { return "sip:" + who + "@mcx.example" }

func (s *stage) client(who string) *apiclient.Client {
	return &apiclient.Client{Server: "http://" + s.HTTP, Token: func() (string, error) { return s.Token(id(who)) }}
}

func (s *stage) listen(who string) {
	client := s.client(who)
	s.fail(client.Stream(s.ctx, "demo", false, func(e apiclient.Event) error {
		s.receive(arrival{who, e.Name, s.Describe(e), e.Alert}, fmt.Sprint(e.Alert.ID, e.Alert.Revision))
		if e.NeedsAck() {
			return client.Acknowledge(s.ctx, "demo", e.Alert)
		}
		return nil
	}))
}

func (s *stage) receiveFrame(f *lmrlink.Frame) *lmrlink.Frame {
	name := map[string]string{lmrlink.AlertCancel: cancelled, lmrlink.GroupEmergencyCancel: emergencyEnded}[f.Type]
	s.receive(arrival{who: county, name: cmp.Or(name, f.Type), text: lmrsim.Line(f)}, cmp.Or(f.AlertID, f.ID.String()))
	if s.refusing.Load() {
		return lmrsim.Deny("crews are still at the scene")
	}
	return lmrsim.Accept()
}

// receive keeps an arrival, unless it is a repeat: delivery is at least once.
func (s *stage) receive(a arrival, identity string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if key := a.who + a.name + identity; !s.seen[key] {
		s.seen[key], s.unread = true, append(s.unread, a)
		wake.Signal(s.arrived)
	}
}

func (s *stage) await(who, name string) (found arrival) {
	timeout := time.After(patience)
	for s.ctx.Err() == nil {
		s.mu.Lock()
		if i := slices.IndexFunc(s.unread, func(a arrival) bool { return a.who == who && a.name == name }); i >= 0 {
			found, s.unread = s.unread[i], append(s.unread[:i:i], s.unread[i+1:]...)
		}
		s.mu.Unlock()
		if found.who != "" {
			break
		}
		select {
		case <-s.arrived:
		case <-s.ctx.Done():
		case <-timeout:
			s.fail(fmt.Errorf("%s did not receive %s", who, name))
		}
	}
	return found
}

func (s *stage) print(format string, args ...any) {
	if s.ctx.Err() == nil {
		fmt.Fprintf(s.Out, format, args...)
	}
}

func (s *stage) scene(title, clauses string) { s.print("\n== %s (%s)\n\n", title, clauses) }

// arrives waits until each has received an event, and returns the first's.
func (s *stage) arrives(name string, receivers ...string) apiclient.Alert {
	var texts []string
	by, alerts := map[string][]string{}, make([]apiclient.Alert, len(receivers))
	for i, who := range receivers {
		a := s.await(who, name)
		if by[a.text] == nil {
			texts = append(texts, a.text)
		}
		by[a.text], alerts[i] = append(by[a.text], who), a.alert
	}
	for _, text := range texts {
		s.print("    %s <- %s\n", strings.Join(by[text], ", "), text)
	}
	return alerts[0]
}

// leaves waits until a cancel has undone the affiliation that its alert made, which follows the answer.
func (s *stage) leaves(who, group string) {
	ctx, cancel := context.WithTimeout(s.ctx, patience)
	defer cancel()
	for wake.After(ctx, 10*time.Millisecond) {
		var me struct{ Affiliated []string }
		if s.client(who).Call(ctx, http.MethodGet, "/v1/me", nil, &me) == nil && !slices.Contains(me.Affiliated, group) {
			return
		}
	}
	s.fail(fmt.Errorf("%s is still affiliated to %s", who, group))
}

func (s *stage) quietly(who, method, path string, request body) {
	if err := s.client(who).Call(s.ctx, method, path, request, nil); err != nil {
		s.fail(fmt.Errorf("%s: %s %s: %w", who, method, path, err))
	}
}

// ask makes a request, prints its answer, and fails unless that is the one wanted.
func (s *stage) ask(who, does, want, method, path string, request body) (answer json.RawMessage) {
	err := s.client(who).Call(s.ctx, method, path, request, &answer)
	if p, ok := errors.AsType[*apiclient.Problem](err); ok {
		answer = p.Body
	}
	var (
		results apiclient.Results
		parts   []string
	)
	_ = json.Unmarshal(answer, &results) // only a cancel has them
	for i, part := range []*apiclient.Result{results.Alert, results.GroupEmergency} {
		if part != nil {
			parts = append(parts, []string{"alert ", "group emergency "}[i]+part.Result)
		}
	}
	got := strings.Join(parts, ", ")
	if got == "" {
		got = cmp.Or(err, errors.New(events.Accepted)).Error()
	}
	s.answered(who, does, got, want)
	return answer
}

func (s *stage) answered(who, does, got, want string) {
	s.print("%-9s %s: %s\n", who, does, got)
	if got != want {
		s.fail(fmt.Errorf("%s %s: the answer should be %q", who, does, want))
	}
}

func (s *stage) raise(who, does string, press body) (a apiclient.Alert) {
	if err := json.Unmarshal(s.ask(who, does, events.Accepted, http.MethodPost, "/v1/alerts", press), &a); err != nil {
		s.fail(err)
	}
	return a
}

func (s *stage) cancel(who, does, want string, a apiclient.Alert, request body) {
	s.ask(who, does, want, http.MethodPost, apiclient.Path("/v1/alerts/%s/cancel", a.ID), request)
}

func (s *stage) endEmergency(who, does, want, group string) {
	s.ask(who, does, want, http.MethodPost, apiclient.Path("/v1/groups/%s/emergency/cancel", group), nil)
}

// radio has the simulated system send a frame, which must be accepted.
func (s *stage) radio(does, line string) {
	frame, err := lmrsim.ParseLine(line)
	if err != nil {
		s.fail(err)
		return
	}
	answer, err := s.sim.Send(s.ctx, frame)
	if err != nil {
		s.fail(err)
		return
	}
	s.answered(county, does, answer.Result, events.Accepted)
}
