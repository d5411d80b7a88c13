package sipnet_test

import (
	"bufio"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http/httptest"
	"net/textproto"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

const timeout = 30 * time.Second

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func await[T any](t testing.TB, c <-chan T) T {
	t.Helper()
	select {
	case v := <-c:
		return v
	case <-time.After(timeout):
		t.Fatal("nothing arrived")
		panic("unreachable")
	}
}

func accept(_ context.Context, r *sipnet.Request) { r.Reply(sipnet.Response{Status: 200}) }

func serve(t testing.TB, config sipnet.Config, h sipnet.Handler) *sipnet.Stack {
	config.Addr = "127.0.0.1:0"
	s := must(sipnet.Listen(config))
	done := make(chan error)
	go func() { done <- s.Serve(t.Context(), h) }()
	t.Cleanup(func() {
		if err := <-done; err != nil {
			t.Error(err)
		}
	})
	return s
}

// send starts a MESSAGE with a body of the given size.
func send(from *sipnet.Stack, to sipnet.Peer, size int) <-chan sipnet.Result {
	result := make(chan sipnet.Result, 1)
	from.Send(to, message(size), func(r sipnet.Result) { result <- r })
	return result
}

func message(size int) *sipnet.Message {
	return &sipnet.Message{Method: "MESSAGE", URI: "sip:b@x", From: "sip:a@x", To: "sip:b@x", Body: [3]string{strings.Repeat("x", size)}}
}

// A wire is a bare socket to a stack.
type wire struct {
	net.Conn
	in *textproto.Reader
}

func dial(t *testing.T, network string, s *sipnet.Stack) wire {
	c := must(net.Dial(network, s.Addr(sipnet.TCP)))
	t.Cleanup(func() { c.Close() })
	must(0, c.SetDeadline(time.Now().Add(timeout)))
	return wire{c, textproto.NewReader(bufio.NewReader(c))}
}

func request(from string, seq int, body string) string {
	return fmt.Sprintf("MESSAGE sip:s SIP/2.0\r\nVia: SIP/2.0/UDP h;branch=z9hG4bK%[2]d\r\nFrom: <sip:%[1]s@x>;tag=1\r\n"+
		"To: <sip:s@x>\r\nCall-ID: c\r\nCSeq: %[2]d MESSAGE\r\nContent-Length: %[3]d\r\n\r\n%[4]s", from, seq, len(body), body)
}

// ask writes text, and returns the status and Warning of the next response.
func (w wire) ask(text string) string {
	must(io.WriteString(w, text))
	line := must(w.in.ReadLine())
	_, warning, _ := strings.Cut(must(w.in.ReadMIMEHeader()).Get("Warning"), `"`)
	return strings.TrimSpace(strings.Fields(line)[1] + " " + strings.TrimSuffix(warning, `"`))
}

func (w wire) awaitClose(t *testing.T) {
	t.Helper()
	var timeout net.Error
	if _, err := io.Copy(io.Discard, w); errors.As(err, &timeout) && timeout.Timeout() {
		t.Fatal("the connection stayed open")
	}
}

func TestARequestIsAnsweredOverEveryTransportAndLargeOnesLeaveUDP(t *testing.T) {
	https := httptest.NewUnstartedServer(nil)
	https.StartTLS()
	https.Close()
	clientTLS := &tls.Config{RootCAs: x509.NewCertPool()}
	clientTLS.RootCAs.AddCert(https.Certificate())
	arrived := make(chan sipnet.Transport, 1)
	server := serve(t, sipnet.Config{TLSAddr: "127.0.0.1:0", ServerTLS: https.TLS}, func(_ context.Context, r *sipnet.Request) {
		arrived <- r.Flow.Transport
		r.Reply(sipnet.Response{Status: 202})
	})
	client := serve(t, sipnet.Config{ClientTLS: func() *tls.Config { return clientTLS }}, accept)
	for _, c := range []struct {
		by   sipnet.Transport
		size int
		want sipnet.Transport
	}{{sipnet.UDP, 10, sipnet.UDP}, {sipnet.TCP, 10, sipnet.TCP}, {sipnet.TLS, 50000, sipnet.TLS}, {sipnet.UDP, 1300, sipnet.TCP}} {
		result := await(t, send(client, sipnet.Peer{Transport: c.by, Addr: server.Addr(c.by)}, c.size))
		if result.Status != 202 {
			t.Fatalf("%+v: %+v", c, result)
		}
		if got := await(t, arrived); got != c.want {
			t.Errorf("%+v: arrived by %s", c, got)
		}
	}
	stranger := serve(t, sipnet.Config{}, accept)
	if result := await(t, send(stranger, sipnet.Peer{Transport: sipnet.TLS, Addr: server.Addr(sipnet.TLS)}, 1)); result.Err == nil {
		t.Error("a certificate from an unknown authority was accepted")
	}
}

func TestALargeRequestReachesAUDPOnlyPeerAndIsRetransmitted(t *testing.T) {
	peer := must(net.ListenPacket("udp", "127.0.0.1:0"))
	defer peer.Close()
	must(0, peer.SetDeadline(time.Now().Add(timeout)))
	_, port, _ := net.SplitHostPort(peer.LocalAddr().String())
	result := send(serve(t, sipnet.Config{}, accept), must(sipnet.ParsePeer("localhost:"+port)), 3000)
	buf := make([]byte, 1<<16)
	var copies []string
	var from net.Addr
	for range 2 {
		n, addr, err := peer.ReadFrom(buf)
		copies, from = append(copies, string(buf[:must(n, err)])), addr
	}
	if copies[0] != copies[1] || !strings.Contains(copies[0], "SIP/2.0/UDP") || len(copies[0]) < 3000 {
		t.Fatalf("got %q", copies)
	}
	via := strings.Split(copies[0], "\r\n")[1]
	for _, status := range []string{"100 Trying", "486 Busy Here"} {
		must(peer.WriteTo([]byte("SIP/2.0 "+status+"\r\n"+via+"\r\n\r\n"), from))
	}
	if got := await(t, result); got.Status != 486 {
		t.Errorf("got %+v", got)
	}
}

func TestALargeRequestFallsBackToUDPWhenTCPAcceptsAndSaysNothing(t *testing.T) {
	mute := must(sipnet.Listen(sipnet.Config{Addr: "127.0.0.1:0"})) // finds a port that is free for both
	addr := mute.Addr(sipnet.TCP)
	mute.Close()
	stream, packets := must(net.Listen("tcp", addr)), must(net.ListenPacket("udp", addr))
	defer stream.Close()
	defer packets.Close()
	must(0, packets.SetDeadline(time.Now().Add(timeout)))
	send(serve(t, sipnet.Config{}, accept), sipnet.Peer{Transport: sipnet.UDP, Addr: addr}, 3000)
	if n, _, err := packets.ReadFrom(make([]byte, 1<<16)); n < 3000 {
		t.Errorf("got %d bytes, %v", n, err)
	}
}

func TestARetransmissionIsAnsweredAgainButHandledOnce(t *testing.T) {
	var calls atomic.Int32
	w := dial(t, "udp", serve(t, sipnet.Config{}, func(_ context.Context, r *sipnet.Request) {
		r.Reply(sipnet.Response{Status: 200, Warning: fmt.Sprint("call ", calls.Add(1))})
	}))
	got := []string{w.ask(request("a", 1, "")), w.ask(request("a", 1, "")), w.ask(request("a", 2, ""))}
	if want := []string{"200 call 1", "200 call 1", "200 call 2"}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestOneSendersRequestsKeepTheirOrder(t *testing.T) {
	order := make(chan uint32, 30)
	w := dial(t, "tcp", serve(t, sipnet.Config{}, func(_ context.Context, r *sipnet.Request) { order <- r.Seq }))
	var joined string
	for i := range cap(order) {
		joined += request("a", i, "")
	}
	must(io.WriteString(w, joined))
	for want := range uint32(cap(order)) {
		if got := await(t, order); got != want {
			t.Fatalf("request %d was handled in place of %d", got, want)
		}
	}
}

func TestOneSendersFloodIsRefusedAndDelaysNobodyElse(t *testing.T) {
	w := dial(t, "tcp", serve(t, sipnet.Config{}, func(ctx context.Context, r *sipnet.Request) {
		if r.From.URI.User == "flood" {
			<-t.Context().Done()
		}
		accept(ctx, r)
	}))
	var flood string
	for i := range 257 {
		flood += request("flood", i, "")
	}
	if got := w.ask(flood); got != "500 too many requests in progress" {
		t.Errorf("the flood got %q", got)
	}
	if got := w.ask(request("alice", 1, "")); got != "200" {
		t.Errorf("another user on the connection got %q", got)
	}
}

func TestABadRequestIsRefusedAndTheNextOneWorks(t *testing.T) {
	s := serve(t, sipnet.Config{MaxMessage: 2000}, func(ctx context.Context, r *sipnet.Request) {
		if string(r.Body()) == "panic" {
			panic("as the test asks")
		}
		accept(ctx, r)
	})
	good := request("a", 1, "")
	for _, network := range []string{"udp", "tcp"} {
		w := dial(t, network, s)
		for text, want := range map[string]string{
			request("a", 2, strings.Repeat("x", 60000)):                       "413 a message has at most 2000 bytes",
			request("a", 3, "panic"):                                          "500",
			strings.Replace(good, "Call-ID", "X", 1):                          "400 From, To, Call-ID and CSeq are required",
			strings.Replace(good, "1 MESSAGE", "1 INFO", 1):                   "400 CSeq names another method",
			strings.Replace(good, "SIP/2.0", "SIP/3.0", 1):                    "505",
			strings.Replace(good, "Call-ID: c", "No colon", 1):                "400 field name with no value in header: 'No colon'",
			strings.Replace(good, "Call-ID: c", "i: d\r\nContact: <broke", 1): "200",
		} {
			if got := w.ask(text); got != want {
				t.Errorf("%s, %.200q: got %q, want %q", network, text, got, want)
			}
			if got := w.ask(good); got != "200" {
				t.Errorf("%s: the next request got %q", network, got)
			}
		}
	}
}

func TestIdleStalledAndGarbledConnectionsAreClosedButAHeldOneIsNot(t *testing.T) {
	s := serve(t, sipnet.Config{Idle: time.Second, Stall: 100 * time.Millisecond}, hold)
	held := dial(t, "tcp", s)
	held.ask(request("a", 1, ""))
	for _, text := range []string{"", "MESSAGE sip:s SI", "GET / HTTP/1.1\r\n\r\n"} {
		w := dial(t, "tcp", s)
		must(io.WriteString(w, text))
		w.awaitClose(t)
	}
	must(io.WriteString(held, "\r\n\r\n"))
	if pong, err := held.in.ReadLine(); pong != "" || err != nil {
		t.Errorf("the held connection answered a ping with %q, %v", pong, err)
	}
}

func hold(ctx context.Context, r *sipnet.Request) {
	r.Flow.Hold(time.Now().Add(time.Hour))
	accept(ctx, r)
}

func TestAtTheConnectionLimitStrangersMakeWay(t *testing.T) {
	s := serve(t, sipnet.Config{MaxConnections: 2}, hold)
	first := dial(t, "tcp", s)
	first.ask(request("a", 1, ""))
	stranger, second := dial(t, "tcp", s), dial(t, "tcp", s)
	second.ask(request("b", 1, ""))
	stranger.awaitClose(t)
	dial(t, "tcp", s).awaitClose(t)
	if got := first.ask(request("a", 2, "")); got != "200" {
		t.Errorf("got %q", got)
	}
}

func TestAPeerThatDoesNotReadDelaysNoSenderAndIsDropped(t *testing.T) {
	deaf := must(net.Listen("tcp", "127.0.0.1:0"))
	defer deaf.Close()
	client, server := serve(t, sipnet.Config{Stall: time.Second}, accept), serve(t, sipnet.Config{}, accept)
	var stuck []<-chan sipnet.Result
	for range 300 {
		stuck = append(stuck, send(client, sipnet.Peer{Transport: sipnet.TCP, Addr: deaf.Addr().String()}, 60000))
	}
	if got := await(t, send(client, sipnet.Peer{Transport: sipnet.TCP, Addr: server.Addr(sipnet.TCP)}, 1)); !got.OK() {
		t.Errorf("another peer: %+v", got)
	}
	for _, result := range stuck {
		if got := await(t, result); got.Err == nil || errors.Is(got.Err, sipnet.ErrTimeout) {
			t.Fatalf("got %+v, want the connection's error", got)
		}
	}
}

func TestASilentPeerTimesOutAndAnAbandonedRequestIsNotRetransmitted(t *testing.T) {
	peer := must(net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	defer peer.Close()
	flow := serve(t, sipnet.Config{}, accept).UDPFlow(peer.LocalAddr().(*net.UDPAddr).AddrPort())
	errs := make(chan error, 1)
	m := message(1)
	m.Timeout = 2 * time.Second // room for two retransmissions
	flow.Send(m, func(r sipnet.Result) { errs <- r.Err }).Abandon()
	if err := await(t, errs); !errors.Is(err, sipnet.ErrTimeout) {
		t.Errorf("got %v", err)
	}
	flow.Send(message(7), func(sipnet.Result) {})
	buf := make([]byte, 2000)
	must(peer.Read(buf))
	if second := string(buf[:must(peer.Read(buf))]); !strings.HasSuffix(second, "xxxxxxx") {
		t.Errorf("the second datagram is not the second request: %s", second)
	}
}

func TestPeersAreReadWithTheDefaultsOfRFC3261(t *testing.T) {
	for text, want := range map[string]string{
		"core.example":                    "sip:core.example <nil>",
		"core.example:5060":               "sip:core.example:5060;transport=udp",
		"192.0.2.1:5070;transport=TCP":    "sip:192.0.2.1:5070;transport=tcp",
		"sips:core.example;transport=tcp": "sip:core.example;transport=tls",
		"SIP:iwf@[2001:db8::1]:5080;lr":   "sip:[2001:db8::1]:5080;transport=udp",
		"sip:core.example;transport=sctp": "the transport must be",
		"sip:core.example:1234567890":     "is not a SIP address",
	} {
		peer, err := sipnet.ParsePeer(text)
		if got := fmt.Sprint(peer, err); !strings.Contains(got, want) {
			t.Errorf("%s: got %s, want %s", text, got, want)
		}
	}
}

func TestOneTenantCannotFillAFlowThatItShares(t *testing.T) {
	const half = 2048
	s := serve(t, sipnet.Config{}, func(ctx context.Context, r *sipnet.Request) {
		if strings.HasPrefix(r.From.URI.User, "rail") {
			<-t.Context().Done()
		}
		accept(ctx, r)
	})
	s.ShareAmong(func(r *sipnet.Request) string { return strings.TrimRight(r.From.URI.User, "0123456789") })
	core := dial(t, "tcp", s)
	for i := range half {
		must(io.WriteString(core, request(fmt.Sprint("rail", i), i, "")))
	}
	if rail, police := core.ask(request("rail", half, "")), core.ask(request("police", half+1, "")); rail != "500 too many requests in progress" || police != "200" {
		t.Errorf("the tenant that floods got %q, and another %q", rail, police)
	}
}
