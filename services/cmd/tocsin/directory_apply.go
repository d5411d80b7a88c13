package main

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/services/internal/dev/instance"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/dirapply"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

// directoryLog is the flags that say where the directory in force is.
type directoryLog struct {
	connect.Kafka
	Data    string        `default:".tocsin" placeholder:"DIR" help:"Without --kafka, the data folder of a running tocsin dev (default: ${default})."`
	Timeout time.Duration `default:"2m" help:"How long to wait for Kafka."`
}

func (l *directoryLog) options() (opts []kgo.Opt, err error) {
	if len(l.Brokers) == 0 {
		if l.Brokers, err = instance.Brokers(l.Data); err != nil {
			return nil, err
		}
	}
	return l.Options()
}

func (l *directoryLog) failed(err error) error {
	return fmt.Errorf("kafka at %s: %w", strings.Join(l.Brokers, ","), err)
}

// agencyFlag is an agency's id as a person types it.
type agencyFlag domain.AgencyID

// UnmarshalText refuses an empty id: a script's unset variable must not turn one agency's part into the whole directory.
func (a *agencyFlag) UnmarshalText(text []byte) error {
	*a = agencyFlag(strings.ToLower(strings.TrimSpace(string(text))))
	if *a == "" {
		return errors.New("the agency's id is empty")
	}
	return nil
}

type directoryApplyCmd struct {
	directoryFile
	directoryLog
	Agency     agencyFlag     `placeholder:"ID" help:"The file is this agency's part, and replaces only that."`
	DryRun     bool           `help:"Only say what would change."`
	MaxRemoved dirapply.Limit `placeholder:"N%" help:"Refuse a file that removes more than this share of the users, the groups, the LMR systems, the areas or the agencies."`
	Force      bool           `help:"Apply a file even if it has not changed since it was last applied, and so undo the provisioning since."`
	SkipAlerts bool           `help:"Do not search the log for the active alerts that the change touches, which can take 10 s."`
	ListAll    bool           `help:"Name every entry that changes, however many do."`
}

func (c *directoryApplyCmd) Run(ctx context.Context, out *output) error {
	file, err := c.open(out)
	if err != nil {
		return fmt.Errorf("%w; nothing was applied", err)
	}
	o := dirapply.Options{Agency: domain.AgencyID(c.Agency), DryRun: c.DryRun, Force: c.Force, MaxRemoved: c.MaxRemoved, SkipAlerts: c.SkipAlerts}
	if len(c.Brokers) == 0 {
		o.Readers = dirapply.RunningDev
	}
	if o.Kafka, err = c.options(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, c.Timeout)
	defer cancel()
	plan, err := dirapply.Apply(ctx, file, o)

	// Scripts read a real apply's standard output, so that stays one line.
	report := out.Stderr
	if c.DryRun {
		report = out.Stdout
	}
	if plan != nil {
		printLines(report, plan.Report(c.ListAll))
	}
	switch _, refused := errors.AsType[dirapply.Refusal](err); {
	case refused:
		return fmt.Errorf("%w; nothing was applied", err)
	case err != nil:
		return c.failed(err)
	case c.DryRun:
		_, err = fmt.Fprintf(out.Stdout, "Dry run: nothing was applied. The directory would have %s.\n", describeDirectory(plan.After))
	default:
		_, err = fmt.Fprintf(out.Stdout, "Version %d is in force: %s.\n", plan.Version, describeDirectory(plan.After))
	}
	return err
}

// open checks a whole file at once. An agency's part can only be checked against the directory in force.
func (c *directoryApplyCmd) open(out *output) (dirapply.File, error) {
	if c.Agency == "" {
		d, err := c.read(out)
		return dirapply.Whole(d), err
	}
	file, err := readDirectoryInput(c.File, dirfile.MaxFileBytes)
	agency, again := domain.AgencyID(c.Agency), false
	return func(inForce *directory.Directory) (*directory.Directory, string, error) {
		part, problems := dirfile.CheckPart(file.Name, file.Data, agency, inForce)
		err := c.judge(file.Name, problems)
		if err != nil || !again {
			printProblems(out, problems)
		}
		if err != nil {
			return nil, "", err
		}
		if !again {
			printLines(out.Stderr, dirfile.PolygonNotes(part.Directory, agency))
		}
		again = true
		return part.Directory, part.Digest, nil
	}, err
}

type directoryExportCmd struct {
	directoryLog
	Agency agencyFlag `placeholder:"ID" help:"Print only this agency's part, as apply --agency takes it."`
}

func (c *directoryExportCmd) Run(ctx context.Context, out *output) error {
	opts, err := c.options()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, c.Timeout)
	defer cancel()
	head, err := feed.Read(ctx, opts)
	if err != nil {
		return c.failed(err)
	}
	if head.Directory.Version() == 0 {
		return errors.New("no directory is in force")
	}
	agency := domain.AgencyID(c.Agency)
	if err := dirapply.CheckAgency(head.Directory, agency); err != nil {
		return err
	}
	return dirfile.Export(out.Stdout, head.Directory, agency)
}
