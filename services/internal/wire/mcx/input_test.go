package mcx_test

import (
	"encoding/base64"
	"errors"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
)

const (
	infoType     = "application/vnd.3gpp.mcptt-info+xml"
	locationType = "application/vnd.3gpp.mcptt-location-info+xml"
	mixed        = "multipart/mixed;boundary=b"

	alertXML = `<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params>` +
		`<mcptt-request-uri type="Normal"><mcpttURI>sip:fire@x</mcpttURI></mcptt-request-uri>` +
		`<alert-ind type="Normal"><mcpttBoolean>true</mcpttBoolean></alert-ind><mc-org>Zürich</mc-org>` +
		`<anyExt><functional-alias-URI><mcpttURI>sip:driver@x</mcpttURI></functional-alias-URI></anyExt>` +
		`</mcptt-Params></mcpttinfo>`
	alertPart = "--b\r\nContent-Type: " + infoType + "\r\n\r\n" + alertXML + "\r\n"
	end       = "--b--\r\n"
)

var alert = mcx.Info{RequestURI: "sip:fire@x", Alert: mcx.True, Organization: "Zürich", FunctionalAlias: "sip:driver@x"}

func in(enc encoding.Encoding, text string) string {
	out, err := enc.NewEncoder().String(text)
	if err != nil {
		panic(err)
	}
	return out
}

func params(elements string) string {
	return "<mcpttinfo><mcptt-Params>" + elements + "</mcptt-Params></mcpttinfo>"
}

var variations = map[string][2]string{
	"alone":   {infoType, alertXML},
	"as part": {mixed, alertPart + end},
	"bare values, in another order, with the root's anyExt": {infoType, `<mcpttinfo><mcptt-Params><mc-org> Zürich </mc-org>
		<alert-ind> 1 </alert-ind><mcptt-request-uri>sip:fire@x</mcptt-request-uri></mcptt-Params>
		<anyExt><functional-alias-URI><![CDATA[sip:driver@x]]></functional-alias-URI></anyExt></mcpttinfo>`},
	"namespace prefixes": {infoType, strings.NewReplacer("</", "</m:", "<", "<m:", "xmlns", "xmlns:m").Replace(alertXML)},
	"upper case":         {strings.ToUpper(infoType), strings.Replace(alertXML, "true", "TRUE", 1)},
	"quoted boundary":    {`Multipart/Mixed; type="a;boundary=c" ; Boundary = "b"`, alertPart + end},
	"unquoted boundary with special characters": {
		"multipart/mixed;boundary=--=_a/b", strings.ReplaceAll(alertPart+end, "--b", "----=_a/b"),
	},
	"no space after the colon":     {mixed, strings.Replace(alertPart, ": ", ":", 1) + end},
	"compact part header":          {mixed, strings.Replace(alertPart, "Content-Type", "c", 1) + end},
	"folded part header":           {mixed, strings.Replace(alertPart, ": ", ":\r\n\t", 1) + end},
	"a wrong length on a part":     {mixed, strings.Replace(alertPart, "\r\n", "\r\nContent-Length: 7\r\n", 1) + end},
	"no empty line in a part":      {mixed, strings.Replace(alertPart, "\r\n\r\n", "\r\n", 1) + end},
	"bare line feeds":              {mixed, strings.ReplaceAll(alertPart+end, "\r", "")},
	"no closing delimiter":         {mixed, alertPart},
	"preamble and epilogue":        {mixed, "This is MIME.\r\n" + alertPart + end + "Bye"},
	"a binary part first":          {mixed, "--b\r\nContent-Type: application/mikey\r\n\r\n\x00\x01\x00\r\n--bb\r\n\xff\r\n" + alertPart + end},
	"nested multipart":             {"multipart/mixed;boundary=a", "--a\r\nContent-Type: " + mixed + "\r\n\r\n" + alertPart + end + "--a--"},
	"base64":                       {mixed, "--b\r\nc: " + infoType + "\r\nContent-Transfer-Encoding: BASE64\r\n\r\n" + base64.StdEncoding.EncodeToString([]byte(alertXML)) + "\r\n" + end},
	"the same part twice":          {mixed, alertPart + alertPart + end},
	"NUL bytes":                    {infoType, strings.Replace(alertXML, "true", "true\x00", 1) + "\x00\x00"},
	"byte-order mark":              {infoType, "\uFEFF" + `<?xml version="1.0" encoding="ISO-8859-1"?>` + alertXML},
	"space before the declaration": {infoType, "\r\n " + `<?xml version="1.0"?>` + alertXML},
	"an unused DOCTYPE":            {infoType, `<!DOCTYPE mcpttinfo SYSTEM "info.dtd">` + alertXML},
	"declared Latin-1":             {infoType, in(charmap.ISO8859_1, `<?xml version='1.0' encoding='iso-8859-1'?>`+alertXML)},
	"charset parameter":            {infoType + `; charset="windows-1252"`, in(charmap.Windows1252, alertXML)},
	"UTF-16 with a mark":           {infoType, in(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), `<?xml version="1.0" encoding="UTF-16"?>`+alertXML)},
	"UTF-16 without a mark":        {infoType, in(unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), alertXML)},
	"UTF-8 declared as UTF-16":     {infoType, `<?xml version="1.0" encoding="utf-16"?>` + alertXML},
}

