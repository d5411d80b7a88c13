package doctor

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

// featureLevel reports the level in force, and which services have a process that is too old for this release's.
func (d Deployment) featureLevel(ctx context.Context, options []kgo.Opt) Finding {
	const check = "feature level"
	level, err := replica.ReadLevel(ctx, options, d.Partitions, time.Time{})
	var census *machine.Census
	if err == nil {
		census, err = replica.ReadCensus(ctx, options)
	}
	if err != nil {
		return Finding{check, Skipped, "the emergency and heartbeat topics cannot be read: " + err.Error(), ""}
	}
	holders := census.Holders()
	running := slices.DeleteFunc(slices.Clone(holders), func(h machine.Holder) bool { return !h.Running })
	state := fmt.Sprintf("%d of %d", level, directory.TopLevel)
	switch {
	case level > directory.TopLevel:
		return Finding{check, Failed, fmt.Sprintf("the log is at %d, and this release understands %d", level, directory.TopLevel),
			"upgrade every process: the level never falls"}
	case level == directory.TopLevel && len(running) > 0:
		return Finding{check, Warning, state + ", but an older release was lately running in " + describe(running),
			"upgrade it: it passes over the events that it does not know"}
	case level == directory.TopLevel:
		return Finding{check, OK, state, ""}
	case len(holders) > 0:
		return Finding{check, Warning, state + ": new features are off, held back by " + describe(holders),
			"run this release in every process of those services; the level then rises by itself"}
	}
	return Finding{check, OK, state + ": it rises by itself once this release's gateway and alert service are running", ""}
}

func describe(holders []machine.Holder) string {
	var names []string
	for _, h := range holders {
		name := h.Service
		if h.Host != "" {
			name += " on " + h.Host
		}
		names = append(names, name+" (last heard "+h.LastSeen.UTC().Format(time.TimeOnly)+" UTC)")
	}
	return strings.Join(names, ", ")
}
