package campaign

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// keepAlive is how often a handset asks, with OPTIONS, whether its gateway still serves.
const keepAlive = 3 * time.Second

// holdConnection registers over TCP, and stays until the gateway closes the connection or fails an OPTIONS.
func (p *phone) holdConnection(ctx context.Context, gateway *stack.Node) {
	l := p.journal.dial(p.user.ID, events.ViaSIP, gateway.Name, int(p.restarts.Load()))
	defer l.closed()
	conn, err := handset.Dial(ctx, "tcp", gateway.SIP, recording(l))
	if err != nil {
		return
	}
	defer conn.Close()
	h := conn.Handset(p.user)
	if handset.OK(exchange(ctx, h, h.Register(time.Hour))) != nil {
		return
	}
	l.opened()
	p.current.Store(h)
	defer p.current.Store(nil)
	p.awaitFailure(ctx, h)
}

// holdBinding registers over UDP or through the core, and stays until the handset is switched off. The binding outlasts
// a gateway. When one fails, a handset on UDP refreshes it at the next, and the core only sends its requests there.
func (p *phone) holdBinding(ctx context.Context, first *stack.Node) {
	l := p.journal.dial(p.user.ID, events.ViaSIP, "a gateway, by "+string(p.path), int(p.restarts.Load()))
	l.detach()
	defer l.closed()
	host := "127.0.0.1"
	if p.path == ThroughCore {
		host = coreHost
	}
	conn, err := handset.Bind(host, recording(l))
	if err != nil {
		return
	}
	defer conn.Close()
	h := conn.Handset(p.user)
	registration := h.Register(time.Hour)
	if p.path == ThroughCore {
		p.core.reachable.Store(h.PublicID, l)
		defer p.core.reachable.Delete(h.PublicID)
		registration = thirdParty(h, registration)
	}
	defer p.current.Store(nil)

	for i := slices.Index(p.gateways, first); !isClosed(conn.Done()) && sleep(ctx, retryPause); i++ {
		conn.Aim(p.gateways[i%len(p.gateways)].SIP)
		registered := p.current.Load() != nil
		if !registered || p.path == OverUDP {
			registration = registration.Next()
			if handset.OK(exchange(ctx, h, registration)) != nil && !registered {
				continue
			}
		}
		if !registered {
			l.opened()
			p.current.Store(h)
		}
		p.awaitFailure(ctx, h)
	}
}

// awaitFailure returns once the gateway fails an OPTIONS, or the socket is closed.
func (p *phone) awaitFailure(ctx context.Context, h *handset.Handset) {
	for {
		select {
		case <-ctx.Done():
			return
		case <-h.Conn.Done():
			return
		case <-p.doubt:
		case <-time.After(keepAlive):
		}
		if handset.OK(exchange(ctx, h, h.Request("OPTIONS"))) != nil {
			return
		}
	}
}

// recording passes over retransmissions, which a handset's transaction layer absorbs (RFC 3261 17.2.2).
func recording(l recorder) handset.Options {
	var seen sync.Map
	return handset.Options{OnRequest: func(m handset.Message) {
		if _, repeated := seen.LoadOrStore(strings.Clone(m.Header("Via")), true); !repeated || m.Network != "udp" {
			l.receive(receiptOf(m))
		}
	}}
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}