func TestTheVariationsOfOtherStacksReadAlike(t *testing.T) {
	for name, v := range variations {
		got, err := mcx.Decode(v[0], []byte(v[1]), mcx.MCData)
		if diff := cmp.Diff(mcx.Body{Info: &alert}, got); err != nil || diff != "" {
			t.Errorf("%s: error %v, difference:\n%s", name, err, diff)
		}
	}
}

func TestABrokenLocationLeavesTheAlert(t *testing.T) {
	point := func(lon string) string {
		return "<location-info><Report><CurrentCoordinate>" + lon + "<latitude>1</latitude></CurrentCoordinate></Report></location-info>"
	}
	for location, cause := range map[string]string{
		"<location-info><Rep":                    "unexpected EOF",
		"\x00\xff\x00":                           "no XML element",
		"<location-info/>":                       "no Report",
		point(""):                                "longitude is not",
		point("<longitude>2.35</longitude>"):     "longitude is not",
		point("<longitude>16777216</longitude>"): "longitude is not",
		point(`<longitude type="Encrypted"/>`):   "encrypted",
		strings.Repeat("<a>", 100):               "nested deeper",
	} {
		got, err := mcx.Decode(mixed, []byte("--b\r\nContent-Type: "+locationType+"\r\n\r\n"+location+"\r\n"+alertPart+end), mcx.MCPTT)
		if err != nil || !cmp.Equal(got.Info, &alert) || got.Location != nil {
			t.Errorf("%q: got %+v, error %v", location, got, err)
		}
		if got.LocationErr == nil || !strings.Contains(got.LocationErr.Error(), cause) {
			t.Errorf("%q: the cause is %v, want %q", location, got.LocationErr, cause)
		}
	}
}

func TestTheInfoPartsOfSeveralServicesStayApart(t *testing.T) {
	video := "--b\r\nc: " + mcx.MCVideo.InfoType() + "\r\n\r\n" + params("<mcvideo-access-token>v</mcvideo-access-token>") + "\r\n"
	got, err := mcx.Decode(mixed, []byte(alertPart+video+end), mcx.MCData)
	want := mcx.Body{Info: &alert, Others: map[mcx.Service]*mcx.Info{mcx.MCVideo: {AccessToken: "v"}}}
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Errorf("error %v, difference:\n%s", err, diff)
	}
}

