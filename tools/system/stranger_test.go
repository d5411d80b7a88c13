package system

import (
	"encoding/csv"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/google/go-cmp/cmp"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// Three strangers, alike and with every right, make every request that there is. One aims at an agency in
// the midst of emergencies, one at an agency whose emergencies are over, and one at an agency that does not exist.
func TestAStrangerLearnsAndChangesNothingByAnyRequest(t *testing.T) {
	stacktest.NeedEmbedded(t) // its strangers must have equal pasts, so the log must be its own
	iwfAddr := iwfSIPAddr(t)
	all := newAgencies(t, "police", "customs", "railway", "harbour", "forestry")
	busy, calm := all[0], all[1]
	var strangers []*stranger
	for _, a := range all[2:] {
		strangers = append(strangers, newStranger(a, iwfAddr))
	}
	busy.haveEmergencies()
	calm.haveEmergencies()
	calm.endEmergencies()
	targets := []*agency{busy, calm, inventedLike(busy)}
	before := busy.picture()

	var (
		probes  [3][]probe
		answers [3][]string
		walks   sync.WaitGroup
	)
	for i, s := range strangers {
		probes[i] = s.probes(targets[i])
		walks.Go(func() {
			for _, p := range probes[i] {
				answers[i] = append(answers[i], strings.ReplaceAll(s.comparable(p.send(stacktest.Context(t))), targets[i].name, "TARGET"))
			}
		})
	}
	walks.Wait()
	wantAllCovered(t, strangers[0], probes[0])
	for i, p := range probes[0] {
		ofBusy, ofCalm, ofNobody := answers[0][i], answers[1][i], answers[2][i]
		switch {
		case strings.HasPrefix(ofBusy, "5"), strings.Contains(ofBusy, "deadline exceeded"):
			t.Errorf("%s\ngot no answer: %s", p.request, ofBusy)
		case ofBusy != ofCalm:
			t.Errorf("%s\ntells an agency in emergency:\n%s\nfrom a calm one:\n%s", p.request, ofBusy, ofCalm)
		case ofBusy != ofNobody && !mayShowThatAnIDExists(p, ofBusy):
			t.Errorf("%s\ntells another agency:\n%s\nfrom none:\n%s", p.request, ofBusy, ofNobody)
		}
	}
	if diff := cmp.Diff(before, busy.picture()); diff != "" {
		t.Errorf("the stranger changed the agency (-before +after):\n%s", diff)
	}

	busy.endEmergencies()
	strangers[0].wantToldNothingOf(busy)
	wantExportsApart(t, busy, strangers[0].agency)
}

// mayShowThatAnIDExists reports whether an answer may differ from that for an unknown id. Whoever has an alert's id,
// which cannot be guessed, is denied and not told that there is none. So is whoever reads a group, or claims a taken id.
func mayShowThatAnIDExists(p probe, answer string) bool {
	if strings.Contains(p.request, takeover) {
		return strings.HasPrefix(answer, "4")
	}
	return strings.HasPrefix(answer, "403 ") && (strings.Contains(p.request, "criteria-modification") ||
		slices.ContainsFunc(p.covers, func(route string) bool {
			return strings.Contains(route, " /v1/alerts/{id}") || route == "GET /v1/groups/{id}"
		}))
}

// haveEmergencies raises an alert of every kind and one by radio, takes one, and begins a group emergency with a call.
func (a *agency) haveEmergencies() {
	ctx, link := stacktest.Context(a.t), a.link(new(client.Inbox[client.Frame]))
	a.goOnDuty()
	var kinds []string
	for _, p := range a.pressesOfEveryKind() {
		a.press("officer", p)
	}
	answer, err := link.Send(ctx, client.Frame{"type": "alert", "radio": 77, "talkgroup": 101})
	a.check(err)
	a.alerts = append(a.alerts, a.read(client.AlertPath(answer.Text("alert_id"))).Alert())
	for _, alert := range a.alerts {
		kinds = append(kinds, alert.Kind)
	}
	if want := []string{events.KindGroup, events.KindIndividual, events.KindAdhoc, events.KindUnrouted, events.KindGroup}; !slices.Equal(kinds, want) {
		a.t.Fatalf("%s has alerts of the kinds %q, want %q", a.name, kinds, want)
	}
	a.check(a.user("chief").Take(ctx, a.alerts[0].ID).Err())
	a.check(a.user("officer").StartEmergency(ctx, a.id("patrol"), "").Err())
	a.check(a.user("chief").StartCall(ctx, a.id("patrol")).Err())
}

func (a *agency) endEmergencies() {
	ctx := stacktest.Context(a.t)
	for _, alert := range a.alerts {
		by := "officer"
		if alert.User != a.id(by) {
			by = "chief"
		}
		a.check(a.user(by).Cancel(ctx, alert.ID, client.Cancel{}).Err())
	}
	a.check(a.user("chief").CancelEmergency(ctx, a.id("patrol"), false).Err())
}

// inventedLike returns an agency that does not exist, with well-formed ids of alerts that never were.
func inventedLike(real *agency) *agency {
	invented := &agency{name: "phantom"}
	for _, a := range real.alerts {
		a.ID = a.ID[:len(a.ID)-10] + events.DeriveID(a.ID)[:10]
		a.Group = events.AdhocGroupID(invented.id("officer"), a.ID)
		invented.alerts = append(invented.alerts, a)
	}
	return invented
}

// picture returns what the agency's own chief reads, and each request in its log that a person made.
func (a *agency) picture() (lines []string) {
	paths := []string{
		"/v1/alerts?state=active", "/v1/areas", "/v1/lmr-systems", "/v1/directory/users", "/v1/directory/groups",
		"/v1/directory/users/" + url.PathEscape(a.id("officer")), "/v1/directory/groups/" + url.PathEscape(a.id("patrol")),
	}
	for _, alert := range a.alerts {
		paths = append(paths, client.AlertPath(alert.ID))
	}
	for _, path := range paths {
		r := a.read(path)
		a.check(r.Err())
		lines = append(lines, answerText(r, "delivery", "sent", "acknowledged"))
	}
	for _, group := range a.groups() {
		r := a.read(client.GroupPath(group))
		g := r.Group()
		// A radio's press affiliates it a moment later.
		lines = append(lines, fmt.Sprint(r.Status, g.Emergency, slices.DeleteFunc(g.Affiliated, func(id string) bool { return strings.HasPrefix(id, "sip:77@") })))
	}
	for _, e := range a.logged(events.Emergency, events.Affiliations, events.Directory) {
		if request, ok := e.Data.(interface{ GetActor() *events.Actor }); ok {
			lines = append(lines, e.Type+" "+request.GetActor().GetUser())
		}
	}
	return lines
}

// wantToldNothingOf checks all that came unasked, up to an alert of the stranger's own that is later than all of the other's.
func (s *stranger) wantToldNothingOf(other *agency) {
	ctx := stacktest.Context(s.t)
	s.check(s.chief.Affiliate(ctx, s.id("patrol")).Err())
	_, err := s.adapter.Send(ctx, client.Frame{"type": "affiliate", "radio": 1234, "talkgroup": 101})
	s.check(err)
	last := s.press("officer", client.Press{Group: s.id("patrol")}).Alert().ID
	_, err = s.console.Await(ctx, client.Is("alert", last))
	s.check(err)
	_, err = s.frames.Await(ctx, func(f client.Frame) bool { return f.Text("alert_id") == last })
	s.check(err)
	_, err = s.sip.Await(ctx, func(m handset.Message) bool { return strings.Contains(m.Raw, last) })
	s.check(err)

	var told []string
	for _, e := range s.console.All() {
		told = append(told, e.String())
	}
	for _, f := range s.frames.All() {
		told = append(told, fmt.Sprint(f))
	}
	for _, m := range s.sip.All() {
		told = append(told, m.Raw)
	}
	for _, text := range told {
		if secret := other.secretIn(text); secret != "" {
			s.t.Errorf("the stranger was told %s:\n%s", secret, text)
		}
	}
}

// secretIn returns something of the agency's that is in a text, and that no stranger sends, or "".
func (a *agency) secretIn(text string) string {
	secrets := []string{" of " + a.name, a.id("chief"), a.id("guest")}
	for _, alert := range a.alerts {
		secrets = append(secrets, `"id":"`+alert.ID, "alert_id:"+alert.ID, ": "+alert.ID)
	}
	for _, secret := range secrets {
		if strings.Contains(text, secret) {
			return secret
		}
	}
	return ""
}

// wantExportsApart checks that an agency's export has its alerts whole and no stranger, and the stranger's nothing of them.
func wantExportsApart(t *testing.T, a, stranger *agency) {
	export := func(args ...string) (string, error) {
		topics := "emergency,delivery,affiliation,location,directory,heartbeat"
		return a.stack.Tocsin(stacktest.Context(t), append([]string{"log", "export", "--kafka", a.stack.KafkaFlag(), "--topic", topics}, args...)...)
	}
	own, err := export("--agency", strings.ToUpper(a.name))
	a.check(err)
	whole, err := export("--type", "alert,cancel,delivery,groupstate,adhoc,affiliation,location,heartbeat.link_reported", "--until", "0s")
	a.check(err)
	for line := range strings.Lines(own) {
		if strings.Contains(line, stranger.name) || !strings.Contains(line, `"agency":"`+a.name+`"`) {
			t.Errorf("the export of %s has %s", a.name, line)
		}
	}
	for line := range strings.Lines(whole) {
		if strings.Contains(line, a.name) && !strings.Contains(line, stranger.name) && !strings.Contains(line, `"agency":"`+a.name+`"`) {
			t.Errorf("an event of %s does not say so: %s", a.name, line)
		}
	}
	for _, want := range []string{"alert.cancelled", "alert.taken", "alert.unrouted_due", "delivery.reported", "location.reported", "link_reported", "affiliation.changed"} {
		if !strings.Contains(own, want) {
			t.Errorf("the export of %s has no %s", a.name, want)
		}
	}

	sheet, err := export("--agency", stranger.name, "--format", "csv")
	a.check(err)
	rows, err := csv.NewReader(strings.NewReader(sheet)).ReadAll()
	a.check(err)
	for _, row := range rows[1:] {
		data, agency := row[slices.Index(rows[0], "data")], row[slices.Index(rows[0], "agency")]
		if secret := a.secretIn(data); secret != "" || agency != stranger.name {
			t.Errorf("the stranger's export has %q in %q", secret, row)
		}
	}
	if _, err := export("--agency", "polcie"); err == nil || !strings.Contains(err.Error(), `there is no agency "polcie"`) {
		t.Errorf("a mistyped agency gave %v", err)
	}
}

// wantAllCovered asks the product what it serves, and fails for whatever no probe tries.
func wantAllCovered(t *testing.T, s *stranger, probes []probe) {
	ctx := stacktest.Context(t)
	var served []string
	add := func(prefix string, names ...string) {
		if len(names) == 0 || names[0] == "" {
			t.Fatalf("the product lists nothing under %q", prefix)
		}
		for _, name := range names {
			served = append(served, prefix+name)
		}
	}

	api, err := openapi3.NewLoader().LoadFromData(s.chief.Do(ctx, http.MethodGet, "/v1/openapi.yaml", nil).Body)
	s.check(err)
	add("", (&inspector{api: api}).patterns()...)

	options, err := s.phones[0].Do(ctx, s.phones[0].Request("OPTIONS"))
	s.check(err)
	for _, header := range []string{"Allow", "Allow-Events", "Accept"} {
		add("SIP ", strings.Split(options.Header(header), ", ")...)
	}
	options, err = s.iwf.Exchange(ctx, s.iwf.Text(s.phones[0].Request("OPTIONS")))
	s.check(err)
	add("IWF ", strings.Split(options.Header("Allow"), ", ")...)

	// What a MESSAGE asks for is in its flags, which no response lists.
	layout, err := os.ReadFile("../../services/internal/wire/mcx/layout.go")
	s.check(err)
	var flags []string
	for _, m := range regexp.MustCompile(`name: "([a-z-]*-ind[a-z-]*)"`).FindAllSubmatch(layout, -1) {
		flags = append(flags, string(m[1]))
	}
	add("SIP ", flags...)
	add("IWF ", flags...)

	refusal, err := s.adapter.Send(ctx, client.Frame{"type": "?"})
	s.check(err)
	_, types, _ := strings.Cut(refusal.Text("detail"), "one of ")
	add("frame ", strings.Split(types, ", ")...)

	for _, name := range served {
		if !slices.ContainsFunc(probes, func(p probe) bool { return slices.Contains(p.covers, name) }) {
			t.Errorf("no stranger tries %s: add a probe to stranger_probes_test.go", name)
		}
	}
}
