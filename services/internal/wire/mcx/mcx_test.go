package mcx_test

import (
	"errors"
	"fmt"
	"math"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"pgregory.net/rapid"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
)

func everyField() *mcx.Info {
	return &mcx.Info{
		AccessToken: "token", ClientID: "urn:uuid:1", RequestType: mcx.AliasStatusRequest, RequestURI: "sip:bob@mcx.example",
		CallingUser: "sip:alice@mcx.example", CallingGroup: "sip:fire@mcx.example", OriginatedBy: "sip:carol@mcx.example",
		Organization: "Fire & <Rescue>\r\n--tocsin--\r\nZürich", FunctionalAlias: "sip:driver@mcx.example",
		ReqType: mcx.CriteriaModification, RespType: mcx.CriteriaModification,
		Alert: mcx.True, AlertReceived: mcx.True, Emergency: mcx.False, EmergencyReceived: mcx.True, Peril: mcx.True, AlertArea: mcx.False,
		AdhocAlert: mcx.False, AdhocAlertReceived: mcx.True, Criteria: "area=north", AdditionalInformation: "Obstacle",
		Participants: []string{"sip:a@x", "sip:b@x"}, Unacknowledged: []string{"sip:b@x"},
	}
}

func fullReport() *mcx.Report {
	return &mcx.Report{Emergency: true, Point: &mcx.Point{
		Lat: -33.86, Lon: -70.5, Altitude: new(-12.0), Accuracy: new(1.0), Time: time.Date(2026, 1, 2, 3, 4, 5, 0, time.UTC),
	}}
}

var nearly = cmpopts.EquateApprox(0, 3e-5)

func TestEveryDialectReadsWhatItWrites(t *testing.T) {
	for _, service := range mcx.Services {
		for _, presence := range []*mcx.Presence{
			{User: "sip:a@x", ClientID: "c", PID: "1", Entries: []mcx.Entry{{ID: "sip:g@x", Status: mcx.Affiliated, Expires: time.Unix(2e9, 0)}}},
			{User: "sip:a@x", ClientID: "c", OfAliases: true, Entries: []mcx.Entry{{ID: "sip:driver@x"}}},
			{User: "sip:a@x", ClientID: "c", OfAliases: true},
			{User: "sip:a@x", ClientID: "c"},
		} {
			want := mcx.Body{Service: service, Info: everyField(), Location: fullReport(), Presence: presence}
			contentType, data := want.Encode()
			got, err := mcx.Decode(contentType, data, mcx.MCPTT)
			if diff := cmp.Diff(want, got, nearly); err != nil || diff != "" {
				t.Errorf("%v: error %v, difference:\n%s", service, err, diff)
			}
		}
	}
}

func TestTextIsOneLineInAPartThatMayBeIgnored(t *testing.T) {
	_, data := mcx.Body{Info: &mcx.Info{}, Text: "--tocsin--\r\n--tocsin\r\nhelp"}.Encode()
	if want := "handling=optional\r\n\r\ntocsin-- --tocsin help\r\n--tocsin--\r\n"; !strings.HasSuffix(string(data), want) {
		t.Errorf("got %q", data)
	}
}

func TestADefectiveTargetLeavesTheRestOfTheBodyRead(t *testing.T) {
	for _, target := range []string{
		`<mcptt-request-uri type="Encrypted"><EncryptedData/></mcptt-request-uri>`,
		"<mcptt-request-uri>sip:a@x</mcptt-request-uri><mcptt-request-uri>sip:b@x</mcptt-request-uri>",
		"<call-participants-criterias>a</call-participants-criterias><call-participants-criterias>b</call-participants-criterias>",
	} {
		b, err := mcx.Decode(mcx.MCPTT.InfoType(), []byte("<mcpttinfo>"+target+"<alert-ind>true</alert-ind></mcpttinfo>"), mcx.MCPTT)
		if _, ok := errors.AsType[*mcx.TargetError](err); !ok || b.Info.Alert != mcx.True {
			t.Errorf("%s: got %+v, %v", target, b.Info, err)
		}
	}
}

