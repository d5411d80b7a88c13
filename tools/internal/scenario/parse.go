// Package scenario plays the text scenarios of services/*/testdata against a
// stack, over the real protocols. docs/testing.md gives the vocabulary.
package scenario

import (
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
)

// Scenario is a parsed file.
type Scenario struct {
	name  string
	steps []step
}

// A step is a command, and all that must follow from it.
type step struct {
	line    int
	command phrase
	yaml    string // of a directory command

	// quiet marks a step without ----, which must succeed and deliver nothing.
	quiet    bool
	arrivals []phrase // of the form: who what field=value...
	statuses []phrase // of the same form, for alert_status
	states   []phrase // of the form: query subject word... field=value...
	ordered  bool
}

// A phrase is a line split into bare words and field=value pairs.
type phrase struct {
	text   string
	words  []string
	fields map[string]string
}

// word returns the nth word, or "".
func (p phrase) word(n int) string {
	if n < len(p.words) {
		return p.words[n]
	}
	return ""
}

// Load reads a scenario file.
func Load(path string) (*Scenario, error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, string(text))
}

// Parse reads a scenario. The name is for messages.
func Parse(name, text string) (*Scenario, error) {
	text = strings.TrimPrefix(text, "\ufeff")
	if !strings.HasPrefix(text, "#") {
		return nil, fmt.Errorf("%s:1: a scenario begins with a comment that cites its clause", name)
	}
	s := &Scenario{name: name}
	var p parser
	for i, line := range strings.Split(text, "\n") {
		if err := p.read(i+1, strings.TrimRight(line, " \t\r")); err != nil {
			return nil, fmt.Errorf("%s:%d: %w", name, i+1, err)
		}
	}
	s.steps = p.steps
	if !slices.ContainsFunc(s.steps, func(s step) bool { return len(s.arrivals)+len(s.statuses)+len(s.states) > 0 }) {
		return nil, fmt.Errorf("%s: the scenario expects nothing", name)
	}
	return s, nil
}

type parser struct {
	steps []step
	last  *step // nil after a blank line
}

func (p *parser) read(number int, line string) error {
	trimmed := strings.TrimSpace(line)
	switch {
	case strings.HasPrefix(trimmed, "#"):
	case line == "":
		p.last = nil
	case line == "----":
		if p.last == nil || !p.last.quiet {
			return errors.New("---- must follow a command")
		}
		p.last.quiet = false
	case p.last != nil && !p.last.quiet:
		return p.last.expect(trimmed)
	case line != trimmed:
		if p.last == nil || p.last.command.text != "directory" {
			return errors.New("only the YAML under `directory` is indented")
		}
		p.last.yaml += line + "\n"
	default:
		command, err := split(line)
		p.steps = append(p.steps, step{line: number, command: command, quiet: true})
		p.last = &p.steps[len(p.steps)-1]
		return err
	}
	return nil
}

func (s *step) expect(line string) error {
	p, err := split(line)
	switch {
	case err != nil:
		return err
	case line == "in order":
		s.ordered = true
	case p.word(1) == "<-" && len(p.words) == 3:
		p.words = slices.Delete(p.words, 1, 2)
		if p.word(1) == statusEvent {
			s.statuses = append(s.statuses, p)
		} else {
			s.arrivals = append(s.arrivals, p)
		}
	case queries[p.word(0)] != nil && strings.HasSuffix(p.word(1), ":"):
		for i, w := range p.words {
			p.words[i] = strings.TrimRight(w, ":,")
		}
		s.states = append(s.states, p)
	default:
		return fmt.Errorf("%q is neither `who <- what field=value` nor a state such as `affiliated fire: bob`", line)
	}
	return nil
}

// split divides a line at the spaces that are outside quotes and brackets.
func split(line string) (phrase, error) {
	p := phrase{text: line, fields: map[string]string{}}
	start, depth, quoted := 0, 0, false
	for i, r := range line + " " {
		switch {
		case r == '"':
			quoted = !quoted
		case quoted:
		case r == '{' || r == '[':
			depth++
		case r == '}' || r == ']':
			depth--
		case (r == ' ' || r == '\t') && depth == 0:
			token := line[start:i]
			if name, value, ok := strings.Cut(token, "="); ok && !strings.HasPrefix(token, "/") {
				p.fields[name] = value
			} else if token != "" {
				p.words = append(p.words, token)
			}
			start = i + 1
		}
	}
	if depth != 0 || quoted {
		return p, errors.New("a bracket or quote is not closed")
	}
	return p, nil
}

func unquoted(value string) string { return strings.Trim(value, `"`) }
