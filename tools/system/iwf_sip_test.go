package system

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/iwfpeer"
	"github.com/tocsin-mcx/tocsin/tools/internal/scenario"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// addIWFFlag restarts the iwf with one more flag.
func addIWFFlag(t *testing.T, name, value string) {
	t.Helper()
	n := stacktest.Disturbed(t).Node(events.IWFService)
	n.Command = append(n.Command, name, value)
	if err := n.Restart(t.Context()); err != nil {
		t.Fatal(err)
	}
}

// iwfSIPAddr returns the iwf's SIP address, which survives a restart.
func iwfSIPAddr(t *testing.T) string {
	n := stacktest.Exclusive(t).Node(events.IWFService)
	if !slices.Contains(n.Command, "--lmr-sip") {
		addIWFFlag(t, "--lmr-sip", stack.FreeAddr())
	}
	return n.Command[slices.Index(n.Command, "--lmr-sip")+1]
}

func TestScenariosOverAnOutsideIWF(t *testing.T) {
	eachScenario(t, func(t *testing.T, s *scenario.Scenario) {
		if !s.UsesLink() || s.AdapterOnly() {
			t.Skip("it says nothing of this link")
		}
		if err := s.Play(t.Context(), stacktest.Disturbed(t), scenario.Options{Linker: scenario.OutsideIWF(iwfSIPAddr(t))}); err != nil {
			t.Fatal(err)
		}
	})
}

// An outsideIWF is county as a SIP peer that sends its token.
type outsideIWF struct {
	*stacktest.World
	t    *testing.T
	conn *handset.Conn
	// token may be changed.
	token    string
	requests client.Inbox[handset.Message]
	// refuse is a recipient whose requests get 480.
	refuse atomic.Pointer[string]
}

// newOutsideIWF links county by SIP. Over "tcp" it has an address. Over "udp" it has none, and is reached where it sends from.
func newOutsideIWF(t *testing.T, network string, changes ...string) *outsideIWF {
	iwf, entry := iwfSIPAddr(t), "lmr_systems: [{id: county, link: sip}]"
	o := &outsideIWF{t: t}
	o.refuse.Store(new("nobody"))
	if network == "tcp" {
		addr := stack.FreeAddr()
		entry = fmt.Sprintf(`lmr_systems: [{id: county, link: sip, address: "sip:%s;transport=tcp"}]`, addr)
		server, err := iwfpeer.Listen(addr, func(r *iwfpeer.Request) {
			status := 200
			if r.Recipient() == *o.refuse.Load() {
				status = 480
			}
			r.Reply(status, "")
			o.requests.Add(r.Message)
		})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(server.Close)
	}
	o.World = stacktest.NewWorld(t, stacktest.Shared(t), append(changes, entry)...)
	o.token = tokenFor(t, o.World, events.SystemID(o.System("county")))
	var err error
	if o.conn, err = handset.Dial(t.Context(), network, iwf, handset.Options{OnRequest: o.requests.Add}); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(o.conn.Close)
	stacktest.Await(t, func(ctx context.Context) error { // until the iwf has the directory
		return handset.OK(o.send(ctx, o.radio("1").Affiliate()))
	})
	return o
}

func (o *outsideIWF) radio(name string) *handset.Handset {
	return o.conn.Handset(handset.User{ID: o.ID(name), PublicID: o.ID(name)})
}

func (o *outsideIWF) send(ctx context.Context, r handset.Request) (handset.Message, error) {
	if o.token != "" {
		r = r.With("Authorization: Bearer " + o.token)
	}
	return o.conn.Exchange(ctx, o.conn.Text(r))
}

func (o *outsideIWF) want(status int, warning string, r handset.Request) handset.Message {
	o.t.Helper()
	response, err := o.send(stacktest.Context(o.t), r)
	if err != nil || response.Status() != status || !strings.HasPrefix(response.Warning(), warning) {
		o.t.Fatalf("want %d %s, got %v\n%s", status, warning, err, response.Raw)
	}
	return response
}