func TestMCDataMovesFiveElementsIntoAnyExt(t *testing.T) {
	_, got := mcx.Body{Service: mcx.MCData, Info: &mcx.Info{
		Alert: mcx.False, AlertReceived: mcx.True, Emergency: mcx.False, EmergencyReceived: mcx.True,
		Peril: mcx.False, Organization: "Rail", ClientID: "c", Criteria: "area=north",
	}}.Encode()
	want := `<mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params>` +
		`<alert-ind type="Normal"><mcdataBoolean>false</mcdataBoolean></alert-ind>` +
		`<mcdata-client-id type="Normal"><mcdataString>c</mcdataString></mcdata-client-id>` +
		`<anyExt><emergency-ind>false</emergency-ind><imminentperil-ind>false</imminentperil-ind><mc-org>Rail</mc-org><alert-ind-rcvd>true</alert-ind-rcvd>` +
		`<emergency-ind-rcvd>true</emergency-ind-rcvd><comn-participants-criteria>area=north</comn-participants-criteria></anyExt>` +
		`</mcdata-Params></mcdatainfo>`
	if !strings.HasSuffix(string(got), want) {
		t.Errorf("got  %s\nwant %s", got, want)
	}
}

func TestATemplateGivesEachRecipientWhatEncodeWould(t *testing.T) {
	for _, service := range mcx.Services {
		body := mcx.Body{Service: service, Info: everyField(), Location: fullReport()}
		body.Info.AccessToken = "URI>?<"
		template := mcx.NewTemplate(body)
		for _, recipient := range []string{"sip:bob@mcx.example", "sip:r&d@mcx.example"} {
			body.Info.RequestURI = recipient
			contentType, want := body.Encode()
			pieces := template.For(recipient)
			if got := strings.Join(pieces[:], ""); got != string(want) || template.ContentType != contentType {
				t.Errorf("got  %s\nwant %s", got, want)
			}
		}
	}
}

func TestCoordinatesAreCodedAsInTS23032(t *testing.T) {
	for _, c := range []struct {
		lat, lon         float64
		latCode, lonCode int
	}{
		{48, 2, 4473924, 93206},
		{-48, -2, 4473924 + 1<<23, 1<<24 - 93207},
		{90, 180, 1<<23 - 1, 1 << 23},
		{-90, -180, 1<<24 - 1, 1 << 23},
		{0, 0, 0, 0},
	} {
		_, got := mcx.Body{Location: &mcx.Report{Point: &mcx.Point{Lat: c.lat, Lon: c.lon}}}.Encode()
		want := fmt.Sprintf(`%d</threebytes></longitude><latitude type="Normal"><threebytes>%d<`, c.lonCode, c.latCode)
		if !strings.Contains(string(got), ">"+want) {
			t.Errorf("%v, %v: got %s, want it to hold %s", c.lat, c.lon, got, want)
		}
	}
}

func TestAPositionThatIsPassedOnKeepsItsCodes(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		p := mcx.Point{
			Lat: rapid.Float64Range(-90, 90).Draw(t, "lat"), Lon: rapid.Float64Range(-180, 179.999).Draw(t, "lon"),
			Accuracy: new(rapid.Float64Range(0, 1e7).Draw(t, "accuracy")),
		}
		contentType, first := mcx.Body{Location: &mcx.Report{Point: &p}}.Encode()
		body, err := mcx.Decode(contentType, first, mcx.MCPTT)
		if err != nil {
			t.Fatal(err)
		}
		if q := body.Location.Point; math.Abs(q.Lat-p.Lat) > 2e-5 || math.Abs(q.Lon-p.Lon) > 2e-5 {
			t.Fatalf("%+v came back as %+v", p, q)
		}
		if _, second := body.Encode(); string(second) != string(first) {
			t.Fatalf("%s\nbecame\n%s", first, second)
		}
	})
}

func reference(t *testing.T) string {
	t.Helper()
	dir := os.Getenv("TOCSIN_TEST_REFERENCE")
	if dir == "" {
		t.Skip("TOCSIN_TEST_REFERENCE does not name the folder of 3GPP's schemas")
	}
	return dir
}

// validator returns a function that holds a document to one of the reference schemas.
func validator(t *testing.T, name string) func(xml string) error {
	t.Helper()
	schema := filepath.Join(reference(t), "xsd", name)
	if _, err := exec.LookPath("xmllint"); err != nil {
		t.Skip("xmllint is not installed")
	}
	return func(xml string) error {
		cmd := exec.CommandContext(t.Context(), "xmllint", "--nonet", "--noout", "--schema", schema, "-")
		cmd.Stdin = strings.NewReader(xml)
		if out, err := cmd.CombinedOutput(); err != nil {
			return fmt.Errorf("%s\n%s", xml, out)
		}
		return nil
	}
}

