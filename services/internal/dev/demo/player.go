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
	"maps"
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
	county = "county"
	// clientName is on each stream and cancel, so that a sender is not told of their own cancel.
	clientName     = "demo"
	arrivalTimeout = 30 * time.Second
)

// Config says where Tocsin is, and where to print what happens.
type Config struct {
	HTTP, LMR string
	Token     func(id string) (string, error)
	Describe  func(apiclient.Event) string
	Out       io.Writer
}

// player runs the scenes, and keeps the first failure. After it, every step does nothing.
type player struct {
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

// Play runs every scene, and fails at the first thing that is not as it should be.
func Play(ctx context.Context, cfg Config) error {
	p := &player{Config: cfg, seen: map[string]bool{}, arrived: make(chan struct{}, 1)}
	p.ctx, p.fail = context.WithCancelCause(ctx)
	defer p.fail(nil)

	token, err := cfg.Token(events.SystemID(county))
	if err != nil {
		return err
	}
	if p.sim, err = lmrsim.Connect(ctx, lmrsim.Config{Bridge: cfg.LMR, System: county, Token: token, Receive: p.receiveFrame}); err != nil {
		return err
	}
	defer p.sim.Close()
	for _, who := range listeners {
		go p.listen(who)
		p.await(who, "synced")
	}
	p.scenes()

	p.mu.Lock()
	defer p.mu.Unlock()
	for _, a := range p.unread {
		p.fail(fmt.Errorf("%s should not have received: %s", a.who, a.text))
	}
	return context.Cause(p.ctx)
}

func id(who string) string { return "sip:" + who + "@mcx.example" }

func (p *player) client(who string) *apiclient.Client {
	return &apiclient.Client{Server: "http://" + p.HTTP, Token: func() (string, error) { return p.Token(id(who)) }}
}

func (p *player) listen(who string) {
	client := p.client(who)
	p.fail(client.Stream(p.ctx, clientName, false, func(e apiclient.Event) error {
		if e.Name == "alert_status" {
			return nil // how many of these a sender gets depends on timing
		}
		p.receive(arrival{who, e.Name, p.Describe(e), e.Alert}, fmt.Sprint(e.Alert.ID, e.Alert.Revision))
		if e.NeedsAck() {
			return client.Acknowledge(p.ctx, clientName, e.Alert)
		}
		return nil
	}))
}

func (p *player) receiveFrame(f *lmrlink.Frame) *lmrlink.Frame {
	name := map[string]string{lmrlink.AlertCancel: cancelled, lmrlink.GroupEmergencyCancel: emergencyEnded}[f.Type]
	p.receive(arrival{who: county, name: cmp.Or(name, f.Type), text: lmrsim.Line(f)}, cmp.Or(f.AlertID, f.ID.String()))
	if p.refusing.Load() {
		return lmrsim.Deny("crews are still at the scene")
	}
	return lmrsim.Accept()
}

// receive keeps an arrival, unless it is a repeat: delivery is at least once.
func (p *player) receive(a arrival, identity string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if key := a.who + a.name + identity; !p.seen[key] {
		p.seen[key] = true
		p.unread = append(p.unread, a)
		wake.Signal(p.arrived)
	}
}

func (p *player) await(who, name string) (found arrival) {
	timeout := time.After(arrivalTimeout)
	for p.ctx.Err() == nil {
		p.mu.Lock()
		if i := slices.IndexFunc(p.unread, func(a arrival) bool { return a.who == who && a.name == name }); i >= 0 {
			found = p.unread[i]
			p.unread = slices.Delete(p.unread, i, i+1)
		}
		p.mu.Unlock()
		if found.who != "" {
			break
		}
		select {
		case <-p.arrived:
		case <-p.ctx.Done():
		case <-timeout:
			p.fail(fmt.Errorf("%s did not receive %s", who, name))
		}
	}
	return found
}

func (p *player) print(format string, args ...any) {
	if p.ctx.Err() == nil {
		fmt.Fprintf(p.Out, format, args...)
	}
}

func (p *player) scene(title, clauses string) { p.print("\n== %s (%s)\n\n", title, clauses) }

// arrives waits until each has received an event, and returns the first's.
func (p *player) arrives(name string, receivers ...string) apiclient.Alert {
	var texts []string
	by, alerts := map[string][]string{}, make([]apiclient.Alert, len(receivers))
	for i, who := range receivers {
		a := p.await(who, name)
		if by[a.text] == nil {
			texts = append(texts, a.text)
		}
		by[a.text] = append(by[a.text], who)
		alerts[i] = a.alert
	}
	for _, text := range texts {
		p.print("    %s <- %s\n", strings.Join(by[text], ", "), text)
	}
	return alerts[0]
}

// leaves waits until a cancel has undone the affiliation that its alert made, which follows the answer.
func (p *player) leaves(who, group string) {
	ctx, cancel := context.WithTimeout(p.ctx, arrivalTimeout)
	defer cancel()
	for wake.After(ctx, 10*time.Millisecond) {
		var me struct{ Affiliated []string }
		if p.client(who).Call(ctx, http.MethodGet, "/v1/me", nil, &me) == nil && !slices.Contains(me.Affiliated, group) {
			return
		}
	}
	p.fail(fmt.Errorf("%s is still affiliated to %s", who, group))
}

// prepare makes a request that sets a scene up, and prints nothing.
func (p *player) prepare(who, method, path string, request body) {
	if err := p.client(who).Call(p.ctx, method, path, request, nil); err != nil {
		p.fail(fmt.Errorf("%s: %s %s: %w", who, method, path, err))
	}
}

// ask makes a request, prints its answer, and fails unless that is the one wanted.
func (p *player) ask(who, does, want, method, path string, request body) (answer json.RawMessage) {
	err := p.client(who).Call(p.ctx, method, path, request, &answer)
	if problem, ok := errors.AsType[*apiclient.Problem](err); ok {
		answer = problem.Body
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
	p.answered(who, does, got, want)
	return answer
}

func (p *player) answered(who, does, got, want string) {
	p.print("%-9s %s: %s\n", who, does, got)
	if got != want {
		p.fail(fmt.Errorf("%s %s: the answer should be %q", who, does, want))
	}
}

func (p *player) raise(who, does string, press body) (a apiclient.Alert) {
	if err := json.Unmarshal(p.ask(who, does, events.Accepted, http.MethodPost, "/v1/alerts", press), &a); err != nil {
		p.fail(err)
	}
	return a
}

// raiseRefused makes a press that must be refused for a reason, and go to the sender's desks. It returns the unrouted alert.
func (p *player) raiseRefused(who, does, reason string, press body) apiclient.Alert {
	var refusal struct {
		Code    string `json:"code"`
		AlertID string `json:"alert_id"`
	}
	err := p.client(who).Call(p.ctx, http.MethodPost, "/v1/alerts", press, nil)
	got := cmp.Or(err, errors.New(events.Accepted)).Error()
	if problem, ok := errors.AsType[*apiclient.Problem](err); ok && json.Unmarshal(problem.Body, &refusal) == nil && refusal.AlertID != "" {
		got = passedOn(refusal.Code)
	}
	p.answered(who, does, got, passedOn(reason))
	return apiclient.Alert{ID: refusal.AlertID}
}

func passedOn(reason string) string { return "refused (" + reason + "), and sent to the desks" }

func (p *player) cancel(who, does, want string, a apiclient.Alert, request body) {
	named := body{"client": clientName}
	maps.Copy(named, request)
	p.ask(who, does, want, http.MethodPost, apiclient.Path("/v1/alerts/%s/cancel", a.ID), named)
}

func (p *player) endEmergency(who, does, want, group string) {
	p.ask(who, does, want, http.MethodPost, apiclient.Path("/v1/groups/%s/emergency/cancel", group), nil)
}

// radio has the simulated system send a frame, which must be accepted.
func (p *player) radio(does, line string) {
	frame, err := lmrsim.ParseLine(line)
	if err != nil {
		p.fail(err)
		return
	}
	answer, err := p.sim.Send(p.ctx, frame)
	if err != nil {
		p.fail(err)
		return
	}
	p.answered(county, does, answer.Result, events.Accepted)
}
