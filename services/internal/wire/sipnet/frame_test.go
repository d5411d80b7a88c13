package sipnet

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"
)

// frames feeds a stream to a framer in reads of at most step bytes.
func frames(stream []byte, step int) (found []string) {
	f := framer{max: 4096}
	for len(stream) > 0 {
		n := copy(f.space(), stream[:min(step, len(stream))])
		f.add(n)
		stream = stream[n:]
		for kind, data := f.next(); kind != incomplete; kind, data = f.next() {
			found = append(found, fmt.Sprintf("%d %s", kind, data))
			if kind == lost {
				return found
			}
		}
	}
	return found
}

const (
	compactMessage = "MESSAGE sip:a SIP/2.0\r\nv: SIP/2.0/TCP h;branch=z9hG4bK1\r\nf: <sip:a@b>;tag=1\r\nt: sip:a@b\r\ni: 1\r\nCSeq: 1 MESSAGE\r\nL :\r\n 6\r\n\r\n\x00\r\n\r\n!"
	okResponse     = "SIP/2.0 200 OK\r\nVia: SIP/2.0/TCP h;branch=z9hG4bK00000000000000ff\r\nContent-Length: 0\r\n\r\n"
	largeHead      = "MESSAGE sip:a SIP/2.0\r\nContent-Length: 5000\r\n\r\n"
)

func TestAStreamGivesTheSameFramesHoweverItIsSplit(t *testing.T) {
	stream := "\r\n" + compactMessage + "\r\n\r\n" + largeHead + strings.Repeat("x", 5000) + okResponse + "OPTIONS sip:a SIP/2.0\r\n\r\n" + strings.Repeat("y", 4096)
	want := []string{
		fmt.Sprint(whole, " ", compactMessage), fmt.Sprint(ping, " \r\n\r\n"), fmt.Sprint(tooLarge, " ", largeHead),
		fmt.Sprint(whole, " ", okResponse), fmt.Sprint(unsized, " OPTIONS sip:a SIP/2.0\r\n\r\n"), fmt.Sprint(lost, " "),
	}
	for _, step := range []int{1, 2, 3, 7, 100, 1 << 20} {
		if got := frames([]byte(stream), step); !slices.Equal(got, want) {
			t.Errorf("in reads of %d bytes:\ngot  %q\nwant %q", step, got, want)
		}
	}
}

func FuzzFramer(f *testing.F) {
	f.Add([]byte(compactMessage+okResponse+largeHead), uint8(3))
	f.Fuzz(func(t *testing.T, stream []byte, step uint8) {
		if split, joined := frames(stream, int(step)+1), frames(stream, 1<<20); !slices.Equal(split, joined) {
			t.Fatalf("split %q\njoined %q", split, joined)
		}
	})
}

func FuzzHeaders(f *testing.F) {
	f.Add([]byte(compactMessage))
	f.Add([]byte(okResponse))
	f.Add([]byte("OPTIONS sip:a SIP/2.0\r\nv: SIP / 2.0 / UDP [::1] : 5 ; RPORT;x=\"a,\\\"\", SIP/2.0/TCP h\r\nt: <sip:%61;b?@[0::1]:5;maddr=[::2]?h=1> ; TAG = 1\r\n\r\n"))
	f.Add([]byte("MESSAGE sip:a SIP/2.0\r\nContact: \"a,\\\"\" <sip:b,c@d\nX: y>, tel:+1;x\r\n\r\n"))
	f.Fuzz(func(t *testing.T, data []byte) {
		if isResponse(data) {
			readResponse(data)
		}
		_, _ = ParseEnclosed(data)
		r, _ := parseRequest(data)
		if r == nil {
			return
		}
		for _, h := range r.headers {
			for _, a := range Addresses(h.Value()) {
				if text := a.URI.Text + a.Identity() + a.Tag(); strings.ContainsAny(text, "\r\n") {
					t.Fatalf("a line end got into the address %q", text)
				}
			}
		}
		r.Flow = Flow{Remote: netip.MustParseAddrPort("192.0.2.1:5060")}
		answer, err := ParseEnclosed(r.render(Response{Status: 200}))
		if err != nil || answer.Header("From") != r.first("From") || !strings.HasPrefix(answer.Header("To"), r.first("To")) {
			t.Fatalf("the answer is %+v, %v", answer, err)
		}
	})
}

func FuzzAPeerReadsBackFromItsURI(f *testing.F) {
	f.Add("sips:iwf@[::1]:5071;transport=tcp")
	f.Add("scscf.example")
	f.Fuzz(func(t *testing.T, text string) {
		peer, err := ParsePeer(text)
		if err != nil {
			return
		}
		if again, err := ParsePeer(peer.String()); err == nil && again.Transport != peer.Transport {
			t.Fatalf("%q is %v, which reads back as %v", text, peer, again)
		}
	})
}
