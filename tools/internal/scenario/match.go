package scenario

import (
	"fmt"
	"maps"
	"slices"
	"strings"
)

// An arrival is an answer, a stream event or an LMR frame, in short names.
type arrival struct {
	who, what string
	fields    fields
}

// fields is a JSON object made flat: {"a": {"b": 1}} has a.b=1.
type fields map[string]string

func (a arrival) String() string { return fmt.Sprintf("%s <- %s %v", a.who, a.what, a.fields) }

func (f fields) String() string {
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(f)) {
		if value := f[name]; strings.Contains(value, " ") {
			pairs = append(pairs, fmt.Sprintf("%s=%q", name, value))
		} else if value != present {
			pairs = append(pairs, name+"="+value)
		}
	}
	return strings.Join(pairs, " ")
}

// The two values that are not compared as text.
const (
	absent  = "none"
	present = "*"
)

// have reports whether f has the wanted fields. It may have others.
func (f fields) have(wanted map[string]string) bool {
	for name, want := range wanted {
		got, ok := f[name]
		switch {
		case want == absent && !ok, want == present && ok, ok && got == unquoted(want):
		default:
			return false
		}
	}
	return true
}

func (a arrival) is(p phrase) bool {
	return a.who == p.word(0) && a.what == p.word(1) && a.fields.have(p.fields)
}

// compare pairs each wanted line with an arrival of its own, and returns what is left of both.
func compare(want []phrase, got []arrival) (missing []phrase, extra []arrival) {
	// This is maximum bipartite matching (Kuhn's algorithm): a line that fits several arrivals must leave one to a line that fits only that.
	owner := map[int]int{}
	var seat func(w int, tried map[int]bool) bool
	seat = func(w int, tried map[int]bool) bool {
		for g, a := range got {
			if tried[g] || !a.is(want[w]) {
				continue
			}
			tried[g] = true
			if other, taken := owner[g]; !taken || seat(other, tried) {
				owner[g] = w
				return true
			}
		}
		return false
	}
	for w := range want {
		if !seat(w, map[int]bool{}) {
			missing = append(missing, want[w])
		}
	}
	for g, a := range got {
		if _, taken := owner[g]; !taken {
			extra = append(extra, a)
		}
	}
	return missing, extra
}

// inOrder reports whether each receiver's arrivals came in the order of its lines.
func inOrder(want []phrase, got []arrival) bool {
	got = slices.Clone(got)
	for _, p := range want {
		next := slices.IndexFunc(got, func(a arrival) bool { return a.who == p.word(0) })
		if next < 0 || !got[next].is(p) {
			return false
		}
		got = slices.Delete(got, next, next+1)
	}
	return true
}

// report says how the arrivals differ from the wanted lines. It is empty if they do not.
func report(want []phrase, got []arrival) string {
	var b strings.Builder
	missing, extra := compare(want, got)
	for _, p := range missing {
		fmt.Fprintf(&b, "\n  missing:    %s", p.text)
	}
	for _, a := range extra {
		fmt.Fprintf(&b, "\n  unexpected: %v", a)
	}
	return b.String()
}
