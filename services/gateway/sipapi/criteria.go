package sipapi

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// A criterion sets one field of an ad hoc alert's criteria from its text.
type criterion func(c *events.Criteria, value string) error

// vocabulary holds the keys of call-participants-criterias, in lower case, beside railwayKeys.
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

	"frmcs_targetparticipantlist": addUsers,
}

// parsedCriteria is a request's criteria. Whoever meets first, or any of further, takes part.
type parsedCriteria struct {
	first   *events.Criteria
	further []*events.Criteria
	// ignored holds the keys that had no effect.
	ignored []string
}

// parseCriteria reads call-participants-criterias. An unknown key is ignored, so that it
// blocks no alert, and so is one that cannot be written to the log at this feature level.
func parseCriteria(text string, level directory.Level) (parsedCriteria, error) {
	var (
		parsed  parsedCriteria
		rest    = new(events.Criteria)
		railway railwayAreas
		items   = splitCriteria(text)
	)
	for _, item := range items {
		var err error
		key := strings.Replace(strings.ToLower(item.key), "addressedarea", "adressedarea", 1)
		value := strings.Trim(strings.Join(item.value, ","), " \t\r\n\"")
		switch tooNew := level < directory.LevelDesks && (key == useInitiatingArea || key == listOfInitiatingArea); {
		case vocabulary[key] != nil:
			err = vocabulary[key](rest, value)
		case railwayKeys[key] != nil && !tooNew:
			err = railwayKeys[key](&railway, value)
		default:
			parsed.ignored = append(parsed.ignored, item.key)
		}
		if err != nil {
			return parsedCriteria{}, fmt.Errorf("%s: %w", item.key, err)
		}
	}
	if len(parsed.ignored) == len(items) {
		return parsedCriteria{}, errors.New("no known criterion")
	}
	all := railway.union(rest)
	parsed.first, parsed.further = all[0], all[1:]
	if level < directory.LevelDesks && len(parsed.further) > 0 {
		parsed.further, parsed.ignored = nil, append(parsed.ignored, "FRMCS_AdressedAreaPolygon")
	}
	return parsed, nil
}

type criteriaItem struct {
	key   string
	value []string
}

// splitCriteria reads a comma-separated list of key=value. An item without "=" is
// an FRMCS flag, or a user if it is a URI, or else continues the value before it.
func splitCriteria(text string) (items []criteriaItem) {
	for piece := range strings.SplitSeq(text, ",") {
		key, value, keyed := strings.Cut(piece, "=")
		key = strings.TrimSpace(key)
		switch {
		case strings.TrimSpace(piece) == "":
		case keyed && !strings.Contains(key, ":"), strings.HasPrefix(strings.ToLower(key), "frmcs_"):
			items = append(items, criteriaItem{key, []string{value}})
		case len(items) == 0 || strings.Contains(piece, ":"):
			items = append(items, criteriaItem{"user", []string{piece}})
		default:
			items[len(items)-1].value = append(items[len(items)-1].value, piece)
		}
	}
	return items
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
	c.Areas = append(c.Areas, names(value)...)
	return nil
}

func names(list string) (all []string) {
	for _, name := range split(list, ",;") {
		if name = strings.TrimSpace(name); name != "" {
			all = append(all, name)
		}
	}
	return all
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
