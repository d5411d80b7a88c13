package sipnet

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"time"
)

const (
	// lookUpEvery is how long SRV records are used before they are looked up again. Go's resolver does not tell their TTL.
	lookUpEvery = 30 * time.Second
	// lookUpTimeout is all that the first request may lose to a DNS server that is silent.
	lookUpTimeout = 3 * time.Second
	// avoidFor is how long a server that has failed is tried last.
	avoidFor = time.Minute
	// maxServers bounds the addresses that one name stands for.
	maxServers = 16
)

// A pool is the servers that a domain's SRV records name (RFC 3263 4.2). Only the first
// request waits for DNS: later look-ups run in the background, and one that fails changes nothing.
type pool struct {
	stack  *Stack
	domain Peer

	mu sync.Mutex
	// servers is in the order of priority and weight. It is nil until the first look-up has ended.
	servers  []*server
	lookedUp time.Time
	looking  bool
	// waiting holds the requests that await the first look-up, in order.
	waiting []*Transaction
}

// A server is one member of a pool, whose mutex guards its times.
type server struct {
	peer          Peer
	heard, failed time.Time
}

// Locate begins to look up a peer, so that the first request need not wait for that.
func (s *Stack) Locate(peer Peer) {
	if peer.discovery != byAddress {
		p := s.poolOf(peer)
		p.mu.Lock()
		defer p.mu.Unlock()
		p.refresh()
	}
}

func (s *Stack) poolOf(domain Peer) *pool {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.pools[domain] == nil {
		s.pools[domain] = &pool{stack: s, domain: domain}
	}
	return s.pools[domain]
}

func (p *pool) start(tx *Transaction) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.refresh()
	if p.servers == nil {
		p.waiting = append(p.waiting, tx)
	} else {
		p.send(tx)
	}
}

// refresh starts a look-up if one is due. The mutex is held.
func (p *pool) refresh() {
	if p.looking || time.Since(p.lookedUp) < lookUpEvery {
		return
	}
	p.looking = true
	go func() {
		peers, err := p.lookUp()
		if err != nil {
			p.stack.config.Log.Warn("cannot look up a SIP peer's SRV records", "peer", p.domain.String(), "error", err)
		}
		p.mu.Lock()
		defer p.mu.Unlock()
		p.looking, p.lookedUp = false, time.Now()
		if len(peers) > 0 {
			p.replace(peers)
		} else if err == nil || p.servers == nil {
			p.replace([]Peer{{Transport: p.domain.Transport, Addr: p.domain.Addr}}) // the domain's own address
		}
		for _, tx := range p.waiting {
			p.send(tx)
		}
		p.waiting = nil
	}()
}

// replace keeps what is known of the servers that stay. The mutex is held.
func (p *pool) replace(peers []Peer) {
	servers := make([]*server, len(peers))
	for i, peer := range peers {
		servers[i] = &server{peer: peer}
		if known := slices.IndexFunc(p.servers, func(s *server) bool { return s.peer == peer }); known >= 0 {
			servers[i] = p.servers[known]
		}
	}
	p.servers = servers
}

var srvPrefixes = map[Transport]string{UDP: "_sip._udp.", TCP: "_sip._tcp.", TLS: "_sips._tcp."}

// lookUp returns the addresses of the domain's servers. With no error, none means that it has no SRV records.
func (p *pool) lookUp() (peers []Peer, err error) {
	ctx, cancel := context.WithTimeout(p.stack.life, lookUpTimeout)
	defer cancel()
	resolver := p.stack.config.Resolver
	domain, _, _ := net.SplitHostPort(p.domain.Addr)
	transports := []Transport{p.domain.Transport}
	if p.domain.discovery == byAnySRV {
		transports = append(transports, TCP)
	}
	for _, t := range transports {
		_, records, srvErr := resolver.LookupSRV(ctx, "", "", srvPrefixes[t]+domain)
		if failure, ok := errors.AsType[*net.DNSError](srvErr); !ok || !failure.IsNotFound {
			err = errors.Join(err, srvErr)
		}
		for _, record := range records {
			if record.Target == "." {
				continue // RFC 2782: not offered
			}
			addrs, addrErr := resolver.LookupNetIP(ctx, "ip", record.Target)
			err = errors.Join(err, addrErr)
			for _, addr := range addrs {
				peers = append(peers, Peer{Transport: t, Addr: netip.AddrPortFrom(addr.Unmap(), record.Port).String(), domain: domain})
			}
		}
		if len(peers) > 0 {
			break
		}
	}
	return peers[:min(len(peers), maxServers)], err
}

// send needs the mutex held.
func (p *pool) send(tx *Transaction) { (&failover{pool: p, request: tx, untried: p.ordered()}).next() }

// ordered returns the servers in the order to try them: those that have lately failed come last. The mutex is held.
func (p *pool) ordered() (servers []*server) {
	for _, avoided := range []bool{false, true} {
		for _, s := range p.servers {
			if (s.failed.After(s.heard) && time.Since(s.failed) < avoidFor) == avoided {
				servers = append(servers, s)
			}
		}
	}
	return servers
}
