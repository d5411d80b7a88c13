package importer

import (
	"fmt"
	"strings"
	"testing"
)

const twoTalkgroups = eastSystem + `groups:
- {id: "sip:tg310@east.example", name: Harbour, talkgroups: {east: 310}}
- {id: "sip:tg311@east.example", name: Docks 2, talkgroups: {east: 311}}`

func TestTheListsOfProgrammingAndScannerSoftwareAreRead(t *testing.T) {
	for name, text := range map[string]string{
		"a radio id with a call type": "No.,Radio ID,Name,Call Type\n1,310,Harbour,Group Call\n2,311,Docks 2,Group Call\n3,16777215,Everyone,All Call",
		"contacts":                    "Contact Name,Call Type,Call ID\nHarbour,Group,310\nDocks 2,Group,311",
		"channels":                    "TG Number,Frequency,Tone,Alpha Tag\n310,154.43,88.5,Harbour\n311,154.25,0,Docks 2",
		"channels, no header":         "310,154430000,88.5,Harbour\n311,154250000,0,Docks 2",
		"channels in MHz, no header":  "310\t154.430 MHz\tD023N\tFM\tHarbour\n311\t154.250 MHz\tCSQ\tFM\tDocks 2",
		"a header in a comment":       "; records\n;\n; line format: protocol, networkID, group, priority, \"group alias\"\nDMR, 7, 310, 50, \"Harbour\"\nDMR, 7, 311, 50, \"Docks 2\"",
		"wrong hex, no header":        "310,65,D,Harbour,x,y,z,1\n311,65,A,Docks 2,x,y,z,1",
		"no hex, no header":           "310,,DE,Harbour\n311,,T,Docks 2",
		"hex without mode":            "310,136,Harbour\n311,137,Docks 2",
		"mode without hex":            "310,D,Harbour\n311,A,Docks 2",
		"a type that is no call type": "TGID,Name,Type\n310,Harbour,Fire\n311,Docks 2,Police",
		"a group that is a category":  "Decimal,Alpha Tag,Mode,Group\n310,Harbour,D,Port\n311,Docks 2,D,Port",
		"an empty first cell":         "Note;TGID;Name\n;310;Harbour\n;311;Docks 2",
	} {
		t.Run(name, func(t *testing.T) { mustImport(t, east, file("list.csv", text)).want(twoTalkgroups) })
	}
}

func TestAFrequencyAToneAHexNumberOrAModeIsNoName(t *testing.T) {
	for _, text := range []string{"310,154.430", "310,154430000,88.5", "310,136,D", "310,136", "TG Number,Frequency\n310,154.43"} {
		mustImport(t, east, file("list.csv", text)).want(eastSystem + `groups: [{id: "sip:tg310@east.example", talkgroups: {east: 310}}]`)
	}
	mustImport(t, east, file("list.csv", "310,51")).want(eastSystem + `groups: [{id: "sip:tg310@east.example", name: "51", talkgroups: {east: 310}}]`)
}

func TestTheListOptionOverridesAHeader(t *testing.T) {
	talkgroups, radios := east, east
	talkgroups.List, radios.List = Talkgroups, Radios

	r := mustImport(t, talkgroups, file("a.csv", "Radio ID,Name\n310,Harbour\n311,Docks 2"))
	r.want(twoTalkgroups)
	r.wantWarnings("a.csv: the list says that it holds radios")
	mustImport(t, talkgroups, file("a.csv", "Radio ID,Name,TGID,Talkgroup Name\n1,Ann,310,Harbour\n2,Bob,311,Docks 2")).want(twoTalkgroups)
	mustImport(t, east, file("TalkGroups.csv", "Radio ID,Name\n310,Harbour\n311,Docks 2")).want(twoTalkgroups)

	if size := mustImport(t, radios, file("a.csv", "TGID,Name,Call Type\n310,Harbour,Group")).Size(); size.Users != 1 || size.Groups != 0 {
		t.Errorf("read as radios, the list gave %+v", size)
	}
}

func TestEachContactIsWhatItsCallTypeSays(t *testing.T) {
	contacts := file("a.csv", "Name,ID,ID Type\nHarbour,310,Group\nPilot,77,Private\nDocks 2,311,Group")
	if r := mustImport(t, east, contacts); r.Size().Groups != 2 || r.Size().Users != 1 || r.Radio("east", 77).Name != "Pilot" {
		t.Errorf("got\n%s", r.text)
	}
	only := east
	only.List = Talkgroups
	r := mustImport(t, only, contacts)
	r.want(twoTalkgroups)
	r.wantWarnings(`a.csv:3: skipped "Pilot, 77, Private"`)
}

func TestRepeatedWarningsAreSummedUpAndALongListReportsProgress(t *testing.T) {
	var list strings.Builder
	for n := range progressLines {
		fmt.Fprintf(&list, "%d,Unit,spare\n", n%(2*entriesPerDump+1)+1)
	}
	opts, calls := east, 0
	opts.List, opts.Progress = Talkgroups, func(string, int, int) { calls++ }
	r := mustImport(t, opts, file("a.csv", list.String()))
	last := r.warnings[len(r.warnings)-1].Message
	want := fmt.Sprintf("(and %d more like it, up to line %d)", progressLines-r.Size().Groups-maxAlike, progressLines)
	if len(r.warnings) != 2*maxAlike || !strings.HasSuffix(last, want) || calls != 1 || r.Size().Groups != 2*entriesPerDump+1 {
		t.Errorf("%d groups, %d calls of Progress, and the warnings\n%v", r.Size().Groups, calls, r.warnings)
	}
}

func TestAFleetInOneGroupIsWrittenWhole(t *testing.T) {
	const radios = 2*entriesPerDump + 1
	list := []byte("RID,TG\n")
	for n := range radios {
		list = fmt.Appendf(list, "%d,7\n", n+1)
	}
	opts := east
	opts.Merge = new(file("base.yaml", "users:\n- id: sip:ann@x # stays\ngroups: [{id: sip:g@x}]"))
	r := mustImport(t, opts, File{"a.csv", list})
	if members := r.Talkgroup("east", 7).Members; len(members) != radios || r.Size().Users != radios+1 || !strings.Contains(r.text, "# stays") {
		t.Errorf("%d members, %+v", len(members), r.Size())
	}
}

// BenchmarkImport's time and bytes for each radio should not grow with the list.
func BenchmarkImport(b *testing.B) {
	for _, radios := range []int{10_000, 100_000} {
		list := []byte("Radio ID,Name,Talkgroup\n")
		for n := range radios {
			list = fmt.Appendf(list, "%d,Unit %[1]d,%d\n", n+1, n%5+1)
		}
		b.Run(fmt.Sprint(radios), func(b *testing.B) {
			for b.Loop() {
				if _, _, err := Import([]File{{"radios.csv", list}}, east); err != nil {
					b.Fatal(err)
				}
			}
			b.ReportMetric(float64(b.Elapsed().Microseconds())/float64(b.N*radios), "µs/radio")
		})
	}
}
