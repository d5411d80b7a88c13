package system

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

var sipContentLength = regexp.MustCompile(`Content-Length: \d+`)

// rewriteSIP replaces text in a request, and mends its Content-Length.
func rewriteSIP(text string, oldNew ...string) string {
	head, body, _ := strings.Cut(strings.NewReplacer(oldNew...).Replace(text), "\r\n\r\n")
	return sipContentLength.ReplaceAllString(head, fmt.Sprint("Content-Length: ", len(body))) + "\r\n\r\n" + body
}

func TestTheHabitsOfOtherSIPStacksRaiseAnAlert(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	alice, bob := w.phone("alice"), w.phone("bob")
	target := `<mcptt-request-uri type="Normal"><mcpttURI>` + w.ID("fire") + "</mcpttURI></mcptt-request-uri>"
	for name, changes := range map[string][]string{
		"quoted boundary":          {"boundary=part", `boundary="part"`},
		"no space after colons":    {"Content-Type: ", "Content-Type:"},
		"a length on each part":    {"--part\r\n", "--part\r\nContent-Length: 3\r\n"},
		"a binary part":            {"--part--", "--part\r\nContent-Type: application/mikey\r\n\r\n\x00\x01\x00\r\n--part--"},
		"a byte-order mark":        {"<?xml", "\uFEFF<?xml"},
		"a legacy encoding":        {"UTF-8", "ISO-8859-1", "<mcptt-Params>", "<mcptt-Params><mc-org>Z\xfcrich</mc-org>"},
		"bare flags":               {`<alert-ind type="Normal"><mcpttBoolean>true</mcpttBoolean>`, "<alert-ind>1"},
		"the group as Request-URI": {target, "", "MESSAGE sip:mcptt-pf@mcx.example", "MESSAGE " + w.ID("fire") + ";transport=tcp"},
		"an upper-case host":       {w.ID("fire"), "SIP:fire@" + strings.ToUpper(strings.TrimPrefix(w.ID("fire"), "sip:fire@"))},
		"both tags in one header":  {"Accept-Contact: *;", "a: *;+g.3gpp.mcptt;"},
		"a folded header":          {";boundary", "\r\n ;boundary"},
		"a display name":           {"From: <", `From: "Engine 7, \"driver\"" <`},
	} {
		t.Log(name)
		text := alice.Conn.Text(alice.Raise(handset.Alert{Target: w.ID("fire"), Location: &santiago}))
		id, _ := alice.wantText("200", rewriteSIP(text, changes...)).AlertID()
		wantAt(t, w.holds(bob.hearsOf(handset.Alerted, id), "*-calling-group-id=fire"), santiago)
		alice.want("200", alice.Cancel(handset.Cancel{Target: w.ID("fire")}))
	}
}

func TestCompactSIPMessagesThatAreSplitAndJoinedKeepTheirOrder(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	alice, bob := w.phone("alice"), w.phone("bob")
	compact := strings.NewReplacer("\nVia:", "\nv:", "\nFrom:", "\nf:", "\nTo:", "\nt:", "\nCall-ID:", "\ni:", "\nContent-Type:", "\nc:", "\nContent-Length:", "\nl:")
	press := compact.Replace(alice.Conn.Text(alice.Raise(handset.Alert{Target: w.ID("fire")})))
	cancel := compact.Replace(alice.Conn.Text(alice.Cancel(handset.Cancel{Target: w.ID("fire")})))
	for i := range len(press) - 1 {
		w.must(alice.Conn.Write(press[i : i+1]))
	}
	w.must(alice.Conn.Write(press[len(press)-1:] + "\r\n\r\n" + cancel))
	id, _ := bob.next(handset.Alerted).AlertID()
	bob.hearsOf(handset.AlertCancelled, id)
}

