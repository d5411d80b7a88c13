package logexport

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/reflect/protopath"
	"google.golang.org/protobuf/reflect/protorange"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/isotime"
)

// Filter is the flags that choose events. An event must meet each that is given.
type Filter struct {
	Topic []string `placeholder:"NAME" group:"Events" help:"emergency, delivery, affiliation, location, directory or heartbeat (default: the first three, or those of --type)."`
	Type  []string `placeholder:"TYPE" group:"Events" help:"Types, or their beginnings, such as alert.raised or alert."`
	Group string   `placeholder:"ID" group:"Events" help:"Only events that name this group."`
	User  string   `placeholder:"ID" group:"Events" help:"Only events that name this user, in any part."`
	// Agency goes into the reader's query.
	Agency string `placeholder:"ID" group:"Events" help:"Only this agency's events. Those from before there were agencies are left out."`
}

// wholeType matches a type that may be from a later release.
var wholeType = regexp.MustCompile(`\..*\..*\.v[0-9]+$`)

// Prepare checks and normalises the flags, and returns the topics to read.
func (f *Filter) Prepare() (topics []string, err error) {
	f.Group, f.User = events.NormalizeID(f.Group), events.NormalizeID(f.User)
	if agency := strings.TrimSpace(f.Agency); agency != "" {
		f.Agency = strings.ToLower(agency)
	}
	for flag, id := range map[string]string{"--group": f.Group, "--user": f.User} {
		if err := events.CheckID(id); id != "" && err != nil {
			return nil, fmt.Errorf("%s: %w", flag, err)
		}
	}
	for _, name := range f.Topic {
		i := slices.IndexFunc(events.Topics(), func(t events.Topic) bool { return within(t.Name, qualified(name)) })
		if i < 0 {
			return nil, fmt.Errorf("--topic: %q is not emergency, delivery, affiliation, location, directory or heartbeat", name)
		}
		topics = append(topics, events.Topics()[i].Name)
	}
	for i, name := range f.Type {
		f.Type[i] = qualified(name)
		matching := slices.DeleteFunc(events.Types(), func(t events.Type) bool { return !within(t.Name, f.Type[i]) })
		if len(matching) == 0 && !wholeType.MatchString(f.Type[i]) {
			return nil, fmt.Errorf("--type: no type begins with %q; these are the types:%s", name, typeNames())
		}
		if len(matching) == 0 {
			matching = events.Types() // it could be on any topic
		}
		for _, t := range matching {
			if len(f.Topic) == 0 {
				topics = append(topics, t.Topics...)
			}
		}
	}
	return topics, nil
}

func qualified(name string) string {
	return "tocsin." + strings.TrimPrefix(strings.ToLower(strings.TrimSpace(name)), "tocsin.")
}

// within reports whether a dotted name is prefix, or begins with its parts.
func within(name, prefix string) bool { return name == prefix || strings.HasPrefix(name, prefix+".") }

func typeNames() (list string) {
	for _, t := range events.Types() {
		list += "\n  " + t.Name
	}
	return list
}

func (f *Filter) matches(e *events.Event) bool {
	typed := len(f.Type) == 0 || slices.ContainsFunc(f.Type, func(prefix string) bool { return within(e.Type, prefix) })
	return typed && mentions(e, f.Group) && mentions(e, f.User)
}

// bystanders is the field that names all of a group's dispatchers in each of its alerts, whether they had a part in it or not.
const bystanders = "tocsin.events.v1.Alert.dispatchers"

// mentions reports whether an id is empty, or is an event's key, or is anywhere in its body.
func mentions(e *events.Event, id string) (found bool) {
	if id == "" || id == e.Key {
		return true
	}
	if e.Data == nil {
		return strings.Contains(string(e.Unknown), strconv.Quote(id))
	}
	_ = protorange.Range(e.Data.ProtoReflect(), func(path protopath.Values) error { // its only error ends the search
		found = path.Index(-1).Value.Interface() == any(id) && !slices.ContainsFunc(path.Path, func(step protopath.Step) bool {
			return step.Kind() == protopath.FieldAccessStep && step.FieldDescriptor().FullName() == bystanders
		})
		if found {
			return protorange.Terminate
		}
		return nil
	})
	return found
}

// Moment is a flag that is a time, a date, or an age. Without a zone it is in UTC, as the log is.
type Moment struct{ time.Time }

// UnmarshalText reads the flag.
func (m *Moment) UnmarshalText(text []byte) error {
	s := strings.TrimSpace(string(text))
	if t, ok := isotime.Parse(s, time.Now()); ok {
		m.Time = t
		return nil
	}
	age, err := time.ParseDuration(s)
	if days, ok := strings.CutSuffix(s, "d"); ok {
		var n uint64
		n, err = strconv.ParseUint(days, 10, 16)
		age = time.Duration(n) * 24 * time.Hour
	}
	if err != nil || age < 0 {
		return fmt.Errorf("%q is not a time such as 2026-03-01T12:00:00Z, a date such as 2026-03-01, or an age such as 90m or 7d", text)
	}
	m.Time = time.Now().Add(-age)
	return nil
}
