// Package client speaks Tocsin's HTTP API, event stream and LMR adapter link. It
// shares no code with the server, so that a test notices when the wire changes.
package client

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"time"
)

// The default transport keeps two idle connections, which under load is a handshake a request.
var pooled = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 256}}

// Client is one user at one gateway. Its With methods return copies.
type Client struct {
	// URL is the gateway's, without a trailing slash.
	URL   string
	Token string
	// Name tells this client of the user from their others. It may be empty.
	Name string
	// Watch asks the stream for all that a console shows.
	Watch bool
	// Header is added to every request.
	Header http.Header
	// HTTP may be nil.
	HTTP *http.Client
}

// WithURL returns the same client at another gateway.
func (c Client) WithURL(url string) Client {
	c.URL = url
	return c
}

// WithName returns another client of the same user.
func (c Client) WithName(name string) Client {
	c.Name = name
	return c
}

// WithKey returns a client that sends an idempotency key.
func (c Client) WithKey(key string) Client { return c.WithHeader("Idempotency-Key", key) }

// WithHeader returns a client that sends one more header.
func (c Client) WithHeader(name, value string) Client {
	c.Header = c.Header.Clone()
	if c.Header == nil {
		c.Header = http.Header{}
	}
	c.Header.Set(name, value)
	return c
}

// Response is an answer, or the lack of one.
type Response struct {
	// Status is 0 if no whole answer came, and then Failure says why.
	Status  int
	Failure error
	Header  http.Header
	Body    []byte
}

// Do sends a request. A []byte body goes as it is, nil as no body, and any other as JSON.
func (c Client) Do(ctx context.Context, method, path string, body any) Response {
	response, err := c.send(ctx, method, path, body)
	if err != nil {
		return Response{Failure: err}
	}
	return read(response)
}

func (c Client) send(ctx context.Context, method, path string, body any) (*http.Response, error) {
	data, raw := body.([]byte)
	if !raw && body != nil {
		var err error
		data, err = json.Marshal(body)
		if err != nil {
			return nil, err
		}
	}
	request, err := http.NewRequestWithContext(ctx, method, c.URL+path, bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	if body != nil {
		request.Header.Set("Content-Type", "application/json")
	}
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}
	for name, values := range c.Header {
		request.Header[name] = values
	}
	return cmp.Or(c.HTTP, pooled).Do(request)
}

func read(response *http.Response) Response {
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		return Response{Failure: err}
	}
	return Response{Status: response.StatusCode, Header: response.Header, Body: body}
}

// OK reports a status of 2xx.
func (r Response) OK() bool { return r.Status/100 == 2 }

// Unknown reports that the request may or may not have taken effect.
func (r Response) Unknown() bool { return r.Status == 0 || r.Status >= 500 }

// Err returns nil for 2xx, and otherwise the answer as an error.
func (r Response) Err() error {
	if r.OK() {
		return nil
	}
	return errors.New(r.String())
}

func (r Response) String() string {
	if r.Status == 0 {
		return fmt.Sprintf("no answer: %v", r.Failure)
	}
	return fmt.Sprintf("%d %.1000s", r.Status, bytes.TrimSpace(r.Body))
}

// as reads the body as a T. Whatever does not fit stays zero, which the caller's check then shows.
func as[T any](body []byte) T {
	var v T
	_ = json.Unmarshal(body, &v)
	return v
}

// Code returns the stable code of a problem.
func (r Response) Code() string { return as[struct{ Code string }](r.Body).Code }

// Problem is what a refused press adds to its problem.
type Problem struct {
	// AlertID is the unrouted alert that the press raised at the desks, if any.
	AlertID  string   `json:"alert_id"`
	Warnings []string `json:"warnings"`
	// Provisional says that the press got no decision, and that the alert with AlertID went out by the express lane.
	Provisional bool `json:"provisional"`
}

// Problem returns the body as a problem.
func (r Response) Problem() Problem { return as[Problem](r.Body) }

// Alert returns the body as an alert.
func (r Response) Alert() Alert { return as[Alert](r.Body) }

// Alerts returns the body as a page of alerts.
func (r Response) Alerts() []Alert { return as[struct{ Alerts []Alert }](r.Body).Alerts }

// Group returns the body as a group.
func (r Response) Group() Group { return as[Group](r.Body) }

// Results returns the body as the results of a cancel, whether it is a problem or not.
func (r Response) Results() Results { return as[Results](r.Body) }

// AlertPath returns the path of an alert.
func AlertPath(id string) string { return "/v1/alerts/" + url.PathEscape(id) }

// GroupPath returns the path of a group.
func GroupPath(id string) string { return "/v1/groups/" + url.PathEscape(id) }

// UserEntryPath returns the path of a user's entry in the directory.
func UserEntryPath(id string) string { return "/v1/directory/users/" + url.PathEscape(id) }

// GroupEntryPath returns the path of a group's entry in the directory.
func GroupEntryPath(id string) string { return "/v1/directory/groups/" + url.PathEscape(id) }

// MemberPath returns the path of a membership in the directory.
func MemberPath(group, user string) string {
	return GroupEntryPath(group) + "/members/" + url.PathEscape(user)
}

// AliasPath returns the path of one of the caller's aliases.
func AliasPath(alias string) string { return "/v1/me/aliases/" + url.PathEscape(alias) }

// Retry sends a request under one new idempotency key until its outcome is known
// and it is not throttled, going to each gateway in turn. It gives up when ctx ends.
func (c Client) Retry(ctx context.Context, gateways []string, request func(Client) Response) Response {
	c = c.WithKey(rand.Text())
	for attempt := 0; ; attempt++ {
		r := request(c.WithURL(gateways[attempt%len(gateways)]))
		if !r.Unknown() && r.Status != http.StatusTooManyRequests {
			return r
		}
		select {
		case <-ctx.Done():
			return r
		case <-time.After(50 * time.Millisecond):
		}
	}
}