func TestAReportOfOnlyACellHasNoPoint(t *testing.T) {
	const cell = `<location-info><Report ReportType="NonEmergency"><CurrentLocation><CurrentServingEcgi><Ecgi>1</Ecgi></CurrentServingEcgi></CurrentLocation></Report></location-info>`
	got, err := mcx.Decode(locationType, []byte(cell), mcx.MCPTT)
	if diff := cmp.Diff(mcx.Body{Location: &mcx.Report{}}, got); err != nil || diff != "" {
		t.Errorf("error %v, difference:\n%s", err, diff)
	}
}

func TestAnEncryptedAliasIsDroppedButAnEncryptedTargetIsRefused(t *testing.T) {
	got, err := mcx.Decode(infoType, []byte(params(`<alert-ind>true</alert-ind><functional-alias-URI type="Encrypted">x</functional-alias-URI>`)), mcx.MCPTT)
	if diff := cmp.Diff(mcx.Body{Info: &mcx.Info{Alert: mcx.True}, Dropped: []string{"functional-alias-URI"}}, got); err != nil || diff != "" {
		t.Errorf("error %v, difference:\n%s", err, diff)
	}
	_, err = mcx.Decode(infoType, []byte(params(`<mcptt-request-uri type="Encrypted">x</mcptt-request-uri>`)), mcx.MCPTT)
	if !errors.Is(err, mcx.ErrEncrypted) {
		t.Errorf("got %v, want ErrEncrypted", err)
	}
}

func TestARefusedBodyNamesTheCause(t *testing.T) {
	nested := func(b, inner string) string {
		return "--" + b + "\r\nc: multipart/mixed;boundary=" + inner + "\r\n\r\n"
	}
	for cause, v := range map[string][2]string{
		"invalid character entity &b;":     {infoType, `<!DOCTYPE a [<!ENTITY a "aa"><!ENTITY b "&a;&a;">]>` + params("<mc-org>&b;</mc-org>")},
		"nested deeper than 32":            {infoType, strings.Repeat("<a>", 33)},
		"more than 4096 elements":          {infoType, params(strings.Repeat("<a/>", 4096))},
		"more than 16 parts":               {mixed, strings.Repeat(alertPart, 17)},
		"nested deeper than 3":             {mixed, nested("b", "c") + nested("c", "d") + nested("d", "e") + "--e"},
		"without a boundary":               {"multipart/mixed", alertPart},
		"does not occur":                   {"multipart/mixed;boundary=z", alertPart},
		`alert-ind: "maybe" is neither`:    {infoType, params("<alert-ind>maybe</alert-ind>")},
		"alert-ind: given twice":           {mixed, alertPart + strings.Replace(alertPart, "true", "false", 1)},
		`unknown encoding "martian"`:       {infoType + ";charset=martian", alertXML},
		"pidf+xml: no presence element":    {mcx.PresenceType, "<a/>"},
		"pidf+xml: given twice, with diff": {mcx.PresenceType, `<presence><affiliation group="a"/><functionalAlias functionalAliasID="b"/></presence>`},
	} {
		if _, err := mcx.Decode(v[0], []byte(v[1]), mcx.MCPTT); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
}

// FuzzDecode covers every parser of the package. Whatever is read can be
// written, and then reads the same.
func FuzzDecode(f *testing.F) {
	for _, v := range variations {
		f.Add(v[0], []byte(v[1]))
	}
	contentType, data := mcx.Body{Location: fullReport(), Presence: &mcx.Presence{PID: "1", Entries: []mcx.Entry{{ID: "g"}}}}.Encode()
	f.Add(contentType, data)
	f.Fuzz(func(t *testing.T, contentType string, data []byte) {
		first, err := mcx.Decode(contentType, data, mcx.MCPTT)
		if err != nil {
			return
		}
		contentType, data = first.Encode()
		second, err := mcx.Decode(contentType, data, first.Service)
		if err != nil || second.LocationErr != nil {
			t.Fatalf("cannot read %s: %v, %v", data, err, second.LocationErr)
		}
		if diff := cmp.Diff(first.Info, second.Info); diff != "" {
			t.Fatal(diff)
		}
	})
}
