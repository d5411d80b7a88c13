package system

import (
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// testThirdPartyRegistrations needs a stack that trusts loopback, and sends to proxy.
func testThirdPartyRegistrations(t *testing.T, s *stack.Stack, proxy string) {
	t.Run("every associated identity is the user's", func(t *testing.T) {
		c := newIMSCore(newSIPWorld(t, s), proxy)
		alert := c.Raise("alice", "fire").ID
		for number, name := range map[string]string{"+15550101": "dispatch", "+15550102": "bob"} {
			p := c.phoneOn(c.out, name, "mcptt")
			sim, public := p.PublicID, strings.Replace(p.PublicID, name, number, 1)
			own := p.Register(time.Hour).With("P-Associated-URI: <tel:+15550199>")
			answer := "P-Associated-URI: <" + public + ">, <tel:" + number + ">\r\n"
			if name == "dispatch" {
				p.want("200", c.enclose(p, own, time.Hour, answer))
			} else {
				p.want("200", c.enclose(p, bare(own), time.Hour, answer))
				p.want("200", p.PublishSettings(time.Hour).With("P-Asserted-Identity: <"+public+">"))
			}
			for id, outcome := range map[string]string{sim: "200", public: "200", "tel:+1-555-" + number[5:]: "200", "tel:+15550199": "404 141 "} {
				p.want(outcome, p.Report(santiago).With("P-Asserted-Identity: <"+id+">"))
			}

			// The core bars the identity that registered, since it did not list it.
			p.PublicID = public
			if m := c.towards(p).hearsOf(handset.Alerted, alert); !strings.HasPrefix(m.Raw, "MESSAGE "+public+" ") {
				t.Errorf("got\n%s", m.Raw)
			}
			p.PublicID = sim
			p.want("200", c.enclose(p, bare(p.Register(0)), 0, ""))
			p.want("404 141 ", p.Report(santiago).With("P-Asserted-Identity: <"+public+">"))
		}
	})

	t.Run("one device's leaving ends only its binding", func(t *testing.T) {
		c := newIMSCore(newSIPWorld(t, s), proxy)
		radio, tablet := c.phoneOn(c.out, "bob", "mcptt"), c.phoneOn(c.out, "bob", "mcptt")
		tablet.Client = "urn:tablet"
		registration := func(p phone, lifetime string) handset.Request {
			return withContacts(p.Register(0), "<sip:"+p.Client[4:8]+"@192.0.2.1>;expires="+lifetime)
		}
		for name, leave := range map[string]func(tag string) handset.Request{
			"Expires is the device's": func(string) handset.Request { return c.enclose(tablet, bare(registration(tablet, "0")), 0, "") },
			"Expires is the others'":  func(string) handset.Request { return c.enclose(tablet, bare(registration(tablet, "0")), time.Hour, "") },
			"it removes its settings": func(tag string) handset.Request {
				return asserted(tablet, bare(tablet.PublishSettings(0))).With("SIP-If-Match: " + tag)
			},
		} {
			t.Log(name)
			for _, p := range []phone{radio, tablet} {
				p.want("200", c.enclose(p, registration(p, "600"), time.Hour, ""))
			}
			tag := tablet.want("200", asserted(tablet, tablet.PublishSettings(time.Hour))).Header("SIP-ETag")
			c.wantServedBy(tablet, c.towards(tablet), tablet.Client)
			tablet.want("200", leave(tag))
			c.wantServedBy(tablet, c.towards(tablet), radio.Client)
		}
		radio.want("200", c.enclose(radio, withContacts(bare(radio.Register(0)), "*").With("Expires: 0"), 0, ""))
		radio.want("404 141 ", asserted(radio, radio.Report(santiago)))
	})

	t.Run("a token that makes no binding gets no 200", func(t *testing.T) {
		c := newIMSCore(newSIPWorld(t, s), proxy)
		bob := c.phoneOn(c.out, "bob", "mcptt")
		for outcome, changes := range map[string][]string{
			"400 message/sip": {"REGISTER sip:mcx.example SIP/2.0", "REGISTER"},
			"403 101 ":        {"vnd.3gpp.mcptt-info+xml", "xml"},
		} {
			r := c.enclose(bob, bob.Register(time.Hour), time.Hour, "")
			r.Parts[0].Content = rewriteSIP(r.Parts[0].Content, changes...)
			bob.want(outcome, r)
		}
		beside := c.enclose(bob, bare(bob.Register(time.Hour)), time.Hour, "")
		beside.Parts = append(beside.Parts, bob.Register(time.Hour).Parts...)
		bob.want("200", beside)
		bob.want("200", asserted(bob, bob.Report(santiago)))
	})

	t.Run("a subscription is renewed at any gateway", func(t *testing.T) {
		c := newIMSCore(newSIPWorld(t, s), proxy)
		bob := c.register("bob")
		watch := bob.watch(asserted(bob, bob.Subscribe(time.Hour)), c.towards(bob))
		watch.until("active")
		c.atLastGateway()
		elsewhere := c.phoneOn(c.dial("tcp", handset.Options{}), "bob", "mcptt")
		elsewhere.want("200", watch.renewal("600"))
		watch.until("active")
		elsewhere.want("200", watch.renewal("0"))
		watch.until("reason=timeout")
	})
}

// enclose returns a core's REGISTER that holds a device's own, and the core's answer with some header lines.
func (c imsCore) enclose(p phone, own handset.Request, lifetime time.Duration, answer string) handset.Request {
	r := p.Register(lifetime)
	r.From, r.Headers[0] = "sip:scscf.ims.example", "Contact: <sip:scscf.ims.example>"
	r.Parts = []handset.Part{
		{Type: "message/sip", Content: c.out.Text(own)},
		{Type: "message/sip", Content: "SIP/2.0 200 OK\r\n" + answer + "Content-Length: 0\r\n\r\n"},
	}
	return r
}

// wantServedBy checks which of a user's bindings takes a device's request: its own, or else another's. The receipt tells.
func (w *sipWorld) wantServedBy(device, receiver phone, client string) {
	w.t.Helper()
	device.want("200", asserted(device, device.Cancel(handset.Cancel{Target: w.ID("fire")})))
	if got := receiver.next(handset.Receipt).Value("*-client-id"); got != client {
		w.t.Errorf("the binding of %s took the request, want that of %s", got, client)
	}
}

// playDevicesThroughKamailio has one of a user's two devices leave.
func playDevicesThroughKamailio(w *sipWorld) {
	radio, tablet := w.phoneOn(w.dial("udp", handset.Options{}), "bob", "mcptt"), w.phoneOn(w.dial("udp", handset.Options{}), "bob", "mcptt")
	tablet.Client = "urn:tablet"
	radio.signOn()
	tablet.signOn()
	tablet.want("200", bare(tablet.Register(0)))
	w.wantServedBy(tablet, radio, radio.Client)
	radio.want("200", bare(radio.Register(0)))
	radio.wantUnbound()
}
