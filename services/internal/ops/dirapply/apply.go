// Package dirapply puts a directory file in force, whole or as one agency's part, and says what that changes.
package dirapply

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
)

// A File gives its entries as a whole directory, with the digest of its content. An agency's
// part is read against the directory in force, and so again whenever that has changed.
type File func(inForce *directory.Directory) (d *directory.Directory, digest string, err error)

// Whole returns the File of a whole directory.
func Whole(d *directory.Directory) File {
	return func(*directory.Directory) (*directory.Directory, string, error) {
		digest, err := d.Digest()
		return d, digest, err
	}
}

// Options say how to apply a file.
type Options struct {
	Kafka []kgo.Opt
	// Agency is set if the file is that agency's part.
	Agency domain.AgencyID
	DryRun bool
	// Force applies a file that has not changed since it was last applied, and so undoes the provisioning since.
	Force      bool
	MaxRemoved Limit
	Readers    Readers
	// SkipAlerts leaves Plan.Alerts empty, and so spares a search of the log.
	SkipAlerts bool
}

// Readers says what is known of the processes that will read the directory.
type Readers int

const (
	// AnyReaders may be of an older release.
	AnyReaders Readers = iota
	// RunningDev is one process, of any release.
	RunningDev
	// OnlyThisProcess is a tocsin dev that is starting.
	OnlyThisProcess
)

// A Plan is what applying a file does.
type Plan struct {
	// Before is the directory that was in force, and After the one that takes its place.
	Before, After *directory.Directory
	// Version is the one in force afterwards.
	Version int64
	// Skipped says that the file is the one last applied, so that After is Before.
	Skipped bool
	Changes []Change
	// Dropped are the references that others lose when an agency's part is replaced.
	Dropped []Dropped
	// Alerts are the active alerts and group emergencies that the changes touch.
	// Unsearched, if not empty, says why there may be more.
	Alerts     []Touched
	Unsearched string
}

// A Refusal is a reason not to apply a file, as opposed to a failure of Kafka.
type Refusal struct{ error }

func (r Refusal) Unwrap() error { return r.error }

// Apply puts a file in force. If another change gets in between, it plans again on top of that, until ctx ends.
// With a [Refusal] nothing was applied, and the plan, unless it is nil, is what was refused.
func Apply(ctx context.Context, file File, o Options) (*Plan, error) {
	// Two applies that collide must not do so again in step.
	const maxPause = 200 * time.Millisecond
	for {
		plan, err := try(ctx, file, o)
		if errors.Is(err, feed.ErrChanged) && wake.After(ctx, rand.N(maxPause)) {
			continue
		}
		// The search comes last, so that a long log does not keep a change from taking effect.
		if plan != nil && !o.SkipAlerts {
			plan.findAlerts(ctx, o.Kafka)
		}
		return plan, err
	}
}

func try(ctx context.Context, file File, o Options) (*Plan, error) {
	head, err := feed.Read(ctx, o.Kafka)
	if err != nil {
		return nil, err
	}
	before := head.Directory
	if err := CheckAgency(before, o.Agency); err != nil {
		return nil, Refusal{err}
	}
	after, digest, err := file(before)
	if err != nil {
		return nil, Refusal{err}
	}
	plan := &Plan{Before: before, After: before, Version: before.Version()}
	applied := strings.Fields(head.SourceDigest(o.Agency))
	if slices.Contains(applied, digest) && !o.Force {
		plan.Skipped = true
		return plan, nil
	}
	if o.Agency != "" {
		if after, plan.Dropped, err = replacePart(before, after, o.Agency); err != nil {
			return nil, Refusal{err}
		}
	}
	plan.After, plan.Changes = after, diff(before, after)

	if err := o.MaxRemoved.check(plan, o.Agency); err != nil {
		return plan, Refusal{err}
	}
	if after.HasAgencies() && !before.HasAgencies() {
		if err := checkReaders(ctx, o, before); err != nil {
			return plan, Refusal{err}
		}
	}
	if o.DryRun {
		return plan, nil
	}
	if len(plan.Changes) == 0 {
		digest = alongside(applied, digest)
	}
	if plan.Version, err = head.Replace(ctx, after, feed.Source{Agency: o.Agency, Digest: digest}); err != nil {
		return nil, err
	}
	return plan, nil
}

// alongside returns what to record for a file that changes nothing, such as an export. It has replaced no file,
// so those applied before it still count as unchanged: the first, and the latest few.
func alongside(applied []string, digest string) string {
	const maxRemembered = 16
	if !slices.Contains(applied, digest) {
		applied = append(applied, digest)
	}
	if len(applied) > maxRemembered {
		applied = slices.Delete(applied, 1, 2)
	}
	return strings.Join(applied, " ")
}

// CheckAgency fails if an agency is named that the directory does not have.
func CheckAgency(d *directory.Directory, agency domain.AgencyID) error {
	if agency != "" && d.Agency(agency) == nil {
		return fmt.Errorf("the directory in force has no agency %.80q: only a whole file can add one", agency)
	}
	return nil
}
