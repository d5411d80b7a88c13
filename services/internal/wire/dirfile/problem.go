package dirfile

import (
	"fmt"
	"slices"
	"strings"
)

// A Problem is an error or a warning about a line of a file.
type Problem struct {
	File string `json:"file"`
	// Line counts from 1. It is 0 for a problem with the file as a whole.
	Line    int    `json:"line,omitempty"`
	Message string `json:"message"`
	// Warning is set where the file can be used all the same.
	Warning bool `json:"warning,omitempty"`

	// kind is shared by the warnings that differ only in their values.
	kind string
}

// String gives the form that editors and build tools follow: FILE:LINE: message.
func (p Problem) String() string {
	place, kind := p.File, ""
	if p.Line > 0 {
		place = fmt.Sprintf("%s:%d", p.File, p.Line)
	}
	if p.Warning {
		kind = "warning: "
	}
	return place + ": " + kind + p.Message
}

// Problems is an error that lists a file's problems, one on each line.
type Problems []Problem

func (ps Problems) Error() string {
	lines := make([]string, len(ps))
	for i, p := range ps {
		lines[i] = p.String()
	}
	return strings.Join(lines, "\n")
}

// Errors leaves out the warnings.
func (ps Problems) Errors() Problems {
	return slices.DeleteFunc(slices.Clone(ps), func(p Problem) bool { return p.Warning })
}

// maxAlike is how many warnings of one kind are spelled out.
const maxAlike = 5

// Summed keeps every error, and the first few warnings of each kind. The last of those counts the rest.
func (ps Problems) Summed() Problems {
	type tally struct{ count, lastLine, lastKept int }
	var kept Problems
	tallies := map[string]tally{}
	for _, p := range ps {
		if p.kind == "" {
			kept = append(kept, p)
			continue
		}
		t := tallies[p.kind]
		t.count, t.lastLine = t.count+1, p.Line
		if t.count <= maxAlike {
			t.lastKept = len(kept)
			kept = append(kept, p)
		}
		tallies[p.kind] = t
	}
	for _, t := range tallies {
		if t.count > maxAlike {
			kept[t.lastKept].Message += fmt.Sprintf(" (and %d more like it, up to line %d)", t.count-maxAlike, t.lastLine)
		}
	}
	return kept
}
