package client

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"
)

// Event is one server-sent event.
type Event struct {
	Name string
	Data []byte
	// At is when its last byte was read.
	At time.Time
}

// Alert returns the data as an alert.
func (e Event) Alert() Alert { return as[Alert](e.Data) }

// IsAlert reports whether the event is `alert` or `alert_cancelled`.
func (e Event) IsAlert() bool { return e.Name == "alert" || e.Name == "alert_cancelled" }

func (e Event) String() string { return fmt.Sprintf("%s %s", e.Name, e.Data) }

// Stream is one connection to /v1/stream. It reads only when asked to.
type Stream struct {
	// Closing is the reason that the gateway gave for closing it, once that has been read.
	Closing string

	body  io.ReadCloser
	lines *bufio.Scanner
}

// Open connects a stream, which lasts until it is closed or ctx ends.
func (c Client) Open(ctx context.Context) (*Stream, error) {
	query := url.Values{}
	if c.Name != "" {
		query.Set("client", c.Name)
	}
	if c.Watch {
		query.Set("watch", "true")
	}
	response, err := c.send(ctx, http.MethodGet, "/v1/stream?"+query.Encode(), nil)
	if err != nil {
		return nil, err
	}
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("open the stream: %s", read(response))
	}
	s := &Stream{body: response.Body, lines: bufio.NewScanner(response.Body)}
	s.lines.Buffer(nil, 16<<20)
	return s, nil
}

// Next returns the next event, or io.EOF.
func (s *Stream) Next() (Event, error) {
	var e Event
	for s.lines.Scan() {
		line := s.lines.Bytes()
		if len(line) == 0 && e.Data != nil { // as in a browser, an event without data is none
			e.Data, e.At = e.Data[:len(e.Data)-1], time.Now()
			return e, nil
		}
		field, value, _ := bytes.Cut(line, []byte(":"))
		value = bytes.TrimPrefix(value, []byte(" "))
		switch string(field) {
		case "":
			if reason, ok := bytes.CutPrefix(value, []byte("closing ")); ok {
				s.Closing = string(reason)
			}
		case "event":
			e.Name = string(value)
		case "data":
			e.Data = append(append(e.Data, value...), '\n')
		}
	}
	if err := s.lines.Err(); err != nil {
		return Event{}, err
	}
	return Event{}, io.EOF
}

// Close ends the connection.
func (s *Stream) Close() { s.body.Close() }
