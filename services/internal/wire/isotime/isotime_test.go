package isotime

import (
	"testing"
	"time"
)

var now = time.Date(2026, 3, 1, 15, 0, 0, 0, time.UTC)

func TestOrdinaryFormsAreRead(t *testing.T) {
	for want, texts := range map[string][]string{
		"2026-03-01T10:00:00Z": {
			"2026-03-01T10:00:00Z", "2026-03-01t10:00z", "2026-03-01 10:00:00 UTC", "2026-03-01 10:00", "2026-03-01T10",
			"2026-03-01T11:00:00+0100", "2026-03-01T11:00+01", "2026-03-01T04:30-05:30", "20260301T100000Z", "20260301T1100+01",
			"2026-03-01 11:00:00 +0100 CET", "2026-03-01 12:00 GMT+02", "2026-W09-7T10:00", "2026-060T10:00",
			"10:00:00", "10:00:00.000", "10:00:00 UTC", "11:00:00+01:00",
		},
		"2026-03-01T10:00:00.25Z": {"2026-03-01T10:00:00.250Z", "2026-03-01 10:00:00,25"},
		"2026-03-01T00:00:00Z":    {"2026-03-01", " 20260301 ", "2026-03", "2026W097", "2026-02-28T24:00", "2026-03-01Z"},
		"2025-12-29T00:00:00Z":    {"2026-W01"},
		"2026-02-28T23:30:00Z":    {"23:30"},
	} {
		for _, text := range texts {
			if got, ok := Parse(text, now); !ok || got.UTC().Format(time.RFC3339Nano) != want {
				t.Errorf("%q is %v (%v), want %s", text, got, ok, want)
			}
		}
	}
}

func TestWhatIsAmbiguousOrImpossibleIsRefused(t *testing.T) {
	for _, text := range []string{
		"", "10", "1000", "2026", "UTC", "yesterday", "01/03/2026", "2026-02-30", "2026-03-01T25:00", "2026-03-01T10:61",
		"2026-03-01 10:00 CET", "2026-03-01T10:00+25", "2025-W53", "2026-W09-8", "2026-366",
	} {
		if got, ok := Parse(text, now); ok {
			t.Errorf("%q was read as %v", text, got)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("2026-W09-7T10:00:00,5+01:00")
	f.Add("2026-03-01T10:00:00Z")
	f.Fuzz(func(t *testing.T, text string) {
		got, ok := Parse(text, now)
		if strict, err := time.Parse(time.RFC3339, text); ok && err == nil && !got.Equal(strict) {
			t.Fatalf("%q is %v, and to RFC 3339 %v", text, got, strict)
		}
	})
}
