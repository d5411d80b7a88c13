package system

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func TestASIPRequestCountsOnlyOnTheFlowThatRegistered(t *testing.T) {
	t.Parallel()
	for _, network := range []string{"udp", "tcp"} {
		w := newSIPWorld(t, stacktest.Shared(t))
		alice := w.phoneOn(w.dial(network, handset.Options{}), "alice", "mcptt").signOn()
		eve := w.phoneOn(w.dial(network, handset.Options{}), "eve", "mcptt").signOn()
		press := alice.Raise(handset.Alert{Target: w.ID("fire")})
		eve.want("404 141 ", press.With("P-Asserted-Identity: <"+alice.PublicID+">", "P-Preferred-Identity: <"+alice.PublicID+">"))
		eve.want("404 141 ", alice.Affiliate(w.ID("fire")))
		eve.want("404 141 ", alice.Subscribe(time.Hour))
		eve.want("200", alice.Register(0)) // which ends nothing of alice's

		// Neither a body nor a public identity says who a user is.
		forged := eve.Affiliate()
		forged.Parts = alice.Affiliate().Parts
		eve.want("403", forged)
		eve.PublicID = alice.PublicID
		eve.signOn()
		eve.want("403 120 ", alice.Raise(handset.Alert{Target: w.ID("fire")}))

		w.wantActive(alice.press("fire"))
	}
}

// TS 24.379 7.3.
func TestSIPSignOnNeedsAGoodTokenAndEndsWithExpiry(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	conn := w.dial("udp", handset.Options{})
	alice := w.phoneOn(conn, "alice", "mcptt")
	isBound := func(outcome string) { t.Helper(); alice.want(outcome, alice.Report(santiago)) }
	good := alice.Token
	for _, alice.Token = range []string{"nonsense", good[:len(good)-8] + "AAAAAAAA", w.Client("nobody").Token} {
		alice.want("403 101 ", alice.Register(time.Hour))
		alice.want("403 101 ", alice.PublishSettings(time.Hour))
	}
	alice.Token = ""
	alice.want("200 not_signed_on", alice.Register(time.Hour))
	alice.want("403 101 ", alice.PublishSettings(time.Hour))
	isBound("404 141 ")

	alice.Token = good
	for _, signOn := range []func(time.Duration) handset.Request{alice.Register, alice.PublishSettings} {
		if got := alice.want("200", signOn(600000*time.Second)).Header("Expires"); got != "3600" {
			t.Errorf("Expires is %q, want the limit", got)
		}
		isBound("200")
		off := signOn(0)
		off.Parts = nil
		alice.want("200", off)
		isBound("404 141 ")
	}

	alice.want("200", alice.Register(time.Second))
	stacktest.Await(t, func(ctx context.Context) error {
		if r, err := alice.Do(ctx, alice.Report(santiago)); r.Status() != 404 {
			return fmt.Errorf("the binding has not expired: %d, %v", r.Status(), err) //nolint:errorlint // may be nil
		}
		return nil
	})
}

func TestAnUnusableContactDoesNotKeepAClientFromItsAlerts(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	for _, contact := range []string{"<sip:broken", "<sip:a b@c>", "<sip:a@b;push=" + strings.Repeat("x", 600) + ">"} {
		bob := w.phoneOn(w.dial("tcp", handset.Options{}), "bob", "mcptt")
		bob.Client = bob.Conn.Addr()
		register := bob.Register(time.Hour)
		register.Headers[0] = "Contact: " + contact
		bob.want("200", register)
		if m := bob.hearsOf(handset.Alerted, w.phone("alice").press("fire")); !strings.HasPrefix(m.Raw, "MESSAGE "+bob.PublicID+" ") {
			t.Errorf("got\n%s", m.Raw)
		}
	}
}

func TestASIPClientNeedsTheScopeOfItsService(t *testing.T) {
	t.Parallel()
	stacktest.NeedReal(t) // a development token has every scope
	w := newSIPWorld(t, stacktest.Shared(t))
	for service, outcome := range map[string]string{"mcptt": "403 101 ", "mcdata": "200"} {
		bob := w.phoneOn(w.dial("tcp", handset.Options{}), "bob", service)
		bob.Token = w.Stack.Provider.Token(bob.ID, map[string]any{"scope": "3gpp:mc:data_service"})
		bob.want(outcome, bob.Register(time.Hour))
	}
}

func TestOneREGISTERSignsOnToSeveralServices(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	conn := w.dial("tcp", handset.Options{})
	bob := w.phoneOn(conn, "bob", "mcptt")
	register := bob.Register(time.Hour)
	register.Parts = append(register.Parts, w.phoneOn(conn, "bob", "mcvideo").Register(time.Hour).Parts...)
	bob.want("200", register)
	w.Raise("alice", "fire")
	for _, service := range []string{"mcptt", "mcvideo"} {
		_, err := conn.Await(stacktest.Context(t), func(m handset.Message) bool { return m.Service() == service })
		w.must(err)
	}
}

// notified waits for the NOTIFY that answers a PUBLISH, or with none for the next, and checks its list.
func (p phone) notified(publish *handset.Request, want ...string) handset.Message {
	p.w.t.Helper()
	m, err := p.Conn.Await(stacktest.Context(p.w.t), func(m handset.Message) bool {
		return m.Kind() == handset.Notify && (publish == nil || strings.Contains(m.Body(), ">"+publish.ID+"<"))
	})
	p.w.must(err)
	var got []string
	for _, id := range m.Listed() {
		got = append(got, p.w.Short(id))
	}
	if slices.Sort(got); !slices.Equal(got, want) {
		p.w.t.Errorf("the NOTIFY lists %q, want %q:\n%s", got, want, m.Raw)
	}
	return m
}

