package system

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

var agencySeed = flag.Uint64("agency-seed", 1, "the seed of the script and of the other agency's activity")

const (
	scriptSteps  = 60
	noisePerStep = 5
)

// Two agencies that are alike play the same random script. The first has the deployment to itself. While the
// second plays, a third raises alerts of its own in the same place, and aims a stranger's requests at the second's ids.
func TestNothingThatOneAgencyDoesChangesWhatAnotherSees(t *testing.T) {
	all := newAgencies(t, "customs", "police", "railway")
	alone := all[0].play(func() func() { return func() {} })

	watched, other, random := all[1], newStranger(all[2], ""), rand.New(rand.NewPCG(*agencySeed, 2))
	other.goOnDuty()
	disturbed := watched.play(func() (wait func()) {
		probes, own := other.probes(watched), other.randomStep(random)
		random.Shuffle(len(probes), func(i, j int) { probes[i], probes[j] = probes[j], probes[i] })
		var noise sync.WaitGroup
		noise.Go(func() { own() })
		for _, p := range probes[:noisePerStep] {
			noise.Go(func() { p.send(stacktest.Context(t)) })
		}
		return noise.Wait
	})

	if len(watched.alerts) < 4 || len(other.alerts) < 4 {
		t.Errorf("with seed %d the agencies raised only %d and %d alerts", *agencySeed, len(watched.alerts), len(other.alerts))
	}
	if diff := cmp.Diff(alone, disturbed); diff != "" {
		t.Errorf("with -agency-seed %d, another agency's activity showed (-alone +disturbed):\n%s", *agencySeed, diff)
	}
}

// unsettled are the members of an answer that depend on how far deliveries have got.
var unsettled = []string{"delivery", "sent", "acknowledged", "trace_id"}

// play runs the script, each step beside what disturb starts, and returns all that the agency saw.
func (a *agency) play(disturb func() (wait func())) (seen []string) {
	random, console := rand.New(rand.NewPCG(*agencySeed, 1)), a.watch()
	a.goOnDuty()
	for range scriptSteps {
		step, wait := a.randomStep(random), disturb()
		seen = append(seen, answerText(step(), unsettled...))
		wait()
	}
	for _, path := range a.reads() {
		seen = append(seen, answerText(a.read(path), unsettled...))
	}

	// Partitions have no order among them, nor reactions a fixed place in one.
	var logged []string
	for _, e := range a.logged(events.Emergency) {
		if _, reaction := e.Data.(interface{ GetPriority() string }); !reaction && !strings.Contains(e.Type, "group_remov") {
			body, err := events.MarshalBody(e.Data)
			a.check(err)
			logged = append(logged, a.comparable(e.Type+" "+jsonWithout(body, "source_partition", "source_offset", "directory_version")))
		}
	}
	slices.Sort(logged)

	// A console may skip a revision that is overtaken, so what counts is which alerts it has heard of.
	last := a.press("chief", client.Press{Group: a.id("patrol")}).Alert().ID
	_, err := console.Await(stacktest.Context(a.t), client.Is("alert", last))
	a.check(err)
	for _, e := range console.All() {
		if strings.Contains(string(e.Data), "railway") {
			seen = append(seen, "its console was sent "+e.String())
		}
	}
	for i, line := range seen {
		seen[i] = a.comparable(line)
	}
	return append(seen, logged...)
}

func (a *agency) reads() []string {
	return []string{
		"/v1/alerts?state=active", "/v1/history", client.GroupPath(a.id("patrol")), "/v1/areas", "/v1/lmr-systems",
		"/v1/names?id=" + url.QueryEscape(a.id("officer")), "/v1/directory/users", "/v1/directory/groups/" + url.PathEscape(a.id("patrol")),
	}
}

// randomStep draws one request of the agency's about its own affairs.
func (a *agency) randomStep(random *rand.Rand) func() client.Response {
	ctx, patrol := stacktest.Context(a.t), a.id("patrol")
	officer, chief, guest := a.user("officer"), a.user("chief"), a.user("guest")
	n := random.IntN(1 << 20)
	press := func() client.Response {
		return a.press([]string{"officer", "partner"}[n/4%2], a.pressesOfEveryKind()[n%4])
	}
	if len(a.alerts) == 0 {
		return press
	}
	id := a.alerts[len(a.alerts)-1-n%min(len(a.alerts), 4)].ID
	steps := []func() client.Response{
		press, press, press, press, press,
		func() client.Response { return officer.Cancel(ctx, id, client.Cancel{}) },
		func() client.Response { return chief.Cancel(ctx, id, client.Cancel{Outcome: "false_alarm"}) },
		func() client.Response { return chief.Take(ctx, id) },
		func() client.Response { return chief.Do(ctx, http.MethodPost, client.AlertPath(id)+"/release", nil) },
		func() client.Response { return chief.Alert(ctx, id) },
		func() client.Response { return officer.StartEmergency(ctx, patrol, "") },
		func() client.Response { return chief.CancelEmergency(ctx, patrol, false) },
		func() client.Response { return guest.Deaffiliate(ctx, patrol) },
		func() client.Response { return guest.Affiliate(ctx, patrol) },
		func() client.Response { return a.read(a.reads()[n%len(a.reads())]) },
		func() client.Response {
			return chief.Do(ctx, http.MethodPut, "/v1/directory/users/"+url.PathEscape(a.id("recruit")), object{"name": fmt.Sprint("Recruit ", n)})
		},
	}
	return steps[random.IntN(len(steps))]
}
