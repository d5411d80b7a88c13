package main

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/display"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/importer"
)

type directoryCmd struct {
	Check  directoryCheckCmd  `cmd:"" help:"Check a directory file, and list every error with its line, and the users who have no desk."`
	Apply  directoryApplyCmd  `cmd:"" help:"Put a directory file in force while the system runs, whole or as one agency's part, and say what that changes."`
	Export directoryExportCmd `cmd:"" help:"Print the directory in force, with all that was provisioned, as a file."`
	Import directoryImportCmd `cmd:"" help:"Print a directory file made from 3GPP XML, or from talkgroup and radio lists."`
	Sample directorySampleCmd `cmd:"" help:"Print the sample directory, to start from."`
}

// directoryFile is the arguments that check and apply share.
type directoryFile struct {
	File   string `arg:"" help:"The directory, as YAML or JSON; - for standard input."`
	Strict bool   `help:"Treat warnings as errors."`
}

// read prints the file's problems and notes, and fails if it cannot be used.
func (f directoryFile) read(out *output) (*directory.Directory, error) {
	file, err := readDirectoryInput(f.File, dirfile.MaxFileBytes)
	if err != nil {
		return nil, err
	}
	d, problems := dirfile.Check(file.Name, file.Data)
	printProblems(out, problems)
	if err := f.judge(file.Name, problems); err != nil {
		return nil, err
	}
	printLines(out.Stderr, slices.Concat(dirfile.PolygonNotes(d, ""), dirfile.StaffNotes(d)))
	return d, nil
}

func (f directoryFile) judge(name string, problems dirfile.Problems) error {
	switch errs := problems.Errors(); {
	case len(errs) > 0:
		return fmt.Errorf("%s has %s", name, display.Counted(len(errs), "error"))
	case f.Strict && len(problems) > 0:
		return fmt.Errorf("%s has %s, and --strict is set", name, display.Counted(len(problems), "warning"))
	}
	return nil
}

type directoryCheckCmd struct {
	directoryFile
}

func (c *directoryCheckCmd) Run(_ context.Context, out *output) error {
	d, err := c.read(out)
	if err != nil {
		return err
	}
	printLines(out.Stderr, dirfile.DeskNotes(d))
	_, err = fmt.Fprintf(out.Stdout, "No errors: %s.\n", describeDirectory(d))
	return err
}

type directoryImportCmd struct {
	Files    []string `arg:"" name:"file" help:"User profile and group documents (XML), and lists (CSV or TSV); - for standard input."`
	System   string   `placeholder:"ID" help:"The LMR system that the lists are about."`
	Domain   string   `placeholder:"HOST" help:"That system's domain, from which ids are made (default: the one in --merge, else ID.iwf.invalid)."`
	Merge    string   `placeholder:"FILE" help:"A directory file to add to. It is not changed: the result is printed."`
	List     string   `placeholder:"KIND" help:"talkgroups or radios: what the lists hold. It overrides their headers."`
	MemberOf []uint32 `placeholder:"TALKGROUP" help:"Talkgroups that every imported radio is a member of."`
	Encoding string   `placeholder:"NAME" help:"The encoding of files that are not Unicode, such as windows-1250 (default: windows-1252, with a warning)."`
}

const importGCPercent = 25

func (c *directoryImportCmd) Run(_ context.Context, out *output) error {
	opts := importer.Options{System: c.System, Domain: c.Domain, List: c.List, MemberOf: c.MemberOf, Encoding: c.Encoding}
	opts.Progress = func(file string, line, lines int) {
		printLines(out.Stderr, []string{fmt.Sprintf("%s: read %d of %d lines", file, line, lines)})
	}
	if os.Getenv("GOGC") == "" {
		// Most of what an import allocates is garbage at once. By default the heap would grow to twice what is live.
		defer debug.SetGCPercent(debug.SetGCPercent(importGCPercent))
	}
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
		printLines(out.Stderr, []string{problems.Summed().Error()})
	}
}

func printLines(w io.Writer, lines []string) {
	for _, line := range lines {
		_, _ = fmt.Fprintln(w, line) // there is nowhere else to say so
	}
}

func describeDirectory(d *directory.Directory) string {
	size := d.Size()
	return strings.Join([]string{
		display.Counted(size.Users, "user"), display.Counted(size.Groups, "group"), display.Counted(size.Systems, "LMR system"), display.Counted(size.Areas, "area"),
	}, ", ")
}