func TestWhatIsWrittenValidatesAgainstTheSchemasOf3GPP(t *testing.T) {
	extreme := &mcx.Point{Lat: -90, Lon: 180, Altitude: new(1e9), Accuracy: new(1e12)}
	video := everyField()
	video.RequestType = "" // only clients send it, and MCVideo's schema has other values
	for schema, bodies := range map[string][]mcx.Body{
		"all.xsd": {
			{Info: everyField()},
			{Info: &mcx.Info{}},
			{Info: &mcx.Info{Organization: "\x00\x1b\xff"}},
			{Location: fullReport()},
			{Location: &mcx.Report{}},
			{Location: &mcx.Report{Point: extreme}},
			{Command: mcx.LocationRequest(`"<1>`)},
			{Command: mcx.LocationConfiguration{}},
			{Command: mcx.LocationConfiguration{Interval: time.Minute, EmergencyInterval: time.Second, DistanceM: 250}},
		},
		"all-next.xsd": {{Service: mcx.MCVideo, Info: video}, {Service: mcx.MCVideo, Info: &mcx.Info{}}},
	} {
		validate := validator(t, schema)
		for _, body := range bodies {
			_, data := body.Encode()
			if err := validate(string(data)); err != nil {
				t.Error(err)
			}
		}
		_, data := bodies[0].Encode()
		if validate(strings.ReplaceAll(string(data), "mc-org", "org")) == nil {
			t.Errorf("xmllint accepts an element that %s does not have", schema)
		}
	}
}

// The schemas do not include PIDF's, so MCVideo's own elements are taken out of the document.
func TestMCVideoAffiliationsValidateAgainstTheSchemaOf3GPP(t *testing.T) {
	validate := validator(t, "all-next.xsd")
	_, data := mcx.Body{Service: mcx.MCVideo, Presence: &mcx.Presence{
		User: "sip:a@x", ClientID: "c", PID: "1", Entries: []mcx.Entry{{ID: "sip:g@x", Status: mcx.Affiliated, Expires: time.Unix(2e9, 0)}},
	}}.Encode()
	namespace := regexp.MustCompile(` xmlns:mcvideoPI10="[^"]*"`).FindString(string(data))
	elements := regexp.MustCompile(`(<mcvideoPI10:[\w-]+)([^>]*/>|>[^<]*</[^>]*>)`).FindAllStringSubmatch(string(data), -1)
	if len(elements) != 2 {
		t.Fatalf("found %q in %s", elements, data)
	}
	for _, e := range elements {
		if err := validate(e[1] + namespace + e[2]); err != nil {
			t.Error(err)
		}
	}
}

func TestACommandInsideARequestIsDroppedAndTheAlertIsNot(t *testing.T) {
	for _, command := range []mcx.LocationCommand{mcx.LocationRequest("1"), mcx.LocationConfiguration{}} {
		contentType, data := mcx.Body{Info: &mcx.Info{Alert: mcx.True}, Command: command}.Encode()
		if b, err := mcx.Decode(contentType, data, mcx.MCPTT); err != nil || b.Info.Alert != mcx.True || b.Command != nil || b.LocationErr == nil {
			t.Errorf("%s: got %+v, %v", data, b, err)
		}
	}
}

func TestTheReferenceExamplesAreRead(t *testing.T) {
	const client = "urn:uuid:7b0e3c52-1f0a-4c55-9d5e-2a6f1c9e0a01"
	for name, want := range map[string]mcx.Info{
		"alert-request.xml":       {RequestURI: "sip:fire1@mcx.example", Alert: mcx.True, ClientID: client, FunctionalAlias: "sip:engine7.driver@mcx.example"},
		"adhoc-alert-request.xml": {ClientID: client, AdhocAlert: mcx.True, Criteria: "area=north,role=driver", AdditionalInformation: "Obstacle on track"},
		"cancel-third-party-and-group-state.xml": {
			RequestURI: "sip:fire1@mcx.example", Alert: mcx.False, Emergency: mcx.False, OriginatedBy: "sip:alice@mcx.example", ClientID: client,
		},
	} {
		data, err := os.ReadFile(filepath.Join(reference(t), "spec", "examples", name))
		if err != nil {
			t.Fatal(err)
		}
		got, err := mcx.Decode(mcx.MCPTT.InfoType(), data, mcx.MCPTT)
		if diff := cmp.Diff(&want, got.Info); err != nil || diff != "" {
			t.Errorf("%s: error %v, difference:\n%s", name, err, diff)
		}
	}
}

func BenchmarkDecode(b *testing.B) {
	contentType, data := mcx.Body{Info: everyField(), Location: fullReport()}.Encode()
	for b.Loop() {
		if _, err := mcx.Decode(contentType, data, mcx.MCPTT); err != nil {
			b.Fatal(err)
		}
	}
}