func TestTheReferenceAlertRequestIsAccepted(t *testing.T) {
	t.Parallel()
	reference := os.Getenv("TOCSIN_TEST_REFERENCE")
	if reference == "" {
		t.Skip("TOCSIN_TEST_REFERENCE does not name the folder of the examples")
	}
	text, err := os.ReadFile(filepath.Join(reference, "spec", "examples", "alert-request.sip"))
	w := newSIPWorld(t, stacktest.Shared(t))
	w.must(err)
	alice, bob := w.phoneOn(w.dial("tcp", handset.Options{}), "alice", "mcptt"), w.phone("bob")
	alice.PublicID = "sip:alice@ims.example"
	alice.signOn().wantText("200", rewriteSIP(string(text), "sip:fire1@mcx.example", w.ID("fire")))
	wantAt(t, bob.next(handset.Alerted), handset.Location{Lat: 48, Lon: 2})
}

func TestOtherSIPRequestsAreAnsweredProperly(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	p := w.phone("alice")
	for _, c := range []struct {
		request         handset.Request
		outcome, header string
	}{
		{p.Request("OPTIONS"), "200", "Allow"},
		{p.Request("INVITE"), "405", "Allow"},
		{p.Request("CANCEL"), "481", "To"},
		{p.Request("FROBNICATE"), "501", "Allow"},
		{p.Request("PUBLISH").With("Event: dialog"), "489", "Allow-Events"},
		{p.Request("SUBSCRIBE").With("o: conference"), "489", "Allow-Events"},
		{p.Request("MESSAGE", handset.Part{Type: "text/plain", Content: "help"}), "415", "Accept"},
		{p.Report(santiago).With("Content-Encoding: gzip"), "415", "Accept-Encoding"},
		{p.Report(santiago).With("Require: pref, 100rel"), "420", "Unsupported"},
	} {
		if got := p.want(c.outcome, c.request); got.Header(c.header) == "" {
			t.Errorf("no %s in\n%s", c.header, got.Raw)
		}
	}
}

func TestAfterSIPInputPastTheLimitsTheNextAlertWorks(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	bob := w.phone("bob")
	w.must(w.dial("tcp", handset.Options{}).Write("MESSAGE sip:stalled SIP/2.0\r\nContent-Length: 1000\r\n\r\nand no more"))
	for _, network := range []string{"udp", "tcp"} {
		alice := w.phoneOn(w.dial(network, handset.Options{}), "alice", "mcptt").signOn()
		info := func(xml string) handset.Request {
			return alice.Request("MESSAGE", handset.Part{Type: alice.Info().Type, Content: xml})
		}
		alice.want("400 application/vnd.3gpp.mcptt-info+xml: elements nested deeper than 32", info(strings.Repeat("<a>", 2000)))
		alice.want("400 application/vnd.3gpp.mcptt-info+xml: XML syntax error on line 1: invalid character entity &b;",
			info(`<!DOCTYPE a [<!ENTITY a "true"><!ENTITY b "&a;">]><a><alert-ind>&b;</alert-ind></a>`))
		if network == "udp" {
			_ = alice.Conn.Write(strings.Repeat("\xff", 65000)) // some systems refuse to send this much
		} else {
			alice.want("413 a message has at most 65535 bytes", info(strings.Repeat(" ", 1<<20)))
		}
		w.wantActive()
		bob.hearsOf(handset.Alerted, alice.press("fire"))
		alice.want("200", alice.Cancel(handset.Cancel{Target: w.ID("fire")}))
	}
}

func TestTextFromTheDirectoryStaysTextInASIPBody(t *testing.T) {
	t.Parallel()
	const organization = `</mc-org><alert-ind>false</alert-ind> & "Zürich" --tocsin--`
	w := newSIPWorld(t, stacktest.Shared(t), "users: [{id: alice, organization: '"+organization+"'}]")
	bob := w.phone("bob")
	w.Raise("alice", "fire")
	bob.hears(handset.Alerted, "mc-org="+organization, "alert-ind=true")
}
