// Package machinetest runs one service's rules in the real core, on a log in memory, so that a test
// can choose what a running system leaves to chance: the clock, and the order of events.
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

// Log is one partition of each topic, and the core that folds them.
type Log[S any] struct {
	Now time.Time
	Dir *directory.Directory

	t       testing.TB
	service string
	topics  []string
	fresh   func() machine.Machine[S]
	core    *machine.Core[S]
	rules   *watched[S]
	written map[string]bool
	// local is the replica's own clock. It leaps at each use, so that the core never waits.
	local time.Time
}

// watched keeps what Due last returned, before the core drops what is in the log already.
type watched[S any] struct {
	machine.Machine[S]
	due []*events.Event
}

func (w *watched[S]) Due(now time.Time, dir *directory.Directory) []*events.Event {
	w.due = w.Machine.Due(now, dir)
	return w.due
}

// New returns an empty log for the machine that fresh makes, under a directory given as YAML.
func New[S any](t testing.TB, service, dir string, fresh func() machine.Machine[S]) *Log[S] {
	l := &Log[S]{Now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC), t: t, service: service, fresh: fresh, written: map[string]bool{}}
	l.topics = []string{events.Emergency, events.Affiliations, events.Locations, events.Deliveries, events.Heartbeats}
	if service == events.AffiliationService {
		l.topics[0], l.topics[1] = l.topics[1], l.topics[0]
	}
	l.start()
	l.SetDirectory(dir)
	return l
}

func (l *Log[S]) start() {
	l.rules = &watched[S]{Machine: l.fresh()}
	l.core = machine.NewCore[S](l.service, l.rules, l.rules, l.topics, 1)
}

func (l *Log[S]) tick() time.Time {
	l.local = l.local.Add(time.Minute)
	return l.local
}

func primary(int32) machine.Rank { return machine.Primary }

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
	request.For = []string{l.service}
	if !l.fold(request) {
		l.t.Fatalf("the %T is a copy of request %s, and would not be decided", request.Data, request.ID)
	}
	proposals := l.core.Decisions(l.tick(), primary, l.Dir)
	if len(proposals) != 1 {
		l.t.Fatalf("the %T got %d decisions", request.Data, len(proposals))
	}
	decision := proposals[0]
	body, err := events.MarshalBody(decision.Data)
	if size := len(strconv.Quote(string(body))); err != nil || size > maxRecord {
		l.t.Fatalf("a %T has %d bytes: %v", decision.Data, size, err)
	}
	l.fold(decision)
	return decision.Data
}

func (l *Log[S]) fold(e *events.Event) (counted bool) {
	if e.ID == "" {
		e.ID = strconv.Itoa(len(l.written))
	}
	if e.Time.IsZero() {
		e.Time = l.Now
	}
	if e.Topic == "" {
		e.Topic = events.TypeOf(e.Data).Topics[0]
	}
	e.Offset, e.Appended = l.core.Next(e.Topic, 0), l.Now
	l.written[e.ID] = true
	return l.core.Fold(e, l.local)
}

// Due returns the timers and reactions that are due. One whose id is in the log already would never be written, and fails the test.
func (l *Log[S]) Due() []*events.Event {
	l.t.Helper()
	due := l.core.Reactions(l.tick(), l.Now, primary, l.Dir)
	for _, e := range l.rules.due {
		if l.written[e.ID] {
			l.t.Fatalf("%T is due under an id that has been decided", e.Data)
		}
	}
	return due
}

// RunReactions decides timers and reactions, a second apart, until none has been due for some rounds. It returns the decisions.
func (l *Log[S]) RunReactions() (decisions []proto.Message) {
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
func (l *Log[S]) State() S { return l.rules.Snapshot() }

// Restart replaces the core and the rules with ones restored from a snapshot, by way of JSON.
func (l *Log[S]) Restart() {
	l.t.Helper()
	var restored machine.Snapshot[S]
	text, err := json.Marshal(l.core.Snapshot())
	if err == nil {
		err = json.Unmarshal(text, &restored)
	}
	if err != nil {
		l.t.Fatal(err)
	}
	l.start()
	l.core.Restore(&restored, l.local)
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
