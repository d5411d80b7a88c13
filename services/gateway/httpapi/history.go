package httpapi

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/gateway"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/timeline"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/isotime"
)

const (
	defaultPage = 100
	maxPage     = 1000
	maxSearch   = 256
)

// timelineBody is an alert's timeline on the wire.
type timelineBody struct {
	Alert alert `json:"alert"`
	timeline.Timeline
}

func encodeTimeline(t gateway.Timeline) (reply, error) {
	return ok(timelineBody{alertOf(t.Status), t.Timeline}), nil
}

func decodeSearch(r *http.Request) (timeline.Search, error) {
	query := r.URL.Query()
	s := timeline.Search{
		Cursor: query.Get("cursor"), Text: query.Get("q"), Outcome: query.Get("outcome"),
		Group: domain.GroupID(query.Get("group")), User: domain.UserID(query.Get("user")),
	}
	switch {
	case len(s.Text) > maxSearch:
		return s, &edge.InvalidError{Field: "q", Problem: fmt.Sprintf("it has at most %d bytes", maxSearch)}
	case !slices.Contains([]string{"", events.OutcomeReal, events.OutcomeFalseAlarm, events.OutcomeTest, timeline.NoOutcome}, s.Outcome):
		return s, &edge.InvalidError{Field: "outcome", Problem: "it is real, false_alarm, test or none"}
	}
	var sinceErr, untilErr, limitErr error
	s.Since, sinceErr = queryTime(query, "since")
	s.Until, untilErr = queryTime(query, "until")
	s.Limit, limitErr = pageLimit(query)
	return s, errors.Join(sinceErr, untilErr, limitErr)
}

func pageLimit(query url.Values) (int, error) {
	if query.Get("limit") == "" {
		return defaultPage, nil
	}
	limit, err := strconv.Atoi(query.Get("limit"))
	if err != nil || limit < 1 || limit > maxPage {
		return 0, &edge.InvalidError{Field: "limit", Problem: fmt.Sprintf("it is from 1 to %d", maxPage)}
	}
	return limit, nil
}

func queryTime(query url.Values, name string) (time.Time, error) {
	text := query.Get(name)
	if text == "" {
		return time.Time{}, nil
	}
	// A plus that was not percent-encoded arrives as a space.
	for _, reading := range []string{text, strings.ReplaceAll(text, " ", "+")} {
		if t, ok := isotime.Parse(reading, time.Now()); ok {
			return t, nil
		}
	}
	return time.Time{}, &edge.InvalidError{Field: name, Problem: timeWanted}
}