// TS 24.379 9.2.2.2.
func TestAffiliationIsPublishedWholeAndNotified(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t), "users: [{id: bob, max_affiliations: 2, affiliations: []}]")
	bob := w.phone("bob", "fire")
	subscribe := bob.Subscribe(time.Hour)
	_, subscribe.ToTag, _ = strings.Cut(bob.want("200", subscribe).Header("To"), ";tag=")
	if m := bob.notified(nil, "fire"); !strings.Contains(m.Body(), `status="affiliated" expires="`) || !strings.HasPrefix(m.Header("Subscription-State"), "active;expires=") {
		t.Errorf("got\n%s", m.Raw)
	}
	publish := func(outcome string, r handset.Request, want ...string) {
		t.Helper()
		if got := bob.want(outcome, r); got.Header("SIP-ETag") == "" {
			t.Errorf("no entity tag in\n%s", got.Raw)
		}
		bob.notified(&r, want...)
	}
	expiring := func(r handset.Request, expires string) handset.Request {
		r.Headers[len(r.Headers)-1] = "Expires: " + expires
		return r
	}
	publish("200", bob.Affiliate(w.ID("training")), "training")
	publish("200 limit_reached", bob.Affiliate(w.ID("training"), w.ID("fire"), w.ID("mutual-aid")), "fire", "training")
	publish("200 unknown_group", bob.Affiliate(w.ID("nowhere"), w.ID("fire")), "fire")
	if got := bob.want("423", expiring(bob.Affiliate(), "3600")).Header("Min-Expires"); got != "4294967295" {
		t.Errorf("Min-Expires is %q", got)
	}
	publish("200", expiring(bob.Affiliate(w.ID("fire")), "0"))

	w.OK(w.Client("bob").Affiliate(stacktest.Context(t), w.ID("mutual-aid")))
	bob.notified(nil, "mutual-aid")

	subscribe.Seq++
	bob.want("200", expiring(subscribe, "0"))
	if got := bob.notified(nil, "mutual-aid").Header("Subscription-State"); got != "terminated;reason=timeout" {
		t.Errorf("Subscription-State is %q", got)
	}
	subscribe.Seq++
	bob.want("481", subscribe)
}

// TS 24.379 9A.2.2.2.
func TestAliasesArePublishedWholeAndNotified(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t), "users: [{id: alice, aliases: [driver, guard]}]")
	alice := w.phoneOn(w.dial("udp", handset.Options{}), "alice", "mcvideo").signOn()
	alice.want("200", alice.Subscribe(time.Hour))
	alice.notified(nil)
	for _, alias := range []string{"driver", "guard"} {
		publish := alice.Activate(w.ID(alias))
		alice.want("200", publish)
		if m := alice.notified(&publish, alias); !strings.Contains(m.Body(), "urn:3gpp:ns:mcvideoPresInfoFA:1.0") {
			t.Errorf("got\n%s", m.Raw)
		}
	}
	alice.want("403 201 ", alice.Activate(w.ID("chief")))

	fetch := alice.Subscribe(0)
	fetch.Parts = []handset.Part{alice.Info("<anyExt><request-type>functional-alias-status-determination</request-type></anyExt>")}
	alice.want("200", fetch)
	alice.notified(nil, "guard")

	none := alice.Activate()
	alice.want("200", none)
	alice.notified(&none)
}

func TestAClientsListLeavesTheGroupsAndAliasesOfTheAppAndTheProfile(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t), "users: [{id: bob, aliases: [driver, guard]}]")
	bob := w.phone("bob", "fire", "mutual-aid", "training")
	bob.want("200", bob.Activate(w.ID("driver"), w.ID("guard")))
	w.OK(w.Client("bob").Affiliate(stacktest.Context(t), w.ID("mutual-aid")))
	w.OK(w.Client("bob").Activate(stacktest.Context(t), w.ID("guard")))
	bob.want("200", bob.Subscribe(time.Hour))

	noGroups, noAliases := bob.Affiliate(), bob.Activate()
	bob.want("200", noGroups)
	bob.notified(&noGroups, "fire", "mutual-aid")
	bob.want("200", noAliases)
	bob.notified(&noAliases, "guard")
}

func TestAGroupThatTheLimitLeavesOutIsNamed(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t), "users: [{id: bob, max_affiliations: 1, affiliations: [fire, training]}]")
	leftOut := func(group string) string { return "limit_reached " + w.ID(group) }
	bob := w.phoneOn(w.dial("tcp", handset.Options{}), "bob", "mcptt")
	bob.want("200 "+leftOut("training"), bob.Register(time.Hour))
	bob.want("200", bob.Subscribe(time.Hour))
	if m := bob.notified(nil, "fire"); m.Value("note") != leftOut("training") {
		t.Errorf("got\n%s", m.Raw)
	}
	publish := bob.Affiliate(w.ID("nowhere"), w.ID("mutual-aid"))
	bob.want("200 "+leftOut("mutual-aid")+"; unknown_group", publish)
	if m := bob.notified(&publish, "fire"); m.Value("note") != leftOut("mutual-aid") {
		t.Errorf("got\n%s", m.Raw)
	}
}
