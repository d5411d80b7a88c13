package system

import (
	"bytes"
	"context"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/protect"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// A protectedPhone encrypts and signs, and fails the test unless it is answered in kind.
type protectedPhone struct {
	phone
	key *protect.Key
}

func (p phone) withKey(kms *protect.KMS, how protect.Upload) protectedPhone {
	return protectedPhone{p, kms.User(p.ID).NewCSK(how)}
}

func (w *sipWorld) protectedPhone(kms *protect.KMS, network, name, service string) protectedPhone {
	w.t.Helper()
	p := w.phoneOn(w.dial(network, handset.Options{}), name, service).withKey(kms, protect.Upload{Hidden: name != "alice"})
	p.want("200", p.key.SignOn(p.Register(time.Hour)))
	return p
}

func (p protectedPhone) open(m handset.Message) handset.Message {
	p.w.t.Helper()
	opened, err := p.key.Open(m)
	// A presence document has the client id in clear, and this handset's is made of the user's.
	if err != nil || strings.Contains(strings.ReplaceAll(m.Body(), p.Client, ""), "@"+strings.SplitN(p.ID, "@", 2)[1]) {
		p.w.t.Fatalf("%s got what is not protected (%v):\n%s", p.ID, err, m.Raw)
	}
	return opened
}

func (p protectedPhone) sends(outcome string, r handset.Request) handset.Message {
	p.w.t.Helper()
	return p.open(p.want(outcome, p.key.Protect(r)))
}

// gets waits for a request of a kind, about an alert unless that is "", and returns it in clear.
func (p protectedPhone) gets(kind handset.Kind, alertID string, elements ...string) handset.Message {
	p.w.t.Helper()
	m, err := p.Conn.Await(stacktest.Context(p.w.t), func(m handset.Message) bool {
		id, _ := m.AlertID()
		opened, _ := p.key.Decrypt(m)
		return m.To() == p.PublicID && opened.Kind() == kind && (alertID == "" || id == alertID)
	})
	if err != nil {
		p.w.t.Fatalf("%s got no %s: %v", p.ID, kind, err)
	}
	return p.w.holds(p.open(m), elements...)
}

func (p protectedPhone) press(group string) string {
	p.w.t.Helper()
	id, _ := p.sends("200", p.Raise(handset.Alert{Target: p.w.ID(group), Location: &santiago})).AlertID()
	return id
}

// altered returns a request with a change to one part, as if made on the way.
func altered(r handset.Request, part int, old, changed string) handset.Request {
	r.Parts = slices.Clone(r.Parts)
	r.Parts[part].Content = strings.Replace(r.Parts[part].Content, old, changed, 1)
	return r
}

// restartWith gives a service a flag, until the test ends.
func restartWith(t *testing.T, s *stack.Stack, service, flag string) {
	t.Helper()
	for _, n := range s.Replicas(service) {
		n.Command = append(n.Command, flag)
		t.Cleanup(func() {
			n.Command = slices.DeleteFunc(n.Command, func(arg string) bool { return arg == flag })
			if stacktest.Real() {
				n.Kill() // Disturbed starts it again
			}
		})
	}
	restartAll(t, s, service)
}

func restartAll(t *testing.T, s *stack.Stack, service string) {
	t.Helper()
	var restarting sync.WaitGroup
	for _, n := range s.Replicas(service) {
		restarting.Go(func() {
			if err := n.Restart(stacktest.Context(t)); err != nil {
				t.Error(err)
			}
		})
	}
	if restarting.Wait(); t.Failed() {
		t.FailNow()
	}
}

func TestXMLProtection(t *testing.T) {
	s, kms, keys := stacktest.Disturbed(t), protect.NewKMS("kms.example"), t.TempDir()
	if err := kms.WriteServerKeys(keys); err != nil {
		t.Fatal(err)
	}
	restartWith(t, s, events.GatewayService, "--sip-keys="+keys)
	gateways := s.Replicas(events.GatewayService)
	lastGateway := gateways[len(gateways)-1]

	t.Run("each service's procedures, beside a client in clear", func(t *testing.T) {
		for _, service := range []string{"mcptt", "mcvideo", "mcdata"} {
			w := newSIPWorld(t, s)
			alice, bob, carol := w.protectedPhone(kms, "tcp", "alice", service), w.protectedPhone(kms, "tcp", "bob", service), w.phone("carol", "fire")
			bob.sends("200", bob.Subscribe(time.Hour))
			bob.gets(handset.Notify, "")
			if got := bob.sends("200", bob.Affiliate(w.ID("fire"), w.ID("nowhere"))).Warning(); got != "unknown_group (hidden)" {
				t.Errorf("the warning is %q", got)
			}
			if got := bob.gets(handset.Notify, "").Listed(); !slices.Equal(got, []string{w.ID("fire")}) {
				t.Errorf("bob is affiliated to %q", got)
			}
			id := alice.press("fire")
			alice.gets(handset.Receipt, id, "alert-ind=true")
			m := bob.gets(handset.Alerted, id, "*-request-uri=bob", "*-calling-user-id=alice", "*-calling-group-id=fire")
			if inClear := carol.hearsOf(handset.Alerted, id); m.Service() != service || m.Location() == nil || *m.Location() != *inClear.Location() {
				t.Errorf("bob got\n%s\nand carol\n%s", m.Raw, inClear.Raw)
			}
			w.holds(alice.sends("200", alice.Cancel(handset.Cancel{Target: w.ID("fire")})), "*-calling-group-id=fire")
			bob.gets(handset.AlertCancelled, id)
		}
	})

	t.Run("a client is written to as it signed on", func(t *testing.T) {
		w := newSIPWorld(t, s)
		signOn := func(name string, protection func(*protect.Key, handset.Request) handset.Request) protectedPhone {
			p := w.phoneOn(w.dial("tcp", handset.Options{}), name, "mcptt").withKey(kms, protect.Upload{})
			p.want("200", p.key.Uploading(protection(p.key, p.PublishSettings(time.Hour))))
			return p
		}
		signs, encrypts := signOn("bob", (*protect.Key).Sign), signOn("carol", (*protect.Key).Encrypt)
		neither := signOn("dispatch", func(_ *protect.Key, r handset.Request) handset.Request { return r })
		foreign := w.phoneOn(w.dial("tcp", handset.Options{}), "alice", "mcptt").withKey(protect.NewKMS("other.example"), protect.Upload{})
		foreign.want("200", foreign.key.Uploading(foreign.Register(time.Hour))) // its key is for the call server

		encrypts.want("200", encrypts.key.Encrypt(encrypts.Affiliate(w.ID("fire"))))
		id := foreign.phone.press("fire")
		w.must(signs.key.Verify(signs.hearsOf(handset.Alerted, id)))
		m, err := encrypts.key.Decrypt(encrypts.next(handset.Other))
		if w.must(err); m.Kind() != handset.Alerted || strings.Contains(m.Raw, "signed+xml") {
			t.Errorf("carol got\n%s", m.Raw)
		}
		if m := neither.hearsOf(handset.Alerted, id); strings.Contains(m.Raw, "signed+xml") {
			t.Errorf("dispatch got\n%s", m.Raw)
		}
		neither.sends("200", neither.Report(santiago))
	})

	t.Run("a bad upload is refused, with its cause", func(t *testing.T) {
		w := newSIPWorld(t, s)
		p := w.phoneOn(w.dial("tcp", handset.Options{}), "bob", "mcptt")
		damaged, short := kms.User(p.ID).NewCSK(protect.Upload{}), kms.User(p.ID).NewCSK(protect.Upload{})
		damaged.Upload[30] ^= 1
		short.Upload = short.Upload[:100]
		for cause, key := range map[string]*protect.Key{
			": the key upload: the signature is not":     damaged,
			": the key upload: the message is cut short": short,
			": the key upload: its time":                 kms.User(p.ID).NewCSK(protect.Upload{Age: time.Hour}),
			": the key upload: the server has no cert":   protect.NewKMS("other.example").User(p.ID).NewCSK(protect.Upload{}),
			": the key upload: its sender is not in":     kms.User(w.ID("nobody")).NewCSK(protect.Upload{Hidden: true}),
			"":                                           kms.User(w.ID("carol")).NewCSK(protect.Upload{Hidden: true}), // the token is not hers
		} {
			p.want("403 140 unable to decrypt XML content"+cause, key.SignOn(p.Register(time.Hour)))
		}
		p.want("404 141 ", p.Report(santiago))
	})

	t.Run("what is not proved ends nothing, and a press still reaches someone", func(t *testing.T) {
		w := newSIPWorld(t, s)
		alice, bob, desk := w.protectedPhone(kms, "tcp", "alice", "mcptt"), w.protectedPhone(kms, "tcp", "bob", "mcptt"), w.phone("dispatch")
		press := func(p protectedPhone) handset.Request {
			return p.Raise(handset.Alert{Target: w.ID("fire"), Location: &santiago})
		}
		cancel := func() handset.Request { return alice.Cancel(handset.Cancel{Target: w.ID("fire")}) }

		answer := alice.want("200 location_invalid", altered(alice.key.Protect(press(alice)), 1, `"Emergency"`, `"NonEmergency"`))
		id, _ := answer.AlertID()
		alice.want("403 139 ", cancel())
		alice.want("403 139 ", alice.key.Encrypt(cancel()))
		alice.want("403 139 ", altered(alice.key.Protect(cancel()), 0, "<mcptt-Params>", "<mcptt-Params> "))
		alice.want("403 140 ", bob.key.Protect(alice.Affiliate()))
		w.wantState("alice", id, "active")
		alice.sends("200", cancel())
		bob.gets(handset.Alerted, alice.phone.press("fire")) // in clear

		for outcome, r := range map[string]handset.Request{
			"403 139 ": altered(bob.key.Protect(press(bob)), 0, "<mcptt-Params>", "<mcptt-Params> "),
			"403 140 ": kms.User(bob.ID).NewCSK(protect.Upload{}).Protect(press(bob)),
		} {
			unrouted, _ := bob.want(outcome, r).AlertID()
			w.holds(desk.hearsOf(handset.Alerted, unrouted), "*-calling-user-id=bob")
			bob.sends("200", bob.Cancel(handset.Cancel{}))
			desk.hearsOf(handset.AlertCancelled, unrouted)
		}

		// Carol goes by Bob's public identity, and repeats what he sent.
		carol := w.phoneOn(w.dial("tcp", handset.Options{}), "carol", "mcptt")
		carol.PublicID = bob.PublicID
		carol.signOn()
		unrouted, _ := carol.want("403 140 ", bob.key.Protect(press(bob))).AlertID()
		if m := w.holds(desk.hearsOf(handset.Alerted, unrouted), "*-calling-user-id=carol"); m.Location() != nil {
			t.Errorf("her alert has his position:\n%s", m.Raw)
		}
		carol.want("403 140 ", bob.key.Encrypt(bob.Register(time.Hour)))
	})

	t.Run("an agency requires it", func(t *testing.T) {
		w := newSIPWorld(t, s, "agencies: [{id: police, require_protection: true}]\nusers: [{id: ann, agency: police, rights: [alert]}]")
		ann := w.phoneOn(w.dial("tcp", handset.Options{}), "ann", "mcptt").withKey(kms, protect.Upload{})
		for _, r := range []handset.Request{ann.Register(time.Hour), ann.key.Sign(ann.Register(time.Hour)), ann.key.Encrypt(ann.Register(time.Hour))} {
			ann.want("403 101 service authorisation failed: XML must be encrypted and signed", ann.key.Uploading(r))
		}
		ann.want("200", ann.key.SignOn(ann.Register(time.Hour)))
		ann.sends("200", ann.Report(santiago))
		ann.want("403 139 ", ann.Report(santiago))
		if id, _ := ann.want("403 139 ", ann.Raise(handset.Alert{})).AlertID(); id == "" {
			t.Error("her press in clear went to no desk")
		}
		w.phone("bob") // he is not of that agency
	})

	t.Run("a flood of uploads is refused, and others go on", func(t *testing.T) {
		w := newSIPWorld(t, s)
		alice, eve := w.protectedPhone(kms, "tcp", "alice", "mcptt"), kms.User(w.ID("eve"))
		var flood []*protect.Key
		for range 24 {
			flood = append(flood, eve.NewCSK(protect.Upload{}))
		}
		var (
			sending sync.WaitGroup
			refused atomic.Int32
		)
		for _, key := range flood {
			p := w.phoneOn(w.dial("tcp", handset.Options{}), "eve", "mcptt")
			sending.Go(func() {
				if m, _ := p.Do(stacktest.Context(t), key.SignOn(p.Register(time.Hour))); m.Warning() == "too many key uploads" && m.Header("Retry-After") != "" {
					refused.Add(1)
				}
			})
		}
		alice.press("fire")
		if sending.Wait(); refused.Load() == 0 {
			t.Error("every upload was opened")
		}
		w.protectedPhone(kms, "tcp", "bob", "mcptt")
	})

	t.Run("a key is replaced, and holds at any gateway and after a restart", func(t *testing.T) {
		w := newSIPWorld(t, s)
		alice, bob := w.protectedPhone(kms, "tcp", "alice", "mcptt"), w.protectedPhone(kms, "udp", "bob", "mcptt")
		old := bob.key
		bob = bob.withKey(kms, protect.Upload{})
		bob.want("200", bob.key.SignOn(bob.Request("PUBLISH", bob.Info()).With("Event: poc-settings")))
		bob.want("403 140 ", old.Protect(bob.Affiliate()))
		restartAll(t, s, events.GatewayService)

		w.addr = lastGateway.SIP
		alice.phone = w.phoneOn(w.dial("tcp", handset.Options{}), "alice", "mcptt")
		alice.sends("200", alice.Register(time.Hour)) // with no upload
		bob.gets(handset.Alerted, alice.press("fire"), "*-calling-user-id=alice")
		bob.sends("200", bob.Report(santiago))
		byTCP := protectedPhone{w.phoneOn(w.dial("tcp", handset.Options{}), "bob", "mcptt"), bob.key}
		byTCP.press("fire")    // as a stack sends what is too large for UDP
		if !stacktest.Real() { // where the log is every test's, and long
			wantNotStored(w, slices.Concat(alice.key.Secrets[:], bob.key.Secrets[:]))
		}
	})

	t.Run("the server's keys are reloaded", func(t *testing.T) {
		w, next := newSIPWorld(t, s), protect.NewKMS("next.example")
		bob := w.protectedPhone(kms, "udp", "bob", "mcptt")
		w.must(next.WriteServerKeys(keys))
		w.must(os.Remove(filepath.Join(keys, "kms.example")))
		alice := w.phoneOn(w.dial("tcp", handset.Options{}), "alice", "mcptt").withKey(next, protect.Upload{})
		stale := alice.withKey(kms, protect.Upload{})
		stale.key.Upload[30] ^= 1
		stacktest.Await(t, func(ctx context.Context) error {
			if m, err := alice.Do(ctx, stale.key.SignOn(alice.Register(time.Hour))); !strings.Contains(m.Warning(), "has no certificate") {
				return fmt.Errorf("the old keys are still in use: %s, %w", m.Warning(), err)
			}
			return nil
		})
		alice.want("200", alice.key.SignOn(alice.Register(time.Hour)))
		bob.gets(handset.Alerted, alice.press("fire"))

		// Only a restart forgets the keys that sealed Bob's. He is still alerted, and is made to sign on again.
		restartAll(t, s, events.GatewayService)
		bob.hearsOf(handset.Alerted, w.Raise("carol", "fire").ID)
		refresh := bob.Register(time.Hour)
		refresh.Parts = nil
		bob.want("403 ", refresh)
		bob = bob.withKey(next, protect.Upload{})
		bob.want("200", bob.key.SignOn(bob.Register(time.Hour)))
		bob.gets(handset.Alerted, w.Raise("dispatch", "fire").ID)
	})
}

// wantNotStored looks for secrets in the log, and in the stack's folder, which has the snapshots and what the processes wrote.
func wantNotStored(w *sipWorld, secrets [][]byte) {
	w.t.Helper()
	exported, err := w.Stack.Tocsin(stacktest.Context(w.t), "log", "export", "--kafka", w.Stack.KafkaFlag())
	w.must(err)
	stored := [][]byte{[]byte(exported)}
	_, sealed, found := strings.Cut(exported, `"sealed_key":"`)
	if !found {
		w.t.Fatal("the log has no sealed key")
	}
	for rest := range strings.SplitSeq(sealed, `"sealed_key":"`) {
		value, _, _ := strings.Cut(rest, `"`)
		raw, err := base64.RawStdEncoding.DecodeString(value)
		w.must(err)
		stored = append(stored, raw)
	}
	unzip, err := zstd.NewReader(nil)
	w.must(err)
	defer unzip.Close()
	w.must(filepath.WalkDir(w.Stack.Dir, func(path string, _ fs.DirEntry, _ error) error {
		switch data, _ := os.ReadFile(path); {
		case strings.HasSuffix(path, "affiliation.json.zst"):
			snapshot, _ := unzip.DecodeAll(data, nil)
			stored = append(stored, snapshot)
		case filepath.Dir(path) == w.Stack.Dir:
			stored = append(stored, data)
		}
		return nil
	}))
	for _, secret := range secrets {
		for _, form := range [][]byte{secret, hex.AppendEncode(nil, secret), base64.StdEncoding.AppendEncode(nil, secret[:15])} {
			if slices.ContainsFunc(stored, func(data []byte) bool { return bytes.Contains(data, form) }) {
				w.t.Errorf("%q is stored", form)
			}
		}
	}
}

func TestTrialKeysProtectAClientBehindACore(t *testing.T) {
	stacktest.NeedEmbedded(t)
	t.Parallel()
	proxy := stack.FreeAddr()
	s := stacktest.New(t, stack.Config{Args: map[string][]string{stack.Dev: {
		"--sip-trusted-core", "127.0.0.0/8", "--sip-outbound-proxy", "sip:" + proxy + ";transport=tcp",
		"--sip-require-protection", "--sip-location-interval", "1m",
	}}})
	c := newIMSCore(newSIPWorld(t, s), proxy)
	var documents string
	for _, user := range [][]string{nil, {c.ID("bob")}} {
		document, err := s.Tocsin(stacktest.Context(t), append([]string{"keys", "--data", s.Gateway().Data}, user...)...)
		c.must(err)
		documents += document
	}
	bob := protectedPhone{c.phoneOn(c.out, "bob", "mcptt"), protect.ReadUser(documents).NewCSK(protect.Upload{Hidden: true})}
	bob.want("403 101 ", bob.Register(time.Hour))
	thirdParty := bob.Register(time.Hour)
	thirdParty.Parts = []handset.Part{{Type: "message/sip", Content: c.out.Text(bob.key.SignOn(bob.Register(time.Hour)))}}
	bob.want("200", thirdParty)

	bare := thirdParty.Next()
	bare.Parts = nil
	bob.want("200", bare) // the core's own refresh keeps the key
	bob.sends("200", asserted(bob.phone, bob.Report(santiago)))
	subscription := bob.Subscribe(time.Hour)
	_, subscription.ToTag, _ = strings.Cut(bob.sends("200", asserted(bob.phone, subscription)).Header("To"), ";tag=")
	bob.sends("200", subscription.Next()) // in which no identity is asserted

	bob.phone = c.towards(bob.phone)
	bob.gets(handset.Alerted, c.Raise("alice", "fire").ID, "*-calling-user-id=alice")
	bob.gets(handset.Configuration, "", "*-request-uri=bob")
}

func TestAnIWFWithAnSPKSpeaksAndIsSpokenToProtected(t *testing.T) {
	const identity = "sip:iwf@county.example"
	file := filepath.Join(t.TempDir(), "spk")
	spk := func(n byte) (id, key []byte) { return []byte{0x30, 0, 0, n}, bytes.Repeat([]byte{n}, 16) }
	write := func(systems ...string) {
		text := "# system, id, key, identity\n"
		for i, system := range systems {
			id, key := spk(byte(i + 1))
			text += fmt.Sprintf("%s %x %x %s\r\n", system, id, key, identity)
		}
		if err := os.WriteFile(file, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	keyOf := func(n byte, sender string) *protect.Key {
		id, key := spk(n)
		return protect.NewKey(key, id, sender)
	}
	write("other")
	restartWith(t, stacktest.Disturbed(t), events.IWFService, "--lmr-sip-spk="+file)
	o := newOutsideIWF(t, "tcp") // in clear, since it has no key yet
	radio, fire := o.radio("1234"), o.ID("fire")
	theirs, ours := keyOf(2, identity), keyOf(2, "sip:mcptt@tocsin.invalid")
	write("other", o.System("county"))
	stacktest.Await(t, func(ctx context.Context) error { return handset.OK(o.send(ctx, theirs.Protect(radio.Affiliate(fire)))) })

	raised := o.Raise("alice", "fire")
	stacktest.Await(t, func(context.Context) error {
		for _, m := range o.requests.All() {
			if id, _ := m.AlertID(); id == raised.ID {
				if m, err := ours.Open(m); err != nil || m.Kind() != handset.Alerted || m.Caller() != o.ID("alice") {
					t.Fatalf("%v:\n%s", err, m.Raw)
				}
				return nil
			}
		}
		return errors.New("no alert came")
	})

	press, cancel := handset.Alert{Target: fire, Location: &santiago}, handset.Cancel{Target: fire}
	o.want(200, "", theirs.Protect(radio.Raise(press)))
	o.want(403, "139 ", radio.Cancel(cancel))
	o.want(403, "139 ", theirs.Encrypt(radio.Cancel(cancel)))
	o.want(403, "140 ", keyOf(1, identity).Protect(radio.Cancel(cancel))) // another system's
	o.want(403, "140 ", ours.Protect(radio.Cancel(cancel)))               // Tocsin's own, sent back
	o.want(200, "", theirs.Protect(radio.Cancel(cancel)))
	if id, _ := o.want(403, "139 ", radio.Raise(press)).AlertID(); id == "" {
		t.Error("a press in clear went to no desk")
	}
	refusal := o.want(403, "", theirs.Protect(radio.Raise(handset.Alert{Target: o.ID("training")})))
	if m, err := ours.Open(refusal); err != nil || m.Value("alert-ind") != "false" {
		t.Errorf("%v:\n%s", err, m.Raw)
	}
}
