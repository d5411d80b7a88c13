package edge

import (
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

func TestAnAlertAreaCountsForItsOwnAgencyAndTheCarriersForAll(t *testing.T) {
	dir, err := dirfile.Parse("areas.yaml", []byte(`
agencies: [{id: rail, shares_with: [police]}, {id: police}]
users: [{id: "sip:driver@x", agency: rail}, {id: "sip:officer@x", agency: police}, {id: "sip:staff@x"}]
areas:
  - {name: tunnel, agency: rail, center: {lat: 10, lon: 0}, radius_m: 1000, emergency_alert: true}
  - {name: crater, polygon: [{lat: 19, lon: -1}, {lat: 19, lon: 1}, {lat: 21, lon: 0}], emergency_alert: true}
`))
	if err != nil {
		t.Fatal(err)
	}
	var areas alertAreas
	for _, c := range []struct {
		user      string
		lat       float64
		accuracy  float64
		wasInside bool
		want      string
	}{
		{"driver", 10, 0, false, "tunnel"},
		{"officer", 10, 0, false, ""},
		{"staff", 10, 0, false, ""},
		{"officer", 20, 0, false, "crater"},
		// About 110 m outside the tunnel, and then about 1,100 m.
		{"driver", 10.01, 200, false, ""},
		{"driver", 10.01, 200, true, "tunnel"},
		{"driver", 10.01, 50, true, ""},
		{"driver", 10.019, 1e6, true, ""},
	} {
		at := events.NewLocation(c.lat, 0)
		at.Accuracy = &c.accuracy
		var got string
		if area := areas.around(dir.User(domain.UserID("sip:"+c.user+"@x")), at, c.wasInside, dir); area != nil {
			got = area.Name
		}
		if got != c.want {
			t.Errorf("%+v: got %q", c, got)
		}
	}
}

func TestACrossingThatComesLateOrTwiceChangesNothing(t *testing.T) {
	var all crossings
	for i, c := range []struct {
		inside  bool
		second  int64
		changed bool
	}{{true, 10, true}, {true, 10, false}, {false, 9, false}, {false, 11, true}} {
		crossed := &events.AlertAreaCrossed{User: "sip:a@x", Inside: c.inside, FixedAt: timestamppb.New(time.Unix(c.second, 0))}
		if got := all.apply(crossed, time.Unix(20, 0)); got != c.changed {
			t.Errorf("crossing %d: changed is %v", i, got)
		}
	}
}
