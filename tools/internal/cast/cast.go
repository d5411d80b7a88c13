// Package cast gives a test its own users, groups and LMR systems on a stack
// that others share. The test calls them by short names, such as alice and fire,
// and each cast turns those into ids that no other has.
package cast

import (
	"cmp"
	"context"
	_ "embed"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/goccy/go-yaml"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

//go:embed standard.yaml
var standard string

var casts atomic.Int64

// Cast is one part of a stack's directory.
type Cast struct {
	Stack *stack.Stack
	// Directory is in short names. Changes take effect at Apply.
	Directory stack.Directory

	tag string
	ids *regexp.Regexp
}

// New returns the standard cast, not yet applied.
func New(s *stack.Stack) *Cast {
	c := &Cast{Stack: s, Directory: stack.Directory{}, tag: fmt.Sprintf("c%d", casts.Add(1))}
	c.ids = regexp.MustCompile(`sip:([^@\s"]+)@(?:mcx|([\w-]+)\.iwf)\.` + c.tag + `\.example`)
	if err := c.Change(standard); err != nil {
		panic(err)
	}
	return c
}

// Change lays directory YAML over the cast. An entry changes only the fields
// that it gives; null removes a field, and `remove: true` the entry. A list of desks replaces the last.
func (c *Cast) Change(text string) error {
	var changes map[string][]any
	if err := yaml.Unmarshal([]byte(text), &changes); err != nil {
		return err
	}
	for section, entries := range changes {
		if section == stack.Desks {
			c.Directory[section] = nil
		}
		for _, item := range entries {
			change, isEntry := item.(stack.Entry)
			if !isEntry {
				change = stack.Entry{"id": item}
			}
			entry := c.Entry(section, Name(change))
			if entry == nil {
				entry = stack.Entry{}
				c.Directory[section] = append(c.Directory[section], entry)
			}
			maps.Copy(entry, change)
			maps.DeleteFunc(entry, func(_ string, v any) bool { return v == nil })
		}
		c.Directory[section] = slices.DeleteFunc(c.Directory[section], func(e stack.Entry) bool { return e["remove"] == true })
	}
	return nil
}

// Name returns the short name of an entry.
func Name(e stack.Entry) string { return fmt.Sprint(cmp.Or(e["id"], e["name"])) }

// Entry returns the entry of that name in a section of the directory, or nil.
func (c *Cast) Entry(section, name string) stack.Entry {
	for _, e := range c.Directory[section] {
		if Name(e) == name {
			return e
		}
	}
	return nil
}

// Apply puts the cast in force.
func (c *Cast) Apply(ctx context.Context) error {
	part := stack.Directory{}
	for section, entries := range c.Directory {
		for _, short := range entries {
			entry := c.Expand("", short).(stack.Entry)
			if section == "lmr_systems" {
				entry["id"], entry["domain"] = c.System(Name(short)), c.domain(Name(short))
			} else if section == "agencies" {
				entry["id"] = c.Agency(Name(short))
			} else if section != "areas" {
				entry["id"] = c.ID(Name(short))
			}
			part[section] = append(part[section], entry)
		}
	}
	return c.Stack.SetDirectory(ctx, c.tag, part)
}

// Close leaves the cast out of later versions of the directory.
func (c *Cast) Close() {
	c.Stack.DropDirectory(c.tag)
	if c.Stack.Config.Real { // only there do most tests share one log
		c.Stack.SweepAlerts()
	}
}

// idFields hold ids, in the directory or in a request.
var idFields = []string{
	"affiliations", "aliases", "desks", "emergency_contact", "emergency_group", "members",
	"alias_pattern", "functional_alias", "group", "to", "user", "users",
}

// Expand returns a copy of a field's value, with the short names in it made whole.
func (c *Cast) Expand(field string, value any) any {
	switch v := value.(type) {
	case map[string]any:
		whole := map[string]any{}
		for key, item := range v {
			if field == "radio_ids" || field == "talkgroups" {
				whole[c.System(key)] = item
			} else {
				whole[key] = c.Expand(key, item)
			}
		}
		return whole
	case []any:
		whole := make([]any, len(v))
		for i, item := range v {
			whole[i] = c.Expand(field, item)
		}
		return whole
	}
	switch {
	case field == "home":
		return c.System(fmt.Sprint(value))
	case field == "agency" || field == "shares_with":
		return c.Agency(fmt.Sprint(value))
	case slices.Contains(idFields, field):
		return c.ID(fmt.Sprint(value))
	}
	return value
}

// ID returns the id of a user, group or alias. A number is a radio of county,
// and 55@metro one of another system. What has a colon is an id already.
func (c *Cast) ID(name string) string {
	radio, system, foreign := strings.Cut(name, "@")
	switch {
	case strings.Contains(name, ":"):
		return name
	case foreign:
		return "sip:" + radio + "@" + c.domain(system)
	case strings.Trim(name, "0123456789") == "":
		return "sip:" + name + "@" + c.domain("county")
	}
	return "sip:" + name + "@mcx." + c.tag + ".example"
}

// System returns the id of an LMR system.
func (c *Cast) System(name string) string { return name + "-" + c.tag }

// Agency returns the id of an agency. Users who have none, such as those of other casts, are the carrier's staff.
func (c *Cast) Agency(name string) string { return name + "-" + c.tag }

func (c *Cast) domain(system string) string { return system + ".iwf." + c.tag + ".example" }

// Owns reports whether an id is one of this cast's.
func (c *Cast) Owns(id string) bool { return c.ids.MatchString(id) }

// Short is the inverse of ID and System. It leaves any other text as it is.
func (c *Cast) Short(id string) string {
	m := c.ids.FindStringSubmatch(id)
	switch {
	case m == nil || m[0] != id:
		return strings.TrimSuffix(id, "-"+c.tag)
	case m[2] == "" || m[2] == "county":
		return m[1]
	}
	return m[1] + "@" + m[2]
}
