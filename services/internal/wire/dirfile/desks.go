package dirfile

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// How much of a long list a note spells out.
const (
	maxNamedUsers         = 50
	maxNamedOrganizations = 10
)

// DeskNotes returns lines that name who could press the button and have no desk, or none if everyone has one.
// They are not Problems: a file that was written before there were desks must still pass a strict check.
func DeskNotes(d *directory.Directory) (lines []string) {
	total, byOrganization := 0, map[string]int{}
	for u := range d.WithoutDesk() {
		total++
		byOrganization[u.Organization]++
		switch {
		case total > maxNamedUsers:
		case u.IsSystem():
			lines = append(lines, "  the unlisted radios of "+string(u.ID))
		default:
			lines = append(lines, "  "+string(u.ID))
		}
	}
	if total == 0 {
		return nil
	}
	if total > maxNamedUsers {
		lines = append(lines, fmt.Sprintf("  and %d more. In all: %s", total-maxNamedUsers, tally(byOrganization)))
	}
	return slices.Concat([]string{"note: no desk answers for these users, so a press of theirs that is refused or unheard would reach nobody:"},
		lines, []string{"Add a dispatcher to their groups, or name two under `desks` at the top of the file."})
}

// tally lists the largest counts.
func tally(counts map[string]int) string {
	names := slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b)) })
	var parts []string
	for _, name := range names[:min(len(names), maxNamedOrganizations)] {
		parts = append(parts, fmt.Sprintf("%d of %s", counts[name], cmp.Or(name, "no organization")))
	}
	if rest := len(names) - len(parts); rest > 0 {
		parts = append(parts, fmt.Sprintf("and those of %d further organizations", rest))
	}
	return strings.Join(parts, ", ")
}