// got returns the requests of a kind to a recipient so far.
func (o *outsideIWF) got(kind handset.Kind, recipient string) []handset.Message {
	return slices.DeleteFunc(slices.Clone(o.requests.All()), func(m handset.Message) bool { return m.Kind() != kind || m.Recipient() != o.ID(recipient) })
}

func (o *outsideIWF) await(count int, kind handset.Kind, recipient string) handset.Message {
	o.t.Helper()
	stacktest.Await(o.t, func(context.Context) error {
		if got := len(o.got(kind, recipient)); got < count {
			return fmt.Errorf("%s has had %d of %d %s", recipient, got, count, kind)
		}
		return nil
	})
	return o.got(kind, recipient)[count-1]
}

func TestAnIWFThatAffiliatesEachUserGetsARequestForEach(t *testing.T) {
	o := newOutsideIWF(t, "tcp")
	fire := o.ID("fire")
	o.want(200, "", o.radio("1234").Affiliate(fire))
	o.want(200, "", o.radio("55").Affiliate(fire))
	o.refuse.Store(new(o.ID("55")))
	alert := o.Raise("alice", "fire")

	first := o.await(1, handset.Alerted, "1234")
	if first.Caller() != o.ID("alice") || first.Group() != fire || !strings.Contains(first.Body(), "<CurrentLocation></CurrentLocation>") {
		t.Errorf("the alert was\n%s", first.Raw)
	}
	o.await(2, handset.Alerted, "55") // only the one that failed is tried again
	o.refuse.Store(new("nobody"))

	o.want(200, "", o.radio("66").Affiliate(fire))
	o.await(1, handset.Alerted, "66") // late entry

	o.want(200, "", o.radio("1234").Affiliate())
	o.OK(o.Client("alice").Cancel(stacktest.Context(t), alert.ID, client.Cancel{}))
	for _, radio := range []string{"1234", "55", "66"} { // also the one that has left
		o.await(1, handset.AlertCancelled, radio)
	}
	if got := len(o.got(handset.Alerted, "1234")); got != 1 {
		t.Errorf("the radio that answered at once was alerted %d times", got)
	}
}

func TestAnIWFThatAffiliatesForAllGetsOneRequestWhereItSendsFrom(t *testing.T) {
	o := newOutsideIWF(t, "udp")
	whole := strings.Replace(o.ID("1"), "1@", "", 1)
	o.want(200, "", o.radio("1234").Affiliate(o.ID("fire")))
	o.want(200, "", o.radio(whole).Affiliate(o.ID("fire")))
	alert := o.Raise("alice", "fire")
	o.await(1, handset.Alerted, whole)
	o.OK(o.Client("alice").Cancel(stacktest.Context(t), alert.ID, client.Cancel{}))
	o.await(1, handset.AlertCancelled, whole)
	if got := o.got(handset.Alerted, "1234"); len(got) > 0 {
		t.Errorf("a radio got its own request too:\n%s", got[0].Raw)
	}
}

