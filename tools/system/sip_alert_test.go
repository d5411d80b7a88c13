package system

import (
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

var santiago = handset.Location{Lat: -33.45, Lon: -70.66}

func wantAt(t *testing.T, m handset.Message, want handset.Location) {
	t.Helper()
	if got := m.Location(); got == nil || math.Hypot(got.Lat-want.Lat, got.Lon-want.Lon) > 1e-4 {
		t.Errorf("the location is %v, want %v", got, want)
	}
}

// TS 24.379 12.1.3.1, 12.1.3.2.
func TestASIPAlertAndItsCancelReachEveryServiceAndTransport(t *testing.T) {
	t.Parallel()
	for service, network := range map[string]string{"mcptt": "udp", "mcvideo": "tcp", "mcdata": "tcp"} {
		t.Run(service, func(t *testing.T) {
			t.Parallel()
			w := newSIPWorld(t, stacktest.Shared(t))
			var members []phone
			for service, network := range map[string]string{"mcptt": "tcp", "mcvideo": "udp", "mcdata": "udp"} {
				members = append(members, w.phoneOn(w.dial(network, handset.Options{}), "bob", service).signOn())
			}
			stream := w.Listen(w.Client("dispatch"), client.Listen{})
			alice := w.phoneOn(w.dial(network, handset.Options{}), "alice", service).signOn()
			alice.want("200", alice.Activate(w.ID("driver")))

			id, _ := alice.want("200", alice.Raise(handset.Alert{Target: w.ID("fire"), Alias: w.ID("driver"), Location: &santiago})).AlertID()
			alice.hears(handset.Receipt, "*-request-uri=alice", "alert-ind=true", "alert-ind-rcvd=true", "*-client-id="+alice.Client)
			for _, bob := range members {
				m := w.holds(bob.hearsOf(handset.Alerted, id), "*-request-uri=bob", "*-calling-user-id=alice",
					"*-calling-group-id=fire", "mc-org=City Fire", "functional-alias-URI=driver")
				wantAt(t, m, santiago)
				if m.Service() != bob.Service || !strings.HasSuffix(m.Header("P-Asserted-Service"), "icsi."+bob.Service) ||
					m.Header("Accept-Contact") != "*;+g.3gpp."+bob.Service+";require;explicit" || m.Header("P-Asserted-Identity") == "" {
					t.Errorf("not in the dialect of %s:\n%s", bob.Service, m.Raw)
				}
			}
			if a := w.Receive(stream, "alert", id).Alert(); a.User != alice.ID || a.Location == nil {
				t.Errorf("the stream got %+v", a)
			}
			w.awaitAcknowledged(id, "bob")

			alice.want("200", alice.Cancel(handset.Cancel{Target: w.ID("fire")}))
			alice.hears(handset.Receipt, "alert-ind=false", "alert-ind-rcvd=true", "*-client-id="+alice.Client)
			for _, bob := range members {
				w.holds(bob.hearsOf(handset.AlertCancelled, id), "*-calling-user-id=alice", "originated-by=", "emergency-ind=")
			}
			w.Receive(stream, "alert_cancelled", id)
			if slices.ContainsFunc(alice.Conn.Unread(), func(m handset.Message) bool { return m.Kind() != handset.Receipt }) {
				t.Errorf("the sender heard of her own alert: %v", alice.Conn.Unread())
			}
		})
	}
}

func TestAlertsPassBetweenSIPAndHTTPAndLMR(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	bob := w.phoneOn(w.dial("tcp", handset.Options{}), "bob", "mcvideo").signOn()
	m := bob.hearsOf(handset.Alerted, w.Raise("alice", "fire").ID)
	if !strings.Contains(m.Body(), "<CurrentLocation></CurrentLocation>") {
		t.Errorf("the lack of a location is not told:\n%s", m.Raw)
	}

	var frames client.Inbox[client.Frame]
	link, err := w.Stack.Link(stacktest.Context(t), w.System("county"), func(l *client.Link, f client.Frame) {
		frames.Add(f)
		_ = l.Answer(t.Context(), f, "accepted", "")
	})
	w.must(err)
	defer link.Close()
	for _, kind := range []string{"affiliate", "alert"} {
		_, err = link.Send(stacktest.Context(t), client.Frame{"type": kind, "radio": 1234, "talkgroup": 101})
		w.must(err)
	}
	_, err = bob.Conn.Await(stacktest.Context(t), func(m handset.Message) bool { return m.Caller() == w.ID("1234") })
	w.must(err)
	id := bob.press("fire")
	_, err = frames.Await(stacktest.Context(t), func(f client.Frame) bool { return f.Text("alert_id") == id })
	w.must(err)
}

func TestARefusedSIPAlertGetsItsStatusAndWarningAndReachesNoGroup(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t), `
users: [{id: carol, rights: []}, {id: member}]
groups:
  - {id: template, members: [bob], preconfigured: true}
  - {id: fire, members: [alice, bob, carol, dispatch, member]}
  - {id: training, members: [bob, member]}
  - {id: mutual-aid, members: [bob, member]}`)
	member := w.phone("member", "fire", "training", "mutual-aid")
	for _, c := range []struct{ user, group, outcome, flag string }{
		{"bob", "nowhere", "404 163 ", ""},
		{"carol", "fire", "403 not_authorized", "false"},
		{"bob", "training", "403 alerts_not_allowed", "false"},
		{"alice", "mutual-aid", "403 not_dedicated_group", "false"},
		{"eve", "fire", "403 120 ", "false"},
		{"bob", "template", "403 168 ", "false"},
	} {
		p := w.phone(c.user)
		w.holds(p.want(c.outcome, p.Raise(handset.Alert{Target: w.ID(c.group)})), "alert-ind="+c.flag)
	}
	bob := w.phone("bob")
	for outcome, elements := range map[string]string{
		"403 150 ": "<alert-ind>true</alert-ind><emergency-ind>false</emergency-ind>",
		"403 150":  "<alert-ind>true</alert-ind><alert-ind>false</alert-ind>",
		"403 140 ": `<mcptt-request-uri type="Encrypted"><EncryptedData/></mcptt-request-uri><alert-ind>true</alert-ind>`,
		"400 ":     "",
	} {
		bob.want(outcome, bob.Request("MESSAGE", bob.Info(elements)))
	}
	id := bob.press("fire")
	w.wantActive(id)
	if got, _ := member.next(handset.Alerted).AlertID(); got != id {
		t.Errorf("a member first heard of %s, want %s", got, id)
	}
}

