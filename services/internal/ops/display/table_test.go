package display

import (
	"strings"
	"testing"
)

func TestUsersTextCannotSteerTheTerminal(t *testing.T) {
	var out strings.Builder
	if err := Table(&out, []string{"a\x1b[2J\tb\u202ec\nd", ""}); err != nil {
		t.Fatal(err)
	}
	if want := "a [2J b c d  -\n"; out.String() != want {
		t.Errorf("printed %q, want %q", out.String(), want)
	}
}
