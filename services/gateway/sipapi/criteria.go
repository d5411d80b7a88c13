package sipapi

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/tocsin-mcx/tocsin/events"
)

// A criterion sets one field of an ad hoc alert's criteria from its text.
type criterion func(c *events.Criteria, value string) error

// vocabulary holds the keys of call-participants-criterias, in lower case.
// TS 24.379 12.1A leaves them to local policy.
var vocabulary = map[string]criterion{
	"radius":       setRadius,
	"radius_m":     setRadius,
	"center":       setCenter,
	"polygon":      addCorners,
	"area":         addAreas,
	"areas":        addAreas,
	"user":         addUsers,
	"users":        addUsers,
	"alias":        func(c *events.Criteria, v string) error { return setText(&c.AliasPattern, v) },
	"role":         func(c *events.Criteria, v string) error { return setText(&c.AliasPattern, "*"+v+"*") },
	"organization": func(c *events.Criteria, v string) error { return setText(&c.Organization, v) },
	"org":          func(c *events.Criteria, v string) error { return setText(&c.Organization, v) },

	"frmcs_listofadressedarea":    addAreas,
	"frmcs_adressedareapolygon":   addCorners,
	"frmcs_targetparticipantlist": addUsers,
}

// parseCriteria reads a comma-separated list of key=value. An item without a key
// continues the value before it, or else is a user. Keys that are not in the
// vocabulary are returned and otherwise ignored: when in doubt, alert.
func parseCriteria(text string) (c *events.Criteria, ignored []string, err error) {
	type item struct {
		key   string
		value []string
	}
	var items []item
	for piece := range strings.SplitSeq(text, ",") {
		key, value, keyed := strings.Cut(piece, "=")
		switch {
		case strings.TrimSpace(piece) == "":
		case keyed && !strings.Contains(key, ":"):
			items = append(items, item{strings.TrimSpace(key), []string{value}})
		case len(items) == 0 || strings.Contains(piece, ":"):
			items = append(items, item{"user", []string{piece}})
		default:
			items[len(items)-1].value = append(items[len(items)-1].value, piece)
		}
	}
	c = new(events.Criteria)
	for _, item := range items {
		set, known := vocabulary[strings.ToLower(item.key)]
		if !known {
			ignored = append(ignored, item.key)
		} else if err := set(c, strings.Trim(strings.Join(item.value, ","), " \t\r\n\"")); err != nil {
			return nil, nil, fmt.Errorf("%s: %w", item.key, err)
		}
	}
	if len(ignored) == len(items) {
		return nil, nil, errors.New("no known criterion")
	}
	return c, ignored, nil
}

func setText(field *string, value string) error {
	if *field != "" && *field != value {
		return errors.New("only one may be given")
	}
	*field = value
	return nil
}

func setRadius(c *events.Criteria, value string) error {
	n, err := numbers(strings.TrimSuffix(value, "m"))
	if err != nil || len(n) != 1 {
		return errors.New("want a number of metres")
	}
	c.RadiusM = &n[0]
	return nil
}

func setCenter(c *events.Criteria, value string) error {
	n, err := numbers(value)
	if err != nil || len(n) != 2 {
		return errors.New("want a latitude and a longitude")
	}
	c.Center = events.NewLocation(n[0], n[1])
	return nil
}

func addCorners(c *events.Criteria, value string) error {
	n, err := numbers(value)
	if err != nil || len(n)%2 != 0 {
		return errors.New("want a latitude and a longitude for each corner")
	}
	for i := 0; i < len(n); i += 2 {
		c.Polygon = append(c.Polygon, events.NewLocation(n[i], n[i+1]))
	}
	return nil
}

func addAreas(c *events.Criteria, value string) error {
	for _, name := range split(value, ",;") {
		if name = strings.TrimSpace(name); name != "" {
			c.Areas = append(c.Areas, name)
		}
	}
	return nil
}

func addUsers(c *events.Criteria, value string) error {
	for _, id := range split(value, ",; \t\r\n<>") {
		c.Users = append(c.Users, events.NormalizeID(id))
	}
	return nil
}

func numbers(text string) ([]float64, error) {
	var all []float64
	for _, word := range split(text, ",; \t\r\n()[]") {
		n, err := strconv.ParseFloat(word, 64)
		if err != nil || math.IsNaN(n) || math.IsInf(n, 0) {
			return nil, strconv.ErrSyntax
		}
		all = append(all, n)
	}
	return all, nil
}

func split(text, separators string) []string {
	return strings.FieldsFunc(text, func(r rune) bool { return strings.ContainsRune(separators, r) })
}