// TS 24.379 12.1.3.2, 12.1.3.3.
func TestEachPartOfASIPCancelIsGrantedOrRefusedOnItsOwn(t *testing.T) {
	t.Parallel()
	both := handset.Cancel{Of: "alice", GroupEmergency: true}
	for name, c := range map[string]struct {
		rights string
		cancel handset.Cancel
		// flags are alert-ind and emergency-ind: in the receipt or the 403, and then to members.
		outcome, flags, toMembers string
	}{
		"both granted":     {"cancel_any_alert, cancel_group_emergency", both, "200", "false false", "false false"},
		"only the alert":   {"cancel_any_alert", both, "200 group_emergency: not_authorized", "false true", "false "},
		"only the state":   {"cancel_group_emergency", both, "200 alert: not_authorized", "true false", " false"},
		"neither":          {"", both, "403", "true true", ""},
		"alert refused":    {"", handset.Cancel{Of: "alice"}, "403", "true ", ""},
		"state alone":      {"cancel_group_emergency", handset.Cancel{GroupEmergency: true, KeepAlert: true}, "200", " false", " false"},
		"state refused":    {"", handset.Cancel{GroupEmergency: true, KeepAlert: true}, "403", " true", ""},
		"nothing of hers":  {"", handset.Cancel{}, "200", "false ", ""},
		"a repeated grant": {"", handset.Cancel{GroupEmergency: true}, "200", "false true", ""},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newSIPWorld(t, stacktest.Shared(t), "users: [{id: carol, rights: ["+c.rights+"]}]")
			flags := func(m handset.Message) string { return m.Value("alert-ind") + " " + m.Value("emergency-ind") }
			bob, carol := w.phone("bob"), w.phoneOn(w.dial("tcp", handset.Options{}), "carol", "mcdata").signOn("fire")
			id := w.Raise("alice", "fire").ID
			w.OK(w.Client("alice").StartEmergency(stacktest.Context(t), w.ID("fire"), ""))
			bob.hears(handset.GroupEmergency, "*-calling-user-id=alice", "*-calling-group-id=fire")

			if c.cancel.Target = w.ID("fire"); c.cancel.Of != "" {
				c.cancel.Of = w.ID(c.cancel.Of)
			}
			told := carol.want(c.outcome, carol.Cancel(c.cancel))
			if told.Status() == 200 {
				told = carol.next(handset.Receipt)
				if (told.Value("emergency-ind-rcvd") == "true") != c.cancel.GroupEmergency || (told.Value("alert-ind-rcvd") == "true") == c.cancel.KeepAlert {
					t.Errorf("the receipt confirms other parts than were asked:\n%s", told.Raw)
				}
			}
			if flags(told) != c.flags {
				t.Errorf("the canceller was told %q, want %q", flags(told), c.flags)
			}

			alertEnds, stateEnds := strings.HasPrefix(c.toMembers, "false"), strings.HasSuffix(c.toMembers, "false")
			if alertEnds {
				w.holds(bob.hearsOf(handset.AlertCancelled, id), "*-calling-user-id=carol", "originated-by=alice")
			} else if stateEnds {
				bob.hears(handset.GroupEmergencyCancelled, "*-calling-user-id=carol")
			}
			ctx, dispatch := stacktest.Context(t), w.Client("dispatch")
			if a, g := dispatch.Alert(ctx, id).Alert(), dispatch.Group(ctx, w.ID("fire")).Group(); (a.State == "cancelled") != alertEnds || g.Emergency == stateEnds {
				t.Errorf("the alert is %s, and the group's emergency is %v", a.State, g.Emergency)
			}
		})
	}
}

