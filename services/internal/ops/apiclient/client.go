// Package apiclient calls Tocsin's HTTP API, for the client commands, the probe and the demo.
package apiclient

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
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

const (
	// attempts is how often a call is made while its outcome is unknown. They share an idempotency key.
	attempts    = 3
	callTimeout = 30 * time.Second
	maxAnswer   = 64 << 20
)

// Client speaks for one user.
type Client struct {
	// Server is the gateway's URL.
	Server string
	// Token is asked for each request, so that it can be renewed.
	Token func() (string, error)
	HTTP  *http.Client
}

// Problem is an error that the gateway answered with.
type Problem struct {
	Status int    `json:"status"`
	Code   string `json:"code"`
	Detail string `json:"detail"`
	// AlertID is the unrouted alert that a refused press became, and Warnings are that alert's.
	AlertID  string   `json:"alert_id"`
	Warnings []string `json:"warnings"`
	// Provisional says that a press got no decision, and that the alert with AlertID went out by the express lane.
	Provisional bool `json:"provisional"`
	// Body is the whole answer.
	Body json.RawMessage `json:"-"`
}

func (p *Problem) Error() string { return fmt.Sprintf("%s (%d %s)", p.Detail, p.Status, p.Code) }

// Path fills each %s of a route with an id.
func Path(route string, ids ...string) string {
	for _, id := range ids {
		route = strings.Replace(route, "%s", url.PathEscape(id), 1)
	}
	return route
}

// Call sends body, if not nil, as JSON, and decodes the answer into result, if not nil.
func (c *Client) Call(ctx context.Context, method, path string, body, result any) error {
	var payload []byte
	if body != nil {
		var err error
		if payload, err = json.Marshal(body); err != nil {
			return err
		}
	}
	key := rand.Text()
	for attempt := 1; ; attempt++ {
		answer, err := c.call(ctx, method, path, key, payload)
		if err == nil && result != nil && len(answer) > 0 {
			return json.Unmarshal(answer, result)
		}
		if !Temporary(err) || attempt == attempts || !wake.After(ctx, 250*time.Millisecond) {
			return err
		}
	}
}

// Temporary reports whether trying again may help: the gateway was not reached, or said so.
func Temporary(err error) bool {
	if p, ok := errors.AsType[*Problem](err); ok {
		return p.Status == http.StatusTooManyRequests || p.Status >= http.StatusBadGateway
	}
	_, unreached := errors.AsType[*url.Error](err)
	return unreached || errors.Is(err, ErrStreamEnded)
}

func (c *Client) call(ctx context.Context, method, path, key string, payload []byte) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	response, err := c.do(ctx, method, path, key, payload)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	return io.ReadAll(io.LimitReader(response.Body, maxAnswer))
}

// do returns a 2xx response, or an error.
func (c *Client) do(ctx context.Context, method, path, key string, payload []byte) (*http.Response, error) {
	token, err := c.Token()
	if err != nil {
		return nil, err
	}
	request, err := http.NewRequestWithContext(ctx, method, strings.TrimSuffix(c.Server, "/")+path, bytes.NewReader(payload))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", "Bearer "+token)
	if method != http.MethodGet {
		request.Header.Set("Content-Type", "application/json")
		request.Header.Set("Idempotency-Key", key)
	}
	response, err := cmp.Or(c.HTTP, http.DefaultClient).Do(request)
	if err != nil || response.StatusCode/100 == 2 {
		return response, err
	}
	defer response.Body.Close()
	p := new(Problem)
	p.Body, _ = io.ReadAll(io.LimitReader(response.Body, 1<<20)) // what was cut short is not JSON
	if json.Unmarshal(p.Body, p) != nil || p.Code == "" {
		p = &Problem{Code: "not_tocsin", Detail: "The answer is not from a Tocsin gateway."}
	}
	p.Status = response.StatusCode
	return nil, p
}
