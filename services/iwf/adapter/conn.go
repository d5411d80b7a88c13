package adapter

import (
	"context"
	"errors"
	"fmt"
	"sync/atomic"
	"time"

	"github.com/coder/websocket"
	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
	"github.com/tocsin-mcx/tocsin/services/iwf"
)

const (
	// writeTimeout is how long a system may leave a frame unread, once the network's buffers are full.
	writeTimeout = 10 * time.Second
	// maxFreeze is how long this process may be paused and keep its links. A frame that waited longer may
	// have been sent again on another link, under another id, and would now undo what its radio did since.
	maxFreeze = 3 * time.Second
)

var errFrozen = errors.New("this iwf replica was frozen, and has not read what came meanwhile")

// A conn is one WebSocket of a radio gateway. It implements iwf.Transport.
type conn struct {
	service *iwf.Service
	link    *iwf.Link
	socket  *websocket.Conn

	display *display
	sent    sentFrames
	// targets holds what each recent cancel was taken to mean, so that its repeat ends nothing else.
	targets *lru.Cache[string, target]

	// heard says that a frame has come since the last ping.
	heard atomic.Bool
	// lastRan is when this process was last seen to run.
	lastRan atomic.Pointer[time.Time]
}

// serve works a connection until its link ends.
func serve(s *iwf.Service, l *iwf.Link, socket *websocket.Conn) {
	c := &conn{service: s, link: l, socket: socket, display: newDisplay(liveLink{l, s.Edge})}
	c.targets, _ = lru.New[string, target](maxTargets) // fails only for a size below 1
	socket.SetReadLimit(lmrlink.MaxFrame)
	c.lastRan.Store(new(time.Now()))
	go c.watchForFreeze()
	go c.read()
	go c.ping()
	l.Run(c)
}

func (c *conn) read() {
	for {
		// Not the link's context: its end would close the socket before the system is told why.
		_, data, err := c.socket.Read(context.Background())
		if err != nil {
			c.link.End(fmt.Errorf("the connection ended: %w", withoutPeerText(err)))
			return
		}
		if c.endIfFrozen() {
			return
		}
		c.heard.Store(true)
		if f, defect := lmrlink.Parse(data); f.Re != "" {
			c.sent.answer(f)
		} else {
			c.serve(f, defect)
		}
	}
}

func (c *conn) write(f *lmrlink.Frame) error {
	data, err := f.Encode()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), writeTimeout)
	defer cancel()
	err = c.socket.Write(ctx, websocket.MessageText, data)
	if err != nil {
		c.link.End(fmt.Errorf("cannot write to the connection: %w", withoutPeerText(err)))
	}
	return err
}

func (c *conn) ping() {
	for wake.After(c.link.Context(), iwf.PingEvery) {
		c.heard.Store(false)
		ctx, cancel := context.WithTimeout(context.Background(), iwf.MaxSilence-iwf.PingEvery)
		if err := c.socket.Ping(ctx); errors.Is(err, context.DeadlineExceeded) && !c.heard.Load() {
			c.link.End(iwf.ErrSilent)
		}
		cancel()
	}
}

func (c *conn) watchForFreeze() {
	for wake.After(c.link.Context(), maxFreeze/6) {
		now := time.Now() // taken before the check, so that a freeze just after it is not missed
		if c.endIfFrozen() {
			return
		}
		c.lastRan.Store(&now)
	}
}

func (c *conn) endIfFrozen() bool {
	frozen := time.Since(*c.lastRan.Load()) > maxFreeze
	if frozen {
		c.link.End(errFrozen)
	}
	return frozen
}

// withoutPeerText keeps the system's own words, which could be anything, out of the log.
func withoutPeerText(err error) error {
	if code := websocket.CloseStatus(err); code != -1 {
		return fmt.Errorf("close code %d", code)
	}
	return err
}

var closeCodes = map[error]websocket.StatusCode{
	iwf.ErrStopping:  websocket.StatusServiceRestart,
	iwf.ErrStale:     websocket.StatusTryAgainLater,
	iwf.ErrBehind:    websocket.StatusTryAgainLater,
	errFrozen:        websocket.StatusTryAgainLater,
	iwf.ErrDisplaced: lmrlink.Displaced,
	iwf.ErrRemoved:   websocket.StatusPolicyViolation,
	iwf.ErrExpired:   websocket.StatusPolicyViolation,
}

// Close implements iwf.Transport.
func (c *conn) Close(cause error) {
	for known, code := range closeCodes {
		if errors.Is(cause, known) {
			_ = c.socket.Close(code, known.Error())
		}
	}
	_ = c.socket.CloseNow()
}
