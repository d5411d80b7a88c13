package sipnet

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"fmt"
	"runtime/debug"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/inorder"
)

// Limits on requests in progress. Past one, a request gets Overloaded.
const (
	maxPerSender = 256
	maxPerFlow   = 4096
	maxInAll     = 16384

	// maxOrderWait is how long a request waits for its sender's earlier ones.
	maxOrderWait = time.Second
	// maxRemembered is the largest response that is kept for retransmissions.
	maxRemembered = 2048
)

var notInService = Response{Status: 503, Warning: "not in service", Headers: []string{"Retry-After: 1"}}

// Overloaded is the answer to a request that may succeed later (TS 24.379 12.1.2.1).
func Overloaded(why string) Response {
	return Response{Status: 500, Warning: why, Headers: []string{"Retry-After: 1"}}
}

// A sender names the requests that start in the order of their arrival, so that a cancel cannot
// overtake its alert. The users behind one SIP core share a flow, and do not wait for each other.
type sender struct {
	flow         Flow
	from, method string
	// tenant is set only in the key of a quota.
	tenant string
}

// A dispatcher holds the server transactions (RFC 3261 17.2.2).
type dispatcher struct {
	stack *Stack
	order inorder.Sequencer[sender]
	// handler is nil before Serve. A connection that the stack has dialled can carry requests even then.
	handler  atomic.Pointer[Handler]
	tenantOf atomic.Pointer[func(*Request) string]

	mu sync.Mutex
	// answers holds the response to each recent UDP request: nil while it is in progress.
	answers recent[[sha256.Size]byte, []byte]
}

func (d *dispatcher) init(s *Stack) {
	d.stack = s
	d.answers.period = 64 * t1
}

// drain refuses further requests, and waits until a deadline for those in progress.
func (d *dispatcher) drain(deadline time.Time) {
	done := make(chan struct{})
	go func() { d.order.Drain(); close(done) }()
	select {
	case <-done:
	case <-time.After(time.Until(deadline)):
	}
}

// receive handles one frame. It reports false if the frame does not even begin like a SIP request.
func (d *dispatcher) receive(flow Flow, kind frame, data []byte) bool {
	r, err := parseRequest(data)
	if r == nil {
		return false
	}
	if r.via.sentBy == "" || r.Method == sip.ACK {
		return true // there is no way, or no need, to answer
	}
	r.Flow, r.Received = flow, time.Now()
	if err == nil {
		err = r.readRequired()
	}
	switch {
	case kind == tooLarge:
		r.Reply(Response{Status: 413, Warning: fmt.Sprintf("a message has at most %d bytes", d.stack.config.MaxMessage)})
	case kind == unsized:
		r.Reply(Response{Status: 400, Warning: "a message on a stream needs a Content-Length"})
	case err != nil:
		r.Reply(Response{Status: 400, Warning: err.Error()})
	case !strings.EqualFold(r.message.SipVersion, "SIP/2.0"):
		r.Reply(Response{Status: 505})
	case flow.conn != nil || !d.absorb(r):
		d.admit(r)
	}
	return true
}

// transactionKey matches retransmissions by RFC 3261 17.2.3, and by source too,
// so that nobody can fetch the answer to another's request.
func transactionKey(r *Request) [sha256.Size]byte {
	return sha256.Sum256(fmt.Appendf(nil, "%s %q %s", r.Flow.Remote, r.via.params.Get("branch"), r.RetryKey()))
}

// absorb reports whether r is a retransmission over UDP, and repeats its response if there is one yet.
func (d *dispatcher) absorb(r *Request) bool {
	r.transaction = new(transactionKey(r))
	d.mu.Lock()
	answer, seen := d.answers.get(*r.transaction)
	if !seen {
		d.answers.put(*r.transaction, nil)
	}
	d.mu.Unlock()
	if answer != nil {
		r.sendDatagram(answer)
	}
	return seen
}

func (d *dispatcher) remember(r *Request, status int, answer []byte) {
	if r.transaction == nil {
		return
	}
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(answer) > maxRemembered || status >= 500 {
		d.answers.remove(*r.transaction) // a retransmission is handled again
	} else {
		d.answers.put(*r.transaction, answer)
	}
}

// ShareAmong keeps any one tenant to half of the requests in progress, on a flow and in all. A SIP core carries
// many tenants on one flow. tenantOf returns "" for a request that is no tenant's, and must not block.
func (s *Stack) ShareAmong(tenantOf func(*Request) string) { s.requests.tenantOf.Store(&tenantOf) }

func (d *dispatcher) quotas(r *Request) []inorder.Quota[sender] {
	quotas := []inorder.Quota[sender]{{Key: sender{flow: r.Flow}, Max: maxPerFlow}, {Max: maxInAll}}
	if tenantOf := d.tenantOf.Load(); tenantOf != nil {
		if tenant := (*tenantOf)(r); tenant != "" {
			return append(quotas,
				inorder.Quota[sender]{Key: sender{flow: r.Flow, tenant: tenant}, Max: maxPerFlow / 2},
				inorder.Quota[sender]{Key: sender{tenant: tenant}, Max: maxInAll / 2})
		}
	}
	return quotas
}

// admit has the handler called in the request's turn, or refuses the request.
func (d *dispatcher) admit(r *Request) {
	from := sender{flow: r.Flow, from: cmp.Or(r.Header("P-Asserted-Identity"), r.From.Identity()), method: string(r.Method)}
	err := d.order.Start(inorder.Ticket[sender]{
		Queues: []sender{from}, MaxQueued: maxPerSender, MaxWait: maxOrderWait,
		Quotas: d.quotas(r),
	}, func(yield func()) {
		r.yield = yield
		d.handle(r)
	})
	switch {
	case errors.Is(err, inorder.ErrDraining):
		r.Reply(notInService)
	case err != nil:
		r.Reply(Overloaded(err.Error()))
	}
}

func (d *dispatcher) handle(r *Request) {
	defer func() {
		if p := recover(); p != nil {
			d.stack.config.Log.Error("a SIP handler panicked", "panic", p, "stack", string(debug.Stack()))
		}
		r.Reply(Response{Status: 500}) // ignored if the handler has replied
	}()
	handler := d.handler.Load()
	if handler == nil {
		r.Reply(notInService)
		return
	}
	// Not the connection's context: a press counts even if the handset drops out at once.
	(*handler)(d.stack.life, r)
}
