package scenario

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"reflect"
	"slices"
	"sync"

	"github.com/tocsin-mcx/tocsin/tools/internal/cast"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// A Linker connects a scenario's LMR systems by one kind of link.
type Linker interface {
	// Configure edits a system's directory entry, once, before it is in force.
	Configure(system stack.Entry) error
	// Dial brings up the link of the system with a short name. It gives receive each of
	// Tocsin's requests, in order, as the frame that the adapter link would carry.
	Dial(ctx context.Context, c *cast.Cast, system string, receive func(Peer, client.Frame)) (Peer, error)
}

// A Peer is the far end of a link, in the terms of the adapter link's frames.
type Peer interface {
	Send(ctx context.Context, request client.Frame) (answer client.Frame, err error)
	Answer(ctx context.Context, request client.Frame, result, reason string) error
	Close()
}

type adapter struct{}

func (adapter) Configure(stack.Entry) error { return nil }

func (adapter) Dial(ctx context.Context, c *cast.Cast, system string, receive func(Peer, client.Frame)) (Peer, error) {
	return c.Stack.Link(ctx, c.System(system), func(l *client.Link, f client.Frame) { receive(l, f) })
}

// A system is an LMR system that a scenario scripts.
type system struct {
	*play
	name string
	peer Peer // nil while the link is down

	mu         sync.Mutex
	policy     map[string]client.Frame // by type of request; the default is to accept
	unanswered []client.Frame
	answered   []client.Frame
	repeatable []client.Frame // answered before a crash, which may have lost the answer
}

func (s *system) do(ctx context.Context, c phrase) (*arrival, error) {
	verb := c.word(1)
	switch {
	case verb == "answer":
		s.mu.Lock()
		defer s.mu.Unlock()
		s.policy[c.word(2)] = client.Frame{"result": c.word(3), "reason": unquoted(c.fields["reason"])}
		return nil, nil
	case verb == "up" && s.peer == nil:
		return nil, s.up(ctx)
	case verb == "up":
		return nil, errors.New("the link is up already")
	case s.peer == nil:
		return nil, errors.New("the link is down")
	case verb == "down":
		s.down()
		return nil, nil
	case verb == "reply":
		return nil, s.reply(ctx, c.word(2), unquoted(c.fields["reason"]))
	}
	request, err := s.names.object(c.fields)
	if err != nil {
		return nil, err
	}
	request["type"] = verb
	if label, ok := c.fields["alert_id"]; ok {
		request["alert_id"] = s.names.id(label)
	}
	answer, err := s.peer.Send(ctx, request)
	if verb == "alert" && answer.Text("result") == "denied" {
		s.names.learnUnrouted(answer, s.cast.ID(c.fields["radio"]+"@"+s.name))
	}
	return &arrival{s.name, answer.Text("result"), s.names.flatten(answer)}, err
}

// up connects, and affiliates to the marker's talkgroup. It tries again because
// the iwf may take up a new directory a moment after the gateway.
func (s *system) up(ctx context.Context) error {
	err := stack.Await(ctx, func(ctx context.Context) error {
		peer, err := s.Linker.Dial(ctx, s.cast, s.name, s.receive)
		if err == nil {
			s.peer = peer
		}
		return err
	})
	if err != nil {
		return err
	}
	answer, err := s.peer.Send(ctx, client.Frame{"type": "affiliate", "talkgroup": markerTalkgroup})
	if err == nil && answer.Text("result") != "accepted" {
		return fmt.Errorf("the barrier's affiliation got %v", answer)
	}
	return err
}

func (s *system) down() {
	if s.peer != nil {
		s.peer.Close()
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.peer, s.unanswered, s.repeatable = nil, nil, nil
}

// reconnect follows a crash of the iwf.
func (s *system) reconnect(ctx context.Context) error {
	s.down()
	s.repeatable = slices.Clone(s.answered)
	return s.up(ctx)
}

func (s *system) receive(peer Peer, f client.Frame) {
	answer, news := client.Frame{"result": "accepted"}, false
	if f.Number("talkgroup") == markerTalkgroup {
		defer s.barrier.note(s.name, f)
	} else {
		answer, news = s.consider(f)
	}
	if answer.Text("result") != "silent" {
		_ = peer.Answer(s.life, f, answer.Text("result"), answer.Text("reason")) // if the link is going down, f comes again
	}
	if news {
		s.arrivals.Add(arrival{s.name, f.Text("type"), s.names.flatten(f)})
	}
}

// consider returns the scripted answer to a request, and whether the request is more than a repeat.
func (s *system) consider(f client.Frame) (answer client.Frame, news bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	answer = s.policy[f.Text("type")]
	if answer == nil {
		answer = client.Frame{"result": "accepted"}
	}
	news = !take(&s.unanswered, f) && !take(&s.repeatable, f)
	if answer.Text("result") == "silent" {
		s.unanswered = append(s.unanswered, f)
	} else {
		s.answered = append(s.answered, f)
	}
	return answer, news
}

// take removes from a list the frame that differs from f only in its id, if there is one.
func take(list *[]client.Frame, f client.Frame) bool {
	i := slices.IndexFunc(*list, func(other client.Frame) bool {
		other = maps.Clone(other)
		other["id"] = f["id"]
		return reflect.DeepEqual(other, f)
	})
	if i >= 0 {
		*list = slices.Delete(*list, i, i+1)
	}
	return i >= 0
}

// reply answers the oldest request that was left unanswered.
func (s *system) reply(ctx context.Context, result, reason string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.unanswered) == 0 {
		return errors.New("no request awaits an answer")
	}
	request := s.unanswered[0]
	s.unanswered, s.answered = s.unanswered[1:], append(s.answered, request)
	return s.peer.Answer(ctx, request, result, reason)
}

func (s *system) hasUnanswered() bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return len(s.unanswered) > 0
}