func TestMembersHearOfACombinedCancelInOneMessage(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	bob, alice, dispatch := w.phone("bob"), w.phone("alice"), w.phone("dispatch")
	// The two decisions are joined only if they come close together, which a very busy machine may prevent.
	stacktest.Await(t, func(ctx context.Context) error {
		id := alice.press("fire")
		w.OK(w.Client("alice").StartEmergency(ctx, w.ID("fire"), ""))
		bob.next(handset.GroupEmergency)
		dispatch.want("200", dispatch.Cancel(handset.Cancel{Target: w.ID("fire"), Of: alice.ID, GroupEmergency: true}))
		w.holds(alice.hearsOf(handset.AlertCancelled, id), "*-calling-user-id=dispatch", "originated-by=alice")
		if m := bob.hearsOf(handset.AlertCancelled, id); m.Value("emergency-ind") != "false" {
			return fmt.Errorf("the group's state is not in\n%s", m.Raw)
		}
		return nil
	})
}

func TestAnIndividualSIPAlertNamesAUserOrNobody(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t), "users: [{id: carol, emergency_group: fire}]")
	alice, bob, carol, dispatch := w.phone("alice"), w.phone("bob"), w.phone("carol"), w.phone("dispatch")
	for _, c := range []struct {
		from, to      phone
		target, group string
	}{{alice, dispatch, "", ""}, {alice, bob, bob.ID, ""}, {carol, bob, "", "fire"}} {
		id, _ := c.from.want("200", c.from.Raise(handset.Alert{Target: c.target})).AlertID()
		w.holds(c.to.hearsOf(handset.Alerted, id), "*-calling-group-id="+c.group)
		c.from.want("200", c.from.Cancel(handset.Cancel{Target: c.target}))
		if a := w.Client(w.Short(c.from.ID)).Alert(stacktest.Context(t), id).Alert(); a.State != "cancelled" {
			t.Errorf("target %q: the alert is %q", c.target, a.State)
		}
	}
	bob.hears(handset.AlertCancelled, "*-calling-user-id=carol") // and not of alice's, before it
	bob.want("403 no_target", bob.Raise(handset.Alert{}))
}

