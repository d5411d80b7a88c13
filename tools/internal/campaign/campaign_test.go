package campaign

import (
	"math/rand/v2"
	"path"
	"slices"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/checker"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func TestAShortCampaignBreaksNoPromise(t *testing.T) {
	stacktest.NeedReal(t)
	only := []string{"kill-decider", "freeze-decider", "cut-gateway", "kill-iwf", "kill-redis", "drop-link", "delete-snapshots", "garbage", "skew-clock"}
	report, err := Run(t.Context(), Config{Seed: 1, Requests: 3000, Faults: len(only), Only: only, Rate: 80, Progress: t.Output()})
	if err != nil {
		t.Fatal(err)
	}
	if report.Print(t.Output()); len(report.Violations) > 0 {
		t.Errorf("%d violations", len(report.Violations))
	}
	if len(report.Ops) != 12 || len(report.Vias) != 3 || report.Outcomes[checker.Refused] == 0 ||
		report.Demanded < report.Alerts || report.Alerts == 0 || report.Repeats == 0 || report.Garbage == 0 ||
		report.Unrouted == 0 || report.Unheard == 0 || report.Retold == 0 || report.Editions == 0 {
		t.Error("the load was too thin to prove anything")
	}
}

func TestEveryBugCanStillBePlantedAndCompiles(t *testing.T) {
	root, err := stack.Root()
	if err != nil {
		t.Fatal(err)
	}
	for _, b := range Bugs {
		sources := map[string][]byte{}
		err := b.addTo(sources, root)
		if err == nil {
			err = compile(t.Context(), root, t.TempDir(), sources, "./"+path.Dir(b.file))
		}
		if err != nil {
			t.Errorf("%s: %v", b.Name, err)
		}
		if _, err := schedule(rand.New(rand.NewPCG(1, 1)), 1, b.Faults); err != nil {
			t.Errorf("%s: %v", b.Name, err)
		}
	}
}

func TestASeedGivesOneScheduleThatBeginsWithEveryKind(t *testing.T) {
	names := func(seed uint64) (names []string) {
		plan, err := schedule(rand.New(rand.NewPCG(seed, 0)), 100, nil)
		if err != nil {
			t.Fatal(err)
		}
		for _, k := range plan {
			names = append(names, k.name)
		}
		return names
	}
	plan := names(1)
	if len(plan) != 100 || !slices.Equal(plan, names(1)) || slices.Equal(plan, names(2)) {
		t.Errorf("seed 1 gives %v, then %v; seed 2 gives %v", plan, names(1), names(2))
	}
	if first := slices.Sorted(slices.Values(plan[:len(kinds)])); !slices.Equal(first, slices.Sorted(slices.Values(Kinds()))) {
		t.Errorf("it begins with %v", first)
	}
	if _, err := schedule(nil, 1, []string{"flood"}); err == nil {
		t.Error("an unknown kind was accepted")
	}
}

func TestADelayIsAttributedToTheFaultThatItMet(t *testing.T) {
	at := func(second int64) time.Time { return time.Unix(second, 0) }
	r := &Report{
		Verdict: &checker.Verdict{Heard: map[string]time.Time{"slow": at(29)}},
		Faults: []Fault{
			{Kind: noFault, Began: at(0), Undone: at(10), Over: at(10)},
			{Began: at(10), Undone: at(20), Over: at(30)},
			{Began: at(40), Undone: at(50), Over: at(60)},
		},
	}
	for _, request := range []*checker.Request{
		{Op: checker.Press, Sent: at(1), Ended: at(2)},
		{Op: checker.Cancel, Sent: at(9), Ended: at(12)}, // in flight when the fault began
		{Op: checker.Press, Sent: at(19), Ended: at(21), Trace: "slow"},
		{Op: checker.Press, Sent: at(22), Ended: at(26)},
		{Op: checker.Locate, Sent: at(31), Ended: at(33)}, // between two faults
		{Op: checker.Locate, Sent: at(39), Ended: at(44)},
		{Op: checker.Press, Sent: at(61), Ended: at(99)}, // after the last fault
	} {
		r.attribute(request)
	}
	const s = time.Second
	for i, want := range []Delays{{Answer: s, Other: 2 * s}, {Answer: 3 * s, Delivery: 10 * s, Return: 4 * s}, {Other: 5 * s}} {
		if got := r.Faults[i].Delays; got != want {
			t.Errorf("fault %d cost %+v, want %+v", i, got, want)
		}
	}
}
