package machine

import (
	"cmp"
	"encoding/json"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// snapshotFormat rises when an older snapshot would be misread. A snapshot of
// another format is passed over, and the state is rebuilt from the log.
const snapshotFormat = 1

// Snapshot is a core at one moment. Its JSON names are released, and must stay readable.
type Snapshot[S any] struct {
	Format int `json:"format"`
	// TopicIDs tell this log from another that has the same topic names.
	TopicIDs map[string]string              `json:"topic_ids"`
	Inputs   map[string][]partitionSnapshot `json:"inputs"`
	// Level is the feature level that the log had shown. The first release does not write it.
	Level directory.Level `json:"level,omitempty"`
	// Presses is what is remembered of those that may have a copy on the express lane. The copies themselves are not kept.
	Presses presses `json:"presses,omitzero"`
	State   S       `json:"state"`
}

type partitionSnapshot struct {
	Next int64 `json:"next"`
	events.DeduplicatorState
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

// CanSnapshot reports whether the core has understood all that it has folded. If it has not,
// a snapshot would hide from a later release the events and fields that this one passed over.
func (c *Core[S]) CanSnapshot() bool { return c.level <= directory.TopLevel && c.Backlog().Halted == 0 }

// Snapshot copies the core. It is quick, and the copy can be encoded while the core goes on.
func (c *Core[S]) Snapshot() *Snapshot[S] {
	s := &Snapshot[S]{Format: snapshotFormat, Inputs: map[string][]partitionSnapshot{}, Level: c.level, State: c.view.Snapshot()}
	if m := &c.lane.presses; len(m.Open)+len(m.Used) > 0 {
		s.Presses = m.snapshot()
	}
	for topic, partitions := range c.inputs {
		for _, p := range partitions {
			s.Inputs[topic] = append(s.Inputs[topic], p.snapshot())
		}
	}
	return s
}

func (p *partition) snapshot() partitionSnapshot {
	s := partitionSnapshot{Next: p.next, DeduplicatorState: p.dedup.State(), Answers: make([]storedDecision, 0, len(p.answers))}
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

// LogTime returns the latest append time that the snapshot's writer had read.
func (s *Snapshot[S]) LogTime() (latest time.Time) {
	for _, partitions := range s.Inputs {
		for _, p := range partitions {
			if p.LogTime.After(latest) {
				latest = p.LogTime
			}
		}
	}
	return latest
}

// Check says why the core cannot be restored from the snapshot, or returns nil.
func (c *Core[S]) Check(s *Snapshot[S]) error {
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

// Restore puts a new core where a snapshot that has passed Check was taken. now is the local clock.
func (c *Core[S]) Restore(s *Snapshot[S], now time.Time) {
	c.level = cmp.Or(s.Level, directory.LevelFirst)
	c.view.Restore(s.State)
	c.lane.presses.restore(s.Presses)
	for topic, partitions := range c.inputs {
		for i, p := range partitions {
			stored := s.Inputs[topic][i]
			p.next = stored.Next
			p.dedup.Restore(stored.DeduplicatorState)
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
