package importer

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

var east = Options{System: "east", Domain: "east.example"}

func file(name, text string) File { return File{name, []byte(text)} }

func readFile(t testing.TB, path string) File {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return File{filepath.Base(path), data}
}

func edited(f File, oldNew ...string) File {
	return file(f.Name, strings.NewReplacer(oldNew...).Replace(string(f.Data)))
}

func encoded(t *testing.T, enc encoding.Encoding, text string) string {
	saved, err := enc.NewEncoder().String(text)
	if err != nil {
		t.Fatal(err)
	}
	return saved
}

type result struct {
	*testing.T
	*directory.Directory
	text     string
	warnings dirfile.Problems
}

func mustImport(t *testing.T, opts Options, files ...File) result {
	t.Helper()
	text, warnings, err := Import(files, opts)
	if err != nil {
		t.Fatal(err)
	}
	return result{t, parse(t, string(text)), string(text), warnings}
}

func parse(t *testing.T, text string) *directory.Directory {
	t.Helper()
	d, err := dirfile.Parse("result", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return d
}

func describe(d *directory.Directory) (entries []string) {
	for s := range d.Systems() {
		entries = append(entries, fmt.Sprintf("%+v", s))
	}
	for u := range d.Users() {
		entries = append(entries, fmt.Sprintf("%+v", u))
	}
	for g := range d.Groups() {
		entries = append(entries, fmt.Sprintf("%+v", g))
	}
	slices.Sort(entries)
	return entries
}

func (r result) want(text string) {
	r.Helper()
	if diff := cmp.Diff(describe(parse(r.T, text)), describe(r.Directory)); diff != "" {
		r.Errorf("-want +got:\n%s", diff)
	}
}

// wantWarnings takes the beginning of each.
func (r result) wantWarnings(want ...string) {
	r.Helper()
	begins := func(p dirfile.Problem, prefix string) bool {
		return strings.HasPrefix(strings.Replace(p.String(), "warning: ", "", 1), prefix)
	}
	if !slices.EqualFunc(r.warnings, want, begins) {
		r.Errorf("got warnings\n%v\nwant\n%s", r.warnings, strings.Join(want, "\n"))
	}
}

const eastSystem = "lmr_systems: [{id: east, domain: east.example}]\n"

func TestATalkgroupListReadsTheSameHoweverItWasSaved(t *testing.T) {
	const clean = "Talkgroup ID,Name\n101,Café\n1202,\"Fire, north\"\n"
	for name, text := range map[string]string{
		"clean":                clean,
		"byte-order mark":      "\ufeff" + clean,
		"Windows-1252":         encoded(t, charmap.Windows1252, clean),
		"Excel's Unicode text": encoded(t, unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "TGID\tName\r\n101\tCafé\r\n1202\tFire, north\r\n"),
		"old Mac line ends":    strings.ReplaceAll(clean, "\n", "\r"),
		"semicolons":           "Decimal;Alpha Tag\n101;Café\n1.202;Fire, north",
		"separator line":       "sep=:\nDecimal:Name\n101:Café\n1202:Fire, north",
		"bars":                 "101|Café\n1202|Fire, north",
		"spaces":               "101   Café\n1202 Fire, north",
		"other order and case": " NAME , Mode, hex, DECIMAL \nCafé, D, 065, 101\n \"Fire, north\" , D, 0x4B2, 1202",
		"only Hex":             "Hex,Name\n65,Café\n4b2,\"Fire, north\"",
		"talkgroup as name":    "TGID,Talkgroup\n101,Café\n1202,\"Fire, north\"",
		"empty cell in tabs":   "Mode\tDecimal\tName\n\t101\tCafé\nD\t1202\tFire, north",
		"row numbers":          "#,Talkgroup,Name\n1,101,Café\n2,1202,\"Fire, north\"",
		"titles":               "Talkgroups,,\nExported,2024,\n,,\n" + clean + "Total: 2",
		"comments and blanks":  "# it's a \"list\n\n" + strings.Replace(clean, "1202", "#7,Old\n \n,\n// gone\n1202", 1),
		"header in a comment":  "# Name,TGID\nCafé,101\n\"Fire, north\",1202",
		"header repeated":      strings.Replace(clean, "1202", "Talkgroup ID,Name\n1202", 1),
		"headerless":           "101 \tCafé \n1202 \tFire, north ",
		"headerless, titled":   "Talkgroup\n101,Café\n1202,\"Fire, north\"",
		"headerless, with Hex": "101,65,D,Café,Kitchen,Other,Other,1\n1202,4b2,D,\"Fire, north\",North,Fire,Fire,1",
		"spreadsheet numbers":  "TG,Name\n\"=\"\"0101\"\"\",Café\n\"1,202.00\",\"Fire,\u00a0north\"",
		"other digits":         "TG,Name\n１０１,Café\n1.202E+03,\"Fire, north\"",
		"name first":           "Café\t101\nFire, north\t1202",
		"one stray byte":       clean + "# \xe9",
		"cell of two lines":    "TG,Name\n101.0,Café\n'1202,\"Fire,\nnorth\"",
	} {
		t.Run(name, func(t *testing.T) {
			r := mustImport(t, east, file("list.csv", text))
			r.want(eastSystem + `
groups:
  - {id: "sip:tg101@east.example", name: Café, talkgroups: {east: 101}}
  - {id: "sip:tg1202@east.example", name: "Fire, north", talkgroups: {east: 1202}}`)
			if name == "clean" {
				r.wantWarnings()
			}
		})
	}
}

func TestWhateverAListLosesOrLeavesInDoubtGetsAWarningWithItsLine(t *testing.T) {
	r := mustImport(t, east, file("a.csv", `County talkgroups
Decimal,Hex,Mode,Alpha Tag
1,1,D,One

2,65,D,Two
1,1,D,Again
5.51E+06,,D,Rounded
4294967296,,D,Large
3,3,D,"Open
4,4,D,5" hose
5,5,D,Five,more`), file("b.csv", "2,Two\n6,Sechs \xfc"), file("c.csv", "Name,TG\n#1 Pump,7\nEight,8"))
	r.wantWarnings(
		`a.csv:1: skipped "County talkgroups"`,
		"a.csv: columns not imported: Mode",
		`a.csv:5: Hex "65" contradicts Decimal 2`,
		"a.csv:6: duplicate talkgroup 1; the first, at a.csv:3, is kept",
		`a.csv:7: skipped "5.51E+06, , D, Rounded"`,
		`a.csv:8: skipped "4294967296`,
		"a.csv:9: a quote is not closed",
		`a.csv:11: cells not imported: "more"`,
		"b.csv:2: this is not UTF-8",
		"b.csv: no column says what the numbers are, and they were read as talkgroups",
		"b.csv:1: duplicate talkgroup 2; the first, at a.csv:5",
		`c.csv:2: skipped "1 Pump, 7", which begins like a comment`,
	)
	var names []string
	for g := range r.Groups() {
		names = append(names, g.Name)
	}
	if want := []string{"One", "Two", "Open", `5" hose`, "Five", "Sechs ü", "Eight"}; !slices.Equal(names, want) {
		t.Errorf("got %q", names)
	}
}

func TestANameStaysText(t *testing.T) {
	for _, name := range []string{"yes", "null", "007", "*a", "a: b # c", `"\n`, "{x}", "🚒"} {
		r := mustImport(t, east, file("a.tsv", "TG\tName\n1\t\""+strings.ReplaceAll(name, `"`, `""`)+`"`))
		if got := r.Talkgroup("east", 1).Name; got != name {
			t.Errorf("%q became %q", name, got)
		}
	}
}

func TestTheEncodingOptionReadsOtherCodePages(t *testing.T) {
	opts := east
	opts.Encoding = "windows-1250"
	r := mustImport(t, opts, file("a.csv", encoded(t, charmap.Windows1250, "TG;Name\n1;Łódź")))
	r.wantWarnings()
	r.want(eastSystem + `groups: [{id: "sip:tg1@east.example", name: Łódź, talkgroups: {east: 1}}]`)
}

func TestRadiosBecomeUsersHomedOnTheSystem(t *testing.T) {
	opts := east
	opts.MemberOf = []uint32{9}
	r := mustImport(t, opts, file("a.csv", "Agency,Radio ID,Alias,Talkgroups\nFire,77,Pump,1 2"), file("b.csv", "TG,Name\n1,One"))
	r.wantWarnings()
	r.want(eastSystem + `
users: [{id: &r "sip:77@east.example", name: Pump, organization: Fire, home: east, rights: [alert, cancel_own_alert]}]
groups:
  - {id: "sip:tg1@east.example", talkgroups: {east: 1}, members: [*r], name: One}
  - {id: "sip:tg2@east.example", talkgroups: {east: 2}, members: [*r]}
  - {id: "sip:tg9@east.example", talkgroups: {east: 9}, members: [*r]}`)
}

func TestTalkgroupsThatCouldBeOneNumberGetAWarning(t *testing.T) {
	mustImport(t, east, file("a.tsv", "RID\tTG\n7\t1,202\n8\t101;202")).wantWarnings(`a.tsv:2: "1,202" was read as 2 talkgroups`)
}

func TestAHeaderlessListHoldsRadiosByOptionOrByFileName(t *testing.T) {
	const want = eastSystem + `users: [{id: "sip:77@east.example", name: Pump, home: east, rights: [alert, cancel_own_alert]}]`
	opts := east
	opts.List = Radios
	r := mustImport(t, opts, file("a.tsv", "77\tPump"))
	r.want(want)
	r.wantWarnings("a.tsv: radios in no group: 1.")

	r = mustImport(t, east, file("east-radios.tsv", "77\tPump"))
	r.want(want)
	r.wantWarnings("east-radios.tsv: no column says what the numbers are, and they were read as radios", "east-radios.tsv: radios in no group")
}

func TestAProfileAndAGroupDocumentGiveTheSameDirectoryInAnyOrderOrEncoding(t *testing.T) {
	profile, group := readFile(t, "testdata/profile.xml"), readFile(t, "testdata/group.xml")
	in := func(name string, enc encoding.Encoding) File {
		return file("profile.xml", encoded(t, enc, string(edited(profile, "UTF-8", name).Data)))
	}
	for _, files := range [][]File{
		{profile, group}, {group, profile},
		{in("ISO-8859-2", charmap.ISO8859_2), group},
		{in("UTF-16", unicode.UTF16(unicode.BigEndian, unicode.UseBOM)), group},
	} {
		r := mustImport(t, Options{}, files...)
		r.want(`
users:
  - id: sip:zoe@mcx.example
    name: Zoë & crew
    organization: Harbour Rescue
    rights: [alert, cancel_own_alert, cancel_any_alert, start_group_emergency, adhoc_alert, cancel_adhoc_alert, adhoc_participants]
    emergency_group: sip:boats@mcx.example
    emergency_contact: sip:watch@mcx.example
    affiliations: [sip:shore@mcx.example]
    max_affiliations: 5
    aliases: [sip:coxswain@mcx.example]
  - {id: sip:watch@mcx.example, name: Watch room}
groups:
  - {id: sip:boats@mcx.example, name: Lifeboats, members: [sip:zoe@mcx.example, sip:watch@mcx.example]}
  - {id: sip:shore@mcx.example, name: Shore, members: [sip:zoe@mcx.example]}`)
		if len(r.warnings) != 1 || !strings.Contains(r.warnings[0].Message, "sip:watch@mcx.example has no profile") {
			t.Errorf("warnings: %v", r.warnings)
		}
	}
}

func TestWhatADocumentWithholdsIsNotGranted(t *testing.T) {
	profile, group := readFile(t, "testdata/profile.xml"), readFile(t, "testdata/group.xml")
	const zoe, boats = "sip:zoe@mcx.example", "sip:boats@mcx.example"

	r := mustImport(t, Options{}, edited(profile, "<Status>true", "<Status>false"))
	r.want("users: []")
	r.wantWarnings("profile.xml:4: skipped the profile")

	r = mustImport(t, Options{}, edited(profile, "DedicatedGroup", "UseCurrentlySelectedGroup", "activate-emergency-alert>true", "activate-emergency-alert>perhaps"), profile)
	r.wantWarnings("profile.xml:36: skipped allow-activate", `profile.xml:13: "sip:boats`, "profile.xml:6: duplicate profile", "profile.xml:27: sip:watch")
	if u := r.User(zoe); u.EmergencyGroup != "" || u.May(directory.Alert) {
		t.Errorf("got %+v", u)
	}

	r = mustImport(t, Options{}, edited(group, "allow-MCPTT-emergency-alert", "other", "<list>", "<gi:preconfigured-group-use-only>true</gi:preconfigured-group-use-only><list>", "watch@", "zoe@"))
	r.wantWarnings("group.xml:8: duplicate member", "group.xml:4: the document has no allow-MCPTT-emergency-alert", "group.xml:7: sip:zoe")
	if g := r.Group(boats); g.Alerts || !g.Preconfigured {
		t.Errorf("got %+v", g)
	}
}

func TestAMergeOnlyAddsAndKeepsCommentsAndChangesNobodyThroughAnAnchor(t *testing.T) {
	opts := Options{System: "east", Merge: &File{"base.yaml", []byte("# Ours.\n\n" + eastSystem + `
x-crew: &crew {members: [sip:al@x]}
users:
  - {id: sip:al@x, radio_ids: {east: 5}, rights: [admin]} # the chief
groups:
  - {id: sip:a@x, name: Kept, talkgroups: {east: 1}, members: &shared [sip:al@x]}
  - {id: sip:b@x, members: *shared}
  - {id: sip:c@x, talkgroups: {east: 3}, <<: *crew}
  - {id: sip:d@x, <<: *crew}
  - &e {id: sip:e@x, talkgroups: {east: 5}, members: }
  - {<<: *e, id: sip:f@x, talkgroups: {}}
`)}}
	files := []File{file("t.csv", "TG,Name\n1,Other\n3,Three"), file("r.csv", "RID,Name,TG\n5,Al,1\n6,Six,1 3 5")}
	r := mustImport(t, opts, files...)
	r.wantWarnings(`t.csv:2: the name of sip:a@x stays "Kept", not "Other"`)
	r.want(eastSystem + `
users:
  - {id: sip:al@x, name: Al, radio_ids: {east: 5}, rights: [admin]}
  - {id: sip:6@east.example, name: Six, home: east, rights: [alert, cancel_own_alert]}
groups:
  - {id: sip:a@x, name: Kept, talkgroups: {east: 1}, members: [sip:al@x, sip:6@east.example]}
  - {id: sip:b@x, members: [sip:al@x]}
  - {id: sip:c@x, name: Three, talkgroups: {east: 3}, members: [sip:al@x, sip:6@east.example]}
  - {id: sip:d@x, members: [sip:al@x]}
  - {id: sip:e@x, talkgroups: {east: 5}, members: [sip:6@east.example]}
  - {id: sip:f@x}`)
	if !strings.Contains(r.text, "# Ours.") || !strings.Contains(r.text, "# the chief") {
		t.Errorf("a comment is lost:\n%s", r.text)
	}

	opts.Merge = &File{"again.yaml", []byte(r.text)}
	if again := mustImport(t, opts, files...); again.text != r.text {
		t.Errorf("a second import changed it:\n%s", cmp.Diff(r.text, again.text))
	}
}

func TestAFileThatCannotBeImportedFailsTheWholeImportAndSaysWhy(t *testing.T) {
	for text, want := range map[string]string{
		"":                               "bad: no talkgroup or radio was found",
		"Name,Colour\nFire,red":          "bad: no talkgroup or radio was found",
		"PK\x03\x04\x14":                 "save the sheet as CSV",
		"1,a\n2,b\x00\x01c":              "bad:2: control character",
		"<html/>":                        "holds no mcptt-user-profile",
		"<group>\n<list-service>":        "bad:2: XML: unexpected EOF",
		"<group><list-service/></group>": "bad:1: the list-service has no id",
		"\n<mcptt-user-profile/>":        "bad:2: the profile has no id",
		strings.Repeat("<a>", 100):       "nested more than 64 deep",
		`<!DOCTYPE a [<!ENTITY e "x">]><list-service uri="&e;"/>`: "invalid character entity",
	} {
		out, _, err := Import([]File{file("good.csv", "1,One"), file("bad", text)}, east)
		if out != nil || err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %s", text, err, want)
		}
	}
	for want, opts := range map[string]Options{
		"name it with --system": {},
		"expected a short name": {System: "two words"},
		"--encoding":            {Encoding: "runes"},
		"--list":                {List: "sites"},
		"base:1: unknown field": {System: "east", Merge: &File{"base", []byte("people: []")}},
	} {
		if _, _, err := Import([]File{file("good.csv", "1,One")}, opts); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestRealFilesFromOtherProjectsAreRead(t *testing.T) {
	reference := os.Getenv("TOCSIN_TEST_REFERENCE")
	if reference == "" {
		t.Skip("TOCSIN_TEST_REFERENCE is not set")
	}
	for name, want := range map[string]struct {
		users, groups int
		warning       string
		times         int
	}{
		"trunk-recorder_talkgroups.csv": {0, 135, "contradicts", 0},
		"trunk-recorder_wmata.csv":      {0, 93, "is used (and 88 more like it, up to line 94)", 1},
		"op25_tompkins.tsv":             {0, 103, ":71: warning: duplicate talkgroup 55501", 1},
		"mcop-user-profile-default.xml": {1, 1, "has no scheme", 1},
	} {
		r := mustImport(t, east, readFile(t, filepath.Join(reference, "data", name)))
		if size := r.Size(); size.Users != want.users || size.Groups != want.groups || strings.Count(r.warnings.Error(), want.warning) != want.times {
			t.Errorf("%s: %+v with warnings\n%v", name, size, r.warnings)
		}
	}
}

// Whatever is imported must be a directory, and importing it again must add nothing.
func FuzzImport(f *testing.F) {
	f.Add([]byte("sep=;\nTitle\nDecimal;Hex;Name\n101;65;\"a\"\"\nb\"\n# c\n1.202;;d"))
	f.Add([]byte("Radio ID,Name,Talkgroup\n7,Seven,1 2"))
	f.Add(readFile(f, "testdata/profile.xml").Data)
	f.Add(readFile(f, "testdata/group.xml").Data)
	f.Fuzz(func(t *testing.T, data []byte) {
		text, _, err := Import([]File{{"f", data}}, east)
		if err != nil {
			// Only a document can give a user and a group the same id.
			if strings.Contains(err.Error(), "(result)") && !strings.Contains(string(data), "<") {
				t.Fatal(err)
			}
			return
		}
		mustImport(t, Options{System: "east", Merge: &File{"base", text}}, File{"f", data}).want(string(text))
	})
}
