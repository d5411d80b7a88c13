package directory

import (
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// An Area is a place that the criteria of an ad hoc alert can name. It is a
// polygon if Polygon is set, and otherwise a circle.
type Area struct {
	Name   string
	Agency domain.AgencyID
	// Polygon has three or more corners. The last does not repeat the first.
	Polygon []Point
	Center  Point
	RadiusM float64
	// Desks receive every ad hoc alert that touches the area.
	Desks []domain.UserID
	// Addresses names the areas that an alert raised from inside this one goes to. With none, that is this area.
	Addresses []string
	// Talkgroups is, by LMR system, where radios hear of an ad hoc alert here.
	Talkgroups map[string]uint32
	// EmergencyAlert makes it an emergency alert area: clients are told when their user enters or leaves it.
	EmergencyAlert bool
}

// FindArea is Area for a name that a person typed. It ignores case, and whether
// an accent is a character of its own, unless that is all that tells two areas apart.
func (d *Directory) FindArea(name string) *Area { return d.AreaFor("", name) }

// A Point is a WGS 84 position, in degrees.
type Point struct {
	Lat, Lon float64
}
