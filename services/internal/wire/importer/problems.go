package importer

import (
	"fmt"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

// maxAlike is how many warnings of one kind a file gets before the rest are only counted.
const maxAlike = 5

// warningKind is the warnings of one file that differ only in their values.
type warningKind struct{ file, format string }

type repeat struct {
	count, lastLine int
	// shown is the index in problems of the last that was kept.
	shown int
}

func (im *importer) errorf(at place, format string, args ...any) {
	im.problems = append(im.problems, dirfile.Problem{File: at.file, Line: at.line, Message: fmt.Sprintf(format, args...)})
}

func (im *importer) warnf(at place, format string, args ...any) {
	kind := warningKind{at.file, format}
	if im.repeats[kind] == nil {
		im.repeats[kind] = new(repeat)
	}
	r := im.repeats[kind]
	r.count, r.lastLine = r.count+1, at.line
	if r.count <= maxAlike {
		r.shown = len(im.problems)
		im.errorf(at, format, args...)
		im.problems[r.shown].Warning = true
	}
}

// sumUpWarnings adds to the last warning of each kind how many more there were.
func (im *importer) sumUpWarnings() {
	for _, r := range im.repeats {
		if r.count > maxAlike {
			im.problems[r.shown].Message += fmt.Sprintf(" (and %d more like it, up to line %d)", r.count-maxAlike, r.lastLine)
		}
	}
}
