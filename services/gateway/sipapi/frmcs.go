package sipapi

import (
	"errors"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
)

// railwayAreas is what the FRMCS area keys say (UIC FIS-7970 4.3.6.10). They combine as a
// union, whereas a user must meet every field of one events.Criteria.
type railwayAreas struct {
	// named holds the areas that are given by name, or by where the alert begins.
	named    events.Criteria
	polygons [][]*events.Location
}

// railwayKeys holds the FRMCS area keys in lower case, with the specification's spelling of "addressed".
var railwayKeys = map[string]func(r *railwayAreas, value string) error{
	"frmcs_listofadressedarea":  func(r *railwayAreas, v string) error { return addAreas(&r.named, v) },
	"frmcs_adressedareapolygon": (*railwayAreas).addPolygon,
	// Areas that are given are alerted whatever this flag says.
	"frmcs_useadressedarea": func(*railwayAreas, string) error { return nil },
	useInitiatingArea:       (*railwayAreas).useInitiating,
	listOfInitiatingArea: func(r *railwayAreas, v string) error {
		r.named.InitiatingAreas = append(r.named.InitiatingAreas, names(v)...)
		return nil
	},
}

// The keys that need directory.LevelDesks.
const (
	useInitiatingArea    = "frmcs_useinitiatingarea"
	listOfInitiatingArea = "frmcs_listofinitiatingarea"
)

func (r *railwayAreas) addPolygon(value string) error {
	var c events.Criteria
	err := addCorners(&c, value)
	if len(c.GetPolygon()) > 0 {
		r.polygons = append(r.polygons, c.GetPolygon())
	}
	return err
}

func (r *railwayAreas) useInitiating(value string) error {
	switch strings.ToLower(value) {
	case "", "true", "1", "yes":
		r.named.UseInitiatingArea = true
	case "false", "0", "no":
	default:
		return errors.New("want true or false")
	}
	return nil
}

// union returns one criteria for the named areas and one for each polygon. Each has the
// other keys' restrictions, such as a role. Without an FRMCS area, rest is returned as it is.
func (r *railwayAreas) union(rest *events.Criteria) []*events.Criteria {
	hasNamed := proto.Size(&r.named) > 0
	if !hasNamed && len(r.polygons) == 0 {
		return []*events.Criteria{rest}
	}
	restricted := func() *events.Criteria {
		c := proto.CloneOf(rest)
		c.Areas, c.Polygon, c.Users = nil, nil, nil
		return c
	}
	var all []*events.Criteria
	if hasNamed || len(rest.GetAreas()) > 0 {
		c := restricted()
		c.Areas = slices.Concat(rest.GetAreas(), r.named.GetAreas())
		c.UseInitiatingArea, c.InitiatingAreas = r.named.GetUseInitiatingArea(), r.named.GetInitiatingAreas()
		all = append(all, c)
	}
	for _, polygon := range append(r.polygons, rest.GetPolygon()) {
		if len(polygon) > 0 {
			c := restricted()
			c.Polygon = polygon
			all = append(all, c)
		}
	}
	all[0].Users = rest.GetUsers()
	return all
}
