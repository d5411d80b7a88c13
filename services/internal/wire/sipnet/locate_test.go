package sipnet

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/http/httptest"
	"net/netip"
	"sync"
	"testing"
	"time"

	"golang.org/x/net/dns/dnsmessage"
)

// zone is a DNS server on loopback. Its one host, host.test, is 127.0.0.1.
type zone struct {
	resolver *net.Resolver

	mu      sync.Mutex
	records map[string][]dnsmessage.SRVResource
	broken  bool
}

func newZone(t *testing.T) *zone {
	socket, err := net.ListenPacket("udp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { socket.Close() })
	z := &zone{records: map[string][]dnsmessage.SRVResource{}}
	z.resolver = &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		return net.Dial("udp", socket.LocalAddr().String())
	}}
	go func() {
		for buf := make([]byte, 1500); ; {
			n, from, err := socket.ReadFrom(buf)
			if err != nil {
				return
			}
			var m dnsmessage.Message
			if m.Unpack(buf[:n]) == nil {
				answer, _ := z.answer(m.ID, m.Questions[0]).Pack()
				_, _ = socket.WriteTo(answer, from)
			}
		}
	}()
	return z
}

func (z *zone) answer(id uint16, q dnsmessage.Question) *dnsmessage.Message {
	z.mu.Lock()
	defer z.mu.Unlock()
	m := &dnsmessage.Message{Header: dnsmessage.Header{ID: id, Response: true, Authoritative: true}, Questions: []dnsmessage.Question{q}}
	add := func(body dnsmessage.ResourceBody) {
		m.Answers = append(m.Answers, dnsmessage.Resource{Header: dnsmessage.ResourceHeader{Name: q.Name, Class: q.Class}, Body: body})
	}
	switch {
	case z.broken:
		m.RCode = dnsmessage.RCodeServerFailure
	case q.Type == dnsmessage.TypeA && q.Name.String() == "host.test.":
		add(&dnsmessage.AResource{A: [4]byte{127, 0, 0, 1}})
	case q.Type == dnsmessage.TypeSRV:
		for _, r := range z.records[q.Name.String()] {
			add(&r)
		}
	}
	return m
}

// set gives a name one record for each address, in falling priority. The zone lists them backwards.
func (z *zone) set(name string, addrs ...string) {
	z.mu.Lock()
	defer z.mu.Unlock()
	z.records[name] = nil
	for i := len(addrs) - 1; i >= 0; i-- {
		z.records[name] = append(z.records[name], dnsmessage.SRVResource{
			Priority: uint16(i), Port: netip.MustParseAddrPort(addrs[i]).Port(), Target: dnsmessage.MustNewName("host.test."),
		})
	}
}

// answering returns a stack that answers every request with a status, or with 0 never does.
func answering(t *testing.T, status int, config Config) *Stack {
	config.Addr = "127.0.0.1:0"
	s, err := Listen(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.Close)
	if status != 0 {
		go s.Serve(t.Context(), func(_ context.Context, r *Request) { r.Reply(Response{Status: status}) }) //nolint:errcheck // It has no error to return.
	}
	return s
}

func peerOf(t *testing.T, uri string) Peer {
	peer, err := ParsePeer(uri)
	if err != nil {
		t.Fatal(err)
	}
	return peer
}

func exchange(from *Stack, to Peer) Result {
	result := make(chan Result, 1)
	from.Send(to, &Message{Method: "MESSAGE", URI: "sip:b@x", From: "sip:a@x", To: "sip:b@x"}, func(r Result) { result <- r })
	return <-result
}

func TestAPeerWithoutAPortIsFoundBySRV(t *testing.T) {
	https := httptest.NewTLSServer(nil) // its certificate is for example.com
	https.Close()
	trust := &tls.Config{RootCAs: x509.NewCertPool()}
	trust.RootCAs.AddCert(https.Certificate())
	z := newZone(t)
	client := answering(t, 200, Config{Resolver: z.resolver, ClientTLS: func() *tls.Config { return trust }})
	secure := answering(t, 203, Config{TLSAddr: "127.0.0.1:0", ServerTLS: https.TLS}).Addr(TLS)
	z.set("_sip._udp.both.test.", answering(t, 201, Config{}).Addr(UDP))
	z.set("_sip._tcp.both.test.", answering(t, 202, Config{}).Addr(TCP))
	z.set("_sip._tcp.stream.test.", answering(t, 204, Config{}).Addr(TCP))
	z.set("_sips._tcp.example.com.", secure)
	z.set("_sips._tcp.impostor.test.", secure)
	for uri, want := range map[string]int{
		"sip:both.test": 201, "sip:both.test;transport=tcp": 202, "sip:stream.test": 204, "sips:example.com": 203, "sips:impostor.test": 0,
	} {
		if got := exchange(client, peerOf(t, uri)); got.Status != want {
			t.Errorf("%s: got %+v, want %d", uri, got, want)
		}
	}
}

func TestARequestGoesToTheNextServerWhenOneFails(t *testing.T) {
	for name, status := range map[string]int{"silent": 0, "unavailable": 503} {
		for _, transport := range []Transport{UDP, TCP} {
			t.Run(name+" over "+string(transport), func(t *testing.T) {
				t.Parallel()
				z := newZone(t)
				client, peer := answering(t, 200, Config{Resolver: z.resolver}), peerOf(t, "core.test;transport="+string(transport))
				z.set(srvPrefixes[transport]+"core.test.", answering(t, status, Config{}).Addr(transport), answering(t, 202, Config{}).Addr(transport))
				if got := exchange(client, peer); got.Status != 202 {
					t.Fatalf("got %+v", got)
				}
				p := client.poolOf(peer)
				p.mu.Lock()
				defer p.mu.Unlock()
				if got := p.ordered(); got[0] != p.servers[1] {
					t.Errorf("the next request would begin with %v again", got[0].peer)
				}
			})
		}
	}
}

func TestAPoolFollowsItsRecordsAndOutlastsItsDNSServer(t *testing.T) {
	const name = "_sip._tcp.host.test."
	z := newZone(t)
	client, peer := answering(t, 200, Config{Resolver: z.resolver}), peerOf(t, "host.test;transport=tcp")
	p := client.poolOf(peer)
	lookUp := func() Peer {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.lookedUp = time.Time{}
		for p.refresh(); p.looking; p.mu.Lock() {
			p.mu.Unlock()
			time.Sleep(time.Millisecond)
		}
		return p.servers[0].peer
	}
	if got := lookUp(); got != (Peer{Transport: TCP, Addr: "host.test:5060"}) {
		t.Errorf("without records the server is %+v", got)
	}
	for _, status := range []int{201, 202} {
		z.set(name, answering(t, status, Config{}).Addr(TCP))
		lookUp()
		if got := exchange(client, peer); got.Status != status {
			t.Errorf("got %+v, want %d", got, status)
		}
	}
	z.mu.Lock()
	z.broken = true
	z.mu.Unlock()
	if got := lookUp(); got.domain == "" {
		t.Fatalf("while DNS fails the server is %+v", got)
	}
	if got := exchange(client, peer); got.Status != 202 {
		t.Errorf("while DNS fails: got %+v", got)
	}
}
