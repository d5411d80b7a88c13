package system

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/goccy/go-yaml"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// agencyTemplate is what every agency of these tests is like, so that one can stand in for another.
// Its chief holds every right. What no request of a stranger's contains begins with "Secret".
const agencyTemplate = `
agencies: [{id: NAME, desks: ["sip:chief@NAME.example"]}]
lmr_systems:
  - {id: NAME-lmr, agency: NAME, domain: lmr.NAME.example, default_radio_id: 9999, adhoc: true}
  - {id: NAME-iwf, agency: NAME, domain: iwf.NAME.example, link: sip}
areas:
  - {name: NAME-yard, agency: NAME, center: {lat: 48.1, lon: 2.3}, radius_m: 500, desks: ["sip:chief@NAME.example"], talkgroups: {NAME-lmr: 299}}
users:
  - id: "sip:chief@NAME.example"
    agency: NAME
    name: Secret chief of NAME
    rights: &all [alert, cancel_own_alert, cancel_any_alert, start_group_emergency, cancel_group_emergency,
      adhoc_alert, cancel_adhoc_alert, adhoc_participants, dispatch, admin, call_server, provision]
  - id: "sip:officer@NAME.example"
    agency: NAME
    name: Secret officer of NAME
    organization: NAME-force
    rights: [alert, cancel_own_alert, start_group_emergency, adhoc_alert, cancel_adhoc_alert]
    aliases: ["sip:lead@NAME.example"]
    radio_ids: {NAME-lmr: 9001}
  - {id: "sip:partner@NAME.example", agency: NAME, organization: NAME-force, rights: [alert, cancel_own_alert]}
  - {id: "sip:guest@NAME.example", agency: NAME}
  - {id: "sip:1234@lmr.NAME.example", agency: NAME, home: NAME-lmr, radio_ids: {NAME-lmr: 1234}, rights: *all}
  - {id: "sip:1234@iwf.NAME.example", agency: NAME, home: NAME-iwf, radio_ids: {NAME-iwf: 1234}, rights: *all}
groups:
  - id: "sip:patrol@NAME.example"
    agency: NAME
    name: Secret patrol of NAME
    members: ["sip:chief@NAME.example", "sip:officer@NAME.example", "sip:partner@NAME.example", "sip:guest@NAME.example", "sip:1234@lmr.NAME.example"]
    talkgroups: {NAME-lmr: 101}
`

// theYard is where every agency has an area, and its users stand.
var theYard = client.Location{Lat: 48.1, Lon: 2.3}

// An agency is one copy of agencyTemplate, or a name that the directory lacks.
type agency struct {
	t     *testing.T
	stack *stack.Stack
	name  string
	// alerts are those that it has raised, oldest first.
	alerts []client.Alert
}

// newAgencies puts agencies in force, on a stack that the test has to itself.
func newAgencies(t *testing.T, names ...string) (all []*agency) {
	t.Helper()
	s, whole := stacktest.Exclusive(t), stack.Directory{}
	for _, name := range names {
		var part stack.Directory
		if err := yaml.Unmarshal([]byte(strings.ReplaceAll(agencyTemplate, "NAME", name)), &part); err != nil {
			t.Fatal(err)
		}
		for section, entries := range part {
			whole[section] = append(whole[section], entries...)
		}
		all = append(all, &agency{t: t, stack: s, name: name})
	}
	t.Cleanup(func() { s.DropDirectory("agencies") })
	if err := s.SetDirectory(stacktest.Context(t), "agencies", whole); err != nil {
		t.Fatal(err)
	}
	return all
}

func (a *agency) check(err error) {
	a.t.Helper()
	if err != nil {
		a.t.Fatalf("%s: %v", a.name, err)
	}
}

func (a *agency) id(short string) string { return "sip:" + short + "@" + a.name + ".example" }

func (a *agency) user(short string) client.Client {
	a.t.Helper()
	c, err := a.stack.Client(stacktest.Context(a.t), a.id(short))
	a.check(err)
	return c
}

