package dirfile

import (
	"fmt"
	"iter"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"go.yaml.in/yaml/v4"

	"github.com/tocsin-mcx/tocsin/events"
)

const (
	// MaxTextBytes is the length of the longest name.
	MaxTextBytes = 1024
	// maxAliased bounds the values that YAML aliases may stand for in one file,
	// since a short file could otherwise describe an enormous directory.
	maxAliased = 20_000_000
)

// A value is a place in the file. Each method reads it as one type; where it
// is something else, the method records a problem and returns the zero value,
// so that reading goes on and finds the other problems.
type value struct {
	*report
	node  *yaml.Node // nil if absent or null
	field string
	line  int
}

// A report collects the problems of one file.
type report struct {
	file     string
	problems Problems
	aliased  int
	long     map[*yaml.Node]iter.Seq[*yaml.Node] // see document
}

func (r *report) errorAt(line int, format string, args ...any) {
	r.problems = append(r.problems, Problem{File: r.file, Line: line, Message: fmt.Sprintf(format, args...)})
}

func (r *report) warnAt(line int, format string, args ...any) {
	r.errorAt(line, format, args...)
	last := &r.problems[len(r.problems)-1]
	last.Warning, last.kind = true, format
}

func (r *report) value(field string, n *yaml.Node) value {
	v := value{r, n, field, n.Line}
	if n.Kind == yaml.AliasNode {
		v.node = n.Alias
		before := r.aliased
		if r.aliased <= maxAliased {
			r.aliased += weight(n.Alias)
		}
		if r.aliased > maxAliased {
			if before <= maxAliased {
				v.errorf("aliases stand for more than %d values", maxAliased)
			}
			v.node = nil
		}
	}
	if v.node != nil && isNull(v.node) {
		v.node = nil
	}
	return v
}

func weight(n *yaml.Node) int {
	w := 1
	for _, child := range n.Content {
		w += weight(child)
	}
	return w
}

func (v value) errorf(format string, args ...any) {
	v.errorAt(v.line, "%s: %s", v.field, fmt.Sprintf(format, args...))
}

func (v value) present() bool { return v.node != nil }

// is reports whether v is present and of the kind wanted.
func (v value) is(kind yaml.Kind, want string) bool {
	switch {
	case v.node == nil:
		return false
	case v.node.Kind == kind:
		return true
	case v.node.Kind == yaml.SequenceNode:
		v.errorf("expected %s, found a list", want)
	case v.node.Kind == yaml.MappingNode:
		v.errorf("expected %s, found a mapping", want)
	default:
		v.expected(want)
	}
	return false
}

func (v value) expected(want string) { v.errorf("expected %s, found %.80q", want, v.node.Value) }

func (v value) text() string {
	if !v.is(yaml.ScalarNode, "text") {
		return ""
	}
	s := strings.TrimSpace(v.node.Value)
	switch {
	case len(s) > MaxTextBytes:
		v.errorf("is longer than %d bytes", MaxTextBytes)
	case strings.ContainsFunc(s, unicode.IsControl):
		v.errorf("%.80q holds a line break or another control character", s)
	default:
		return s
	}
	return ""
}

// id returns the normalised id of a user, a group or an alias.
func (v value) id() string {
	if !v.is(yaml.ScalarNode, "an id") {
		return ""
	}
	id := events.NormalizeID(v.node.Value)
	if err := events.CheckID(id); err != nil {
		v.errorf("%.80q: %v", v.node.Value, err)
		return ""
	}
	_, isSystem := events.SystemOf(id)
	if _, isAdhoc := events.AdhocInitiator(id); isSystem || isAdhoc {
		v.errorf("%q: ids of this form are reserved for LMR systems and ad hoc groups", id)
		return ""
	}
	return id
}

func (v value) flag(absent bool) bool {
	if !v.is(yaml.ScalarNode, "true or false") {
		return absent
	}
	switch strings.ToLower(v.node.Value) {
	case "true", "yes", "on":
		return true
	case "false", "no", "off":
		return false
	}
	v.expected("true or false")
	return absent
}

// number reads a whole number. Leading zeros are common in radio ids, and do
// not mean octal.
func (v value) number(least, most uint32) uint32 {
	if !v.is(yaml.ScalarNode, "a whole number") {
		return 0
	}
	base := 10
	digits, hex := strings.CutPrefix(strings.TrimSuffix(v.node.Value, ".0"), "0x")
	if hex {
		base = 16
	}
	n, err := strconv.ParseUint(digits, base, 32)
	if err != nil || uint32(n) < least || uint32(n) > most {
		v.expected(fmt.Sprintf("a whole number from %d to %d", least, most))
		return 0
	}
	return uint32(n)
}

