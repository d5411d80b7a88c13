// Package machinetest plays the log for one service's rules, so that a test can
// choose what a running system leaves to chance: the clock, and the order of events.
package machinetest

import (
	"encoding/json"
	"strconv"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

// maxRecord is the size of record that Kafka takes by default.
const maxRecord = 1 << 20

// Log is one partition, and the replica that folds it.
type Log[S any] struct {
	Now time.Time
	Dir *directory.Directory

	t       testing.TB
	service string
	fresh   func() machine.Machine[S]
	machine machine.Machine[S]
	written map[string]bool
}

// New returns an empty log for the machine that fresh makes, under a directory given as YAML.
func New[S any](t testing.TB, service, dir string, fresh func() machine.Machine[S]) *Log[S] {
	l := &Log[S]{Now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC), t: t, service: service, fresh: fresh, machine: fresh(), written: map[string]bool{}}
	l.SetDirectory(dir)
	return l
}

// SetDirectory puts another directory in force.
func (l *Log[S]) SetDirectory(text string) {
	l.t.Helper()
	var err error
	if l.Dir, err = dirfile.Parse("the test's directory", []byte(text)); err != nil {
		l.t.Fatal(err)
	}
}

// Wait moves the clock.
func (l *Log[S]) Wait(d time.Duration) { l.Now = l.Now.Add(d) }

// Append folds a fact, or another service's decision.
func (l *Log[S]) Append(source string, body proto.Message) {
	l.fold(&events.Event{Source: source, Data: body})
}

// Ask folds a request and its decision, which it returns.
func (l *Log[S]) Ask(request proto.Message) proto.Message { return l.AskLate(0, request) }

// AskLate is Ask for a request that was held up on its way to the log.
func (l *Log[S]) AskLate(by time.Duration, request proto.Message) proto.Message {
	return l.Decide(&events.Event{Data: request, Time: l.Now.Add(-by)})
}

// Decide folds a request and its decision, which must fit a record even when it is repeated.
func (l *Log[S]) Decide(request *events.Event) proto.Message {
	l.t.Helper()
	l.fold(request)
	decision := l.machine.Decide(machine.Request{Event: request, Made: request.Time, Dir: l.Dir})
	if refusal, ok := decision.(*events.Refused); ok {
		if r, ok := request.Data.(interface{ GetGroup() string }); ok {
			refusal.Group = r.GetGroup()
		}
	}
	body, err := events.MarshalBody(decision)
	if size := len(strconv.Quote(string(body))); err != nil || size > maxRecord {
		l.t.Fatalf("a %T has %d bytes: %v", decision, size, err)
	}
	l.fold(&events.Event{Source: l.service, RequestID: request.ID, Data: decision})
	return decision
}

func (l *Log[S]) fold(e *events.Event) {
	if e.ID == "" {
		e.ID = strconv.Itoa(len(l.written))
	}
	if e.Appended = l.Now; e.Time.IsZero() {
		e.Time = l.Now
	}
	l.written[e.ID] = true
	l.machine.Apply(e)
}

// Due returns the timers and reactions that are due. One whose id is in the log already would never be written, and fails the test.
func (l *Log[S]) Due() []*events.Event {
	l.t.Helper()
	due := l.machine.Due(l.Now, l.Dir)
	for _, e := range due {
		if l.written[e.ID] {
			l.t.Fatalf("%T is due under an id that has been decided", e.Data)
		}
	}
	return due
}

// Settle decides timers and reactions, a second apart, until none has been due for some rounds. It returns the decisions.
func (l *Log[S]) Settle() (decisions []proto.Message) {
	l.t.Helper()
	for quiet := 0; quiet < 3; quiet++ {
		l.Wait(time.Second)
		for _, e := range l.Due() {
			decisions, quiet = append(decisions, l.Decide(e)), 0
		}
		if len(decisions) > 1000 {
			l.t.Fatalf("the reactions do not end: %v", decisions[len(decisions)-1])
		}
	}
	return decisions
}

// State returns the machine's snapshot.
func (l *Log[S]) State() S { return l.machine.Snapshot() }

// Restart replaces the machine with one restored from its snapshot, by way of JSON.
func (l *Log[S]) Restart() {
	l.t.Helper()
	var restored S
	text, err := json.Marshal(l.State())
	if err == nil {
		err = json.Unmarshal(text, &restored)
	}
	if err != nil {
		l.t.Fatal(err)
	}
	l.machine = l.fresh()
	l.machine.Restore(restored)
}

// As returns a decision of the wanted type, and fails the test on any other.
func As[T proto.Message](t testing.TB, decision proto.Message) T {
	t.Helper()
	wanted, ok := decision.(T)
	if !ok {
		t.Fatalf("got %T %v, want %T", decision, decision, wanted)
	}
	return wanted
}

// Refused fails the test unless the decision is a refusal with that reason, or that result and no reason.
func Refused(t testing.TB, decision proto.Message, code string) {
	t.Helper()
	if r := As[*events.Refused](t, decision); r.GetReason() != code && (r.GetReason() != "" || r.GetResult() != code) {
		t.Fatalf("got %v, want %s", r, code)
	}
}
