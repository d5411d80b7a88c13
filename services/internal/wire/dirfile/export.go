package dirfile

import (
	"bufio"
	"io"
	"iter"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// maxFlowBytes is the longest list that is written on one line.
const maxFlowBytes = 100

// Export writes a directory as a file that reads back the same, or with an agency only that agency's part.
// It holds one entry at a time, where the YAML library would hold them all.
//
// The users come last. A copy that is cut off then lacks users whom its groups list, or has none, and is refused.
func Export(w io.Writer, d *directory.Directory, agency domain.AgencyID) error {
	return export(w, d, agency, true)
}

func export(w io.Writer, d *directory.Directory, agency domain.AgencyID, withAgencies bool) error {
	e := exporter{bufio.NewWriterSize(w, 64<<10), agency}
	if withAgencies {
		section(e, "agencies", d.Agencies(), func(a *directory.Agency) domain.AgencyID { return a.ID })
	}
	if desks := d.LastResort(); agency == "" && len(desks) > 0 {
		e.field("", "", Field{Name: "desks", Items: scalars(desks)})
	}
	section(e, "lmr_systems", d.Systems(), func(s *directory.System) domain.AgencyID { return s.Agency })
	section(e, "areas", d.Areas(), func(a *directory.Area) domain.AgencyID { return a.Agency })
	section(e, "groups", d.Groups(), func(g *directory.Group) domain.AgencyID { return g.Agency })
	if !section(e, "users", d.Users(), func(u *directory.User) domain.AgencyID { return u.Agency }) {
		e.line("users: []")
	}
	return e.out.Flush()
}

type exporter struct {
	out    *bufio.Writer
	agency domain.AgencyID
}

// section writes a top-level list, unless it is empty.
func section[T any](e exporter, name string, entries iter.Seq[T], owner func(T) domain.AgencyID) (written bool) {
	for entry := range entries {
		if e.agency != "" && owner(entry) != e.agency {
			continue
		}
		if !written {
			e.line(name, ":")
			written = true
		}
		lead := "  - "
		for _, f := range Fields(entry) {
			e.field(lead, "    ", f)
			lead = "    "
		}
	}
	return written
}

func (e exporter) field(lead, indent string, f Field) {
	size := 0
	for _, item := range f.Items {
		size += len(item) + len(", ")
	}
	switch {
	case f.Items == nil:
		e.line(lead, f.Name, ": ", f.Value)
	case size <= maxFlowBytes:
		e.line(lead, f.Name, ": ", flowList(f.Items))
	default:
		e.line(lead, f.Name, ":")
		for _, item := range f.Items {
			e.line(indent, "  - ", item)
		}
	}
}

// line leaves a failed write for Flush to report.
func (e exporter) line(pieces ...string) {
	for _, piece := range pieces {
		_, _ = e.out.WriteString(piece)
	}
	_ = e.out.WriteByte('\n')
}
