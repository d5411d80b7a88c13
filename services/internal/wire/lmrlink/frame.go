// Package lmrlink is the wire form of the LMR adapter link: one JSON object in each
// WebSocket message, the same in both directions. docs/lmr.md describes it.
package lmrlink

import (
	"bytes"
	"encoding/json"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// Path is where a system connects, with its id after it.
const Path = "/v1/lmr/"

// The most bytes in a frame, and in its id.
const (
	MaxFrame = 64 << 10
	MaxID    = 128
)

// The types of request.
const (
	Affiliate            = "affiliate"
	Deaffiliate          = "deaffiliate"
	Alert                = "alert"
	AlertCancel          = "alert_cancel"
	GroupEmergency       = "group_emergency"
	GroupEmergencyCancel = "group_emergency_cancel"
	GroupPeril           = "group_peril"
	GroupPerilCancel     = "group_peril_cancel"
	LocationReport       = "location"
)

// Unavailable is the result of a request that got no decision. Sending it again with the same id is safe.
const Unavailable = "unavailable"

// Reasons that only the link gives.
const (
	InvalidFrame   = "invalid_frame"
	AmbiguousRadio = "ambiguous_radio"
	OutcomeUnknown = "outcome_unknown"
	Overloaded     = "overloaded"
	ExpiredToken   = "expired_token"
)

// Displaced is the WebSocket close code of a connection whose system has made a newer one.
const Displaced = 4000

// Frame is a request, which has ID and Type, or an answer, which has Re and Result.
type Frame struct {
	ID        ID     `json:"id,omitempty"`
	Type      string `json:"type,omitempty"`
	Radio     uint32 `json:"radio,omitempty"`
	Talkgroup uint32 `json:"talkgroup,omitempty"`

	// LocationAvailable is always present in Tocsin's alerts (TS 23.283 10.6.4.2 step 5).
	LocationAvailable *bool     `json:"location_available,omitempty"`
	Location          *Location `json:"location,omitempty"`
	Organization      string    `json:"organization,omitempty"`
	Test              bool      `json:"test,omitempty"`
	// Provisional marks an alert that is not yet in the log, and the "unavailable" answer to its press.
	Provisional bool `json:"provisional,omitempty"`
	// Adhoc marks an ad hoc alert and its end, and Information is its initiator's free text.
	Adhoc       bool   `json:"adhoc,omitempty"`
	Information string `json:"information,omitempty"`

	OriginatedBy         uint32 `json:"originated_by,omitempty"`
	CancelAlert          bool   `json:"cancel_alert,omitempty"`
	CancelGroupEmergency bool   `json:"cancel_group_emergency,omitempty"`
	// Cause says why a group's emergency or imminent peril state, or a provisional alert, ended without anybody's cancel.
	Cause string `json:"cause,omitempty"`

	Re     ID     `json:"re,omitempty"`
	Result string `json:"result,omitempty"`
	Reason string `json:"reason,omitempty"`
	Detail string `json:"detail,omitempty"`

	// The result of each part of a cancel.
	AlertPart          *Part `json:"alert,omitempty"`
	GroupEmergencyPart *Part `json:"group_emergency,omitempty"`
	// Who cancelled, in which group, and the ended alert's alias (TS 23.280 tables 10.1.2.18-1 and 10.10.3.2.5-1).
	User            string `json:"user,omitempty"`
	Group           string `json:"group,omitempty"`
	FunctionalAlias string `json:"functional_alias,omitempty"`
	// StillActive is the id of another alert of the same radio, which the cancel did not end.
	StillActive string `json:"still_active,omitempty"`

	AlertID string `json:"alert_id,omitempty"`
	// Warnings names the optional parts of an alert that were dropped, and whom it may not reach.
	Warnings    []string `json:"warnings,omitempty"`
	TraceParent string   `json:"traceparent,omitempty"`
}

// Part is the result of one part of a cancel.
type Part struct {
	Result string `json:"result"`
	Reason string `json:"reason,omitempty"`
	Detail string `json:"detail,omitempty"`
}

// Encode returns the frame as it is sent.
func (f *Frame) Encode() ([]byte, error) {
	var out bytes.Buffer
	encoder := json.NewEncoder(&out)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(f)
	return bytes.TrimSpace(out.Bytes()), err
}

// ID is a frame's id as JSON, a string or a number, so that an answer repeats it as it came.
type ID string

// NoID is the Re of the answer to a frame whose id could not be read.
const NoID ID = `""`

// NewID returns the id that is this string.
func NewID(s string) ID {
	quoted, _ := json.Marshal(s) // a string always encodes
	return ID(quoted)
}

// MarshalJSON implements json.Marshaler.
func (id ID) MarshalJSON() ([]byte, error) { return []byte(id), nil }

// String returns the id without quotes, so that "7" and 7 are one.
func (id ID) String() string {
	s := string(id)
	_ = json.Unmarshal([]byte(id), &s) // a number stays as it is
	return s
}

// Location is a position as the HTTP API writes it.
type Location struct {
	Lat      *float64  `json:"lat"`
	Lon      *float64  `json:"lon"`
	Accuracy *float64  `json:"accuracy,omitempty"`
	Altitude *float64  `json:"altitude,omitempty"`
	Time     time.Time `json:"time,omitzero"`
	// Stale says that the position is too old to pass for where its user is now. Only Tocsin sets it.
	Stale bool `json:"stale,omitempty"`
}

// LocationOf converts from the log's form, for a frame that is sent now. Nil stays nil.
func LocationOf(l *events.Location, now time.Time) *Location {
	if l == nil {
		return nil
	}
	converted := &Location{Lat: l.Lat, Lon: l.Lon, Accuracy: l.Accuracy, Altitude: l.Altitude, Stale: domain.StalePosition(l, now)}
	if l.Time != nil {
		converted.Time = l.Time.AsTime()
	}
	return converted
}

// Event is the inverse of LocationOf.
func (l *Location) Event() *events.Location {
	if l == nil {
		return nil
	}
	converted := &events.Location{Lat: l.Lat, Lon: l.Lon, Accuracy: l.Accuracy, Altitude: l.Altitude}
	if !l.Time.IsZero() {
		converted.Time = timestamppb.New(l.Time)
	}
	return converted
}
