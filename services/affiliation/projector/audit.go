package projector

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/projection"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/mark"
)

// After the log has lost its tail, Redis is ahead of it and looks current. So a shard is built on only if its last
// event is one that this replica has applied. Of any other the log is asked, and a shard of a lost tail is written anew.

const (
	// aheadFor is how long a shard may stay ahead of this replica, as it does when another writes it, before the log is asked.
	aheadFor = 500 * time.Millisecond
	// askEvery bounds how often the log is asked, and askTimeout how long that keeps other shards from being written.
	askEvery   = 500 * time.Millisecond
	askTimeout = time.Second
)

// lastEvent encodes a mark as the field projection.LastEvent. One without an id says nothing worth storing.
func lastEvent(m mark.Mark) string {
	if m.ID == "" {
		return ""
	}
	return fmt.Sprintf("%d %d %q", m.Offset, m.Appended, m.ID)
}

// markOf returns the mark of a shard's last event. It has no id if the first release wrote the shard last.
func markOf(shard projection.Shard, found projection.Row) mark.Mark {
	m := mark.Mark{Topic: shard.Topic, Partition: shard.Partition}
	if _, err := fmt.Sscanf(found.Value, "%d %d %q", &m.Offset, &m.Appended, &m.ID); err != nil || m.Offset != found.Offset-1 {
		m.Offset, m.Appended, m.ID = found.Offset-1, mark.AnyTime, ""
	}
	return m
}

// standing is how a shard in Redis relates to this replica's state.
type standing int

const (
	// sound may be built on, or left to the replica that is ahead.
	sound standing = iota
	// unmarked is the first release's. Nothing shows which log it is of, so it is written anew, once.
	unmarked
	// ahead has stayed beyond this replica.
	ahead
	// unfamiliar ends with an event that this replica did not apply, or no longer remembers.
	unfamiliar
)

// doubt is a shard as Redis has it, and the marks of its last event there and here.
type doubt struct {
	shard        projection.Shard
	found        projection.Row
	standing     standing
	theirs, ours mark.Mark
}

// audit is what the writer remembers of its doubts.
type audit struct {
	conn  *replica.Conn
	asked time.Time
	// vouched is the row of each shard that was last found sound, and rewritten has those that were unmarked.
	vouched   map[projection.Shard]projection.Row
	rewritten map[projection.Shard]bool
	// ahead is where each shard was last seen beyond this replica, and since when.
	ahead map[projection.Shard]lag
}

func newAudit(conn *replica.Conn) audit {
	return audit{conn: conn, vouched: map[projection.Shard]projection.Row{}, rewritten: map[projection.Shard]bool{}, ahead: map[projection.Shard]lag{}}
}

func (s *Service) examine(shard projection.Shard, found projection.Row) doubt {
	a, d := &s.audit, doubt{shard: shard, found: found}
	if found.Offset <= 0 {
		return d
	}
	s.replica.Read(func() {
		recent, next := s.rules.progress(shard)
		if found.Offset <= next && a.vouched[shard] == found {
			return // as in nearly every round
		}
		d.theirs, d.ours = markOf(shard, found), recent.last()
		switch last, seen := a.ahead[shard]; {
		case found.Offset > next && seen && last.offset != found.Offset:
			a.ahead[shard] = lag{found.Offset, time.Now()}
		case found.Offset > next && (!seen || time.Since(last.since) >= aheadFor):
			a.ahead[shard], d.standing = lag{found.Offset, last.since}, ahead
		case found.Offset > next:
		case d.theirs.ID == "" && !a.rewritten[shard]:
			d.standing = unmarked
		case d.theirs.ID == "", slices.Contains(recent.marks, d.theirs):
			a.vouched[shard] = found
		default:
			d.standing = unfamiliar
		}
	})
	return d
}

// resolve asks the log about the doubts, and writes anew the shards that need it.
func (s *Service) resolve(ctx context.Context, doubts []doubt) error {
	a := &s.audit
	if len(doubts) == 0 || time.Since(a.asked) < askEvery {
		return nil
	}
	var marks []mark.Mark
	for _, d := range doubts {
		marks = append(marks, d.theirs)
		if d.ours.Topic != "" {
			marks = append(marks, d.ours)
		}
	}
	asking, cancel := context.WithTimeout(ctx, askTimeout)
	defer cancel()
	verdicts, _ := a.conn.Check(asking, marks...) // a doubt that is left open comes again
	a.asked = time.Now()

	for _, d := range doubts {
		switch theirs := verdicts[d.theirs]; {
		case d.ours.Topic != "" && verdicts[d.ours] != mark.Held:
			// It may be this replica that has the lost tail.
		case theirs.Lost(), d.standing == unmarked:
			if theirs.Lost() {
				s.log.Warn("Redis has events that the log has lost; writing the shard anew", "topic", d.shard.Topic, "partition", d.shard.Partition)
			}
			var whole projection.Change
			s.replica.Read(func() { whole = s.rules.change(d.shard, projection.Missing) })
			whole.Supersedes = true
			if err := s.write(ctx, whole, d.found); err != nil {
				return err
			}
			a.rewritten[d.shard] = true
		case theirs == mark.Held && d.standing == unfamiliar:
			a.vouched[d.shard] = d.found
			wake.Signal(s.rules.changed)
		}
	}
	return nil
}
