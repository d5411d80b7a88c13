package system

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func TestSIPpSignsOnAffiliatesRaisesAndCancelsDirectly(t *testing.T) {
	t.Parallel()
	playSIPp(newSIPWorld(t, stacktest.Shared(t)))
}

// playSIPp runs the scenarios of testdata/sip against w.addr, and has tshark decode all that passed.
//
// SIPp follows one Call-ID, and each MESSAGE has its own. So each step is a run
// on the user's UDP port, and retransmission covers the gaps between them.
func playSIPp(w *sipWorld) {
	sipp := stacktest.Need(w.t, "sipp")
	addrs := map[string]string{"alice": stack.FreeAddr(), "carol": stack.FreeAddr()}
	var captured []string
	for _, step := range []string{
		"carol sign-on", "alice sign-on",
		"alice alert", "alice hear-receipt", "carol hear-alert",
		"alice cancel", "alice hear-receipt", "carol hear-cancel",
	} {
		name, scenario, _ := strings.Cut(step, " ")
		host, port, _ := net.SplitHostPort(addrs[name])
		_, controlPort, _ := net.SplitHostPort(stack.FreeAddr())
		trace := filepath.Join(w.t.TempDir(), "messages.log")
		out, err := exec.CommandContext(stacktest.Context(w.t), sipp, w.addr, "-sf", filepath.Join("testdata", "sip", scenario+".xml"),
			"-i", host, "-p", port, "-bind_local", "-ci", host, "-cp", controlPort, "-mi", host, "-m", "1", "-r", "1000", "-nostdin",
			"-default_behaviors", "none", "-trace_msg", "-message_file", trace,
			"-key", "user", w.ID(name), "-key", "public", "sip:"+name+"@ims.example", "-key", "group", w.ID("fire"),
			"-key", "token", w.Client(name).Token).CombinedOutput()
		messages, _ := os.ReadFile(trace)
		if err != nil {
			w.t.Fatalf("%s: %v\n%s\n%s", step, err, out, messages)
		}
		captured = append(captured, tracedMessages(string(messages))...)
	}
	w.wantActive()

	if decoded, sound := decodeSIP(w, captured); decoded < 28 || sound != len(captured) {
		w.t.Errorf("of %d messages, tshark decodes %d as SIP and finds %d sound", len(captured), decoded, sound)
	}
	alert := captured[slices.IndexFunc(captured, func(m string) bool { return strings.Contains(m, "mc-org") })]
	if _, sound := decodeSIP(w, []string{strings.Replace(alert, "</mc-org>", "</mc-org></a></a></a></a>", 1)}); sound != 0 {
		w.t.Error("tshark finds no fault in XML that closes more than it opens")
	}
}

var tracedMessage = regexp.MustCompile(`UDP message (?:sent \(|received \[)(\d+)[^\n]*\n\n`)

// tracedMessages returns the datagrams in a trace of SIPp's.
func tracedMessages(trace string) (messages []string) {
	for _, at := range tracedMessage.FindAllStringSubmatchIndex(trace, -1) {
		length, _ := strconv.Atoi(trace[at[2]:at[3]])
		messages = append(messages, trace[at[1]:at[1]+length])
	}
	return messages
}

// decodeSIP returns how many datagrams tshark takes for SIP, and in how many of those it finds nothing wrong.
func decodeSIP(w *sipWorld, datagrams []string) (decoded, sound int) {
	var dump strings.Builder
	for _, d := range datagrams {
		fmt.Fprintf(&dump, "000000 % x\n", d)
	}
	capture := filepath.Join(w.t.TempDir(), "sip.pcap")
	wrap := exec.CommandContext(stacktest.Context(w.t), stacktest.Need(w.t, "text2pcap"), "-q", "-u", "5060,5060", "-", capture)
	wrap.Stdin = strings.NewReader(dump.String())
	w.must(wrap.Run())
	out, err := exec.CommandContext(stacktest.Context(w.t), stacktest.Need(w.t, "tshark"), "-n", "-r", capture, "-Y", "sip",
		"-T", "fields", "-e", "frame.number", "-e", "_ws.malformed", "-e", "_ws.expert.severity").Output()
	w.must(err)
	for line := range strings.Lines(string(out)) {
		const note = "4194304" // the severity of a header that tshark does not know
		if decoded++; len(strings.Fields(strings.NewReplacer(note, "", ",", "").Replace(line))) == 1 {
			sound++
		}
	}
	return decoded, sound
}