func (v value) lmrNumber() uint32 { return v.number(1, math.MaxUint32) }

func (v value) float(least, most float64) float64 {
	if !v.is(yaml.ScalarNode, "a number") {
		return 0
	}
	f, err := strconv.ParseFloat(v.node.Value, 64)
	if err != nil || math.IsNaN(f) || f < least || f > most {
		v.expected(fmt.Sprintf("a number from %.0f to %.0f", least, most))
		return 0
	}
	return f
}

func (v value) duration() time.Duration {
	const want = "a duration above zero, such as 30s or 2h"
	if !v.is(yaml.ScalarNode, want) {
		return 0
	}
	d, err := time.ParseDuration(v.node.Value)
	if err != nil || d <= 0 {
		v.expected(want)
		return 0
	}
	return d
}

// items yields the members of a list.
func (v value) items(yield func(value) bool) {
	if !v.is(yaml.SequenceNode, "a list") {
		return
	}
	nodes := v.long[v.node]
	if nodes == nil {
		nodes = slices.Values(v.node.Content)
	}
	for n := range nodes {
		if item := v.value(v.field, n); item.present() {
			if !yield(item) {
				return
			}
		} else if v.aliased <= maxAliased {
			item.errorf("an item of the list is empty")
		}
	}
}

// fields are the members of a mapping.
type fields []value

// get returns an absent value for a field that is not there.
func (fs fields) get(name string) value {
	for _, f := range fs {
		if f.field == name {
			return f
		}
	}
	return value{}
}

// mapping reads a mapping with any keys, following YAML's merge key.
func (v value) mapping() fields { return v.merged(0) }

func (v value) merged(depth int) fields {
	const maxDepth, maxFields = 16, 1000
	if !v.is(yaml.MappingNode, "a mapping") {
		return nil
	}
	if depth > maxDepth || len(v.node.Content) > 2*maxFields {
		v.errorf("has more than %d fields, or merges nested more than %d deep", maxFields, maxDepth)
		return nil
	}
	fs := make(fields, 0, len(v.node.Content)/2)
	var bases []value
	for pair := range slices.Chunk(v.node.Content, 2) {
		key := pair[0]
		f := v.value(key.Value, pair[1])
		switch first := fs.get(key.Value); {
		case key.Kind != yaml.ScalarNode:
			v.errorAt(key.Line, "%s: a field's name must be text", v.field)
		case key.Value == "<<" && f.present() && f.node.Kind == yaml.SequenceNode:
			bases = slices.AppendSeq(bases, f.items)
		case key.Value == "<<":
			bases = append(bases, f)
		case first.report != nil:
			v.errorAt(key.Line, "%.80q is given twice; the first is on line %d", key.Value, first.line)
		default:
			f.line = key.Line
			fs = append(fs, f)
		}
	}
	for _, base := range bases {
		for _, f := range base.merged(depth + 1) {
			if fs.get(f.field).report == nil {
				fs = append(fs, f)
			}
		}
	}
	return fs
}

// object reads a mapping whose keys are known, and of which the first
// `required` must be there. A key that begins with x- is the operator's own.
func (v value) object(required int, known ...string) fields {
	if !v.is(yaml.MappingNode, "a mapping") {
		return nil
	}
	fs := v.mapping()
	for _, f := range fs {
		if !slices.Contains(known, f.field) && !strings.HasPrefix(f.field, "x-") {
			v.errorAt(f.line, "unknown field %.80q; %s", f.field, suggest(f.field, known))
		}
	}
	for _, name := range known[:required] {
		if !fs.get(name).present() {
			v.errorf("%s is missing", name)
		}
	}
	return fs
}

// suggest names the choice that word is a likely typo of, or else lists all of them.
func suggest(word string, choices []string) string {
	word = strings.ToLower(word)
	for _, c := range choices {
		same, shorter := 0, min(len(word), len(c))
		for same < shorter && word[same] == c[same] {
			same++
		}
		for end := 1; same < shorter && word[len(word)-end] == c[len(c)-end]; end++ {
			same++
		}
		if differ := max(len(word), len(c)) - same; differ <= 2 && differ < same {
			return "did you mean " + c + "?"
		}
	}
	return "expected one of " + strings.Join(choices, ", ")
}
