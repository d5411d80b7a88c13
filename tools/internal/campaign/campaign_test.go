package campaign

import (
	"maps"
	"math/bits"
	"math/rand/v2"
	"path"
	"slices"
	"strings"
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
		if _, err := (Config{Only: b.Faults}).chosen(); err != nil {
			t.Errorf("%s: %v", b.Name, err)
		}
	}
}

func scheduled(t *testing.T, c Config) []kind {
	t.Helper()
	plan, err := c.schedule(rand.New(rand.NewPCG(c.Seed, 0)))
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

func TestASeedGivesOneScheduleThatBeginsWithEveryKind(t *testing.T) {
	names := func(seed uint64) []string {
		return namesOf(scheduled(t, Config{Seed: seed, Faults: 100, ExpressKafka: true, Redis: RedisCluster}))
	}
	plan := names(1)
	if len(plan) != 100 || !slices.Equal(plan, names(1)) || slices.Equal(plan, names(2)) {
		t.Errorf("seed 1 gives %v, then %v; seed 2 gives %v", plan, names(1), names(2))
	}
	if first := slices.Sorted(slices.Values(plan[:len(kinds)])); !slices.Equal(first, slices.Sorted(slices.Values(Kinds()))) {
		t.Errorf("it begins with %v", first)
	}
}

func TestAFaultThatTheCampaignCannotCauseIsLeftOutOrRefused(t *testing.T) {
	plan := namesOf(scheduled(t, Config{Faults: 100}))
	for _, name := range []string{"flood", loseClusterFault, failOverFault} {
		if _, err := (Config{Only: []string{name}}).chosen(); err == nil || slices.Contains(plan, name) {
			t.Errorf("%s was accepted", name)
		}
	}
}

func TestEachGivesEveryChosenKindAsOften(t *testing.T) {
	got := map[string]int{}
	for _, k := range scheduled(t, Config{Faults: 100, Each: 5, Only: []string{"kill-decider", BrokerFaults}}) {
		got[k.name]++
	}
	want := map[string]int{"kill-decider": 5, "kill-broker": 5, "freeze-broker": 5, "cut-broker": 5, "kill-controller": 5, "freeze-controller": 5, "cut-controller": 5}
	if !maps.Equal(got, want) {
		t.Errorf("got %v", got)
	}
}

func TestTwoFaultsAtOnceHarmTwoParts(t *testing.T) {
	for _, k := range scheduled(t, Config{Faults: 100, Only: []string{pairFault}}) {
		if bits.OnesCount8(uint8(k.harms)) != 2 || k.inject == nil {
			t.Errorf("a pair harms the parts %b", k.harms)
		}
	}
}

func TestABrokerFaultIsJudgedByDeliveryAgainstTheQuietWorstCase(t *testing.T) {
	at := func(milli int64) time.Time { return time.UnixMilli(milli) }
	r := &Report{
		Verdict: &checker.Verdict{Heard: map[string]time.Time{"quiet": at(1200), "quick": at(11_700), "returning": at(51_800)}},
		Faults: []Fault{
			{Kind: noFault, Began: at(0), Undone: at(10_000), Over: at(10_000)},
			{Kind: "cut-broker", Began: at(10_000), Undone: at(20_000), Over: at(30_000)},
			{Kind: "cut-broker", Began: at(40_000), Undone: at(50_000), Over: at(60_000)},
			{Kind: "kill-controller", Began: at(70_000), Undone: at(80_000), Over: at(90_000)}, // which no press met
		},
	}
	for trace, sent := range map[string]int64{"quiet": 1000, "quick": 11_000, "returning": 51_000} {
		r.attribute(&checker.Request{Op: checker.Press, Trace: trace, Sent: at(sent), Ended: at(sent + 8000)})
	}
	var out strings.Builder
	r.printLane(&out)
	got := strings.Join(strings.Fields(out.String()), " ")
	if want := "none 1 0.20 cut-broker 2 2 0.80 +0.60 within 500ms in 1 of 2 kill-controller 1 0 0.00 -0.20 within 500ms in 0 of 1"; !strings.HasSuffix(got, want) {
		t.Errorf("got %s", got)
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
