package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/dev/instance"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/display"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/importer"
)

type directoryCmd struct {
	Check  directoryCheckCmd  `cmd:"" help:"Check a directory file, and list every error with its line, and the users who have no desk."`
	Apply  directoryApplyCmd  `cmd:"" help:"Put a directory file in force, whole, while the system runs."`
	Import directoryImportCmd `cmd:"" help:"Print a directory file made from 3GPP XML, or from talkgroup and radio lists."`
	Sample directorySampleCmd `cmd:"" help:"Print the sample directory, to start from."`
}

// directoryFile is the arguments that check and apply share.
type directoryFile struct {
	File   string `arg:"" help:"The directory, as YAML or JSON; - for standard input."`
	Strict bool   `help:"Treat warnings as errors."`
}

// read prints the file's problems, and fails if it cannot be used.
func (f directoryFile) read(out *output) (*directory.Directory, error) {
	file, err := readDirectoryInput(f.File, dirfile.MaxFileBytes)
	if err != nil {
		return nil, err
	}
	d, problems := dirfile.Check(file.Name, file.Data)
	printProblems(out, problems)
	switch {
	case d == nil:
		return nil, fmt.Errorf("%s has %s", file.Name, display.Counted(len(problems.Errors()), "error"))
	case f.Strict && len(problems) > 0:
		return nil, fmt.Errorf("%s has %s, and --strict is set", file.Name, display.Counted(len(problems), "warning"))
	}
	return d, nil
}

type directoryCheckCmd struct {
	directoryFile
}

func (c *directoryCheckCmd) Run(_ context.Context, out *output) error {
	d, err := c.read(out)
	if err != nil {
		return err
	}
	for _, line := range dirfile.DeskNotes(d) {
		_, _ = fmt.Fprintln(out.Stderr, line) // there is nowhere else to say so
	}
	_, err = fmt.Fprintf(out.Stdout, "No errors: %s.\n", describeDirectory(d))
	return err
}

type directoryApplyCmd struct {
	directoryFile
	connect.Kafka
	Data    string        `default:".tocsin" placeholder:"DIR" help:"Without --kafka, the data folder of a running tocsin dev (default: ${default})."`
	Timeout time.Duration `default:"2m" help:"How long to wait for Kafka."`
}

func (c *directoryApplyCmd) Run(ctx context.Context, out *output) error {
	d, err := c.read(out)
	if err != nil {
		return fmt.Errorf("%w; nothing was applied", err)
	}
	if len(c.Brokers) == 0 {
		if c.Brokers, err = instance.Brokers(c.Data); err != nil {
			return err
		}
	}
	opts, err := c.Options()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, c.Timeout)
	defer cancel()
	version, err := feed.Publish(ctx, opts, d)
	if err != nil {
		return fmt.Errorf("kafka at %s: %w", strings.Join(c.Brokers, ","), err)
	}
	_, err = fmt.Fprintf(out.Stdout, "Version %d is in force: %s.\n", version, describeDirectory(d))
	return err
}

type directoryImportCmd struct {
	Files    []string `arg:"" name:"file" help:"User profile and group documents (XML), and lists (CSV or TSV); - for standard input."`
	System   string   `placeholder:"ID" help:"The LMR system that the lists are about."`
	Domain   string   `placeholder:"HOST" help:"That system's domain, from which ids are made (default: the one in --merge, else ID.iwf.invalid)."`
	Merge    string   `placeholder:"FILE" help:"A directory file to add to. It is not changed: the result is printed."`
	List     string   `placeholder:"KIND" help:"talkgroups or radios: what a list holds, where its header does not say."`
	MemberOf []uint32 `placeholder:"TALKGROUP" help:"Talkgroups that every imported radio is a member of."`
	Encoding string   `placeholder:"NAME" help:"The encoding of files that are not Unicode, such as windows-1250 (default: windows-1252, with a warning)."`
}

func (c *directoryImportCmd) Run(_ context.Context, out *output) error {
	opts := importer.Options{System: c.System, Domain: c.Domain, List: c.List, MemberOf: c.MemberOf, Encoding: c.Encoding}
	if c.Merge != "" {
		base, err := readDirectoryInput(c.Merge, dirfile.MaxFileBytes)
		if err != nil {
			return err
		}
		opts.Merge = &base
	}
	files := make([]importer.File, len(c.Files))
	for i, path := range c.Files {
		var err error
		if files[i], err = readDirectoryInput(path, importer.MaxFileBytes); err != nil {
			return err
		}
	}
	result, warnings, err := importer.Import(files, opts)
	printProblems(out, warnings)
	if problems, ok := errors.AsType[dirfile.Problems](err); ok {
		printProblems(out, problems)
		return fmt.Errorf("%s; nothing was imported", display.Counted(len(problems), "error"))
	} else if err != nil {
		return err
	}
	_, err = out.Stdout.Write(result)
	return err
}

type directorySampleCmd struct{}

func (directorySampleCmd) Run(_ context.Context, out *output) error {
	_, err := out.Stdout.Write(dirfile.Sample())
	return err
}

// readDirectoryInput reads a file, or standard input for "-", up to a limit.
func readDirectoryInput(path string, limit int64) (importer.File, error) {
	name, f := "(stdin)", os.Stdin
	if path != "-" {
		var err error
		if f, err = os.Open(path); err != nil {
			return importer.File{}, err
		}
		defer f.Close()
		name = path
	}
	tooLarge := fmt.Errorf("%s is larger than %d MiB", name, limit>>20)
	if info, err := f.Stat(); err == nil && info.Size() > limit {
		return importer.File{}, tooLarge
	}
	data, err := io.ReadAll(io.LimitReader(f, limit+1))
	if int64(len(data)) > limit {
		return importer.File{}, tooLarge
	}
	return importer.File{Name: name, Data: data}, err
}

func printProblems(out *output, problems dirfile.Problems) {
	if len(problems) > 0 {
		_, _ = fmt.Fprintln(out.Stderr, problems.Error()) // there is nowhere else to say so
	}
}

func describeDirectory(d *directory.Directory) string {
	size := d.Size()
	return strings.Join([]string{
		display.Counted(size.Users, "user"), display.Counted(size.Groups, "group"), display.Counted(size.Systems, "LMR system"), display.Counted(size.Areas, "area"),
	}, ", ")
}
