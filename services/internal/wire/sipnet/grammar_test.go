package sipnet_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

func TestAnAddressIsReadInEverySpelling(t *testing.T) {
	for value, want := range map[string]string{
		`sip:a@x;tag=1`:                                   "sip:a@x 1",
		"sip:a@X \t; TAG\t= 1 ;other":                     "sip:a@x 1",
		`Al  Ice<SIP:a@x;tag=2>;tag=1`:                    "sip:a@x 1",
		`"a, \"<sip:b@y>\\" <sip:a@x> ; tag = 1`:          "sip:a@x 1",
		`<sip:a@x>;note="x;tag=2,<sip:b@y>";tag="1"`:      "sip:a@x 1",
		`sip:a@x;+sip.instance="<urn:uuid:1>";tag=1`:      "sip:a@x 1",
		`<sip:%61%2Db%40c@x?subject=a%20b>`:               "sip:a-b%40c@x ",
		`<sip:+1;npdi?,=a:secret@x:5070;user=phone>`:      "sip:+1;npdi?,=a@x:5070 ",
		`<sip:x;maddr=[::1]>`:                             "sip:x ",
		`<sips:a@[2001:DB8:0::0:1]:5061>`:                 "sips:a@[2001:db8::1]:5061 ",
		`<sip:[0000:0000:0000:0000:0000:ffff:192.0.2.1]>`: "sip:[::ffff:192.0.2.1] ",
		`<TEL:+1-555;ext=2> , broken, <sip:a@x>`:          "tel:+1-555 |sip:a@x ",
		`*`:                                               "",
	} {
		var got []string
		for _, a := range sipnet.Addresses(value) {
			got = append(got, a.Identity()+" "+a.Tag())
		}
		if strings.Join(got, "|") != want {
			t.Errorf("%s: got %q, want %q", value, got, want)
		}
	}
}

// RFC 3261 19.1.4.
func TestURIsAreComparedByMeaning(t *testing.T) {
	for pair, want := range map[string]bool{
		"sip:%61@x;transport=TCP sip:a@X;Transport=tcp": true,
		"sip:a@x;ob sip:a@x;line=5":                     true,
		"sip:%2B1%c3%a9@x sip:+1%C3%A9@x":               true,
		"tel:+1-(555).0100 tel:+15550100":               true,
		"sip:A@x sip:a@x":                               false,
		"sip:a@x sip:a@x:5060":                          false,
		"sip:a@x sip:a@x;transport=udp":                 false,
		"sip:a@x;line=1 sip:a@x;line=2":                 false,
	} {
		first, second, _ := strings.Cut(pair, " ")
		a, _ := sipnet.ParseURI(first)
		b, _ := sipnet.ParseURI(second)
		if a.Equal(b) != want || b.Equal(a) != want {
			t.Errorf("%s: equal is %t", pair, !want)
		}
	}
}

