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
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
)

var types = []string{Affiliate, Deaffiliate, Alert, AlertCancel, GroupEmergency, GroupEmergencyCancel}

// Parse reads a frame, and passes over fields that it does not know. A defect in an optional part of
// an alert costs that part, and is named in Warnings. With an error, ID or Re is set if it could be read.
func Parse(data []byte) (*Frame, error) {
	f, o := new(Frame), new(object)
	if err := json.Unmarshal(bytes.TrimPrefix(data, []byte("\uFEFF")), &o.fields); err != nil || o.fields == nil {
		return f, errors.New("a frame is one JSON object")
	}
	f.AlertID, f.TraceParent = o.remark("alert_id"), o.remark("traceparent")
	if o.has("re") {
		o.answer(f)
	} else {
		o.request(f)
	}
	return f, o.err
}

// object reads fields, and keeps the first error.
type object struct {
	fields map[string]json.RawMessage
	err    error
}

func (o *object) answer(f *Frame) {
	f.Re = NoID
	if id, ok := o.id("re"); ok {
		f.Re = id
	}
	f.Result, f.Reason, f.Detail = strings.ToLower(o.remark("result")), o.remark("reason"), o.remark("detail")
	f.Alert, _ = optional[*edge.Result](o, "alert")
	f.GroupEmergency, _ = optional[*edge.Result](o, "group_emergency")
	f.Warnings, _ = optional[[]string](o, "warnings")
}

func (o *object) request(f *Frame) {
	var ok bool
	if f.ID, ok = o.id("id"); !ok {
		o.fail("id", fmt.Sprintf("a string or a number, of at most %d bytes", MaxID))
	}
	if f.Type = strings.ToLower(o.remark("type")); !slices.Contains(types, f.Type) {
		o.fail("type", "one of "+strings.Join(types, ", "))
	}
	f.Radio, f.Talkgroup = o.number("radio"), o.number("talkgroup")
	switch f.Type {
	case Alert:
		o.alert(f)
	case AlertCancel, GroupEmergencyCancel:
		f.OriginatedBy = o.number("originated_by")
		f.CancelAlert, f.CancelGroupEmergency = o.flag("cancel_alert"), o.flag("cancel_group_emergency")
		// Passing over a broken one would widen the cancel to any alert of that radio.
		if _, sound := optional[string](o, "alert_id"); !sound {
			o.fail("alert_id", "a string")
		}
	}
}

func (o *object) alert(f *Frame) {
	var sound bool
	if f.Organization, sound = optional[string](o, "organization"); !sound {
		f.Warnings = append(f.Warnings, events.OrganizationInvalid)
	}
	f.Test, _ = optional[bool](o, "test")
	f.LocationAvailable, _ = optional[*bool](o, "location_available")
	if f.LocationAvailable != nil && !*f.LocationAvailable {
		return // radios without a fix send zeros
	}
	if f.Location, sound = optional[*Location](o, "location"); !sound {
		// A broken time or altitude is no reason to lose the position.
		if p, _ := optional[*struct{ Lat, Lon *float64 }](o, "location"); p != nil && p.Lat != nil && p.Lon != nil {
			f.Location = &Location{Lat: p.Lat, Lon: p.Lon}
		}
	}
	if !sound || f.Location == nil && f.LocationAvailable != nil {
		f.Warnings = append(f.Warnings, events.LocationInvalid)
	}
}

func (o *object) has(name string) bool {
	raw, ok := o.fields[name]
	return ok && string(raw) != "null"
}

func (o *object) fail(name, want string) {
	if o.err == nil {
		o.err = fmt.Errorf("%s must be %s", name, want)
	}
}

// optional returns a field, or the zero value if it is absent or unsound.
func optional[T any](o *object, name string) (value T, sound bool) {
	if o.has(name) && json.Unmarshal(o.fields[name], &value) != nil {
		return *new(T), false
	}
	return value, true
}

// remark returns a string field, or "" if it is anything else.
func (o *object) remark(name string) string {
	s, _ := optional[string](o, name)
	return s
}

func (o *object) id(name string) (ID, bool) {
	if s, sound := optional[string](o, name); sound && s != "" && len(s) <= MaxID {
		return NewID(s), true
	}
	if n, sound := optional[json.Number](o, name); sound && n != "" && len(n) <= MaxID {
		return ID(n), true
	}
	return "", false
}

// number reads a radio or talkgroup number, which may be in quotes.
func (o *object) number(name string) uint32 {
	if !o.has(name) {
		return 0
	}
	text := strings.TrimSuffix(ID(o.fields[name]).String(), ".0")
	n, err := strconv.ParseUint(text, 10, 32)
	if err != nil || n == 0 {
		o.fail(name, "a whole number from 1 to 4294967295")
		return 0
	}
	return uint32(n)
}

func (o *object) flag(name string) bool {
	b, sound := optional[bool](o, name)
	if !sound {
		o.fail(name, "true or false")
	}
	return b
}
