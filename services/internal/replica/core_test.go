package replica

import (
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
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
	for _, e := range w.node(primary).step() {
		decided[e.RequestID] = true
	}
	if len(decided) != 2 || !decided["request-1"] || !decided["request-3"] {
		t.Errorf("decided %v, want alice's first and bob's", decided)
	}
}

func TestEachRankWaitsForThoseAheadOfIt(t *testing.T) {
	for r, delay := range map[rank]time.Duration{standby: 250 * time.Millisecond, backstop: time.Second} {
		w := newWorld(t)
		n := w.node(r)
		w.append(w.press(alice, ""))
		n.step()
		if w.now = epoch.Add(delay - time.Millisecond); len(n.step()) != 0 {
			t.Errorf("the %s decided before %s", r, delay)
		}
		if w.now = epoch.Add(delay); len(n.step()) != 1 {
			t.Errorf("the %s did not decide after %s", r, delay)
		}
	}
}

func TestAPrimaryThatIsSlowButStillDecidingIsLeftAlone(t *testing.T) {
	w := newWorld(t)
	slow, spare := w.node(primary), w.node(standby)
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
	if w.now = w.now.Add(standby.delay()); len(spare.step()) == 0 {
		t.Error("the standby did not take over once the primary fell silent")
	}
}

func TestARepeatOfAKeyGetsTheFirstDecisionEvenAfterARestart(t *testing.T) {
	w := newWorld(t)
	n := w.node(primary)
	w.append(w.press(alice, "k"))
	first := n.settle()

	n = n.restarted(n.saved())
	w.now = w.now.Add(machine.Window)
	w.append(w.press(alice, "k"))
	repeat, _ := n.settle().(*events.Repeated)
	got, err := events.UnmarshalBody(repeat.GetDecisionType(), []byte(repeat.GetDecision()))
	if err != nil || !proto.Equal(got, first) {
		t.Errorf("the repeat got %v (%v), want %v", got, err, first)
	}
}

func TestAKeyOutlastsItsWindowWhileARepeatOfItIsPending(t *testing.T) {
	w := newWorld(t)
	n := w.node(primary)
	w.append(w.press(alice, "k"))
	n.settle()
	w.append(w.press(alice, ""), w.press(alice, "k"))
	w.now = w.now.Add(time.Hour) // every replica was down
	n.settle()
	if got := n.counter.Presses[alice]; got != 2 {
		t.Errorf("%d presses, want 2", got)
	}
}

func TestKeysAndIDsAreForgottenInTime(t *testing.T) {
	w := newWorld(t)
	n := w.node(primary)
	for _, key := range []string{"old", "new"} {
		w.now = w.now.Add(3 * machine.Window)
		w.append(w.press(alice, key))
		n.settle()
	}
	p := n.inputs[events.Emergency][PartitionOf(alice, testPartitions)]
	if len(p.keys) != 1 || len(p.seen) != 1 || len(p.undecided) != 0 {
		t.Errorf("%d keys, %d ids and %d undecided are kept, want 1, 1 and 0", len(p.keys), len(p.seen), len(p.undecided))
	}
}

func TestAFrozenGatewaysOldRequestIsRefusedAndItsRetryIsNot(t *testing.T) {
	w := newWorld(t)
	n, old := w.node(primary), w.press(alice, "k")
	w.now = w.now.Add(machine.Window + time.Second)
	w.append(old)
	if got := n.settle(); reason(got) != events.Stale {
		t.Errorf("got %v, want a refusal for age", got)
	}
	w.append(w.press(alice, "k"))
	if n.settle(); n.counter.Presses[alice] != 1 {
		t.Error("the retry was not decided on its merits")
	}
}

