package dirfile

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.yaml.in/yaml/v4"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory/directorytest"
)

func problemsOf(file string) string {
	_, problems := Check("f", []byte(file))
	return problems.Error()
}

// Each comment in the file is the problem on its line.
func TestEveryProblemIsListedWithItsLine(t *testing.T) {
	file, err := os.ReadFile("testdata/problems.yaml")
	if err != nil {
		t.Fatal(err)
	}
	var want []string
	for i, line := range strings.Split(string(file), "\n") {
		if _, problem, ok := strings.Cut(line, " # "); ok {
			want = append(want, fmt.Sprintf("f:%d: %s", i+1, problem))
		}
	}
	directorytest.WantEqual(t, strings.Split(problemsOf(string(file)), "\n"), want)
	if d, err := Parse("f", file); d != nil || err == nil || strings.Contains(err.Error(), "warning") {
		t.Errorf("Parse gave %v, %v", d, err)
	}
}

func TestAFileThatIsNoDirectoryGetsOneErrorThatSaysWhy(t *testing.T) {
	bomb := "x-0: &a0 [" + strings.Repeat("{id: 'sip:a@x'},", 5000) + "]\ngroups: [" + strings.Repeat("{id: 'sip:g@x', x-a: *a0},", 2000) + "]"
	for file, want := range map[string]string{
		"":                                      "f: the file is empty",
		"# nothing\n---\n":                      "f: the file is empty",
		"null":                                  "f:1: directory: expected a mapping, found null",
		"- id: sip:a@x":                         "f:1: directory: expected a mapping, found a list",
		"users: []\n---\ngroups: []":            "f:2: a second document",
		"users:\n  - id: sip:a@x\n\t- id: b":    "f:3: found a tab",
		"users:\n  - id: 'sip:a@x\ngroups: []":  "begins on line 2",
		"users: []\n\x01":                       "f:2: control character 0x01",
		"\ufeffusers: []\n# \xe9":               "f:2: the file is marked as UTF-8",
		"{\n\"users\": [\n{\"id\": 7}]}":        `f:3: id: "7": an id is a URI`,
		"{\n\"users\": [\n{\"id\" \"x\"}]}":     "f:3: ",
		"users: [&u {id: 'sip:a@x', <<: *u}]":   "merges nested more than 16 deep",
		"users: " + strings.Repeat("[", 100000): "depth",
		bomb:                                    "aliases stand for more than",
	} {
		if _, err := Parse("f", []byte(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.60q: got %.200v, want %s", file, err, want)
		}
	}
}

func TestTakingAUserOutOfAGroupIsEnough(t *testing.T) {
	d := mustParse(t, "users: [{id: 'sip:a@x', emergency_group: 'sip:g@x', affiliations: ['sip:g@x']}]\ngroups: [{id: 'sip:g@x'}]")
	if d.Group("sip:g@x").Admits(d.User("sip:a@x")) {
		t.Error("still admitted")
	}
}

func TestAnchorsAndMergeKeysShareSettings(t *testing.T) {
	directorytest.WantSame(t, mustParse(t, `
x-crew: &crew {organization: Fire, name: Crew, rights: &basic [alert]}
users:
  - {<<: *crew, id: "sip:a@x", name: A}
  - {id: "sip:b@x", rights: *basic}
  - {<<: [{name: C}, *crew], id: "sip:c@x", rights: }
`), mustParse(t, `
users:
  - {id: "sip:a@x", name: A, organization: Fire, rights: [alert]}
  - {id: "sip:b@x", rights: [alert]}
  - {id: "sip:c@x", name: C, organization: Fire}
`))
}

func asJSON(t testing.TB, file string) string {
	var tree any
	if err := yaml.Unmarshal([]byte(file), &tree); err != nil {
		t.Fatal(err)
	}
	text, err := json.MarshalIndent(tree, "", "\t")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func TestJSONReadsLikeYAML(t *testing.T) {
	file := strings.Replace(directorytest.EveryField, "0017", "17", 1)
	directorytest.WantSame(t, mustParse(t, strings.Replace(asJSON(t, file), "🚒", `\ud83d\ude92`, 1)), mustParse(t, file))
}

func TestOtherEncodingsAndLineEndsReadLikeACleanFile(t *testing.T) {
	const file = "users:\n  - id: sip:a@x\n    name: Zoë €\n"
	for _, enc := range []encoding.Encoding{
		unicode.UTF8, unicode.UTF8BOM, charmap.Windows1252,
		unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		for _, end := range []string{"\n", "\r\n", "\r"} {
			saved, err := enc.NewEncoder().String(strings.ReplaceAll(file, "\n", end))
			if err != nil {
				t.Fatal(err)
			}
			directorytest.WantSame(t, mustParse(t, saved), mustParse(t, file))
			if warned := problemsOf(saved) != ""; warned != (enc == charmap.Windows1252) {
				t.Errorf("%v: %q", enc, problemsOf(saved))
			}
		}
	}
}

// Whatever surrounds a cut, the result must be that of the file decoded whole.
func TestALongListReadsTheSameInPartsAsWhole(t *testing.T) {
	users := func(indent string, from int) string {
		var b strings.Builder
		for i := range 250 {
			fmt.Fprintf(&b, "%[1]s- id: sip:%[2]d@x\n%[1]s  name: %[3]s\n\n", indent, from+i, strings.Repeat("n", 400))
		}
		return b.String()
	}
	a, b := users("  ", 0), users("  ", 1000)
	const group = "groups:\n  - {id: 'sip:g@x', members: ['sip:1249@x']}\n"
	for name, c := range map[string]struct {
		file    string
		inParts bool
	}{
		"plain":                {"users: # all\n" + a + "# more\n" + b + group, true},
		"not indented":         {"---\n" + group + "users:\n" + users("", 0) + users("", 1000) + "...\n", true},
		"errors late":          {"users:\n" + a + b + "  - id: sip:0@x\n    other: x\n" + group + "extra: 1", true},
		"JSON with errors":     {asJSON(t, "users:\n"+a+b+"  - id: sip:0@x\n"+group), true},
		"syntax error late":    {"users:\n" + a + b + "  - id: [\n" + group, false},
		"alias":                {"x-r: &r [alert]\nusers:\n" + a + b + "  - {id: 'sip:z@x', rights: *r}\n", false},
		"anchor redefined":     {"x-n: &n old\nusers:\n" + a + b + "  - {id: 'sip:z@x', name: &n new}\ngroups: [{id: 'sip:g@x', name: *n}]", false},
		"items within a quote": {"users:\n  - id: sip:z@x\n    x-old: '\n" + a + "    '\n" + b, false},
		"list within a quote":  {"x-old: '\nusers:\n" + a + b + "'\n", false},
	} {
		t.Run(name, func(t *testing.T) {
			r := &report{file: "f"}
			var want *directory.Directory
			if doc := r.decode([]byte(c.file), false); doc != nil {
				want = (&parser{report: r, Builder: directory.NewBuilder()}).file(r.value("directory", doc.root))
			}
			parts := &report{file: "f"}
			directorytest.WantSame(t, parts.parse([]byte(c.file), (*parser).file), want)
			directorytest.WantEqual(t, parts.problems, r.problems)
			directorytest.WantEqual(t, len(parts.long) > 0, c.inParts)
		})
	}
}

func TestTheSampleHasNoProblems(t *testing.T) {
	directorytest.WantEqual(t, problemsOf(string(Sample())), "")
}

func TestTheReferenceDirectoryHasNoProblems(t *testing.T) {
	reference := os.Getenv("TOCSIN_TEST_REFERENCE")
	if reference == "" {
		t.Skip("TOCSIN_TEST_REFERENCE is not set")
	}
	file, err := os.ReadFile(filepath.Join(reference, "directory.yaml"))
	if err != nil {
		t.Fatal(err)
	}
	directorytest.WantEqual(t, problemsOf(string(file)), "")
}

// A file is either refused with an error, or crosses the log unchanged.
func FuzzParse(f *testing.F) {
	f.Add(directorytest.EveryField)
	f.Add(asJSON(f, directorytest.EveryField))
	f.Add("x-a: &a {rights: [alert]}\nusers: [{<<: *a, id: 'a:b'}]")
	f.Fuzz(func(t *testing.T, file string) {
		d, problems := Check("f", []byte(file))
		if (d == nil) != (len(problems.Errors()) > 0) {
			t.Fatalf("directory %v with problems %v", d, problems)
		}
		if _, err := d.Digest(); err != nil {
			t.Fatal(err)
		}
		a := directory.NewAssembler()
		for chunk := range d.Chunks() {
			a.Add(chunk)
		}
		directorytest.WantSame(t, a.Finish(0), d)
	})
}

func mustParse(t testing.TB, file string) *directory.Directory {
	t.Helper()
	d, err := Parse("test.yaml", []byte(file))
	if err != nil {
		t.Fatal(err)
	}
	return d
}
