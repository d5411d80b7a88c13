package replica

import (
	"context"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// tick is the precision of timers and of a standby's wait. Nothing else waits for it.
const tick = 25 * time.Millisecond

// maxReactionLag is how stale a replica's state may be for it to write timers and reactions. One that
// wakes from a long freeze first catches up: it would repeat those whose ids the others have forgotten.
const maxReactionLag = machine.Window / 5

// Delay is how long this replica should leave an effect for the key to those ahead of it:
// zero for the partition's primary. It is for a replica made by Decide.
func (r *Replica[S]) Delay(key string) time.Duration {
	return r.DelayIn(events.PartitionOf(key, r.conn.partitions))
}

// DelayIn is Delay for a partition.
func (r *Replica[S]) DelayIn(partition int32) time.Duration { return r.rankIn(partition).Delay() }

// Leads reports whether this replica is the primary of any partition.
func (r *Replica[S]) Leads() bool {
	for p := range int32(r.conn.partitions) {
		if r.rankIn(p) == machine.Primary {
			return true
		}
	}
	return false
}

func (r *Replica[S]) rankIn(partition int32) machine.Rank {
	switch {
	// A release that is too old for the log erases the fields that it does not know, so it goes last.
	case !r.owner.has(partition), r.tooOld():
		return machine.Backstop
	case r.cfg.Role == Standby:
		return machine.Standby
	}
	return machine.Primary
}

// keepDeciding writes the timers and reactions, and the decisions that had to wait.
// The others are written by the fold that makes them possible.
func (r *Replica[S]) keepDeciding(ctx context.Context) {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	var nextDue time.Time
	for {
		select {
		case <-ctx.Done():
			return
		case <-ticker.C:
		case <-r.folded:
		}
		var proposals []*events.Event
		r.Read(func() {
			now, dir := time.Now(), r.cfg.Directory.Current()
			proposals = r.core.Decisions(now, r.rankIn, dir)
			if now.After(nextDue) && now.Sub(*r.lastAtEnd.Load()) < maxReactionLag {
				proposals = append(proposals, r.core.Reactions(now, r.conn.Now(), r.rankIn, dir)...)
				// Due may scan a large state. It gets a tenth of the time, unless it is cheap.
				if took := time.Since(now); took > 200*time.Microsecond {
					nextDue = now.Add(min(10*took, 10*tick))
				}
			}
		})
		r.propose(proposals, time.Now())
	}
}

// propose writes decisions and reactions. One that fails is made again by the core.
func (r *Replica[S]) propose(proposals []*events.Event, began time.Time) {
	for _, e := range proposals {
		if !r.outstanding.begin(e.ID, began) {
			continue
		}
		r.proposed.Store(&began)
		ctx, end := startProcess(e, began)
		r.conn.Send(ctx, e, func(err error) {
			if err != nil {
				r.outstanding.end(e.ID)
				r.log.WarnContext(ctx, "cannot write to the log; will try again", "topic", e.Topic, "partition", e.Partition, "cause", err)
			}
		})
		end()
	}
}
