package main

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/protect"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// crowd is a group's handsets: its members on one TCP connection, and its senders on another.
// Tocsin and Kamailio are measured through the same code.
type crowd struct {
	size  int
	conns []*handset.Conn
	// idle holds the senders who have no alert.
	idle chan *handset.Handset
	// press makes a sender's request; cancel is nil for a server that keeps no state.
	press, cancel func(*handset.Handset) handset.Request

	mu      sync.Mutex
	awaited map[awaitedKey]*fanOut
	// keys holds each member's key, if they protect their XML.
	keys []*protect.Key
	// sample is an alert as a member got it.
	sample handset.Message
}

type awaitedKey struct {
	sender string
	alert  bool
}

// fanOut is one message on its way to every member.
type fanOut struct {
	has     []bool
	missing int
	done    chan time.Time
}

func newCrowd(size int) *crowd {
	return &crowd{size: size, idle: make(chan *handset.Handset, senders), awaited: map[awaitedKey]*fanOut{}}
}

func newTocsinCrowd(ctx context.Context, s *stack.Stack, size int) (*crowd, error) {
	c := newCrowd(size)
	return c, c.signOn(ctx, s, func(ctx context.Context, _ int, h *handset.Handset) error { return h.SignOn(ctx) })
}

// signOn connects the handsets to Tocsin, and has each sign on. The members are numbered first.
func (c *crowd) signOn(ctx context.Context, s *stack.Stack, how func(context.Context, int, *handset.Handset) error) error {
	size := c.size
	c.press = func(h *handset.Handset) handset.Request {
		return h.Raise(handset.Alert{Target: groupID(size), Location: &handset.Location{Lat: 48.1, Lon: 2.3}})
	}
	c.cancel = func(h *handset.Handset) handset.Request { return h.Cancel(handset.Cancel{Target: groupID(size)}) }
	for _, receive := range []func(handset.Message){c.receive, func(handset.Message) {}} {
		conn, err := handset.Dial(ctx, "tcp", s.Gateway().SIP, handset.Options{OnRequest: receive})
		if err != nil {
			return err
		}
		c.conns = append(c.conns, conn)
	}
	return each(ctx, size+senders, 32, func(ctx context.Context, i int) error {
		conn, id := c.conns[0], memberID(size, i)
		if i >= size {
			conn, id = c.conns[1], senderID(size, i-size)
		}
		h := conn.Handset(handset.User{ID: id, Token: s.Provider.Token(id, nil)})
		if i >= size {
			c.idle <- h
		}
		return how(ctx, i, h)
	})
}

func (c *crowd) close() {
	for _, conn := range c.conns {
		conn.Close()
	}
}

// receive counts each member once. It parses no more than it must, since it shares the cores with the server.
func (c *crowd) receive(m handset.Message) {
	number, _, _ := strings.Cut(strings.TrimPrefix(m.To(), "sip:m"), ".")
	member, err := strconv.Atoi(number)
	if err != nil || member >= c.size {
		return
	}
	text := m.Raw
	if c.keys != nil {
		text = decrypted(c.keys[member], text, "<mcptt-calling-user-id ") + decrypted(c.keys[member], text, "<alert-ind ")
	}
	_, rest, _ := strings.Cut(text, "<mcpttURI>sip:s")
	sender, rest, _ := strings.Cut(rest, "<")
	key := awaitedKey{"sip:s" + sender, strings.Contains(rest, "<mcpttBoolean>true")}

	c.mu.Lock()
	defer c.mu.Unlock()
	f := c.awaited[key]
	if f == nil || f.has[member] {
		return
	}
	f.has[member] = true
	f.missing--
	if f.missing == 0 {
		if key.alert {
			c.sample = m
		}
		f.done <- m.At
	}
}

// timing is from the moment that a request is written to its answer, and to the last member's receipt.
type timing struct{ answer, last time.Duration }

func (c *crowd) send(ctx context.Context, h *handset.Handset, request handset.Request, alert bool) (timing, error) {
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	f := &fanOut{has: make([]bool, c.size), missing: c.size, done: make(chan time.Time, 1)}
	c.mu.Lock()
	c.awaited[awaitedKey{h.ID, alert}] = f
	c.mu.Unlock()

	text := h.Conn.Text(request)
	began := time.Now()
	answer, err := h.Conn.Exchange(ctx, text)
	if err := handset.OK(answer, err); err != nil {
		return timing{}, err
	}
	select {
	case at := <-f.done:
		return timing{answer.At.Sub(began), at.Sub(began)}, nil
	case <-ctx.Done():
		c.mu.Lock()
		defer c.mu.Unlock()
		return timing{}, fmt.Errorf("%d of %d members got nothing: %w", f.missing, c.size, ctx.Err())
	}
}

// alert has a sender press, and cancel no sooner than hold after that. It returns the timing of the press.
func (c *crowd) alert(ctx context.Context, hold time.Duration) (timing, error) {
	var h *handset.Handset
	select {
	case h = <-c.idle:
		defer func() { c.idle <- h }()
	default:
		// Waiting for a sender would hide the delay that used them up.
		return timing{}, fmt.Errorf("the server is more than %d alerts behind", senders)
	}
	t, err := c.send(ctx, h, c.press(h), true)
	if err == nil && c.cancel != nil {
		pause(ctx, hold-t.last)
		_, err = c.send(ctx, h, c.cancel(h), false)
	}
	return t, err
}

// series is the timings of many presses.
type series struct{ answer, last times }

// pressOnSchedule adds n presses on a fixed schedule. The cancels fall half way between them.
func (c *crowd) pressOnSchedule(ctx context.Context, s *series, n int, interval time.Duration) error {
	var mu sync.Mutex
	return paced(ctx, n, interval, func(ctx context.Context, _ int) error {
		t, err := c.alert(ctx, interval/2)
		mu.Lock()
		defer mu.Unlock()
		s.answer, s.last = append(s.answer, t.answer), append(s.last, t.last)
		return err
	})
}

// saturate has some senders press as fast as the server goes, and returns how many MESSAGEs a second the members answered.
func (c *crowd) saturate(ctx context.Context, atOnce int, d time.Duration) (perSecond float64, err error) {
	var rounds atomic.Int64
	began := time.Now()
	err = each(ctx, atOnce, atOnce, func(ctx context.Context, _ int) error {
		for time.Since(began) < d {
			if _, err := c.alert(ctx, 0); err != nil {
				return err
			}
			rounds.Add(1)
		}
		return nil
	})
	messages := float64(rounds.Load()) * float64(c.size)
	if c.cancel != nil {
		messages *= 2
	}
	return messages / time.Since(began).Seconds(), err
}
