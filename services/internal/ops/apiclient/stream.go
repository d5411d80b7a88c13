package apiclient

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"
)

// ErrStreamEnded means that the gateway closed the stream, or fell silent. Open another.
var ErrStreamEnded = errors.New("the stream ended")

// silence is more than two of the gateway's heartbeats.
const silence = 12 * time.Second

// Event is one server-sent event.
type Event struct {
	Name string          `json:"event"`
	Data json.RawMessage `json:"data"`
	// Data is decoded into Synced for the event of that name, and into Alert for any other.
	Alert  Alert  `json:"-"`
	Synced Synced `json:"-"`
}

// Synced ends a stream's opening.
type Synced struct {
	Warnings []string `json:"warnings"`
	// LeftOut are the groups that the user's limit of affiliations keeps them out of.
	LeftOut []string `json:"left_out"`
}

// NeedsAck reports whether the event is of a kind that the gateway repeats until it is acknowledged.
func (e Event) NeedsAck() bool { return e.Name == "alert" || e.Name == "alert_cancelled" }

// Stream calls handle for each event until it returns an error, ctx ends or the stream does.
// With watch, the stream has all that the user may see, and not only what is meant for them.
func (c *Client) Stream(ctx context.Context, client string, watch bool, handle func(Event) error) error {
	query := url.Values{"client": {client}}
	if watch {
		query.Set("watch", "true")
	}
	reading, hangUp := context.WithCancel(ctx)
	defer hangUp()
	watchdog := time.AfterFunc(silence, hangUp)
	defer watchdog.Stop()
	response, err := c.do(reading, http.MethodGet, "/v1/stream?"+query.Encode(), "", nil)
	if err != nil {
		return err
	}
	defer response.Body.Close()

	lines := bufio.NewScanner(response.Body)
	lines.Buffer(nil, maxAnswer)
	var e Event
	ended := ErrStreamEnded
	for ; lines.Scan(); watchdog.Reset(silence) {
		watchdog.Stop()
		switch field, value, _ := strings.Cut(lines.Text(), ": "); {
		case field == "" && strings.HasPrefix(value, "closing "):
			ended = fmt.Errorf("%w: %.64q", ErrStreamEnded, strings.TrimPrefix(value, "closing "))
		case field == "event":
			e.Name = value
		case field == "data":
			e.Data = json.RawMessage(value)
		case lines.Text() == "" && e.Name != "":
			var into any = &e.Alert
			if e.Name == "synced" {
				into = &e.Synced
			}
			if err := json.Unmarshal(e.Data, into); err != nil {
				return err
			}
			if err := handle(e); err != nil {
				return err
			}
			e = Event{}
		}
	}
	if ctx.Err() != nil {
		return ctx.Err()
	}
	return ended
}
