package lmrlink

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/laxjson"
)

var types = []string{Affiliate, Deaffiliate, Alert, AlertCancel, GroupEmergency, GroupEmergencyCancel, GroupPeril, GroupPerilCancel, LocationReport}

// Parse reads a frame, and ignores fields that it does not know. A defective optional part of an alert
// is dropped, and named in Warnings. With an error, the frame still holds every field that could be
// read, so that it can be answered, and so that a radio's alarm is not lost.
func Parse(data []byte) (*Frame, error) {
	f, o := new(Frame), new(object)
	data, guessed := laxjson.Mend(data)
	if err := json.Unmarshal(bytes.TrimPrefix(data, []byte("\uFEFF")), &o.fields); err != nil || o.fields == nil {
		return f, errors.New("a frame is one JSON object")
	}
	f.AlertID, f.TraceParent = o.text("alert_id"), o.text("traceparent")
	if o.has("re") {
		o.answer(f)
	} else {
		o.request(f)
	}
	if guessed && f.Type == Alert {
		f.Warnings = append(f.Warnings, events.TextNotUTF8)
	}
	if o.defect != nil {
		return f, o.defect
	}
	return f, nil
}

// A Defect is the error of a frame with malformed fields. Its text describes the first.
type Defect struct {
	Fields []string
	text   string
}

func (d *Defect) Error() string { return d.text }

// object reads a frame's fields, and collects their defects.
type object struct {
	fields map[string]json.RawMessage
	defect *Defect
}

func (o *object) answer(f *Frame) {
	f.Re = NoID
	if id, ok := o.id("re"); ok {
		f.Re = id
	}
	f.Result, f.Reason, f.Detail = strings.ToLower(o.text("result")), o.text("reason"), o.text("detail")
	f.AlertPart, _ = optional[*Part](o, "alert")
	f.GroupEmergencyPart, _ = optional[*Part](o, "group_emergency")
	f.User, f.Group, f.FunctionalAlias, f.StillActive = o.text("user"), o.text("group"), o.text("functional_alias"), o.text("still_active")
	f.Warnings, _ = optional[[]string](o, "warnings")
}

func (o *object) request(f *Frame) {
	var ok bool
	f.ID, ok = o.id("id")
	if !ok {
		o.fail("id", fmt.Sprintf("a string or a number, of at most %d bytes", MaxID))
	}
	f.Type = strings.ToLower(o.text("type"))
	if !slices.Contains(types, f.Type) {
		o.fail("type", "one of "+strings.Join(types, ", "))
	}
	f.Radio, f.Talkgroup = o.number("radio"), o.number("talkgroup")
	f.Adhoc, _ = optional[bool](o, "adhoc")
	switch f.Type {
	case LocationReport:
		o.location(f)
	case Alert:
		o.alert(f)
	case GroupPerilCancel:
		f.Cause = o.text("cause")
	case AlertCancel, GroupEmergencyCancel:
		f.OriginatedBy = o.number("originated_by")
		f.CancelAlert, f.CancelGroupEmergency = o.flag("cancel_alert"), o.flag("cancel_group_emergency")
		f.Cause = o.text("cause")
		// Ignoring a broken one would widen the cancel to any alert of that radio.
		if _, valid := optional[string](o, "alert_id"); !valid {
			o.fail("alert_id", "a string")
		}
	}
}

func (o *object) alert(f *Frame) {
	var valid bool
	f.Organization, valid = optional[string](o, "organization")
	if !valid {
		f.Warnings = append(f.Warnings, events.OrganizationInvalid)
	}
	f.Test, _ = optional[bool](o, "test")
	f.Information = o.text("information")
	o.location(f)
}

func (o *object) location(f *Frame) {
	f.LocationAvailable, _ = optional[*bool](o, "location_available")
	if f.LocationAvailable != nil && !*f.LocationAvailable {
		return // radios without a fix send zeros
	}
	var valid bool
	f.Location, valid = optional[*Location](o, "location")
	if !valid {
		// A broken time or altitude is no reason to lose the position.
		if p, _ := optional[*struct{ Lat, Lon *float64 }](o, "location"); p != nil && p.Lat != nil && p.Lon != nil {
			f.Location = &Location{Lat: p.Lat, Lon: p.Lon}
		}
	}
	if !valid || f.Location == nil && f.LocationAvailable != nil {
		f.Warnings = append(f.Warnings, events.LocationInvalid)
	}
}

func (o *object) has(name string) bool {
	raw, ok := o.fields[name]
	return ok && string(raw) != "null"
}

func (o *object) fail(name, want string) {
	if o.defect == nil {
		o.defect = &Defect{text: name + " must be " + want}
	}
	o.defect.Fields = append(o.defect.Fields, name)
}

// optional returns a field, or the zero value if it is absent or malformed.
func optional[T any](o *object, name string) (value T, valid bool) {
	if o.has(name) && json.Unmarshal(o.fields[name], &value) != nil {
		return *new(T), false
	}
	return value, true
}

// text returns a string field, or "" if it is anything else.
func (o *object) text(name string) string {
	s, _ := optional[string](o, name)
	return s
}

func (o *object) id(name string) (ID, bool) {
	if s, valid := optional[string](o, name); valid && s != "" && len(s) <= MaxID {
		return NewID(s), true
	}
	if n, valid := optional[json.Number](o, name); valid && n != "" && len(n) <= MaxID {
		return ID(n), true
	}
	return "", false
}

// number reads a radio or talkgroup number, which may be in quotes.
func (o *object) number(name string) uint32 {
	if !o.has(name) {
		return 0
	}
	digits := strings.TrimSuffix(ID(o.fields[name]).String(), ".0")
	n, err := strconv.ParseUint(digits, 10, 32)
	if err != nil || n == 0 {
		o.fail(name, "a whole number from 1 to 4294967295")
		return 0
	}
	return uint32(n)
}

func (o *object) flag(name string) bool {
	b, valid := optional[bool](o, name)
	if !valid {
		o.fail(name, "true or false")
	}
	return b
}
