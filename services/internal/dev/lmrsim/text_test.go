package lmrsim

import (
	"strings"
	"testing"
	"unicode"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
)

var typed = map[string]string{
	`location radio=7 location=48.1,2.3`: `location radio=7 location=48.1,2.3`,
	`alert_cancel originated_by=8`:       `alert_cancel originated_by=8`,
	`affiliate   talkgroup=101`:          `affiliate talkgroup=101`,
	`ALERT Talkgroup=101 radio=7 location=-33.9,151.2 organization="County Rescue"`: `alert radio=7 talkgroup=101 location=-33.9,151.2 organization="County Rescue" location_available=true`,
	`alert_cancel radio=7 originated_by=8 cancel_group_emergency=true`:              `alert_cancel radio=7 originated_by=8 cancel_group_emergency=true`,
}

func TestATypedLineBecomesItsFrame(t *testing.T) {
	for line, want := range typed {
		if f, err := ParseLine(line); err != nil || Line(&f) != want {
			t.Errorf("%s: got %s and %v", line, Line(&f), err)
		}
	}
}

func TestAMistypedLineIsNotSent(t *testing.T) {
	for _, line := range []string{"", "alarm radio=1", "alert 1234", "alert radoi=1", "alert radio=x", "alert radio=1 location=north"} {
		if f, err := ParseLine(line); err == nil {
			t.Errorf("%q reads as %s", line, Line(&f))
		}
	}
}

func TestAnAnswerShowsItsPartsAndCannotSteerATerminal(t *testing.T) {
	f := &lmrlink.Frame{Re: lmrlink.NoID, Result: "denied", Detail: "\x1b[2J", AlertPart: &lmrlink.Part{Result: "denied"}}
	if got, want := Line(f), `denied alert=denied detail="\x1b[2J"`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func FuzzALineThatIsReadIsShownAsPlainText(f *testing.F) {
	for line := range typed {
		f.Add(line)
	}
	f.Fuzz(func(t *testing.T, line string) {
		if frame, err := ParseLine(line); err == nil && strings.ContainsFunc(Line(&frame), unicode.IsControl) {
			t.Fatalf("shown as %q", Line(&frame))
		}
	})
}
