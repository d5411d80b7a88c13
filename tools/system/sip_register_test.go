package system

import (
	"context"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// bare returns a request without its body, as a stock stack sends a REGISTER or a refresh.
func bare(r handset.Request) handset.Request {
	r.Parts = nil
	return r
}

// withContacts returns a REGISTER that has these Contact lines, and no Expires.
func withContacts(r handset.Request, contacts ...string) handset.Request {
	r.Headers = nil
	for _, c := range contacts {
		r.Headers = append(r.Headers, "Contact: "+c)
	}
	return r
}

func (p phone) wantBound()   { p.w.t.Helper(); p.want("200", p.Report(santiago)) }
func (p phone) wantUnbound() { p.w.t.Helper(); p.want("404 141 ", p.Report(santiago)) }

// shortToken returns a user's token that expires after a time.
func (w *sipWorld) shortToken(name string, lifetime time.Duration) string {
	if p := w.Stack.Provider; p != nil {
		return p.Token(w.ID(name), map[string]any{"exp": time.Now().Add(lifetime).Unix()})
	}
	token, err := w.Stack.Tocsin(stacktest.Context(w.t), "token", "--data", w.Stack.Node(stack.Dev).Data, "--ttl", lifetime.String(), w.ID(name))
	w.must(err)
	return strings.TrimSpace(token)
}

// atLastGateway has later handsets connect to another gateway, if the stack has one.
func (w *sipWorld) atLastGateway() {
	all := w.Stack.Replicas(events.GatewayService)
	w.addr = all[len(all)-1].SIP
}

// TS 24.379 7.1.
func TestAREGISTERWithoutATokenGivesNoServiceUntilAPUBLISHFollows(t *testing.T) {
	t.Parallel()
	for _, network := range []string{"udp", "tcp"} {
		w := newSIPWorld(t, stacktest.Shared(t))
		bob := w.phoneOn(w.dial(network, handset.Options{}), "bob", "mcptt")
		registration := bare(bob.Register(time.Hour))
		if m := bob.want("200 not_signed_on", registration); !strings.HasSuffix(m.Header("Contact"), ">;expires=3600") {
			t.Errorf("got\n%s", m.Raw)
		}
		bob.wantUnbound()
		bob.want("200", bob.PublishSettings(time.Hour))
		if m := bob.want("200", registration.Next()); m.Warning() != "" {
			t.Errorf("the refresh got\n%s", m.Raw)
		}

		// Another flow can say all that bob's did, and changes nothing of his.
		eve := w.phoneOn(w.dial(network, handset.Options{}), "eve", "mcptt")
		leave := withContacts(registration.Next().Next(), "*").With("Expires: 0")
		eve.want("200 not_signed_on", registration.Next())
		eve.want("404 141 ", bob.Report(santiago))
		eve.want("200", leave)
		if m := bob.hearsOf(handset.Alerted, w.Raise("alice", "fire").ID); !strings.HasPrefix(m.Raw, "MESSAGE sip:handset@"+bob.Conn.Addr()) {
			t.Errorf("not addressed to the contact that registered:\n%s", m.Raw)
		}
		bob.want("200", leave)
		bob.wantUnbound()
	}
}

func TestAConnectionThatOnlySentAREGISTERWithoutATokenMakesWay(t *testing.T) {
	stacktest.NeedEmbedded(t)
	w := newSIPWorld(t, reconfigured(t, events.GatewayService, "TOCSIN_SIP_MAX_CONNECTIONS=2"))
	bob := w.phone("bob")
	eve := w.phoneOn(w.dial("tcp", handset.Options{}), "eve", "mcptt")
	eve.want("200 not_signed_on", bare(eve.Register(time.Hour)))
	bob.hearsOf(handset.Alerted, w.phone("alice").press("fire"))
	select {
	case <-eve.Conn.Done():
	case <-stacktest.Context(t).Done():
		t.Error("the stranger's connection stayed open")
	}
}

func TestARefreshWithoutABodyKeepsABindingWhileItsTokenLasts(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	const lifetime = 15 * time.Second
	bob, carol := w.phoneOn(w.dial("tcp", handset.Options{}), "bob", "mcptt"), w.phoneOn(w.dial("udp", handset.Options{}), "carol", "mcptt")
	fresh := carol.Token

	bob.Token = w.shortToken("bob", lifetime)
	bobs := bob.Register(time.Minute)
	bob.want("200", bobs)
	bobs = withContacts(bare(bobs.Next()), strings.TrimPrefix(bobs.Headers[0], "Contact: ")+";expires=3000")
	bob.want("200", bobs)
	if m := bob.want("200", withContacts(bobs.Next())); !strings.Contains(m.Header("Contact"), ";expires=29") && !strings.Contains(m.Header("Contact"), ";expires=3000") {
		t.Errorf("the refresh did not prolong the binding:\n%s", m.Raw)
	}

	carol.Token = w.shortToken("carol", lifetime)
	carols := bare(carol.Register(time.Hour))
	carol.want("200", carols)
	settings := carol.PublishSettings(time.Hour)
	settings = bare(settings).With("SIP-If-Match: " + carol.want("200", settings).Header("SIP-ETag")).Next()
	carol.want("200", settings)

	for p, refresh := range map[phone]handset.Request{bob: bobs.Next(), carol: carols} {
		stacktest.Await(t, func(ctx context.Context) error {
			refresh = refresh.Next()
			if m, err := p.Do(ctx, refresh); m.Status() != 403 {
				time.Sleep(time.Second / 2)                                         // to stay within the rate limit
				return fmt.Errorf("%s's refresh got %d, %v", p.ID, m.Status(), err) //nolint:errorlint // may be nil
			}
			return nil
		})
		p.wantBound() // for as long as was granted
	}
	carol.want("412", settings.Next())

	// A restart's first REGISTER is no refresh. A refresh whose binding is lost is no first REGISTER.
	carol.Token = fresh
	carol.want("200 not_signed_on", bare(carol.Register(time.Hour)))
	carol.want("200", carol.PublishSettings(time.Hour))
	w.phoneOn(w.dial("tcp", handset.Options{}), "bob", "mcptt").want("403 101 ", bobs.Next())
}

// RFC 3261 10.3.
func TestEachContactOfAREGISTERCountsByItself(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	bob := w.phoneOn(w.dial("udp", handset.Options{}), "bob", "mcptt")
	r := bob.Register(time.Hour)
	register := func(want string, contacts ...string) {
		t.Helper()
		r = withContacts(r.Next(), contacts...)
		var got []string
		for line := range strings.Lines(bob.want("200", r).Raw) {
			if value, ok := strings.CutPrefix(line, "Contact: <"); ok {
				got = append(got, value[:strings.Index(value, "@")])
			}
		}
		if strings.Join(got, " ") != want {
			t.Errorf("after %q the contacts are %q, want %q", contacts, got, want)
		}
	}
	register("sip:a", "<sip:old@192.0.2.1>;expires=0", `"Bob, \"B\"" <sip:a@[2001:db8::1]:5070;ob> ; +g.3gpp.icsi-ref="x,y;expires=0" ; EXPIRES = 120`)
	register("sip:a", "<sip:old@192.0.2.1>;expires=0") // with a token, which a sign-off may have too
	r = bare(r)
	register("sip:b sip:a", "sip:b@192.0.2.2;expires=600, <sip:a@[2001:db8::1]:5070;transport=tcp>;expires=0")
	register("sip:a", "<sip:b@192.0.2.2>;expires=0")
	if m := bob.hearsOf(handset.Alerted, w.Raise("alice", "fire").ID); !strings.HasPrefix(m.Raw, "MESSAGE sip:a@[2001:db8::1]:5070;ob ") {
		t.Errorf("got\n%s", m.Raw)
	}
	r = r.Next()
	bob.want("400", withContacts(r, "*").With("Expires: 60"))
	register("", `<SIP:%61@[2001:DB8:0::1]:5070>;expires="0"`)
	bob.wantUnbound()
}

func TestASignOffOnAnOldConnectionLeavesTheBindingOnTheNewOne(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	old, current := w.phone("bob"), w.phone("bob")
	old.want("200", bare(old.Register(0)))
	old.wantUnbound()
	current.hearsOf(handset.Alerted, w.Raise("alice", "fire").ID)
}

func TestASignOnWithATokenGets200OnlyWithABinding(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	for name, c := range map[string]struct {
		outcome string
		changes []string
	}{
		"space in the media type": {"200", []string{"application/vnd", "Application / VND", "+xml\r\n", "+xml ; charset = \"UTF\\-8\"\r\n"}},
		"an escaped identity":     {"200", []string{"To: <sip:bob@", "t :  Bob  <SIP:%62ob@"}},
		"a malformed Expires":     {"200", []string{"Expires: 3600", "Expires: soon"}},
		"an unknown media type":   {"403 101 ", []string{"vnd.3gpp.mcptt-info+xml", "xml"}},
		"no media type":           {"403 101 ", []string{"Content-Type:", "X-Type:"}},
		"a misnamed element":      {"403 101 ", []string{"mcptt-access-token", "x-access-token"}},
		"a token in a header":     {"403 101 ", []string{"mcptt-access-token", "x", "Expires:", "Authorization: Bearer abc\r\nExpires:"}},
		"a body of another kind":  {"415", []string{"mcptt-access-token", "x", "vnd.3gpp.mcptt-info+xml", "json"}},
	} {
		t.Log(name)
		bob := w.phoneOn(w.dial("tcp", handset.Options{}), "bob", "mcptt")
		bob.wantText(c.outcome, rewriteSIP(bob.Conn.Text(bob.Register(time.Hour)), c.changes...))
		if c.outcome == "200" {
			bob.wantBound()
		} else {
			bob.wantUnbound()
		}
	}
}

// RFC 3261 18.1.1. All of this test's sockets have one IP address, as behind one NAT.
func TestALargeAlertOfAUDPClientIsHeardOverTCPAndNothingElseIs(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	alice, bob := w.phoneOn(w.dial("udp", handset.Options{}), "alice", "mcptt").signOn(), w.phone("bob")
	fire := handset.Alert{Target: w.ID("fire"), Location: &santiago}
	w.atLastGateway()
	large := phone{w.dial("tcp", handset.Options{}).Handset(alice.User), w}

	for _, guess := range []string{"urn:handset:another", alice.PublicID, ""} {
		neighbour := phone{w.dial("tcp", handset.Options{}).Handset(alice.User), w}
		neighbour.Client = guess
		neighbour.want("404 141 ", neighbour.Raise(fire))
	}
	if got := exchangeFrom(w, "127.0.0.2:0", large.Conn.Text(large.Raise(fire))); got != "" && !strings.HasPrefix(got, "SIP/2.0 404") {
		t.Errorf("from another address: %s", got)
	}
	w.wantActive()

	id, _ := large.want("200", large.Raise(fire)).AlertID()
	wantAt(t, w.holds(bob.hearsOf(handset.Alerted, id), "*-calling-user-id=alice"), santiago)
	if stacktest.Real() {
		large.hearsOf(handset.Receipt, id) // alice's socket lets in nothing from this gateway
	} else {
		alice.hearsOf(handset.Receipt, id)
	}

	cancel := handset.Cancel{Target: w.ID("fire")}
	for _, r := range []handset.Request{large.Cancel(cancel), large.Affiliate(), large.Subscribe(time.Hour), large.Report(santiago)} {
		large.want("404 141 ", r)
	}
	large.want("200", bare(large.Register(0)))
	// A NAT can give a neighbour the TCP port that has the number of alice's UDP port.
	if got := exchangeFrom(w, alice.Conn.Addr(), large.Conn.Text(large.Cancel(cancel))); got != "" && !strings.HasPrefix(got, "SIP/2.0 404") {
		t.Errorf("from the same port: %s", got)
	}
	w.wantActive(id)
	alice.want("200", alice.Cancel(cancel))

	// New criteria would give an all-clear to those of the old ones, so they make a further alert.
	first := large.want("200", large.Raise(handset.Alert{Criteria: w.ID("bob")}))
	if second := large.want("200", large.Raise(handset.Alert{Target: first.Group(), Criteria: w.ID("carol"), ReplaceCriteria: true})); second.Group() == first.Group() {
		t.Errorf("the criteria were replaced:\n%s", second.Raw)
	}
}

// exchangeFrom sends a request by TCP from a local address, and returns the start of the answer, or "" if that address is not to be had.
func exchangeFrom(w *sipWorld, local, text string) string {
	w.t.Helper()
	from, err := net.ResolveTCPAddr("tcp", local)
	w.must(err)
	conn, err := (&net.Dialer{LocalAddr: from}).DialContext(stacktest.Context(w.t), "tcp", w.addr)
	if err != nil {
		w.t.Logf("cannot send from %s: %v", local, err)
		return ""
	}
	defer conn.Close()
	w.must(conn.SetDeadline(time.Now().Add(stacktest.Timeout)))
	_, err = conn.Write([]byte(text))
	w.must(err)
	answer := make([]byte, 1000)
	n, err := conn.Read(answer)
	w.must(err)
	return string(answer[:n])
}

func TestASignOnThatIsTooLargeForUDPBindsTheAddressInItsContact(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	bob, neighbour := w.phoneOn(w.dial("udp", handset.Options{}), "bob", "mcptt"), w.phoneOn(w.dial("udp", handset.Options{}), "bob", "mcptt")
	bob.want("200", bare(bob.Register(time.Hour)))
	neighbour.want("200", bare(neighbour.Register(time.Hour)))
	large := w.phoneOn(w.dial("tcp", handset.Options{}), "bob", "mcptt")
	large.want("200", large.PublishSettings(time.Hour).With("Contact: <sip:bob@"+bob.Conn.Addr()+">"))
	large.Conn.Close()
	bob.hearsOf(handset.Alerted, w.Raise("alice", "fire").ID)
	bob.wantBound()
	neighbour.wantUnbound()
}

func TestAnOrdinaryPresenceDocumentChangesNoGroup(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t), "users: [{id: bob, affiliations: []}]")
	bob := w.phone("bob", "training")
	publish := func(expires string, parts ...handset.Part) handset.Request {
		return bob.Request("PUBLISH", parts...).With("Event: Presence ; id=1", "Expires: "+expires)
	}
	online := handset.Part{Type: "application/pidf+xml", Content: `<presence xmlns="urn:ietf:params:xml:ns:pidf" entity="` + bob.PublicID +
		`"><tuple id="t"><status><basic>open</basic></status></tuple></presence>`}
	for _, expires := range []string{"600", "4294967295", "0"} {
		tag := bob.want("200", publish(expires, online)).Header("SIP-ETag")
		bob.want("200", publish(expires).With("SIP-If-Match: "+tag))
		bob.want("200", publish(expires, handset.Part{Type: "application/xpidf+xml", Content: "<presence/>"}))
	}
	bob.want("200", bob.Subscribe(time.Hour))
	bob.notified(nil, "training")

	tag := bob.want("200", bob.Affiliate(w.ID("training"))).Header("SIP-ETag")
	bob.notified(nil, "training")
	bob.want("200", publish("0").With("SIP-If-Match: "+tag))
	bob.notified(nil)
}
