package lmrsim

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
)

var (
	word     = regexp.MustCompile(`(?:"(?:[^"\\]|\\.)*"|\S)+`)
	position = regexp.MustCompile(`^(-?[\d.]+),(-?[\d.]+)$`)

	fields = []string{"radio", "talkgroup", "location", "organization", "originated_by", "alert_id", "cancel_alert", "cancel_group_emergency"}
)

// ParseLine reads a request as a person types it: its type, then field=value, as in
//
//	alert radio=1234 talkgroup=101 location=48.1,2.3
func ParseLine(line string) (lmrlink.Frame, error) {
	words := word.FindAllString(line, -1)
	if len(words) == 0 {
		return lmrlink.Frame{}, errors.New("the line is empty")
	}
	object := map[string]any{"id": "typed", "type": words[0]}
	for _, pair := range words[1:] {
		name, value, _ := strings.Cut(pair, "=")
		name = strings.ToLower(name)
		if !slices.Contains(fields, name) || value == "" {
			return lmrlink.Frame{}, fmt.Errorf("%.40q is not field=value, with one of %s", pair, strings.Join(fields, ", "))
		}
		object[name] = value
		value = position.ReplaceAllString(value, `{"lat":$1,"lon":$2}`)
		if json.Valid([]byte(value)) {
			object[name] = json.RawMessage(value)
		}
	}
	data, err := json.Marshal(object)
	if err != nil {
		return lmrlink.Frame{}, err
	}
	f, err := lmrlink.Parse(data)
	if err == nil && len(f.Warnings) > 0 {
		err = errors.New(`a location is written 48.1,2.3 and an organization "County Rescue"`)
	}
	f.ID = ""
	if f.Type == lmrlink.Alert {
		f.LocationAvailable = new(f.Location != nil)
	}
	return *f, err
}

// Line writes a frame in the manner of ParseLine, without its ids. Text from outside is quoted, so it cannot steer a terminal.
func Line(f *lmrlink.Frame) string {
	var object map[string]json.RawMessage
	data, _ := f.Encode() // what was parsed can be encoded
	_ = json.Unmarshal(data, &object)
	for _, name := range []string{"id", "re", "type", "result", "traceparent"} {
		delete(object, name)
	}
	words := []string{plain(f.Type + f.Result)}
	for _, name := range slices.Concat(fields, slices.Sorted(maps.Keys(object))) {
		var part struct{ Result string }
		switch raw := object[name]; {
		case raw == nil:
		case name == "location" && f.Location.Lat != nil && f.Location.Lon != nil:
			words = append(words, fmt.Sprintf("location=%g,%g", *f.Location.Lat, *f.Location.Lon))
			if f.Location.Stale {
				words = append(words, "stale=true")
			}
		case json.Unmarshal(raw, &part) == nil && part.Result != "":
			words = append(words, name+"="+plain(part.Result))
		default:
			words = append(words, name+"="+plain(lmrlink.ID(raw).String()))
		}
		delete(object, name)
	}
	return strings.Join(words, " ")
}

func plain(text string) string {
	if quoted := strconv.Quote(text); quoted[1:len(quoted)-1] != text || strings.Contains(text, " ") {
		return quoted
	}
	return text
}
