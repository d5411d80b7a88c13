package httpapi

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"reflect"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	textunicode "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/laxjson"
)

const (
	maxBody   = 64 << 10
	maxClient = 128
)

// readBody reads a JSON object, in UTF-8 or with a byte-order mark. No body is
// an empty object, and members that are not known are ignored.
func readBody(r *http.Request, into any) error {
	data, err := readBytes(r, maxBody)
	if err != nil {
		return err
	}
	if len(bytes.TrimSpace(data)) > 0 {
		var guessed bool
		data, guessed = laxjson.Mend(data)
		if guessed {
			warn(r.Context(), events.TextNotUTF8)
		}
		err = json.Unmarshal(data, into)
	}
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		if wrong.Type == reflect.TypeFor[instant]() {
			return &edge.InvalidError{Field: wrong.Field, Problem: timeWanted}
		}
		return &edge.InvalidError{Field: wrong.Field, Problem: "it cannot be a JSON " + wrong.Value}
	} else if ok {
		return newProblem(http.StatusBadRequest, "invalid_json", "The body is a JSON "+wrong.Value+", not an object.")
	}
	if err != nil {
		return notJSON(err)
	}
	return nil
}

// readBytes reads a body, and decodes it if it has a byte-order mark.
func readBytes(r *http.Request, limit int) ([]byte, error) {
	tooLarge := newProblem(http.StatusRequestEntityTooLarge, "too_large", fmt.Sprintf("A body has at most %d bytes.", limit))
	if r.ContentLength > int64(limit) {
		return nil, tooLarge
	}
	data, err := io.ReadAll(io.LimitReader(r.Body, int64(limit)+1))
	if len(data) > limit {
		return nil, tooLarge
	}
	if err == nil {
		data, _, err = transform.Bytes(textunicode.BOMOverride(transform.Nop), data)
	}
	if err != nil {
		return nil, notJSON(err)
	}
	return data, nil
}

func notJSON(cause error) error {
	return newProblem(http.StatusBadRequest, "invalid_json", "The body is not JSON: "+cause.Error()+".")
}

type warningsKey struct{}

// withWarnings lets a request's decoder leave warnings about its body for the answer.
func withWarnings(ctx context.Context) context.Context {
	return context.WithValue(ctx, warningsKey{}, new([]string))
}

func warn(ctx context.Context, code string) {
	if list, ok := ctx.Value(warningsKey{}).(*[]string); ok {
		*list = append(*list, code)
	}
}

func warningsOf(ctx context.Context) []string {
	if list, ok := ctx.Value(warningsKey{}).(*[]string); ok {
		return *list
	}
	return nil
}

func present(raw json.RawMessage) bool { return len(raw) > 0 && string(raw) != "null" }

func checkClient(name string) error {
	if len(name) > maxClient || !utf8.ValidString(name) || strings.ContainsFunc(name, unicode.IsControl) {
		return &edge.InvalidError{Field: "client", Problem: fmt.Sprintf("it is printable text of at most %d bytes", maxClient)}
	}
	return nil
}

// nameClient records which of the caller's clients made a request, so that the others are told of it and this one is not.
func nameClient(r *http.Request, name string) error {
	if err := checkClient(name); err != nil {
		return err
	}
	edge.CallerOf(r.Context()).Actor.Client = name // the actor is this request's own
	return nil
}

func nothing(*http.Request) (edge.None, error) { return edge.None{}, nil }

func done(edge.None) (reply, error) { return noContent, nil }

const timeWanted = "it is a time such as 2026-03-01T12:00:00Z"

// instant is a time in a request. Its error is one to which the decoder adds the member's name.
type instant time.Time

func (t instant) MarshalJSON() ([]byte, error) { return time.Time(t).MarshalJSON() }

func (t *instant) UnmarshalJSON(data []byte) error {
	if (*time.Time)(t).UnmarshalJSON(data) != nil {
		return &json.UnmarshalTypeError{Value: "value", Type: reflect.TypeFor[instant]()}
	}
	return nil
}

// location is a position on the wire.
type location struct {
	Lat      *float64 `json:"lat"`
	Lon      *float64 `json:"lon"`
	Accuracy *float64 `json:"accuracy,omitempty"`
	Altitude *float64 `json:"altitude,omitempty"`
	Time     *instant `json:"time,omitempty"`
}

func (l *location) event() *events.Location {
	if l == nil {
		return nil
	}
	return &events.Location{Lat: l.Lat, Lon: l.Lon, Accuracy: l.Accuracy, Altitude: l.Altitude, Time: timestampOf((*time.Time)(l.Time))}
}

// position is where a user was.
type position struct {
	location
	// Stale says that they may be far from there by now.
	Stale bool `json:"stale,omitempty"`
}

func positionOf(l *events.Location, now time.Time) *position {
	if l == nil {
		return nil
	}
	return &position{*locationOf(l), domain.StalePosition(l, now)}
}

func locationOf(l *events.Location) *location {
	if l == nil {
		return nil
	}
	return &location{Lat: l.Lat, Lon: l.Lon, Accuracy: l.Accuracy, Altitude: l.Altitude, Time: (*instant)(timeOf(l.GetTime()))}
}