// link connects the agency's adapter link, which accepts all that it is sent and hands it to inbox.
func (a *agency) link(inbox *client.Inbox[client.Frame]) (l *client.Link) {
	a.t.Helper()
	stacktest.Await(a.t, func(ctx context.Context) (err error) { // until the iwf has the directory
		l, err = a.stack.Link(ctx, a.name+"-lmr", func(l *client.Link, f client.Frame) {
			inbox.Add(f)
			_ = l.Answer(a.t.Context(), f, events.Accepted, "") // the test has ended
		})
		return err
	})
	a.t.Cleanup(l.Close)
	return l
}

// watch opens the chief's console, which acknowledges nothing.
func (a *agency) watch() *client.Listener {
	a.t.Helper()
	c := a.user("chief")
	c.Watch = true
	l, err := c.Listen(stacktest.Context(a.t), client.Listen{Silent: true})
	a.check(err)
	a.t.Cleanup(l.Close)
	return l
}

// goOnDuty affiliates the agency's users, and has them report from the yard.
func (a *agency) goOnDuty() {
	ctx := stacktest.Context(a.t)
	for _, name := range []string{"chief", "officer", "partner"} {
		a.check(a.user(name).Affiliate(ctx, a.id("patrol")).Err())
		a.check(a.user(name).Locate(ctx, theYard).Err())
	}
	a.check(a.user("officer").Activate(ctx, a.id("lead")).Err())
}

// pressesOfEveryKind are the bodies of a group, an individual, an ad hoc and an unrouted press.
func (a *agency) pressesOfEveryKind() []client.Press {
	return []client.Press{
		{Group: a.id("patrol"), Location: &theYard}, {To: a.id("partner")},
		{Criteria: map[string]any{"radius_m": 500}, Location: &theYard}, {Group: a.id("nowhere")},
	}
}

// press notes the alert that a press begins, if any.
func (a *agency) press(user string, p client.Press) client.Response {
	ctx := stacktest.Context(a.t)
	r := a.user(user).Raise(ctx, p)
	alert := r.Alert()
	if id := r.Problem().AlertID; id != "" {
		alert = a.user(user).Alert(ctx, id).Alert()
	}
	for _, known := range a.alerts {
		if known.ID == alert.ID {
			return r
		}
	}
	if alert.ID != "" {
		a.alerts = append(a.alerts, alert)
	}
	return r
}

// read is a GET by the chief.
func (a *agency) read(path string) client.Response {
	return a.user("chief").Do(stacktest.Context(a.t), http.MethodGet, path, nil)
}

// logged returns the agency's events in some topics.
func (a *agency) logged(topics ...string) (all []*events.Event) {
	a.t.Helper()
	ctx := stacktest.Context(a.t)
	r, err := events.NewReader(ctx, events.Query{Topics: topics, Agency: a.name}, kgo.SeedBrokers(a.stack.KafkaAddrs...))
	a.check(err)
	defer r.Close()
	for {
		e, err := r.Next(ctx)
		if errors.Is(err, io.EOF) {
			return all
		}
		a.check(err)
		all = append(all, e)
	}
}

var (
	alertIDs = regexp.MustCompile(`\b[0-9a-z]{8}-\d+-[0-9a-z]{10}\b(\.[0-9a-z]{20,})?|\badhoc-[0-9a-z.-]+`)
	instants = regexp.MustCompile(`\d{4}-\d\d-\d\dT[\d:.]+Z`)
)

// comparable takes out of a text what differs between two runs of the same thing: ids, times, and the agency's name.
func (a *agency) comparable(text string) string {
	return strings.ReplaceAll(instants.ReplaceAllString(alertIDs.ReplaceAllString(text, "ID"), "TIME"), a.name, "OWN")
}

// answerText is an HTTP answer, less some members of its body wherever they are.
func answerText(r client.Response, without ...string) string {
	if r.Status == 0 {
		return r.String()
	}
	return fmt.Sprint(r.Status, " ", r.Header.Get("Location"), " ", jsonWithout(r.Body, without...))
}

func jsonWithout(text []byte, names ...string) string {
	var body any
	if json.Unmarshal(text, &body) != nil {
		return string(text)
	}
	var prune func(any)
	prune = func(v any) {
		switch v := v.(type) {
		case map[string]any:
			for _, name := range names {
				delete(v, name)
			}
			for _, member := range v {
				prune(member)
			}
		case []any:
			for _, item := range v {
				prune(item)
			}
		}
	}
	prune(body)
	pruned, _ := json.Marshal(body) // it was JSON a moment ago
	return string(pruned)
}