func TestARequestsOwnTimeCountsOnlyIfItWasHeldUp(t *testing.T) {
	for offset, want := range map[time.Duration]time.Duration{time.Hour: 0, -prompt: 0, -time.Minute: -time.Minute} {
		w := newWorld(t)
		n, e := w.node(primary), w.press(alice, "")
		e.Time = epoch.Add(offset)
		w.append(e)
		if n.settle(); !n.counter.made[0].Equal(epoch.Add(want)) {
			t.Errorf("stamped %s from the log's time, it counts as made at %s, want %s", offset, n.counter.made[0].Sub(epoch), want)
		}
	}
}

func TestABrokerClockThatLeaptAheadOnceRefusesNothingAfterwards(t *testing.T) {
	w := newWorld(t)
	n := w.node(primary)
	for _, now := range []time.Time{epoch.Add(24 * time.Hour), epoch} {
		w.now = now
		w.append(w.press(alice, ""))
		n.settle()
	}
	if got := n.counter.Presses[alice]; got != 2 {
		t.Errorf("%d presses were accepted, want 2", got)
	}
}

func TestSkewIsCorrectedOnlyBeyondTheMeasurementsDoubt(t *testing.T) {
	after := epoch.Add(20 * time.Millisecond)
	for broker, want := range map[time.Duration]time.Duration{
		50 * time.Millisecond: 0, time.Hour + 10*time.Millisecond: time.Hour, -time.Hour + 10*time.Millisecond: -time.Hour,
	} {
		if got := measureSkew(epoch, after, epoch.Add(broker)); got != want {
			t.Errorf("a broker %s ahead gives a skew of %s, want %s", broker, got, want)
		}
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
	for PartitionOf(elsewhere, testPartitions) == PartitionOf(alice, testPartitions) {
		elsewhere += "s"
	}
	for name, newEvent := range map[string]func(*world){
		"a request": func(w *world) { retype(w.append(w.press(alice, ""))) },
		"a decision": func(w *world) {
			w.append(w.press(alice, ""))
			retype(w.append(w.node(primary).step()...))
		},
	} {
		w := newWorld(t)
		newEvent(w)
		w.append(w.press(alice, ""), w.press(elsewhere, ""))
		n := w.node(primary)
		if got := n.step(); len(got) != 1 || got[0].Key != elsewhere || !n.halted() {
			t.Errorf("after %s it decided %d requests, halted %t; want only the other partition's, and halted", name, len(got), n.halted())
		}
	}
}

func TestAnotherServicesNewEventIsPassedOver(t *testing.T) {
	w := newWorld(t)
	foreign := w.press(alice, "")
	foreign.For = []string{events.GroupStateService}
	retype(w.append(foreign))
	w.append(w.press(alice, ""))
	n := w.node(primary)
	if n.settle(); n.counter.Presses[alice] != 1 || n.halted() {
		t.Errorf("%d presses, halted %t", n.counter.Presses[alice], n.halted())
	}
}

func TestAReplicaBehindTheRequestsDirectoryWaitsButNotForEver(t *testing.T) {
	w := newWorld(t)
	n, e := w.node(primary), w.press(alice, "")
	e.Directory = 7
	w.append(e)
	if len(n.step()) != 0 {
		t.Error("it decided with an older directory")
	}
	if w.now = w.now.Add(overdue); len(n.step()) != 1 {
		t.Error("a version that never comes holds the subject up for good")
	}
}

func TestARequestOfAKindThatTheServiceLacksIsRefusedAndHoldsNothingUp(t *testing.T) {
	w := newWorld(t)
	e := w.press(alice, "")
	e.Data = &events.TakeRequested{}
	w.append(e)
	if got := w.node(primary).settle(); reason(got) != events.NotSupported {
		t.Errorf("got %v", got)
	}
}

// The values are from org.apache.kafka.common.utils.Utils.murmur2, as its own tests give them.
func TestKeysGoWhereKafkasOwnPartitionerPutsThem(t *testing.T) {
	for key, hash := range map[string]int32{"21": -973932308, "foobar": -790332482, "abc": 479470107} {
		if got, want := PartitionOf(key, 12), (hash&0x7fffffff)%12; got != want {
			t.Errorf("%q goes to %d, want %d", key, got, want)
		}
	}
}
