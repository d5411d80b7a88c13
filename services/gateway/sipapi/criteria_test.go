package sipapi

import (
	"fmt"
	"strings"
	"testing"

	"google.golang.org/protobuf/encoding/protojson"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

var criteriaCases = map[string]string{
	"area=north,role=driver":                                      `{"areas":["north"],"aliasPattern":"*driver*"} []`,
	" Radius = 500m , center=48.5,-2 ,":                           `{"radiusM":500,"center":{"lat":48.5,"lon":-2}} []`,
	"sip:a@X, sip:b@x;sip:c@x,org=Rail":                           `{"organization":"Rail","users":["sip:a@x","sip:b@x","sip:c@x"]} []`,
	"FRMCS_ListOfAdressedArea=north,south;yard,Priority=1":        `{"areas":["north","south","yard"]} [Priority]`,
	"FRMCS_AdressedAreaPolygon=(1,2);(3,4);(5 6)":                 `{"polygon":[{"lat":1,"lon":2},{"lat":3,"lon":4},{"lat":5,"lon":6}]} []`,
	"FRMCS_TargetParticipantList=sip:a@x <sip:b@x>,sip:c@x":       `{"users":["sip:a@x","sip:b@x","sip:c@x"]} []`,
	"FRMCS_UseInitiatingArea=true,FRMCS_ListOfInitiatingArea=a;b": `{"useInitiatingArea":true,"initiatingAreas":["a","b"]} []`,
	"role=driver,FRMCS_UseInitiatingArea,FRMCS_UseAdressedArea=1": `{"aliasPattern":"*driver*","useInitiatingArea":true} []`,
	"FRMCS_UseInitiatingArea=false,FRMCS_ListOfAddressedArea=a":   `{"areas":["a"]} []`,
	"area=a,polygon=1 2":                                          `{"polygon":[{"lat":1,"lon":2}],"areas":["a"]} []`,
	"FRMCS_ListOfAdressedArea=a,FRMCS_AdressedAreaPolygon=1 2,org=Rail,FRMCS_AdressedAreaPolygon=3 4,sip:a@x": `{"areas":["a"],"organization":"Rail","users":["sip:a@x"]} ` +
		`{"polygon":[{"lat":1,"lon":2}],"organization":"Rail"} {"polygon":[{"lat":3,"lon":4}],"organization":"Rail"} []`,

	"FRMCS_UseInitiatingArea=perhaps": "FRMCS_UseInitiatingArea: want true or false",
	"":                                "no known criterion",
	"colour=red":                      "no known criterion",
	"radius=NaN":                      "radius: want a number of metres",
	"polygon=1 2;3":                   "polygon: want a latitude and a longitude for each corner",
	"role=driver,role=cook":           "role: only one may be given",
}

func readCriteria(text string, level directory.Level) (got string) {
	parsed, err := parseCriteria(text, level)
	if err != nil {
		return err.Error()
	}
	for _, c := range append([]*events.Criteria{parsed.first}, parsed.further...) {
		got += strings.Join(strings.Fields(protojson.Format(c)), "") + " "
	}
	return got + fmt.Sprint(parsed.ignored)
}

func TestCriteriaThatAnOlderReleaseWouldEraseAreNamedAsIgnored(t *testing.T) {
	got := readCriteria("FRMCS_UseInitiatingArea=true,FRMCS_ListOfAdressedArea=a,FRMCS_AdressedAreaPolygon=1 2", directory.LevelFirst)
	if want := `{"areas":["a"]} [FRMCS_UseInitiatingArea FRMCS_AdressedAreaPolygon]`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestCriteriaAreReadOrRefusedWithTheCause(t *testing.T) {
	for text, want := range criteriaCases {
		if got := readCriteria(text, directory.TopLevel); got != want {
			t.Errorf("%q:\ngot  %s\nwant %s", text, got, want)
		}
	}
}

func FuzzCriteria(f *testing.F) {
	for text := range criteriaCases {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if c, err := parseCriteria(text, directory.TopLevel); (c.first == nil) == (err == nil) {
			t.Fatalf("criteria %v with error %v", c, err)
		}
	})
}
