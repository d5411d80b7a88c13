package dirfile

import (
	"fmt"
	"strings"

	"github.com/golang/geo/s2"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// PolygonNotes returns a line for each area whose edges cross, as they do when two corners are out of order.
// With an agency, it looks only at that agency's. Like DeskNotes, these are not Problems.
func PolygonNotes(d *directory.Directory, agency domain.AgencyID) (lines []string) {
	for a := range d.Areas() {
		if agency != "" && a.Agency != agency {
			continue
		}
		corners := make([]s2.Point, len(a.Polygon))
		for i, p := range a.Polygon {
			corners[i] = s2.PointFromLatLng(s2.LatLngFromDegrees(p.Lat, p.Lon))
		}
		edge := func(i int) string {
			from, to := a.Polygon[i], a.Polygon[(i+1)%len(a.Polygon)]
			return fmt.Sprintf("from %v,%v to %v,%v", from.Lat, from.Lon, to.Lat, to.Lon)
		}
		if i, j, found := domain.SelfCrossing(corners); found {
			lines = append(lines, fmt.Sprintf("note: the edges of area %q cross, so it may not cover what you mean: the one %s crosses the one %s. List its corners in order around it.",
				a.Name, edge(i), edge(j)))
		}
	}
	return lines
}

// StaffNotes returns a line that names the carrier's staff, if there are agencies: a forgotten agency makes a user one of them.
func StaffNotes(d *directory.Directory) []string {
	const maxNamed = 10
	if !d.HasAgencies() {
		return nil
	}
	var named []string
	total := 0
	for u := range d.Users() {
		if u.Agency == "" {
			total++
			if total <= maxNamed {
				named = append(named, string(u.ID))
			}
		}
	}
	if total == 0 {
		return nil
	}
	if total > maxNamed {
		named = append(named, fmt.Sprintf("and %d more", total-maxNamed))
	}
	return []string{"note: these users have no agency, so they are the carrier's staff, whose rights cover every agency: " + strings.Join(named, ", ")}
}
