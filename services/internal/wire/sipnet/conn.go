package sipnet

import (
	"container/list"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

const (
	// maxQueued is room for an alert to 30,000 users behind one core.
	maxQueued = 64 << 20
	// maxQueuedReplies is lower, because an unauthenticated peer can cause replies.
	maxQueuedReplies = 1 << 20
	// writeSize is how much must be written within Config.Stall.
	writeSize = 256 << 10
)

var (
	errBacklog = errors.New("too much is queued for the connection")
	errFraming = errors.New("not a stream of SIP messages")
)

var buffers = sync.Pool{New: func() any { return new([]byte) }}

// A conn is a TCP or TLS connection. Senders only append to its queue, so none
// of them waits for the network, and a writer that exists only while there is
// something to write sends all that has gathered at once.
type conn struct {
	stack     *Stack
	transport Transport
	peer      Peer          // of a dialled connection
	unproven  *list.Element // its place in Stack.unproven, guarded by the stack's mutex
	heldUntil atomic.Int64  // Unix nanoseconds
	speaksSIP atomic.Bool   // a response has come

	life context.Context
	end  context.CancelCauseFunc

	mu      sync.Mutex
	socket  net.Conn // nil while dialling
	closed  bool
	queue   *[]byte
	replies int           // bytes of replies in the queue
	writing chan struct{} // closed when the writer ends; nil if there is none
	pending map[uint64]*Transaction
}

func newConn(s *Stack, t Transport) *conn {
	c := &conn{stack: s, transport: t}
	c.life, c.end = context.WithCancelCause(s.life)
	return c
}

func (c *conn) hold(until time.Time) {
	c.stack.mu.Lock()
	defer c.stack.mu.Unlock()
	if c.unproven != nil {
		c.stack.unproven.Remove(c.unproven)
		c.unproven = nil
	}
	c.heldUntil.Store(max(c.heldUntil.Load(), until.UnixNano()))
}

// run reads from the socket until the connection ends.
func (c *conn) run(socket net.Conn) {
	c.mu.Lock()
	c.socket = socket
	c.startWriter()
	c.mu.Unlock()
	err := c.read(socket)
	// A peer that has only shut down its sending side still gets what is queued.
	c.awaitFlush(time.Now().Add(time.Second))
	c.close(err)
	abort(socket)
}

func (c *conn) read(socket net.Conn) error {
	config := &c.stack.config
	if secure, ok := socket.(*tls.Conn); ok {
		ctx, cancel := context.WithTimeout(c.life, config.Stall)
		err := secure.HandshakeContext(ctx)
		cancel()
		if err != nil {
			return err
		}
	}
	flow := Flow{Transport: c.transport, Remote: addrPort(socket.RemoteAddr()), Local: addrPort(socket.LocalAddr()).Addr(), stack: c.stack, conn: c}
	frames := framer{max: config.MaxMessage}
	deadline := time.Now().Add(config.Idle)
	for c.life.Err() == nil {
		if err := socket.SetReadDeadline(deadline); err != nil {
			return err
		}
		continued := frames.midMessage()
		n, err := socket.Read(frames.space())
		frames.add(n)
		found, framingErr := c.receive(flow, &frames)
		held := time.Unix(0, c.heldUntil.Load())
		switch {
		case framingErr != nil:
			return framingErr
		case errors.Is(err, os.ErrDeadlineExceeded) && !continued && held.After(time.Now()):
			deadline = held
		case err != nil:
			return err
		case !frames.midMessage():
			deadline = time.Now().Add(config.Idle)
		case found || !continued: // a trickle of bytes does not put the deadline off
			deadline = time.Now().Add(config.Stall)
		}
	}
	return ErrClosed
}

// receive acts on every frame that has arrived whole, and reports whether there was one.
func (c *conn) receive(flow Flow, frames *framer) (found bool, err error) {
	for ; ; found = true {
		switch kind, data := frames.next(); {
		case kind == incomplete:
			return found, nil
		case kind == lost:
			return found, errFraming
		case kind == ping:
			c.reply(crlf)
		case isResponse(data):
			c.answered(data)
		case !c.stack.requests.receive(flow, kind, data):
			return found, errFraming
		}
	}
}

func (c *conn) answered(data []byte) {
	id, status, ok := readResponse(data)
	if !ok || status < 200 {
		return
	}
	if tx := c.remove(id); tx != nil {
		c.speaksSIP.Store(true)
		tx.finish(Result{Status: status, Connection: c.life, raw: data})
	}
}

// start queues a request, and awaits its response.
func (c *conn) start(tx *Transaction) {
	c.mu.Lock()
	var err error
	switch {
	case c.closed:
		err = context.Cause(c.life)
	case c.queue != nil && len(*c.queue) > maxQueued:
		err = errBacklog
	}
	if err != nil {
		c.mu.Unlock()
		go tx.fail(err)
		return
	}
	if c.pending == nil {
		c.pending = map[uint64]*Transaction{}
	}
	c.pending[tx.id] = tx
	timeout := tx.timeout()
	if tx.fallback != nil && !c.speaksSIP.Load() {
		timeout = min(timeout, upgradeAnswer)
	}
	tx.after(timeout, func() {
		if c.remove(tx.id) != nil {
			tx.fail(ErrTimeout)
		}
	})
	queue := c.buffer()
	*queue = tx.appendTo(*queue, c.transport, c.stack.sentBy[c.transport])
	c.startWriter()
	c.mu.Unlock()
}

func (c *conn) remove(id uint64) *Transaction {
	c.mu.Lock()
	defer c.mu.Unlock()
	tx := c.pending[id]
	delete(c.pending, id)
	return tx
}

func (c *conn) reply(data []byte) {
	c.mu.Lock()
	c.replies += len(data)
	unread := c.replies > maxQueuedReplies
	if !unread && !c.closed {
		queue := c.buffer()
		*queue = append(*queue, data...)
		c.startWriter()
	}
	c.mu.Unlock()
	if unread {
		c.close(errBacklog)
	}
}

// buffer returns the queue. The mutex is held.
func (c *conn) buffer() *[]byte {
	if c.queue == nil {
		c.queue = buffers.Get().(*[]byte)
	}
	return c.queue
}

// startWriter starts the writer if there is something to write and none is running. The mutex is held.
func (c *conn) startWriter() {
	if c.writing == nil && c.socket != nil && c.queue != nil {
		c.writing = make(chan struct{})
		go c.write(c.socket)
	}
}

func (c *conn) write(socket net.Conn) {
	for {
		c.mu.Lock()
		batch := c.queue
		c.queue, c.replies = nil, 0
		if batch == nil {
			close(c.writing)
			c.writing = nil
			c.mu.Unlock()
			return
		}
		c.mu.Unlock()
		for chunk := range slices.Chunk(*batch, writeSize) {
			_ = socket.SetWriteDeadline(time.Now().Add(c.stack.config.Stall)) // if this fails, so does Write
			if _, err := socket.Write(chunk); err != nil {
				c.close(err)
				break
			}
		}
		*batch = (*batch)[:0]
		buffers.Put(batch)
	}
}

func (c *conn) awaitFlush(deadline time.Time) {
	c.mu.Lock()
	writing := c.writing
	c.mu.Unlock()
	if writing != nil {
		select {
		case <-writing:
		case <-time.After(time.Until(deadline)):
		}
	}
}

// close ends the connection and every transaction on it.
func (c *conn) close(cause error) {
	c.stack.forget(c)
	c.end(cause)
	c.mu.Lock()
	socket, pending := c.socket, c.pending
	c.closed, c.queue, c.pending = true, nil, nil
	c.mu.Unlock()
	if socket != nil {
		abort(socket)
	}
	for _, tx := range pending {
		tx.fail(cause)
	}
}

// abort closes a socket without the TLS goodbye, which a stalled peer would block.
func abort(socket net.Conn) {
	if secure, ok := socket.(*tls.Conn); ok {
		socket = secure.NetConn()
	}
	socket.Close()
}
