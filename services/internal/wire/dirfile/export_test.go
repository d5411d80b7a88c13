package dirfile

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory/directorytest"
)

func exported(t *testing.T, d *directory.Directory, agency domain.AgencyID) []byte {
	t.Helper()
	var file bytes.Buffer
	if err := Export(&file, d, agency); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

func wantRoundTrip(t *testing.T, d *directory.Directory) {
	t.Helper()
	same := func(back *directory.Directory) {
		t.Helper()
		directorytest.WantSame(t, back, d)
		directorytest.WantEqual(t, slices.Collect(back.Agencies()), slices.Collect(d.Agencies()))
	}
	file := exported(t, d, "")
	back, problems := Check("export", file)
	if back == nil {
		t.Fatalf("%v\n%s", problems, file)
	}
	same(back)
	for a := range d.Agencies() {
		file := exported(t, d, a.ID)
		part, problems := CheckPart("export", file, a.ID, d)
		if part == nil {
			t.Fatalf("%v\n%s", problems, file)
		}
		directorytest.WantEqual(t, string(exported(t, part.Directory, a.ID)), string(file))
	}
}

func TestTheSamplesRoundTrip(t *testing.T) {
	for _, file := range []string{directorytest.EveryField, string(Sample()), twoAgencies, "users: []"} {
		wantRoundTrip(t, mustParse(t, file))
	}
}

var awkward = []string{
	"null", "~", "No", "y", "true", "0x10", "007", "1e3", ".nan", "2026-01-01", "12:30", "- a", "a: b", "a:", " #c", "'", `"`, `\`, `\n`, "[", "]", "{", "}",
	",", "*x", "&x", "!!str", "|", ">", "%", "@", "`", "?", "<<", "---", "...", "=", "Zoë", "e\u0301", "🚒", "消防", "\u00a0", "\u2028", "\ufeff", "\u202e", "\ufffd", "\U000e0001", "a",
}

// randomFile makes a valid file whose every text is awkward for YAML.
func randomFile(r *rand.Rand, users int) []byte {
	type object = map[string]any
	text := func() (s string) {
		for range 1 + r.IntN(3) {
			s += awkward[r.IntN(len(awkward))]
		}
		return s
	}
	id := func(kind string, n int) string {
		odd := []string{"", "", "'", `\`, ",", "#", "[", "}", ":", "é", "?", "%41", "*"}
		return fmt.Sprintf("sip:%s%d%s@x%s", kind, n, odd[n%len(odd)], odd[n/2%len(odd)])
	}
	some := func(all []string) []string {
		return slices.DeleteFunc(slices.Clone(all), func(string) bool { return r.IntN(2) == 0 })
	}
	point := func() object {
		return object{"lat": r.Float64()*180 - 90, "lon": (r.Float64()*360 - 180) / float64(int(1)<<r.IntN(60))}
	}
	duration := func() string { return time.Duration(1 + r.Int64N(1<<r.IntN(50))).String() }
	agencies, systems := []string{"null", "1.0"}, []string{"no", "007"}
	file, ids := map[string][]any{}, []string{}
	add := func(section string, required int, fields ...any) {
		entry := object{}
		for i := 0; i < len(fields); i += 2 {
			if i/2 < required || r.IntN(3) > 0 {
				entry[fields[i].(string)] = fields[i+1]
			}
		}
		file[section] = append(file[section], entry)
	}
	for n := range users {
		ids = append(ids, id("u", n))
	}
	for n := range 2 {
		add("agencies", 2, "id", agencies[n], "shares_with", agencies[1-n:][:1], "name", text(), "desks", ids[:1])
		add("lmr_systems", 3, "id", systems[n], "domain", fmt.Sprint(n, ".1"), "link", "sip", "address", "sip:iwf;x='#'", "agency", agencies[n], "adhoc", true, "default_radio_id", 9)
	}
	add("users", 2, "id", ids[0], "rights", []string{"dispatch"})
	file["desks"] = []any{ids[0]}
	for n := 1; n < users; n++ {
		add("users", 1, "id", ids[n], "name", text(), "organization", text(), "agency", agencies[r.IntN(2)], "rights", some(directory.RightNames()),
			"emergency_group", id("g", r.IntN(3)), "emergency_contact", ids[r.IntN(users)], "aliases", some([]string{id("a", n), id("a", n+users)}),
			"affiliations", []string{id("g", 2), id("g", 0)}, "max_affiliations", r.IntN(3), "home", systems[r.IntN(2)], "radio_ids", object{systems[0]: n, systems[1]: 4294967295 - n})
	}
	for n := range 3 {
		add("groups", 1, "id", id("g", n), "name", text(), "agency", agencies[r.IntN(2)], "members", some(ids), "home", systems[0], "talkgroups", object{systems[1]: n + 1},
			"escalate", object{"after": duration(), "to": some(ids)}, "emergency_time_limit", []string{"2h", "1h0m5s", "10m", "20h10m", duration()}[r.IntN(5)],
			"alerts", false, "acknowledgements", false, "preconfigured", true, "test", true)
	}
	name := text() + "1" + text()
	add("areas", 3, "name", name, "center", point(), "radius_m", 1+r.Float64()*1e7, "agency", agencies[0], "desks", ids[:1], "talkgroups", object{systems[0]: 99})
	add("areas", 2, "name", "2"+text(), "polygon", []object{point(), point(), point(), point()}, "addresses", []string{name})
	data, _ := json.Marshal(file) // it holds only what JSON has
	return data
}

func TestAnyDirectoryRoundTrips(t *testing.T) {
	for seed := range uint64(100) {
		users := 15
		if seed == 0 {
			users = 600 // long enough to be read in parts
		}
		wantRoundTrip(t, mustParse(t, string(randomFile(rand.New(rand.NewPCG(seed, 0)), users))))
		if t.Failed() {
			t.Fatalf("seed %d", seed)
		}
	}
}

func TestAnExportThatIsCutOffBeforeItsLastUserIsRefused(t *testing.T) {
	file := string(exported(t, mustParse(t, twoAgencies), ""))
	for end := range strings.LastIndex(file, "  - id: ") {
		if d, _ := Check("f", []byte(file[:end])); d != nil {
			t.Fatalf("accepted:\n%s", file[:end])
		}
	}
}
