package machine_test

import (
	"os"
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

const (
	alice = "sip:alice@test"
	bob   = "sip:bob@test"
)

func reason(decision proto.Message) string {
	refusal, _ := decision.(*events.Refused)
	return refusal.GetReason()
}

func TestOnlyTheHeadOfASubjectIsDecidedAndSubjectsRunSideBySide(t *testing.T) {
	w := newWorld(t)
	w.append(w.press(alice, ""), w.press(alice, ""), w.press(bob, ""))
	decided := map[string]bool{}
	for _, e := range w.node(machine.Primary).step() {
		decided[e.RequestID] = true
	}
	if len(decided) != 2 || !decided["request-1"] || !decided["request-3"] {
		t.Errorf("decided %v, want alice's first and bob's", decided)
	}
}

func TestRetriesOfADecidedRequestDoNotWaitTheirTurn(t *testing.T) {
	w := newWorld(t)
	n := w.node(machine.Primary)
	w.append(w.press(alice, "k"), w.press(alice, "k"), w.press(alice, "other"), w.press(alice, "k"))
	w.append(n.step()...)
	var repeats []string
	for _, e := range n.step() {
		if _, ok := e.Data.(*events.Repeated); ok {
			repeats = append(repeats, e.RequestID)
		} else if e.RequestID != "" {
			t.Errorf("%s was decided out of turn", e.RequestID)
		}
	}
	if !slices.Equal(repeats, []string{"request-2", "request-4"}) {
		t.Errorf("one round answered %v, want both retries", repeats)
	}
}

func TestARetryIsJudgedAfreshIfTheLogHasOnlyARepeatOfALostDecision(t *testing.T) {
	w := newWorld(t)
	n := w.node(machine.Primary)
	w.append(w.press(alice, "k"))
	stale := n.step()[0] // as a replica would make it that had read the lost tail
	stale.Data = &events.Repeated{RequestId: "lost", DecisionType: events.TypeOf(new(events.Refused)).Name, Decision: "{}"}
	w.append(stale, w.press(alice, "k"))
	for _, e := range n.step() {
		if _, repeat := e.Data.(*events.Repeated); e.RequestID == "request-2" && !repeat {
			return
		}
	}
	t.Error("the retry was not judged")
}

func TestEachRankWaitsForThoseAheadOfIt(t *testing.T) {
	for r, delay := range map[machine.Rank]time.Duration{machine.Standby: 250 * time.Millisecond, machine.Backstop: time.Second} {
		w := newWorld(t)
		n := w.node(r)
		w.append(w.press(alice, ""))
		n.step()
		w.now = epoch.Add(delay - time.Millisecond)
		if len(n.step()) != 0 {
			t.Errorf("the %s decided before %s", r, delay)
		}
		w.now = epoch.Add(delay)
		if len(n.step()) != 1 {
			t.Errorf("the %s did not decide after %s", r, delay)
		}
	}
}

func TestAPrimaryThatIsSlowButStillDecidingIsLeftAlone(t *testing.T) {
	w := newWorld(t)
	slow, spare := w.node(machine.Primary), w.node(machine.Standby)
	for range 10 {
		w.append(w.press(alice, ""))
	}
	spare.step()
	for range 5 {
		w.now = w.now.Add(200 * time.Millisecond)
		w.append(slow.step()...)
		for _, e := range spare.step() {
			if e.RequestID != "" {
				t.Fatalf("the standby decided after %s", w.now.Sub(epoch))
			}
		}
	}
	w.now = w.now.Add(machine.Standby.Delay())
	if len(spare.step()) == 0 {
		t.Error("the standby did not take over once the primary fell silent")
	}
}

func TestARepeatOfAKeyGetsTheFirstDecisionEvenAfterARestart(t *testing.T) {
	w := newWorld(t)
	n := w.node(machine.Primary)
	w.append(w.press(alice, "k"))
	first := n.drain()

	n = n.restarted(n.saved())
	w.now = w.now.Add(machine.Window)
	w.append(w.press(alice, "k"))
	repeat, _ := n.drain().(*events.Repeated)
	got, err := repeat.Body()
	if err != nil || !proto.Equal(got, first) {
		t.Errorf("the repeat got %v (%v), want %v", got, err, first)
	}
}

func TestAKeyOutlastsItsWindowWhileARepeatOfItIsPending(t *testing.T) {
	w := newWorld(t)
	n := w.node(machine.Primary)
	w.append(w.press(alice, "k"))
	n.drain()
	w.append(w.press(alice, ""), w.press(alice, "k"))
	w.now = w.now.Add(time.Hour) // every replica was down
	n.drain()
	if got := n.counter.Presses[alice]; got != 2 {
		t.Errorf("%d presses, want 2", got)
	}
}

func TestKeysAndIDsAreForgottenInTime(t *testing.T) {
	w := newWorld(t)
	n := w.node(machine.Primary)
	for _, key := range []string{"old", "new"} {
		w.now = w.now.Add(3 * machine.Window)
		w.append(w.press(alice, key))
		n.drain()
	}
	p := n.Snapshot().Inputs[events.Emergency][events.PartitionOf(alice, testPartitions)]
	if len(p.Answers) != 1 || len(p.Seen) != 16 || len(p.Undecided) != 0 {
		t.Errorf("%d keys, %d ids and %d undecided are kept, want 1, 1 and 0", len(p.Answers), len(p.Seen)/16, len(p.Undecided))
	}
}

func TestAFrozenGatewaysOldRequestIsRefusedAndItsRetryIsNot(t *testing.T) {
	w := newWorld(t)
	n, old := w.node(machine.Primary), w.press(alice, "k")
	w.now = w.now.Add(machine.Window + time.Second)
	w.append(old)
	if got := n.drain(); reason(got) != events.Stale {
		t.Errorf("got %v, want a refusal for age", got)
	}
	w.append(w.press(alice, "k"))
	n.drain()
	if n.counter.Presses[alice] != 1 {
		t.Error("the retry was not decided on its merits")
	}
}

func TestARequestsOwnTimeCountsOnlyIfItWasHeldUp(t *testing.T) {
	for offset, want := range map[time.Duration]time.Duration{time.Hour: 0, -machine.LateThreshold: 0, -time.Minute: -time.Minute} {
		w := newWorld(t)
		n, e := w.node(machine.Primary), w.press(alice, "")
		e.Time = epoch.Add(offset)
		w.append(e)
		n.drain()
		if !n.counter.Made[0].Equal(epoch.Add(want)) {
			t.Errorf("stamped %s from the log's time, it counts as made at %s, want %s", offset, n.counter.Made[0].Sub(epoch), want)
		}
	}
}

func TestABrokerClockThatLeaptAheadOnceRefusesNothingAfterwards(t *testing.T) {
	w := newWorld(t)
	n := w.node(machine.Primary)
	for _, now := range []time.Time{epoch.Add(24 * time.Hour), epoch} {
		w.now = now
		w.append(w.press(alice, ""))
		n.drain()
	}
	if got := n.counter.Presses[alice]; got != 2 {
		t.Errorf("%d presses were accepted, want 2", got)
	}
}

func retype(r *kgo.Record) {
	for i, h := range r.Headers {
		if h.Key == "ce_type" {
			r.Headers[i].Value = []byte("tocsin.later.release.v1")
		}
	}
}

func TestAnOldReplicaStopsDecidingThePartitionWhereItMeetsANewEventOfItsOwn(t *testing.T) {
	elsewhere := bob
	for events.PartitionOf(elsewhere, testPartitions) == events.PartitionOf(alice, testPartitions) {
		elsewhere += "s"
	}
	for name, newEvent := range map[string]func(*world){
		"a request": func(w *world) { retype(w.append(w.press(alice, ""))) },
		"a decision": func(w *world) {
			w.append(w.press(alice, ""))
			retype(w.append(w.node(machine.Primary).step()...))
		},
	} {
		w := newWorld(t)
		newEvent(w)
		w.append(w.press(alice, ""), w.press(elsewhere, ""))
		n := w.node(machine.Primary)
		if got := n.step(); len(got) != 1 || got[0].Key != elsewhere || n.CanSnapshot() {
			t.Errorf("after %s it decided %d requests, halted %t; want only the other partition's, and halted", name, len(got), !n.CanSnapshot())
		}
	}
}

func TestAnotherServicesNewEventIsPassedOver(t *testing.T) {
	w := newWorld(t)
	foreign := w.press(alice, "")
	foreign.For = []string{events.GroupStateService}
	retype(w.append(foreign))
	w.append(w.press(alice, ""))
	n := w.node(machine.Primary)
	n.drain()
	if n.counter.Presses[alice] != 1 || !n.CanSnapshot() {
		t.Errorf("%d presses, halted %t", n.counter.Presses[alice], !n.CanSnapshot())
	}
}

func TestAReplicaBehindTheRequestsDirectoryWaitsButNotForEver(t *testing.T) {
	w := newWorld(t)
	n, e := w.node(machine.Primary), w.press(alice, "")
	e.Directory = 7
	w.append(e)
	if len(n.step()) != 0 {
		t.Error("it decided with an older directory")
	}
	w.now = w.now.Add(5 * time.Second)
	if len(n.step()) != 1 {
		t.Error("a version that never comes holds the subject up for good")
	}
}

func TestARequestOfAKindThatTheServiceLacksIsRefusedAndHoldsNothingUp(t *testing.T) {
	w := newWorld(t)
	e := w.press(alice, "")
	e.Data = &events.TakeRequested{}
	w.append(e)
	if got := w.node(machine.Primary).drain(); reason(got) != events.NotSupported {
		t.Errorf("got %v", got)
	}
}

// Release bd46e01 wrote the file after it had decided Alice's press, with key "k", and while Bob's was pending.
func TestASnapshotOfTheFirstReleaseIsRestoredWhole(t *testing.T) {
	saved, err := os.ReadFile("testdata/first-release-snapshot.json")
	if err != nil {
		t.Fatal(err)
	}
	w := newWorld(t)
	w.level = directory.LevelFirst
	first := w.press(alice, "k")
	w.append(first)
	w.node(machine.Primary).drain()
	w.append(w.press(bob, ""))

	n := w.node(machine.Primary).restarted(saved)
	w.append(first, w.press(alice, "k"))
	n.drain()
	if got := n.counter; got.Presses[alice] != 1 || got.Presses[bob] != 1 || len(got.Applied) != 2 {
		t.Errorf("presses are %v after %d decisions; want Bob's decided, the retry repeated and the copy dropped", got.Presses, len(got.Applied))
	}
}