// TS 24.379 12.1A.
func TestAnAdhocSIPAlertFollowsItsCriteria(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	here := handset.Location{Lat: -54.8, Lon: -68.3} // where no other test has anyone
	bob, carol, eve := w.phoneOn(w.dial("udp", handset.Options{}), "bob", "mcdata").signOn(), w.phone("carol"), w.phone("eve")
	dispatch := w.phone("dispatch")
	bob.want("200", bob.Report(here))

	w.holds(eve.want("403 185 ", eve.Raise(handset.Alert{Criteria: "radius=500", Location: &here})), "adhoc-alert-ind=false")
	dispatch.want("403 187 ", dispatch.Raise(handset.Alert{Criteria: "colour=red"}))
	dispatch.want("403 187 ", dispatch.Raise(handset.Alert{Criteria: "area=atlantis"}))

	answer := dispatch.want("200 criterion_ignored=colour", dispatch.Raise(handset.Alert{Criteria: "radius=500,colour=red," + eve.ID, Location: &here}))
	id, _ := answer.AlertID()
	group := "*-calling-group-id=" + answer.Group()
	receipt := dispatch.hears(handset.Receipt, "adhoc-alert-ind=true", "adhoc-alert-ind-rcvd=true", group)
	if _, list, _ := strings.Cut(receipt.Body(), "<adhoc-alert-participant-list>"); !strings.Contains(list, eve.ID) {
		t.Errorf("the receipt lists no participants:\n%s", receipt.Raw)
	}
	w.holds(bob.hearsOf(handset.Alerted, id), "adhoc-alert-ind=true", "alert-ind=", "uri-entry=", group)

	carol.want("200", carol.Report(here))
	carol.hearsOf(handset.Alerted, id)
	bob.want("200", bob.Report(santiago))
	w.holds(bob.hearsOf(handset.AlertCancelled, id), "adhoc-alert-ind=false", group)

	cancel := handset.Cancel{Target: answer.Group(), Adhoc: true}
	w.holds(carol.want("403", carol.Cancel(cancel)), "adhoc-alert-ind=true")
	dispatch.want("200", dispatch.Cancel(cancel))
	dispatch.hears(handset.Receipt, "adhoc-alert-ind=false", "adhoc-alert-ind-rcvd=true", group)
	carol.hearsOf(handset.AlertCancelled, id)
	eve.hearsOf(handset.AlertCancelled, id)
}

// TS 23.280 10.10.1.2.1 step 6.
func TestASIPAlertWithoutAGoodLocationGetsTheLastReported(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	alice, bob := w.phone("alice"), w.phone("bob")
	report := alice.Report(santiago)
	alice.want("200", report)
	stacktest.Await(t, func(ctx context.Context) error {
		if r := w.Client("alice").Do(ctx, "GET", "/v1/me", nil); !strings.Contains(string(r.Body), `"lat"`) {
			return fmt.Errorf("no location yet: %v", r)
		}
		return nil
	})
	broken := handset.Part{Type: report.Parts[0].Type, Content: "<location-info><Rep\x00"}
	alice.want("400 ", alice.Request("MESSAGE", broken))

	press := alice.Raise(handset.Alert{Target: w.ID("fire"), Alias: w.ID("driver")})
	press.Parts = append(press.Parts, broken)
	alice.want("200 location_invalid functional_alias_inactive", press)
	wantAt(t, bob.hears(handset.Alerted, "functional-alias-URI="), santiago)
}

func TestASIPAlertIsOneTrace(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	alice, bob := w.phone("alice"), w.phone("bob")
	traceparent := alice.want("200", alice.Raise(handset.Alert{Target: w.ID("fire")})).Header("traceparent")
	bob.next(handset.Alerted)
	stacktest.Await(t, func(context.Context) error {
		spans := stacktest.Collector().Trace(strings.Split(traceparent+"-", "-")[1])
		if text := fmt.Sprint(spans); !strings.Contains(text, "SIP MESSAGE") || !strings.Contains(text, "acknowledge alert") {
			return fmt.Errorf("the trace does not run from the request to the acknowledgement: %v", spans)
		}
		return stack.Connected(spans)
	})
}
