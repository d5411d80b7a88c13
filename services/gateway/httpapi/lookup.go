package httpapi

import (
	"fmt"
	"net/http"

	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
)

const maxNames = 100

func (s *Server) lookupRoutes() {
	route(s, "GET /v1/areas", ordinary, s.gateway.Areas, nothing, encodeAreas)
	route(s, "GET /v1/names", ordinary, s.gateway.Names, decodeIDs, func(names map[string]string) (reply, error) {
		return ok(map[string]any{"names": names}), nil
	})
}

// area is a named area on the wire: a polygon, or else a circle.
type area struct {
	Name    string      `json:"name"`
	Polygon []*location `json:"polygon,omitempty"`
	Center  *location   `json:"center,omitempty"`
	RadiusM float64     `json:"radius_m,omitempty"`
}

func encodeAreas(areas []*directory.Area) (reply, error) {
	point := func(p directory.Point) *location { return &location{Lat: &p.Lat, Lon: &p.Lon} }
	wire := make([]area, len(areas))
	for i, a := range areas {
		wire[i].Name = a.Name
		if a.Polygon == nil {
			wire[i].Center, wire[i].RadiusM = point(a.Center), a.RadiusM
		}
		for _, corner := range a.Polygon {
			wire[i].Polygon = append(wire[i].Polygon, point(corner))
		}
	}
	return ok(map[string]any{"areas": wire}), nil
}

func decodeIDs(r *http.Request) ([]string, error) {
	ids := r.URL.Query()["id"]
	if len(ids) == 0 || len(ids) > maxNames {
		return nil, &edge.InvalidError{Field: "id", Problem: fmt.Sprintf("give it from 1 to %d times", maxNames)}
	}
	return ids, nil
}
