package dirfile

import (
	"fmt"
	"strings"
	"testing"
)

func deskNotes(t *testing.T, file string) string {
	t.Helper()
	d, problems := Check("d.yaml", []byte(file))
	if len(problems) > 0 {
		t.Fatalf("a strict check would fail: %v", problems)
	}
	return strings.Join(DeskNotes(d), "\n")
}

func TestNotesNameThoseWhoCanPressAndHaveNoDesk(t *testing.T) {
	notes := deskNotes(t, `
lmr_systems: [{id: east, domain: east.example}]
users:
  - {id: sip:covered@x, rights: [alert]}
  - {id: sip:desk@x, rights: [alert, dispatch]}
  - {id: sip:driver@x, rights: [adhoc_alert]}
  - {id: sip:listener@x}
  - {id: sip:probe@x, rights: [alert], emergency_group: sip:test@x}
groups:
  - {id: sip:crew@x, members: [sip:covered@x, sip:desk@x]}
  - {id: sip:test@x, members: [sip:probe@x], test: true}`)
	if want := ":\n  sip:desk@x\n  sip:driver@x\n  the unlisted radios of lmr:east\nAdd"; !strings.Contains(notes, want) {
		t.Errorf("got %q, want it to hold %q", notes, want)
	}
}

func TestNotesSumUpALargeFile(t *testing.T) {
	var file strings.Builder
	file.WriteString("users:\n")
	for n := range 1000 {
		fmt.Fprintf(&file, "- {id: 'sip:%d@x', rights: [alert], organization: Depot %d}\n", n, min(n, 20))
	}
	notes := deskNotes(t, file.String())
	for _, want := range []string{"and 950 more", "In all: 980 of Depot 20, 1 of Depot 0", "11 further organizations"} {
		if !strings.Contains(notes, want) || strings.Count(notes, "\n") > maxNamedUsers+2 {
			t.Errorf("got %q, want it short and holding %q", notes, want)
		}
	}
}

func TestEveryoneInTheSampleHasADesk(t *testing.T) {
	if notes := deskNotes(t, string(Sample())); notes != "" {
		t.Error(notes)
	}
}
