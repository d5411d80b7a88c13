package scenario

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/goccy/go-yaml"

	"github.com/tocsin-mcx/tocsin/tools/internal/cast"
)

// names translates between a scenario's words and the wire. Beyond the cast's
// short names, alerts are a1, a2... and ad hoc groups adhoc1, adhoc2..., in
// the order in which they are first seen.
type names struct {
	cast *cast.Cast

	mu     sync.Mutex
	alerts []seenAlert
	labels map[string]string // by id
	ids    map[string]string // by label
	adhocs int
}

type seenAlert struct{ id, user, group string }

func newNames(c *cast.Cast) *names {
	return &names{cast: c, labels: map[string]string{}, ids: map[string]string{}}
}

// learn labels an alert of this cast's, given as JSON, unless it has a label.
func (n *names) learn(alert map[string]any) {
	id, user, group := text(alert["id"]), text(alert["user"]), text(alert["group"])
	n.mu.Lock()
	defer n.mu.Unlock()
	if alert["kind"] == nil || n.labels[id] != "" || !n.cast.Owns(user) {
		return
	}
	n.alerts = append(n.alerts, seenAlert{id, user, group})
	n.label(id, fmt.Sprintf("a%d", len(n.alerts)))
	if alert["kind"] == "adhoc" && group != "" && n.labels[group] == "" {
		n.adhocs++
		n.label(group, fmt.Sprintf("adhoc%d", n.adhocs))
	}
}

// learnUnrouted labels the unrouted alert that the refusal of a user's press names, if it names one.
func (n *names) learnUnrouted(refusal map[string]any, user string) {
	if id := refusal["alert_id"]; id != nil {
		n.learn(map[string]any{"id": id, "kind": "unrouted", "user": user})
	}
}

func (n *names) label(id, label string) { n.labels[id], n.ids[label] = label, id }

// id returns the id that a word stands for.
func (n *names) id(word string) string {
	n.mu.Lock()
	defer n.mu.Unlock()
	if id, ok := n.ids[word]; ok {
		return id
	}
	return n.cast.ID(word)
}

func (n *names) short(id string) string {
	n.mu.Lock()
	defer n.mu.Unlock()
	if label, ok := n.labels[id]; ok {
		return label
	}
	return n.cast.Short(id)
}

// alert returns the alert that a word labels, or else the user's latest in the
// group that it names, or with no word their latest anywhere.
func (n *names) alert(word, user string) (string, error) {
	id := n.id(word)
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, a := range slices.Backward(n.alerts) {
		if a.id == id || a.user == n.cast.ID(user) && (word == "" || a.group == id) {
			return a.id, nil
		}
	}
	return "", fmt.Errorf("nobody has seen an alert that fits %q and user %s", word, user)
}

var position = regexp.MustCompile(`^(-?[\d.]+),(-?[\d.]+)$`)

// object turns field=value pairs into a JSON object. A value is YAML, or a position as lat,lon.
func (n *names) object(pairs map[string]string) (map[string]any, error) {
	object := map[string]any{}
	for _, name := range slices.Sorted(maps.Keys(pairs)) {
		var value any
		if err := yaml.Unmarshal([]byte(position.ReplaceAllString(pairs[name], "{lat: $1, lon: $2}")), &value); err != nil {
			return nil, fmt.Errorf("%s: %w", name, err)
		}
		path, in := strings.Split(name, "."), object
		for _, outer := range path[:len(path)-1] {
			if _, ok := in[outer].(map[string]any); !ok {
				in[outer] = map[string]any{}
			}
			in = in[outer].(map[string]any)
		}
		in[path[len(path)-1]] = value
	}
	return n.cast.Expand("", object).(map[string]any), nil
}

// flatten turns a JSON object into fields, in short names.
func (n *names) flatten(object map[string]any) fields {
	f := fields{}
	for name, value := range object {
		n.flattenInto(f, name, value)
	}
	return f
}

func (n *names) flattenInto(f fields, name string, value any) {
	switch v := value.(type) {
	case nil:
	case map[string]any:
		f[name] = present
		if v["lat"] != nil {
			f[name] = text(v["lat"]) + "," + text(v["lon"])
		} else if v["result"] != nil {
			f[name] = text(v["result"])
		}
		for inner, item := range v {
			n.flattenInto(f, name+"."+inner, item)
		}
	case []any:
		var items []string
		for i, item := range v {
			if _, nested := item.(map[string]any); nested {
				n.flattenInto(f, fmt.Sprintf("%s.%d", name, i), item)
				f[name] = present
			} else {
				items = append(items, n.short(text(item)))
			}
		}
		slices.Sort(items)
		if len(items) > 0 {
			f[name] = strings.Join(items, ",")
		}
	default:
		if s := text(v); s != "" {
			f[name] = n.short(s)
		}
	}
}

func text(value any) string {
	switch v := value.(type) {
	case nil:
		return ""
	case float64:
		return strconv.FormatFloat(v, 'f', -1, 64)
	}
	return fmt.Sprint(value)
}
