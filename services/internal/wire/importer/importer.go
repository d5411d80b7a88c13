// Package importer turns what carriers already have into a directory file:
// 3GPP user profile and group documents, and talkgroup and radio lists.
//
// An import only adds. Where a value is already set, by the directory that is
// merged into or by an earlier file, it stays, and a difference is a warning.
package importer

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v4"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/plaintext"
)

// MaxFileBytes is the size of the largest file that is imported.
const MaxFileBytes = 128 << 20

// What a list can hold.
const (
	Talkgroups = "talkgroups"
	Radios     = "radios"
)

// A File is an input. Its name is used in messages.
type File struct {
	Name string
	Data []byte
}

// Options say what the files do not.
type Options struct {
	// Merge is the directory file to add to, or nil.
	Merge *File
	// System is the LMR system that lists are about.
	System string
	// Domain is that system's domain, if Merge does not have it.
	Domain string
	// List is Talkgroups or Radios, and overrides what a list's header says.
	List string
	// MemberOf are talkgroups that every imported radio joins.
	MemberOf []uint32
	// Encoding names the encoding of files that are not Unicode.
	Encoding string
	// Progress, if set, is called now and then with how far a long list has been read.
	Progress func(file string, line, lines int)
}

// Import returns a directory file that passes [dirfile.Check], and warnings.
// If any file cannot be read, it returns no directory at all.
func Import(files []File, opts Options) (file []byte, warnings dirfile.Problems, err error) {
	im, err := newImporter(opts)
	if err != nil {
		return nil, nil, err
	}
	for _, f := range files {
		im.file(f)
	}
	im.finishRadios()
	im.finishMentions()
	im.sumUpWarnings()
	if errs := im.problems.Errors(); len(errs) > 0 {
		return nil, slices.DeleteFunc(im.problems, func(p dirfile.Problem) bool { return !p.Warning }), errs
	}

	im.sayIfNoUsers()
	if file, err = im.draft.encode(); err != nil {
		return nil, im.problems, err
	}
	im.draft, im.imported = nil, nil // the check needs their memory
	d, problems := dirfile.Check("(result)", file)
	if d == nil {
		return nil, im.problems, problems.Errors()
	}
	return file, append(im.problems, problems...), nil
}

// sayIfNoUsers writes users: [] in a result that has none, without which it would be refused as cut off.
func (im *importer) sayIfNoUsers() {
	if users := im.draft.root.get("users"); users != nil || len(im.draft.added["users"]) > 0 {
		return
	}
	if im.Merge != nil {
		im.warnf(place{file: im.Merge.Name}, "it has no users, so the result says users: []; check that it was not cut off")
	}
	im.draft.root.put("users", &yaml.Node{Kind: yaml.SequenceNode, Style: yaml.FlowStyle})
}

type importer struct {
	Options
	legacy   encoding.Encoding
	base     *directory.Directory
	draft    *draft
	problems dirfile.Problems
	repeats  map[warningKind]*repeat

	system    *directory.System // nil until a list needs it
	imported  map[string]place  // where each thing was first defined
	groupless []place           // of radios
	mentions  []mention
}

// A place is a line of an input.
type place struct {
	file string
	line int
}

func (p place) String() string { return fmt.Sprintf("%s:%d", p.file, p.line) }

func newImporter(opts Options) (*importer, error) {
	opts.System = strings.ToLower(strings.TrimSpace(opts.System))
	im := &importer{Options: opts, imported: map[string]place{}, repeats: map[warningKind]*repeat{}}
	var err error
	if opts.Encoding != "" {
		if im.legacy, err = htmlindex.Get(opts.Encoding); err != nil {
			return nil, fmt.Errorf("--encoding: %q is not known; try a name such as windows-1250 or shift_jis", opts.Encoding)
		}
	}
	if opts.List != "" && opts.List != Talkgroups && opts.List != Radios {
		return nil, errors.New("--list is talkgroups or radios")
	}
	base := cmp.Or(opts.Merge, &File{Data: []byte("{}")})
	if im.base, err = dirfile.Parse(base.Name, base.Data); err != nil {
		return nil, err
	}
	root, err := dirfile.Tree(base.Name, base.Data)
	if err != nil {
		return nil, err
	}
	im.draft = newDraft(root)
	return im, nil
}

func (im *importer) file(f File) {
	whole := place{file: f.Name}
	switch {
	case len(f.Data) > MaxFileBytes:
		im.errorf(whole, "the file is larger than %d MiB", MaxFileBytes>>20)
		return
	case bytes.HasPrefix(f.Data, []byte("PK\x03\x04")), bytes.HasPrefix(f.Data, []byte("\xd0\xcf\x11\xe0")):
		im.errorf(whole, "this is a workbook or an archive; save the sheet as CSV")
		return
	}
	legacy := im.legacy
	if legacy == nil {
		legacy = declaredEncoding(f.Data)
	}
	text, defect := plaintext.Decode(f.Data, legacy)
	if defect != nil {
		im.errorf(place{f.Name, defect.Line}, "%s", defect.Reason)
		return
	}
	if text.GuessedAt > 0 {
		im.warnf(place{f.Name, text.GuessedAt}, "this is not UTF-8, and was read as Windows-1252; for another encoding, give --encoding")
	}
	if bytes.HasPrefix(bytes.TrimSpace(text.Bytes), []byte("<")) {
		im.document(f.Name, text.Bytes)
	} else {
		im.list(f.Name, string(text.Bytes))
	}
}

// progressLines is how often Options.Progress is called.
const progressLines = 25_000

func (im *importer) progress(file string, line, lines int) {
	if im.Progress != nil && line%progressLines == 0 {
		im.Progress(file, line, lines)
	}
}

// first reports whether this is the first definition of a thing, and warns if not.
func (im *importer) first(at place, thing string) bool {
	if earlier, ok := im.imported[thing]; ok {
		im.warnf(at, "duplicate %s; the first, at %s, is kept", thing, earlier)
		return false
	}
	im.imported[thing] = at
	return true
}

// setText sets a field to free text, unless there is none.
func (im *importer) setText(at place, e entry, field, text string) {
	text = tidy(text)
	if len(text) > dirfile.MaxTextBytes {
		im.warnf(at, "the %s is longer than %d bytes, and is left out", field, dirfile.MaxTextBytes)
	} else if text != "" {
		im.set(at, e, field, quoted(text))
	}
}

// set gives a field its value, unless it has one.
func (im *importer) set(at place, e entry, field string, v *yaml.Node) {
	if old := e.get(field); old == nil {
		e.put(field, v)
	} else if events.NormalizeID(old.Value) != events.NormalizeID(v.Value) {
		im.warnf(at, "the %s of %s stays %q, not %q", field, e.id, old.Value, v.Value)
	}
}

// tidy makes one line of a text, with single spaces.
func tidy(text string) string {
	return strings.Join(strings.FieldsFunc(text, func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) }), " ")
}
