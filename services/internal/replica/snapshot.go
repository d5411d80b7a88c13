package replica

import (
	"encoding/binary"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
)

// snapshotFormat rises when an older snapshot would be misread. A snapshot of
// another format is passed over, and the state is rebuilt from the log.
const snapshotFormat = 1

// snapshot is a core at one moment.
type snapshot[S any] struct {
	Format int `json:"format"`
	// TopicIDs tell this log from another that has the same topic names.
	TopicIDs map[string]string              `json:"topic_ids"`
	Inputs   map[string][]partitionSnapshot `json:"inputs"`
	State    S                              `json:"state"`
}

type partitionSnapshot struct {
	Next      int64     `json:"next"`
	LogTime   time.Time `json:"log_time,omitzero"`
	Undecided []awaited `json:"undecided,omitempty"`
	// Seen is 16 bytes for each recent request: its fingerprint, and its time in milliseconds.
	Seen    []byte           `json:"seen,omitempty"`
	Pending []storedRequest  `json:"pending,omitempty"`
	Answers []storedDecision `json:"answers,omitempty"`
}

type storedRequest struct {
	Envelope events.Event `json:"envelope"`
	Body     storedBody   `json:"body"`
}

type storedDecision struct {
	Key     string     `json:"key"`
	Request string     `json:"request"`
	At      time.Time  `json:"at"`
	Body    storedBody `json:"body"`
}

// storedBody is an event's body beside its type.
type storedBody struct{ proto.Message }

type typedBody struct {
	Type string          `json:"type"`
	Data json.RawMessage `json:"data"`
}

func (b storedBody) MarshalJSON() ([]byte, error) {
	data, err := events.MarshalBody(b.Message)
	if err != nil {
		return nil, err
	}
	return json.Marshal(typedBody{events.TypeOf(b.Message).Name, data})
}

func (b *storedBody) UnmarshalJSON(data []byte) (err error) {
	var t typedBody
	if err := json.Unmarshal(data, &t); err != nil {
		return err
	}
	b.Message, err = events.UnmarshalBody(t.Type, t.Data)
	return err
}

// snapshot copies the core. It is quick: the encoding comes later.
func (c *core[S]) snapshot() *snapshot[S] {
	s := &snapshot[S]{Format: snapshotFormat, Inputs: map[string][]partitionSnapshot{}, State: c.view.Snapshot()}
	for topic, partitions := range c.inputs {
		for _, p := range partitions {
			s.Inputs[topic] = append(s.Inputs[topic], p.snapshot())
		}
	}
	return s
}

func (p *partition) snapshot() partitionSnapshot {
	s := partitionSnapshot{Next: p.next, LogTime: p.now, Undecided: slices.Collect(maps.Keys(p.undecided))}
	s.Seen, s.Answers = make([]byte, 0, 16*len(p.recent)), make([]storedDecision, 0, len(p.answers))
	for _, seen := range p.recent {
		s.Seen = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(s.Seen, seen.id), uint64(seen.ms))
	}
	for _, w := range p.pending {
		if !w.decided {
			stored := storedRequest{*w.request, storedBody{w.request.Data}}
			stored.Envelope.Data = nil
			s.Pending = append(s.Pending, stored)
		}
	}
	for _, a := range p.answers {
		s.Answers = append(s.Answers, storedDecision{a.key, a.request, a.at, storedBody{a.decision}})
	}
	return s
}

// fits says why the snapshot is not one of this core's, or returns nil.
func (c *core[S]) fits(s *snapshot[S]) error {
	if s.Format != snapshotFormat {
		return fmt.Errorf("it has format %d, and this release reads %d", s.Format, snapshotFormat)
	}
	for topic, partitions := range c.inputs {
		if len(s.Inputs[topic]) != len(partitions) {
			return fmt.Errorf("it has %d partitions of %s, not %d", len(s.Inputs[topic]), topic, len(partitions))
		}
	}
	return nil
}

// restore puts a new core where the snapshot was taken.
func (c *core[S]) restore(s *snapshot[S], now time.Time) {
	c.view.Restore(s.State)
	for topic, partitions := range c.inputs {
		for i, p := range partitions {
			stored := s.Inputs[topic][i]
			p.next, p.now = stored.Next, stored.LogTime
			for _, a := range stored.Undecided {
				p.undecided[a] = struct{}{}
			}
			for b := stored.Seen; len(b) >= 16; b = b[16:] {
				p.see(sighting{binary.BigEndian.Uint64(b), int64(binary.BigEndian.Uint64(b[8:]))})
			}
			for _, r := range stored.Pending {
				r.Envelope.Data = r.Body.Message
				c.enqueue(p, &r.Envelope, now)
			}
			for _, a := range stored.Answers {
				p.remember(&answer{a.Key, a.Request, a.Body.Message, a.At})
			}
		}
	}
}
