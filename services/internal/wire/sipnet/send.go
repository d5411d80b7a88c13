package sipnet

import (
	"cmp"
	"context"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"
	"strconv"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
)

// Message is a request to send. Its fields are written as they are, so none may
// hold a line end that is not stated here. URIs are without angle brackets.
type Message struct {
	Method   string
	URI      string
	From, To string
	// Dialog is nil for a request that stands alone.
	Dialog *Dialog
	// Route is the value of the Route header, if there is to be one.
	Route string
	// Headers holds further lines, each ended by CRLF.
	Headers     string
	ContentType string
	// Body is written piece after piece, as mcx.Template gives it.
	Body [3]string
	// Timeout is how long to wait for a final response. By default it is RFC 3261's 32 s.
	Timeout time.Duration
}

// Dialog places a request in a dialog.
type Dialog struct {
	CallID, LocalTag, RemoteTag string
	Seq                         uint32
}

// ErrTimeout ends a transaction that got no final response.
var ErrTimeout = errors.New("no final response in time")

// Result is how a transaction ended: with a final status, or else an error.
type Result struct {
	Status int
	Err    error
	// Connection ends when the connection that carried the response closes. It is nil for UDP.
	Connection context.Context

	raw []byte
}

// OK reports whether the status is 2xx.
func (r Result) OK() bool { return r.Status/100 == 2 }

// Response parses the whole response. It may be called only before the function
// that was handed the result returns.
func (r Result) Response() (*sip.Response, error) {
	if r.Err != nil {
		return nil, r.Err
	}
	m, err := parse(r.raw)
	response, ok := m.(*sip.Response)
	if err != nil || !ok {
		return nil, fmt.Errorf("malformed %d response", r.Status)
	}
	return response, nil
}

// Send starts a transaction with a peer, and returns without waiting for the
// network. Requests to one peer over TCP or TLS share a connection, in order.
//
// done is called exactly once, and never from within Send. It runs on the
// goroutine that reads the response, so it must not block.
func (s *Stack) Send(to Peer, m *Message, done func(Result)) *Transaction {
	tx := newTransaction(m, done)
	if to.discovery == byAddress {
		s.start(to, s.config.Stall, tx)
	} else {
		s.poolOf(to).start(tx)
	}
	return tx
}

func (s *Stack) start(to Peer, connectTimeout time.Duration, tx *Transaction) {
	if to.Transport == UDP {
		s.udp.startByName(tx, to.Addr)
	} else {
		s.dial(to, connectTimeout).start(tx)
	}
}

const (
	branchPrefix = "z9hG4bK"
	idLength     = 16
)

// Transaction is a request that awaits its final response (RFC 3261 17.1.2).
// Only the goroutine that removes it from a pending table may finish it, so it finishes once.
type Transaction struct {
	// id makes the branch, and call and tag the Call-ID and From tag outside a dialog.
	id, call, tag uint64
	message       Message
	done          func(Result)
	// request is set in one of several attempts at a request. When that stops, so does this.
	request *Transaction
	// fallback, if set, takes over from a connection that has failed.
	fallback func()

	mu      sync.Mutex
	timer   *time.Timer
	stopped bool
}

func newTransaction(m *Message, done func(Result)) *Transaction {
	// The runtime's generator is ChaCha8, seeded by the system: ids cannot be guessed.
	return &Transaction{id: rand.Uint64(), call: rand.Uint64(), tag: rand.Uint64(), message: *m, done: done}
}

// attempt returns a transaction for the same request, under another branch.
func (tx *Transaction) attempt(done func(Result)) *Transaction {
	return &Transaction{id: rand.Uint64(), call: tx.call, tag: tx.tag, message: tx.message, done: done, request: tx}
}

func (tx *Transaction) isStopped() bool {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	return tx.stopped
}

// Abandon stops retransmission, so that the request cannot arrive after one that
// supersedes it. A response to what was sent already still counts.
func (tx *Transaction) Abandon() {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	tx.stopped = true
}

func (tx *Transaction) timeout() time.Duration { return cmp.Or(tx.message.Timeout, 64*t1) }

// after sets the transaction's one timer, and reports whether it may still be sent.
func (tx *Transaction) after(d time.Duration, f func()) bool {
	tx.mu.Lock()
	defer tx.mu.Unlock()
	if tx.timer != nil {
		tx.timer.Stop()
	}
	tx.timer = time.AfterFunc(d, f)
	return !tx.stopped && (tx.request == nil || !tx.request.isStopped())
}

func (tx *Transaction) finish(r Result) {
	tx.mu.Lock()
	tx.stopped = true
	if tx.timer != nil {
		tx.timer.Stop()
	}
	tx.mu.Unlock()
	tx.done(r)
}

func (tx *Transaction) fail(err error) {
	if fallback := tx.fallback; fallback != nil {
		tx.fallback = nil
		fallback()
		return
	}
	tx.finish(Result{Err: err})
}

func (tx *Transaction) appendTo(b []byte, t Transport, sentBy string) []byte {
	m := &tx.message
	b = appendAll(b, m.Method, " ", m.URI, " SIP/2.0\r\nVia: ", t.via(), sentBy, ";rport;branch=", branchPrefix)
	b = appendID(b, tx.id)
	b = appendAll(b, "\r\nMax-Forwards: 70\r\nFrom: <", m.From, ">;tag=")
	if d := m.Dialog; d != nil {
		b = appendAll(b, d.LocalTag, "\r\nTo: <", m.To, ">")
		if d.RemoteTag != "" {
			b = appendAll(b, ";tag=", d.RemoteTag)
		}
		b = appendAll(b, "\r\nCall-ID: ", d.CallID, "\r\nCSeq: ")
		b = strconv.AppendUint(b, uint64(d.Seq), 10)
	} else {
		b = appendID(b, tx.tag)
		b = appendAll(b, "\r\nTo: <", m.To, ">\r\nCall-ID: ")
		b = appendID(appendID(b, tx.tag), tx.call)
		b = append(b, "\r\nCSeq: 1"...)
	}
	b = appendAll(b, " ", m.Method, "\r\n", m.Headers)
	if m.Route != "" {
		b = appendAll(b, "Route: ", m.Route, "\r\n")
	}
	if m.ContentType != "" {
		b = appendAll(b, "Content-Type: ", m.ContentType, "\r\n")
	}
	b = append(b, "Content-Length: "...)
	b = strconv.AppendInt(b, int64(len(m.Body[0])+len(m.Body[1])+len(m.Body[2])), 10)
	return appendAll(b, "\r\n\r\n", m.Body[0], m.Body[1], m.Body[2])
}

func appendAll(b []byte, pieces ...string) []byte {
	for _, s := range pieces {
		b = append(b, s...)
	}
	return b
}

func appendID(b []byte, id uint64) []byte {
	var raw [idLength / 2]byte
	binary.BigEndian.PutUint64(raw[:], id)
	return hex.AppendEncode(b, raw[:])
}
