// Package lmrsim simulates a radio system on the adapter link, for trials and tests.
// It is the link's far end and nothing more: there is no air interface behind it.
package lmrsim

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"

	"github.com/coder/websocket"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
)

// Config says where a simulator connects, and how it behaves.
type Config struct {
	// Bridge is the iwf's --lmr address, which the released flag --bridge names. It may be a ws, wss, http or https URL.
	Bridge string
	System string
	// Token is for lmr:SYSTEM.
	Token string
	// HTTP makes the connection. It may be nil.
	HTTP *http.Client
	// Receive is handed each of Tocsin's requests in order, and must not call Send.
	// It returns the answer, or nil for silence. Without it, all are accepted.
	Receive func(request *lmrlink.Frame) (answer *lmrlink.Frame)
}

// Accept returns the answer that confirms a request, or grants a forwarded cancel.
func Accept() *lmrlink.Frame { return &lmrlink.Frame{Result: events.Accepted} }

// Deny returns the answer that refuses a request.
func Deny(reason string) *lmrlink.Frame { return &lmrlink.Frame{Result: events.Denied, Reason: reason} }

// RefusedError is the iwf's answer to a handshake that it does not accept.
type RefusedError struct {
	Status int    `json:"-"`
	Detail string `json:"detail"`
}

func (e *RefusedError) Error() string {
	return fmt.Sprintf("the iwf answered %d: %s", e.Status, cmp.Or(e.Detail, http.StatusText(e.Status)))
}

// ErrDisplaced ends a simulator whose system has connected anew from elsewhere.
var ErrDisplaced = errors.New("the system has a newer connection")

// Simulator is one connection of a simulated system. It is safe for concurrent use.
type Simulator struct {
	socket *websocket.Conn
	life   context.Context

	mu      sync.Mutex
	lastID  uint64
	waiting map[string]chan *lmrlink.Frame
}

// Connect opens the link. ctx bounds only that.
func Connect(ctx context.Context, c Config) (*Simulator, error) {
	if !strings.Contains(c.Bridge, "://") {
		c.Bridge = "ws://" + c.Bridge
	}
	socket, response, err := websocket.Dial(ctx, strings.TrimSuffix(c.Bridge, "/")+lmrlink.Path+url.PathEscape(c.System),
		&websocket.DialOptions{HTTPClient: c.HTTP, HTTPHeader: http.Header{"Authorization": {"Bearer " + c.Token}}})
	if err != nil && response != nil && response.StatusCode != http.StatusSwitchingProtocols {
		refused := &RefusedError{Status: response.StatusCode}
		_ = json.NewDecoder(response.Body).Decode(refused) // the status says enough
		return nil, refused
	} else if err != nil {
		return nil, err
	}
	socket.SetReadLimit(lmrlink.MaxFrame)
	if c.Receive == nil {
		c.Receive = func(*lmrlink.Frame) *lmrlink.Frame { return Accept() }
	}
	life, end := context.WithCancelCause(context.Background())
	s := &Simulator{socket: socket, life: life, waiting: map[string]chan *lmrlink.Frame{}}
	go func() {
		err := s.read(c.Receive)
		if websocket.CloseStatus(err) == lmrlink.Displaced {
			err = ErrDisplaced
		}
		_ = socket.CloseNow()
		end(err)
	}()
	return s, nil
}

func (s *Simulator) read(receive func(*lmrlink.Frame) *lmrlink.Frame) error {
	for {
		_, data, err := s.socket.Read(s.life)
		if err != nil {
			return err
		}
		f, err := lmrlink.Parse(data)
		if err != nil {
			return fmt.Errorf("the iwf sent a bad frame: %w", err)
		}
		if f.Re != "" {
			s.mu.Lock()
			select {
			case s.waiting[f.Re.String()] <- f:
			default: // its sender has stopped waiting
			}
			s.mu.Unlock()
		} else if answer := receive(f); answer != nil {
			if err := s.write(lmrlink.Frame{Re: f.ID, Result: answer.Result, Reason: answer.Reason}); err != nil {
				return err
			}
		}
	}
}

func (s *Simulator) write(f lmrlink.Frame) error {
	data, err := f.Encode()
	if err != nil {
		return err
	}
	return s.socket.Write(s.life, websocket.MessageText, data)
}

// Send sends a request, under a new id unless it has one, and returns its answer.
func (s *Simulator) Send(ctx context.Context, request lmrlink.Frame) (*lmrlink.Frame, error) {
	answer := make(chan *lmrlink.Frame, 1)
	s.mu.Lock()
	s.lastID++
	request.ID = cmp.Or(request.ID, lmrlink.NewID("sim-"+strconv.FormatUint(s.lastID, 10)))
	s.waiting[request.ID.String()] = answer
	s.mu.Unlock()
	defer func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.waiting, request.ID.String())
	}()
	if err := s.write(request); err != nil {
		return nil, err
	}
	select {
	case f := <-answer:
		return f, nil
	case <-s.Done():
		return nil, s.Err()
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
}

// Done is closed when the link has ended.
func (s *Simulator) Done() <-chan struct{} { return s.life.Done() }

// Err says why the link has ended, or returns nil.
func (s *Simulator) Err() error { return context.Cause(s.life) }

// Close ends the link.
func (s *Simulator) Close() {
	_ = s.socket.Close(websocket.StatusNormalClosure, "") // it may have ended already
	<-s.Done()
}
