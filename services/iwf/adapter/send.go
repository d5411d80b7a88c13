package adapter

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"sync"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
	"github.com/tocsin-mcx/tocsin/services/iwf"
)

// Send implements iwf.Transport.
func (c *conn) Send(batch []*iwf.Exchange) error {
	messages := make([]iwf.Message, len(batch))
	for i, x := range batch {
		messages[i] = x.Message
	}
	for i, p := range c.display.plan(messages) {
		x := batch[i]
		if p.failure != "" {
			x.Undeliverable(p.failure)
			continue
		}
		frames := c.sent.track(x, p.frames)
		if len(frames) == 0 {
			x.Answer(events.Accepted, "") // the radios already show what they should
			continue
		}
		for _, f := range frames {
			if err := c.write(f); err != nil {
				x.Failed("link_down")
				return err
			}
		}
		x.Sent()
	}
	return nil
}

// sentFrames matches answers to exchanges. An exchange has a frame for each of its
// talkgroups, and is accepted once all are. The zero value is ready.
type sentFrames struct {
	mu         sync.Mutex
	byID       map[string]*sentFrame
	byExchange map[*iwf.Exchange][]*sentFrame
	lastID     uint64
	swept      int // the size of both tables after the last sweep
}

type sentFrame struct {
	exchange *iwf.Exchange
	key      frameKey
	id       string
	accepted bool
}

// A frameKey tells a frame's retry, which keeps its id, from another frame of the same exchange.
type frameKey struct {
	frameType                      string
	talkgroup, radio, originatedBy uint32
	combined                       bool
}

// track makes these the frames of an exchange. It returns, with ids, those that the system has yet to accept.
func (s *sentFrames) track(x *iwf.Exchange, frames []*lmrlink.Frame) (unaccepted []*lmrlink.Frame) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.sweep()
	earlier := s.byExchange[x]
	var current []*sentFrame
	for _, f := range frames {
		sent := &sentFrame{exchange: x, key: frameKey{f.Type, f.Talkgroup, f.Radio, f.OriginatedBy, f.CancelGroupEmergency}}
		if i := slices.IndexFunc(earlier, func(e *sentFrame) bool { return e.key == sent.key }); i >= 0 {
			sent = earlier[i]
		} else {
			s.lastID++
			sent.id = strconv.FormatUint(s.lastID, 10)
			s.byID[sent.id] = sent
		}
		current = append(current, sent)
		if !sent.accepted {
			f.ID = lmrlink.NewID(sent.id)
			unaccepted = append(unaccepted, f)
		}
	}
	s.byExchange[x] = current
	return unaccepted
}

// sweep forgets finished exchanges whenever the tables have doubled. s.mu is held.
func (s *sentFrames) sweep() {
	if s.byID == nil {
		s.byID, s.byExchange = map[string]*sentFrame{}, map[*iwf.Exchange][]*sentFrame{}
	}
	if len(s.byID)+len(s.byExchange) > 2*s.swept+128 {
		maps.DeleteFunc(s.byID, func(_ string, f *sentFrame) bool { return f.exchange.Done() })
		maps.DeleteFunc(s.byExchange, func(x *iwf.Exchange, _ []*sentFrame) bool { return x.Done() })
		s.swept = len(s.byID) + len(s.byExchange)
	}
}

// answer takes the system's answer to one frame.
func (s *sentFrames) answer(f *lmrlink.Frame) {
	s.mu.Lock()
	defer s.mu.Unlock()
	sent := s.byID[f.Re.String()]
	if sent == nil {
		return
	}
	granted, _ := iwf.Verdict(f.Result)
	// A forwarded cancel is asked until its answer is in the log, which a grant alone does not show.
	sent.accepted = granted && sent.exchange.Forward == nil
	incomplete := slices.ContainsFunc(s.byExchange[sent.exchange], func(other *sentFrame) bool { return other != sent && !other.accepted })
	if !granted || !incomplete {
		sent.exchange.Answer(f.Result, cmp.Or(f.Reason, f.Detail))
	}
}