func TestAResponseRepeatsViaFromAndToAsTheyCame(t *testing.T) {
	const (
		from  = `"A \"1\"; <b>"   <sip:%61@X;Line=1> ; TAG = 7;x="a;b"`
		to    = `sip:s@[2001:DB8::1]  ;y`
		lower = `SIP/2.0/TCP [2001:db8::9]:5070;branch=z9hG4bKb;received=2001:db8::8`
	)
	s := serve(t, sipnet.Config{}, func(_ context.Context, r *sipnet.Request) {
		r.Reply(sipnet.Response{Status: 200, Tag: "t", Warning: fmt.Sprint(r.From.Identity(), " ", r.From.Tag(), " ", r.Seq, " ", string(r.Body()))})
	})
	for _, network := range []string{"udp", "tcp"} {
		w := dial(t, network, s)
		_, port, _ := net.SplitHostPort(w.LocalAddr().String())
		for via, want := range map[string]string{
			"SIP / 2.0 / UDP\t127.0.0.1 : PORT ; BRANCH = z9hG4bK1":    "SIP / 2.0 / UDP\t127.0.0.1 : PORT ; BRANCH = z9hG4bK1",
			`SIP/2.0/UDP phone.example;branch=z9hG4bK2;x="a,b;rport"`:  `SIP/2.0/UDP phone.example;branch=z9hG4bK2;x="a,b;rport";received=127.0.0.1`,
			"SIP/2.0/UDP 127.0.0.1:9; RPort ;branch=z9hG4bK3":          "SIP/2.0/UDP 127.0.0.1:9;rport=PORT;branch=z9hG4bK3;received=127.0.0.1",
			"SIP/2.0/UDP [::1]:9;received=x;branch=z9hG4bK4, " + lower: "SIP/2.0/UDP [::1]:9;branch=z9hG4bK4;received=127.0.0.1, " + lower,
		} {
			must(io.WriteString(w, "MESSAGE sip:s SIP/2.0\r\nVIA : "+strings.ReplaceAll(via, "PORT", port)+"\r\nv:"+lower+"\r\nf:\t"+from+
				"\r\nTO\t:\r\n "+to+"\r\nI: c\r\ncseq: 009 \t MESSAGE\r\nl : 002\r\n\r\nhi"))
			must(w.in.ReadLine())
			h := must(w.in.ReadMIMEHeader())
			got := fmt.Sprintf("%q", [][]string{h["Via"], h["From"], h["To"]})
			if want := fmt.Sprintf("%q", [][]string{{strings.ReplaceAll(want, "PORT", port), lower}, {from}, {to + ";tag=t"}}); got != want {
				t.Errorf("%s:\ngot  %s\nwant %s", network, got, want)
			}
			if !strings.HasSuffix(h.Get("Warning"), `"sip:a@x 7 9 hi"`) {
				t.Errorf("%s: the request was read as %s", network, h.Get("Warning"))
			}
		}
	}
}

func TestAnEnclosedMessageMayHaveLostItsLineEnds(t *testing.T) {
	for _, text := range []string{
		"REGISTER sip:x SIP/2.0\r\ni: c\r\nl: 4\r\n\r\nbody\r\n",
		"\nREGISTER sip:x SIP/2.0\ni: c\nl: 6\n\nbody",
	} {
		if m, err := sipnet.ParseEnclosed([]byte(text)); err != nil || m.Method != "REGISTER" || m.Header("Call-ID") != "c" || string(m.Body) != "body" {
			t.Errorf("%q: got %+v, %v", text, m, err)
		}
	}
}

// A connected socket drops what comes from another address, as a NAT does.
func TestAWildcardListenerSendsFromTheAddressThatWasAsked(t *testing.T) {
	if !onlyLoopback(t) {
		return
	}
	s := must(sipnet.Listen(sipnet.Config{Addr: "0.0.0.0:0"}))
	go s.Serve(t.Context(), func(_ context.Context, r *sipnet.Request) { //nolint:errcheck // It has no error to return.
		r.Reply(sipnet.Response{Status: 200, Warning: r.Flow.Contact()})
		r.Flow.Send(message(1), func(sipnet.Result) {})
	})
	_, port, _ := net.SplitHostPort(s.Addr(sipnet.UDP))
	for _, host := range []string{"127.0.0.1", "127.0.0.2", "::1"} {
		addr := net.JoinHostPort(host, port)
		c, err := net.Dial("udp", addr)
		if err != nil && host == "::1" {
			t.Log("no IPv6 here:", err)
			continue
		}
		defer must(c, err).Close()
		must(0, c.SetDeadline(time.Now().Add(timeout)))
		must(io.WriteString(c, request("a", 1, "")))
		for _, want := range []string{`"sip:` + addr + `;transport=udp"`, "MESSAGE sip:b@x"} {
			buf := make([]byte, 2000)
			if n, err := c.Read(buf); !strings.Contains(string(buf[:n]), want) {
				t.Fatalf("%s: got %q, %v, want %s", host, buf[:n], err, want)
			}
		}
	}
}