func TestAnIWFsUserGetsTheReceiptsAndRefusalsOfTheStandard(t *testing.T) {
	o := newOutsideIWF(t, "tcp", "groups: [{id: marine, members: [bob]}]")
	radio, fire := o.radio("77"), o.ID("fire")
	press := radio.Raise(handset.Alert{Target: fire})
	id, _ := o.want(200, "", press).AlertID()
	if receipt := o.await(1, handset.Receipt, "77"); receipt.Value("alert-ind") != "true" || receipt.Value("alert-ind-rcvd") != "true" {
		t.Errorf("the alert's receipt was\n%s", receipt.Raw)
	}
	if refusal := o.want(403, "", o.radio("78").Cancel(handset.Cancel{Target: fire, Of: radio.ID})); refusal.Value("alert-ind") != "true" {
		t.Errorf("a refused cancel must say that the alert goes on:\n%s", refusal.Raw)
	}
	o.want(200, "", radio.Cancel(handset.Cancel{Target: fire}))
	if receipt := o.await(2, handset.Receipt, "77"); receipt.Value("alert-ind") != "false" {
		t.Errorf("the cancel's receipt was\n%s", receipt.Raw)
	}

	// Neither a retransmission nor the IWF's own receipt is a new press.
	o.want(200, "", press)
	o.want(200, "", radio.Request("MESSAGE", radio.Info("<*-request-uri>"+fire+"</*-request-uri><alert-ind>true</alert-ind><alert-ind-rcvd>true</alert-ind-rcvd>")))
	other := o.radio("79") // whose refused presses stay with the desks
	o.want(404, "163 ", other.Raise(handset.Alert{Target: o.ID("nowhere")}))
	o.want(403, "120 ", o.radio("1234").Raise(handset.Alert{Target: o.ID("marine")}))
	o.want(403, "150 ", other.Request("MESSAGE", other.Info("<emergency-ind>false</emergency-ind><alert-ind>true</alert-ind>")))
	o.want(400, "", radio.Request("MESSAGE", handset.Part{Type: "application/vnd.3gpp.mcptt-info+xml", Content: "<mcpttinfo>"}))
	o.want(423, "", radio.Request("PUBLISH").With("Event: presence", "Expires: 60"))
	o.want(405, "", radio.Request("INVITE"))
	if active := o.OK(o.Client("dispatch").Active(stacktest.Context(t))); strings.Contains(string(active.Body), radio.ID) {
		t.Errorf("after the cancel of %s, these are active: %s", id, active.Body)
	}
}

func TestAnIWFIsTrustedByItsTokenOrItsAddressAndNeverByItsHeaders(t *testing.T) {
	o := newOutsideIWF(t, "tcp", "lmr_systems: [{id: metro, link: sip}]", "groups: [{id: fire, talkgroups: {county: 101, metro: 7}}]")
	raise := func(radio string) handset.Request {
		return o.radio(radio).Raise(handset.Alert{Target: o.ID("fire")}).With("P-Asserted-Identity: <" + o.ID(radio) + ">")
	}
	o.want(403, "not_authorized", raise("alice"))
	o.want(403, "not_authorized", raise("5@metro"))
	for _, o.token = range []string{"", "garbage", tokenFor(t, o.World, o.ID("1234"))} {
		o.want(403, "101 ", raise("1234"))
	}
	if active := o.OK(o.Client("dispatch").Active(stacktest.Context(t))); strings.Contains(string(active.Body), o.ID("fire")) {
		t.Fatalf("a refused alert is active: %s", active.Body)
	}

	addIWFFlag(t, "--lmr-sip-trust", o.System("county")+"=127.0.0.1")
	var err error
	if o.conn, err = handset.Dial(t.Context(), "tcp", iwfSIPAddr(t), handset.Options{}); err != nil {
		t.Fatal(err)
	}
	defer o.conn.Close()
	o.token = ""
	o.want(200, "", raise("1234"))
	o.want(403, "not_authorized", raise("5@metro"))
}

func TestOneOfTwoReplicasSendsToAnIWFAndTheOtherTakesOver(t *testing.T) {
	stacktest.NeedReal(t)
	o := newOutsideIWF(t, "tcp")
	o.want(200, "", o.radio("1234").Affiliate(o.ID("fire")))
	awaitLink(t, o.World, true)
	secondIWF(t, o.Stack, "--lmr-sip", stack.FreeAddr())

	o.Listen(o.Client("bob"), client.Listen{})
	alert := o.Raise("alice", "fire")
	awaitLMRAnswer(t, o.World, alert.ID)
	stacktest.Disturbed(t).Node(events.IWFService).Kill()
	o.OK(o.Client("alice").Cancel(stacktest.Context(t), alert.ID, client.Cancel{}))
	o.await(1, handset.AlertCancelled, "1234")
	if got := len(o.got(handset.Alerted, "1234")); got != 1 {
		t.Errorf("two replicas sent the alert %d times", got)
	}
}
