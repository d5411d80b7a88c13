package replica

import (
	"context"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
)

// tick is the precision of timers and of a standby's wait. Nothing else waits for it.
const tick = 25 * time.Millisecond

// Delay is how long this replica should leave an effect for the key to those ahead of it:
// zero for the partition's primary. It is for a replica made by Decide.
func (r *Replica[S]) Delay(key string) time.Duration {
	return r.DelayIn(PartitionOf(key, r.conn.partitions))
}

// DelayIn is Delay for a partition.
func (r *Replica[S]) DelayIn(partition int32) time.Duration { return r.rankIn(partition).delay() }

// Leads reports whether this replica is the primary of any partition.
func (r *Replica[S]) Leads() bool {
	for p := range int32(r.conn.partitions) {
		if r.rankIn(p) == primary {
			return true
		}
	}
	return false
}

func (r *Replica[S]) rankIn(partition int32) rank {
	switch {
	case !r.owner.has(partition):
		return backstop
	case r.cfg.Role == Standby:
		return standby
	}
	return primary
}

// keepDeciding writes the timers and reactions, and the decisions that had to wait.
// The others are written by the fold that makes them possible.
func (r *Replica[S]) keepDeciding(ctx context.Context) {
	ticker := time.NewTicker(tick)
	defer ticker.Stop()
	var rested time.Time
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
			proposals = r.core.decisions(now, r.rankIn, dir)
			if now.After(rested) {
				proposals = append(proposals, r.core.reactions(now, r.conn.Now(), r.rankIn, dir)...)
				// Due may scan a large state. It gets a tenth of the time, unless it is cheap.
				if took := time.Since(now); took > 200*time.Microsecond {
					rested = now.Add(min(10*took, 10*tick))
				}
			}
		})
		r.propose(proposals, time.Now())
	}
}

// propose writes decisions and reactions. One that fails is made again by the core.
func (r *Replica[S]) propose(proposals []*events.Event, began time.Time) {
	for _, e := range proposals {
		r.proposed.Store(&began)
		ctx, end := startProcess(e, began)
		r.conn.Send(ctx, e, func(err error) {
			if err != nil {
				r.log.WarnContext(ctx, "cannot write to the log; will try again", "topic", e.Topic, "partition", e.Partition, "cause", err)
			}
		})
		end()
	}
}
