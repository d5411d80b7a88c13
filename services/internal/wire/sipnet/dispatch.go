package sipnet

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"runtime/debug"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
)

// Limits on requests in progress. Past one, a request gets Overloaded.
const (
	maxPerLane = 256
	maxPerFlow = 4096
	maxInAll   = 16384

	// maxLaneWait is how long a request waits for the sender's one before.
	maxLaneWait = time.Second
	// maxRemembered is the largest response that is kept for retransmissions.
	maxRemembered = 2048
)

// Overloaded is the answer to a request that may succeed later (TS 24.379 12.1.2.1).
func Overloaded(why string) Response {
	return Response{Status: 500, Warning: why, Headers: []string{"Retry-After: 1"}}
}

// A lane is one sender's requests of one method. They start in the order of
// arrival, so a cancel cannot overtake its alert; lanes run side by side, so the
// users behind one core do not wait for each other.
type lane struct {
	flow         Flow
	from, method string
}

type queue struct {
	length int           // of the requests that have not yielded
	last   chan struct{} // closed when the latest request yields
}

// A dispatcher is the server transactions (RFC 3261 17.2.2).
type dispatcher struct {
	stack   *Stack
	running sync.WaitGroup

	mu      sync.Mutex
	handler Handler // nil before Serve, and while draining
	lanes   map[lane]*queue
	flows   map[Flow]int
	total   int
	// answers holds the response to each recent UDP request: nil while it is in progress.
	answers recent[[sha256.Size]byte, []byte]
}

func (d *dispatcher) init(s *Stack) {
	d.stack, d.lanes, d.flows = s, map[lane]*queue{}, map[Flow]int{}
	d.answers.period = 64 * t1
}

func (d *dispatcher) open(h Handler) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.handler = h
}

func (d *dispatcher) drain(deadline time.Time) {
	d.open(nil)
	done := make(chan struct{})
	go func() { d.running.Wait(); close(done) }()
	select {
	case <-done:
	case <-time.After(time.Until(deadline)):
	}
}

// receive takes in one frame, and reports whether it began as a SIP request does.
func (d *dispatcher) receive(flow Flow, kind frame, data []byte) bool {
	m, err := parse(data)
	request, ok := m.(*sip.Request)
	if !ok {
		return false
	}
	if request.Via() == nil || request.IsAck() {
		return true // there is no way, or no need, to answer
	}
	request.SetSource(flow.Remote.String())
	r := &Request{Request: request, Flow: flow, Received: time.Now()}
	switch {
	case kind == tooLarge:
		r.Reply(Response{Status: 413, Warning: fmt.Sprintf("a message has at most %d bytes", d.stack.config.MaxMessage)})
	case kind == unsized:
		r.Reply(Response{Status: 400, Warning: "a message on a stream needs a Content-Length"})
	case err != nil:
		r.Reply(Response{Status: 400, Warning: err.Error()})
	case r.From() == nil || r.To() == nil || r.CallID() == nil || r.CSeq() == nil:
		r.Reply(Response{Status: 400, Warning: "From, To, Call-ID and CSeq are required"})
	case !strings.EqualFold(r.SipVersion, "SIP/2.0"):
		r.Reply(Response{Status: 505})
	case !strings.EqualFold(strings.TrimSpace(string(r.CSeq().MethodName)), string(r.Method)):
		r.Reply(Response{Status: 400, Warning: "CSeq names another method"})
	case flow.conn != nil || !d.absorb(r):
		if refusal, admitted := d.admit(r); !admitted {
			r.Reply(refusal)
		}
	}
	return true
}

// transactionKey matches retransmissions by RFC 3261 17.2.3, and by source too,
// so that nobody can fetch the answer to another's request.
func transactionKey(r *Request) [sha256.Size]byte {
	return sha256.Sum256(fmt.Appendf(nil, "%s %q %s", r.Flow.Remote, r.Via().Params.GetOr("branch", ""), r.RetryKey()))
}

// absorb deals with a retransmission over UDP, and reports whether r is one.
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

func (d *dispatcher) admit(r *Request) (refusal Response, admitted bool) {
	key := lane{r.Flow, cmp.Or(r.Header("P-Asserted-Identity"), Identity(r.From().Address)), string(r.Method)}
	d.mu.Lock()
	defer d.mu.Unlock()
	q := d.lanes[key]
	switch {
	case d.handler == nil:
		return Response{Status: 503, Warning: "not in service", Headers: []string{"Retry-After: 1"}}, false
	case d.total >= maxInAll || d.flows[r.Flow] >= maxPerFlow || q != nil && q.length >= maxPerLane:
		return Overloaded("too many requests in progress"), false
	case q == nil:
		q = new(queue)
		d.lanes[key] = q
	}
	handler, before, yielded := d.handler, q.last, make(chan struct{})
	q.last, r.yield = yielded, sync.OnceFunc(func() { d.leaveLane(key, q); close(yielded) })
	q.length++
	d.flows[r.Flow]++
	d.total++
	d.running.Go(func() {
		defer d.leave(r.Flow)
		d.handle(handler, r, before)
	})
	return Response{}, true
}

func (d *dispatcher) handle(h Handler, r *Request, before <-chan struct{}) {
	defer func() {
		if p := recover(); p != nil {
			d.stack.config.Log.Error("a SIP handler panicked", "panic", p, "stack", string(debug.Stack()))
		}
		r.Reply(Response{Status: 500})
		r.Yield()
	}()
	if before != nil {
		select {
		case <-before:
		case <-time.After(maxLaneWait):
		}
	}
	// Not the connection's context: a press counts even if the handset drops out at once.
	h(d.stack.life, r)
}

func (d *dispatcher) leaveLane(key lane, q *queue) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if q.length--; q.length == 0 {
		delete(d.lanes, key)
	}
}

func (d *dispatcher) leave(flow Flow) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if d.flows[flow]--; d.flows[flow] == 0 {
		delete(d.flows, flow)
	}
	d.total--
}
