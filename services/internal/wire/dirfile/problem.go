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
