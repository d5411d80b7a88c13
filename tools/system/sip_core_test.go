package system

import (
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// This stack takes all of loopback for the core, and so cannot be the shared one.
func TestSIPThroughATrustedCore(t *testing.T) {
	stacktest.ParallelIfEmbedded(t)
	proxy := stack.FreeAddr()
	flags := []string{"--sip-trusted-core", "127.0.0.0/8", "--sip-outbound-proxy", "sip:" + proxy + ";transport=tcp"}
	s := stacktest.New(t, stack.Config{
		Gateways: 2, Partitions: 4, Args: map[string][]string{stack.Dev: flags, events.GatewayService: flags},
		Services: []string{events.AlertService, events.AffiliationService, events.GatewayService},
	})

	t.Run("SIPp through Kamailio", func(t *testing.T) {
		w := newSIPWorld(t, s)
		config, err := filepath.Abs(filepath.Join("testdata", "sip", "kamailio.cfg"))
		w.must(err)
		kamailio := &stack.Process{
			Name: "kamailio", Log: filepath.Join(s.Dir, "kamailio.log"), Ready: stack.Listening(proxy),
			Command: []string{stacktest.Need(t, "kamailio"), "-DD", "-E", "-f", config, "-Y", t.TempDir(),
				"-l", "udp:" + proxy, "-l", "tcp:" + proxy, "-A", `TOCSIN="sip:` + w.addr + `;transport=tcp"`},
		}
		w.must(kamailio.Start(stacktest.Context(t)))
		defer kamailio.Kill()
		w.addr = proxy
		playSIPp(w)
		playDevicesThroughKamailio(w)
	})

	testThirdPartyRegistrations(t, s, proxy)

	t.Run("the core says who speaks, and is the way to them", func(t *testing.T) {
		c := newIMSCore(newSIPWorld(t, s), proxy)
		alice, bob := c.register("alice"), c.register("bob")
		press := alice.Raise(handset.Alert{Target: c.ID("fire")})
		alice.want("404 141 ", press)
		alice.want("404 141 ", press.With("P-Asserted-Identity: <sip:stranger@ims.example>"))

		// Any gateway takes any user's request, and From is of no account.
		c.addr = s.Replicas(events.GatewayService)[len(s.GatewayURLs())-1].SIP
		elsewhere := c.phoneOn(c.dial("udp", handset.Options{}), "alice", "mcptt")
		press.From = "sip:anonymous@anonymous.invalid"
		id, _ := elsewhere.want("200", press.With(`P-Asserted-Identity: <tel:+15550100>, "Alice" <`+alice.PublicID+">")).AlertID()
		m := c.holds(c.towards(bob).hearsOf(handset.Alerted, id), "*-calling-user-id=alice")
		if !strings.HasPrefix(m.Raw, "MESSAGE "+bob.PublicID+" ") || m.Header("Route") != "<sip:"+proxy+";transport=tcp;lr>" {
			t.Errorf("not addressed to the public identity, by way of the proxy:\n%s", m.Raw)
		}
		c.towards(alice).hearsOf(handset.Receipt, id)

		// The core's own REGISTER has no token, whether it renews or ends.
		for _, step := range []struct {
			lifetime time.Duration
			then     string
		}{{time.Hour, "200"}, {0, "404 141 "}} {
			bob.want("200", bare(bob.Register(step.lifetime)))
			bob.want(step.then, asserted(bob, bob.Report(santiago)))
		}
		bob.want("200", asserted(bob, bob.PublishSettings(time.Hour)))
		bob.want("200", asserted(bob, bob.Report(santiago)))
	})

	t.Run("a handset that registers anew is told again", func(t *testing.T) {
		c := newIMSCore(newSIPWorld(t, s), proxy)
		bob := c.phoneOn(c.out, "bob", "mcptt")
		registration := bob.Register(600000 * time.Second)
		c.forward(bob, registration)
		first := c.Raise("alice", "fire").ID
		c.towards(bob).hearsOf(handset.Alerted, first)
		c.awaitAcknowledged(first, "bob")

		c.forward(bob, registration.Next()) // in a third-party REGISTER with another Call-ID
		c.towards(bob).hearsOf(handset.Alerted, c.Raise("carol", "fire").ID)
		c.towards(bob).wantNoMore(handset.Alerted, first)

		c.towards(c.register("bob")).hearsOf(handset.Alerted, first)
	})

	t.Run("a successor delivers for a dead gateway", func(t *testing.T) {
		names, change := withCrew(16) // enough for each gateway to own some
		c := newIMSCore(newSIPWorld(t, s, change), proxy)
		var crew []phone
		for _, name := range names {
			p := c.register(name)
			p.want("200", asserted(p, p.Affiliate(c.ID("fire"))))
			crew = append(crew, c.towards(p))
		}
		subscriber := c.phoneOn(c.out, names[0], "mcptt")
		watch := subscriber.watch(asserted(subscriber, subscriber.Subscribe(time.Hour)), crew[0])
		watch.until("active")
		urls := s.GatewayURLs()
		alice := c.Client("alice").WithURL(urls[len(urls)-1])
		if s.Gateway().Kill(); !stacktest.Real() {
			c.must(s.Gateway().Start(stacktest.Context(t)))
		}
		id := c.OK(alice.Raise(stacktest.Context(t), client.Press{})).Alert().ID
		for _, p := range crew {
			p.hearsOf(handset.Alerted, id)
		}
		watch.until(c.ID("fire"))
	})
}

// imsCore plays a core: one connection to the gateway for all its users, and a listener as the outbound proxy.
type imsCore struct {
	*sipWorld
	out, in *handset.Conn
}

func newIMSCore(w *sipWorld, proxy string) imsCore {
	in, err := handset.Listen(proxy, w.observed(handset.Options{}))
	w.must(err)
	w.t.Cleanup(in.Close)
	return imsCore{w, w.dial("tcp", handset.Options{}), in}
}

// register signs a user on through the core.
func (c imsCore) register(name string) phone {
	c.t.Helper()
	p := c.phoneOn(c.out, name, "mcptt")
	c.forward(p, p.Register(600000*time.Second))
	return p
}

// forward sends a third-party REGISTER, which encloses the user's own and the core's answer to it.
func (c imsCore) forward(p phone, own handset.Request) {
	c.t.Helper()
	if got := p.want("200", c.enclose(p, own, 600000*time.Second, "")).Header("Expires"); got != "600000" {
		c.t.Errorf("Expires is %q", got)
	}
}

// towards returns the user as the outbound proxy sees them.
func (c imsCore) towards(p phone) phone { return phone{c.in.Handset(p.User), c.sipWorld} }

func asserted(p phone, r handset.Request) handset.Request {
	return r.With("P-Asserted-Identity: <" + p.PublicID + ">")
}

func TestSIPOverTLSToTheServersOwnAddress(t *testing.T) {
	stacktest.ParallelIfEmbedded(t)
	https := httptest.NewTLSServer(nil) // for its certificate, which is good for loopback
	https.Close()
	key, err := x509.MarshalPKCS8PrivateKey(https.TLS.Certificates[0].PrivateKey)
	if err != nil {
		t.Fatal(err)
	}
	file, secureAddr := filepath.Join(t.TempDir(), "tls.pem"), stack.FreeAddr()
	w := newSIPWorld(t, stacktest.Shared(t))
	w.must(os.WriteFile(file, append(
		pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: https.Certificate().Raw}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})...), 0o600))
	flags := []string{"--sip-tls", secureAddr, "--tls-cert", file, "--tls-key", file, "--sip-uri", "sip:mcptt-pf@MCX.example"}

	// One more process, since a certificate would secure the shared stack's HTTP too.
	token := func(id string) (string, error) { return w.Stack.Token(t.Context(), id) }
	var process *stack.Process
	if stacktest.Real() {
		process = w.Stack.NewNode("gateway-tls", events.GatewayService, "primary").Process
	} else {
		data, ops := t.TempDir(), stack.FreeAddr()
		process = &stack.Process{
			Name: "dev-tls", Log: filepath.Join(w.Stack.Dir, "dev-tls.log"), Ready: stack.Serving("http://" + ops + "/readyz"),
			Command: []string{w.Stack.Config.Binary, "dev", "--data", data, "--directory", w.Stack.DirectoryFile(),
				"--ops", ops, "--http", "127.0.0.1:0", "--lmr", "127.0.0.1:0", "--sip", ""},
		}
		token = func(id string) (string, error) { return w.Stack.Tocsin(t.Context(), "token", "--data", data, id) }
	}
	process.Command = append(process.Command, flags...)
	w.must(process.Start(stacktest.Context(t)))
	defer process.Stop(stacktest.Context(t)) //nolint:errcheck // It is killed if it does not stop.

	trust := &tls.Config{RootCAs: x509.NewCertPool()}
	trust.RootCAs.AddCert(https.Certificate())
	w.addr = secureAddr
	signOn := func(name string) phone {
		p := w.phoneOn(w.dial("tls", handset.Options{TLS: trust}), name, "mcptt")
		p.Token, err = token(p.ID)
		w.must(err)
		return p.signOn()
	}
	alice, bob := signOn("alice"), signOn("bob")
	astray := alice.Raise(handset.Alert{Target: w.ID("fire")})
	astray.URI = "sip:voicemail@mcx.example"
	unrouted, _ := alice.want("404 the Request-URI is not one of this server's; unrouted", astray).AlertID()
	signOn("dispatch").hearsOf(handset.Alerted, unrouted)
	cancel := alice.Cancel(handset.Cancel{Target: w.ID("fire")})
	cancel.URI = astray.URI
	alice.want("200", cancel)
	m := bob.hearsOf(handset.Alerted, alice.press("fire"))
	if !strings.HasPrefix(m.Header("Via"), "SIP/2.0/TLS ") || m.Header("P-Asserted-Identity") != "<sip:mcptt-pf@mcx.example>" {
		t.Errorf("got\n%s", m.Raw)
	}
}
