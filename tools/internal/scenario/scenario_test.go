package scenario

import (
	"strings"
	"testing"
)

func TestAMalformedScenarioIsRefusedWithItsLine(t *testing.T) {
	for text, want := range map[string]string{
		"bob alert\n----\nbob <- accepted":         "f:1: a scenario begins with a comment",
		"#\nbob alert":                             "expects nothing",
		"#\n\n----":                                "f:3: ---- must follow",
		"#\nbob alert\n----\nbob accepted":         "f:4: \"bob accepted\" is neither",
		"#\nbob alert\n----\nbob <- alert fire":    "f:4:",
		"#\nbob alert criteria={radius_m: 5\n----": "f:2: a bracket",
		"#\nbob alert\n  users: []":                "f:3: only the YAML",
	} {
		if _, err := Parse("f", text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestEachLineNeedsAnArrivalOfItsOwn(t *testing.T) {
	alice := arrival{"bob", "alert", fields{"user": "alice", "organization": "City Fire"}}
	carol := arrival{"bob", "alert", fields{"user": "carol", "location": "1,2"}}
	for _, c := range []struct {
		lines          string
		missing, extra int
		ordered        bool
	}{
		{"bob <- alert user=alice\nbob <- alert user=carol", 0, 0, true},
		{"bob <- alert\nbob <- alert user=alice", 0, 0, false},
		{"bob <- alert location=none organization=\"City Fire\"\nbob <- alert location=*", 0, 0, true},
		{"bob <- alert user=alice\nbob <- alert user=alice", 1, 1, false},
		{"bob <- alert user=carol location=none", 1, 2, false},
		{"bob <- alert_cancelled\ncarol <- alert", 2, 2, false},
	} {
		s, err := Parse("f", "\ufeff#\r\nwait\r\n----\r\n"+c.lines)
		if err != nil {
			t.Fatal(err)
		}
		want, got := s.steps[0].arrivals, []arrival{alice, carol}
		if missing, extra := compare(want, got); len(missing) != c.missing || len(extra) != c.extra || inOrder(want, got) != c.ordered {
			t.Errorf("%q: in order is %v, and%s", c.lines, inOrder(want, got), report(want, got))
		}
	}
}
