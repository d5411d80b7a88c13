package stack

import (
	"io"
	"net"
	"sync"
)

// Proxy is a TCP path that can be cut or stalled.
type Proxy struct {
	Addr string

	target   string
	listener net.Listener

	mu      sync.Mutex
	cut     bool
	stalled bool
	healed  *sync.Cond
	conns   map[net.Conn]bool
}

// StartProxy forwards a free loopback address to target.
func StartProxy(target string) (*Proxy, error) { return startProxyAt(FreeAddr(), target) }

func startProxyAt(addr, target string) (*Proxy, error) {
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return nil, err
	}
	p := &Proxy{Addr: listener.Addr().String(), target: target, listener: listener, conns: map[net.Conn]bool{}}
	p.healed = sync.NewCond(&p.mu)
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go p.forward(conn)
		}
	}()
	return p, nil
}

func (p *Proxy) forward(near net.Conn) {
	defer near.Close()
	p.admit(near)
	defer p.forget(near)
	far, err := net.Dial("tcp", p.target)
	if err != nil {
		return
	}
	go func() {
		p.pump(far, near) // either end's failure closes both
		far.Close()
	}()
	p.pump(near, far)
}

// pump copies until either end fails. A stall holds back the news of that too.
func (p *Proxy) pump(to io.Writer, from io.Reader) {
	buffer := make([]byte, 32<<10)
	for {
		n, readErr := from.Read(buffer)
		p.mu.Lock()
		for p.stalled {
			p.healed.Wait()
		}
		p.mu.Unlock()
		if _, err := to.Write(buffer[:n]); err != nil || readErr != nil {
			return
		}
	}
}

func (p *Proxy) admit(conn net.Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for p.cut || p.stalled {
		p.healed.Wait()
	}
	p.conns[conn] = true
}

func (p *Proxy) forget(conn net.Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.conns, conn)
}

// Cut closes every connection. New ones meet silence until Heal: closed at once,
// they would look to a Kafka client like a wrong setting, which it does not retry.
func (p *Proxy) Cut() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut = true
	for conn := range p.conns {
		conn.Close()
	}
}

// Heal lets connections through again.
func (p *Proxy) Heal() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.cut = false
	p.healed.Broadcast()
}

// SetStalled holds back every byte and closes nothing, like a network that drops
// packets. When the stall ends, what was held arrives, as TCP would resend it.
func (p *Proxy) SetStalled(stalled bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.stalled = stalled
	p.healed.Broadcast()
}

// Close ends the proxy.
func (p *Proxy) Close() {
	p.listener.Close()
	p.Cut()
	p.SetStalled(false)
	p.Heal()
}
