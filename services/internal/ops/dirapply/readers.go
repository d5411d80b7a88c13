package dirapply

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

// checkReaders fails while a process of the first release may be running. It knows nothing of agencies,
// and would give each agency's administrators and dispatchers their rights over all.
func checkReaders(ctx context.Context, o Options, inForce *directory.Directory) error {
	if o.Readers == OnlyThisProcess {
		return nil
	}
	cause, err := olderReaders(ctx, o)
	switch {
	case err != nil && inForce.Version() == 0 && ctx.Err() == nil:
		return nil // a new installation, whose setup may have no right to read those topics
	case err != nil:
		return fmt.Errorf("the file has agencies, and to learn whether every process understands them takes Read on %s and %s: %w", events.Emergency, events.Heartbeats, err)
	case cause != "":
		return fmt.Errorf("the file has agencies, whose borders an older release ignores, and %s. "+
			"Apply it once every process is upgraded and tocsin doctor shows feature level %d", cause, directory.LevelDesks)
	}
	return nil
}

// olderReaders says why an older process may be running, or returns "". It goes by the rule that raises the feature level.
func olderReaders(ctx context.Context, o Options) (cause string, err error) {
	// Before the level, so that a gateway's raise in between is not taken for an older release's use of the log.
	partitions, used, err := emergencyTopic(ctx, o.Kafka)
	if err != nil {
		return "", err
	}
	level, err := replica.ReadLevel(ctx, o.Kafka, partitions, time.Time{})
	if err != nil {
		return "", err
	}
	raised := level >= directory.LevelDesks
	if raised && o.Readers == RunningDev {
		return "", nil // older heartbeats are from an earlier run of that one process
	}
	census, err := replica.ReadCensus(ctx, o.Kafka)
	if err != nil {
		return "", err
	}
	var running []string
	for _, h := range census.Holders() {
		if time.Since(h.LastSeen) < machine.GoneAfter {
			running = append(running, h.Service)
		}
	}
	switch {
	case running != nil:
		return "one was lately running in " + strings.Join(running, ", "), nil
	case !raised && (used || census.SawOlder()):
		return fmt.Sprintf("the log is still at feature level %d", level), nil
	}
	return "", nil
}

// emergencyTopic returns the topic's partition count, and whether anything was ever written to it.
func emergencyTopic(ctx context.Context, options []kgo.Opt) (partitions int, used bool, err error) {
	admin, err := kadm.NewOptClient(options...)
	if err != nil {
		return 0, false, err
	}
	defer admin.Close()
	ends, err := admin.ListEndOffsets(ctx, events.Emergency)
	if err == nil {
		err = ends.Error()
	}
	ends.Each(func(end kadm.ListedOffset) {
		partitions++
		used = used || end.Offset > 0
	})
	if err == nil && partitions == 0 {
		err = errors.New("the topic does not exist")
	}
	return partitions, used, err
}
