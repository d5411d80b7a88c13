package sipapi

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"
)

var criteriaCases = map[string]string{
	"area=north,role=driver":                                `{"areas":["north"],"aliasPattern":"*driver*"} []`,
	" Radius = 500m , center=48.5,-2 ,":                     `{"radiusM":500,"center":{"lat":48.5,"lon":-2}} []`,
	"sip:a@X, sip:b@x;sip:c@x,org=Rail":                     `{"organization":"Rail","users":["sip:a@x","sip:b@x","sip:c@x"]} []`,
	"FRMCS_ListOfAdressedArea=north,south;yard,Priority=1":  `{"areas":["north","south","yard"]} [Priority]`,
	"FRMCS_AdressedAreaPolygon=(1,2);(3,4);(5 6)":           `{"polygon":[{"lat":1,"lon":2},{"lat":3,"lon":4},{"lat":5,"lon":6}]} []`,
	"FRMCS_TargetParticipantList=sip:a@x <sip:b@x>,sip:c@x": `{"users":["sip:a@x","sip:b@x","sip:c@x"]} []`,
	"":                      "no known criterion",
	"colour=red":            "no known criterion",
	"radius=NaN":            "radius: want a number of metres",
	"polygon=1 2;3":         "polygon: want a latitude and a longitude for each corner",
	"role=driver,role=cook": "role: only one may be given",
}

func TestCriteriaAreReadOrRefusedWithTheCause(t *testing.T) {
	for text, want := range criteriaCases {
		c, ignored, err := parseCriteria(text)
		got := fmt.Sprint(err)
		if err == nil {
			got = fmt.Sprint(strings.Join(strings.Fields(protojson.Format(c)), ""), " ", ignored)
		}
		if got != want {
			t.Errorf("%q:\ngot  %s\nwant %s", text, got, want)
		}
	}
}

func FuzzCriteria(f *testing.F) {
	for text := range criteriaCases {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if c, _, err := parseCriteria(text); (c == nil) == (err == nil) {
			t.Fatalf("criteria %v with error %v", c, err)
		}
	})
}
