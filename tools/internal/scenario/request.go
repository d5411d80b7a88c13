package scenario

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// A route is what a verb sends. The word after the verb fills the path's
// {id} or {alert}, or else the body's field named by word.
type route struct{ method, path, word string }

var routes = map[string]route{
	"alert":            {method: "POST", path: "/v1/alerts", word: "group"},
	"show":             {method: "GET", path: "/v1/alerts/{alert}"},
	"ack":              {method: "POST", path: "/v1/alerts/{alert}/ack"},
	"take":             {method: "POST", path: "/v1/alerts/{alert}/take"},
	"release":          {method: "POST", path: "/v1/alerts/{alert}/release"},
	"criteria":         {method: "PUT", path: "/v1/alerts/{alert}/criteria"},
	"cancel":           {method: "POST", path: "/v1/alerts/{alert}/cancel"},
	"affiliate":        {method: "PUT", path: "/v1/groups/{id}/affiliation"},
	"deaffiliate":      {method: "DELETE", path: "/v1/groups/{id}/affiliation"},
	"group":            {method: "GET", path: "/v1/groups/{id}"},
	"emergency":        {method: "POST", path: "/v1/groups/{id}/emergency"},
	"emergency_cancel": {method: "POST", path: "/v1/groups/{id}/emergency/cancel"},
	"peril":            {method: "POST", path: "/v1/groups/{id}/peril"},
	"peril_cancel":     {method: "POST", path: "/v1/groups/{id}/peril/cancel"},
	"call_start":       {method: "PUT", path: "/v1/groups/{id}/communication"},
	"call_end":         {method: "DELETE", path: "/v1/groups/{id}/communication"},
	"locate":           {method: "PUT", path: "/v1/me/location"},
	"activate":         {method: "PUT", path: "/v1/me/aliases/{id}"},
	"deactivate":       {method: "DELETE", path: "/v1/me/aliases/{id}"},
}

var placeholder = regexp.MustCompile(`\{[^}]*\}`)

// request sends `who verb [word] [field=value...]`, or `who METHOD /path [field=value...]`.
func (p *play) request(ctx context.Context, command phrase) (*arrival, error) {
	who, pairs := command.word(0), maps.Clone(command.fields)
	method, path, err := p.route(command, pairs)
	if err != nil {
		return nil, err
	}
	c, err := p.client(ctx, who)
	if err != nil {
		return nil, err
	}
	if key := pairs["key"]; key != "" {
		c = c.WithKey(key)
		delete(pairs, "key")
	}
	var body any
	if len(pairs) > 0 || method == http.MethodPost {
		if body, err = p.names.object(pairs); err != nil {
			return nil, err
		}
	}
	var response client.Response
	err = stack.Await(ctx, func(ctx context.Context) error {
		// A connection from before a restart may be dead, but any other failure is the scenario's to see.
		response = c.Do(ctx, method, path, body)
		if response.Status == 0 || response.Status == http.StatusTooManyRequests {
			return response.Err()
		}
		return nil
	})
	return p.answer(who, response), err
}

// route returns a command's method and path, and edits pairs to be its body.
func (p *play) route(command phrase, pairs map[string]string) (method, path string, err error) {
	verb, word := command.word(1), command.word(2)
	user, clientName, _ := strings.Cut(command.word(0), "/")
	r, known := routes[verb]
	switch {
	case len(command.words) > 3:
		return "", "", fmt.Errorf("%q should be field=value", command.word(3))
	case strings.HasPrefix(word, "/"):
		return verb, p.path(word), nil
	case !known:
		return "", "", fmt.Errorf("there is no verb %q", verb)
	case verb == "locate" && word != "":
		pairs["lat"], pairs["lon"], _ = strings.Cut(word, ",")
	case verb == "ack" && clientName != "":
		pairs["client"] = clientName
	case r.word != "" && word != "":
		pairs[r.word] = word
	}
	id := p.names.id(word)
	if strings.Contains(r.path, "{alert}") {
		id, err = p.names.alert(word, cmp.Or(pairs["user"], user))
		delete(pairs, "user")
	}
	return r.method, placeholder.ReplaceAllLiteralString(r.path, url.PathEscape(id)), err
}

// path fills each {name} of a path with its id.
func (p *play) path(pattern string) string {
	return placeholder.ReplaceAllStringFunc(pattern, func(name string) string {
		return url.PathEscape(p.names.id(strings.Trim(name, "{}")))
	})
}

// answer names a response. The results of a cancel name it, where they agree.
func (p *play) answer(who string, r client.Response) *arrival {
	var body map[string]any
	_ = json.Unmarshal(r.Body, &body) // an answer need not have a body
	p.names.learn(body)
	if user, _, _ := strings.Cut(who, "/"); !r.OK() {
		p.names.learnUnrouted(body, p.cast.ID(user))
	}
	a := &arrival{who: who, fields: p.names.flatten(body)}
	a.fields["status"] = strconv.Itoa(r.Status)

	results := r.Results()
	one, other := results.Alert, cmp.Or(results.GroupEmergency, results.GroupPeril)
	if reason := cmp.Or(one.Reason, other.Reason, r.Code()); reason != "" {
		a.fields["reason"] = reason
	}
	a.what = cmp.Or(one.Result, other.Result)
	switch {
	case other.Result != "" && other.Result != a.what:
		a.what = "mixed"
	case a.what != "":
	case r.OK():
		a.what = "accepted"
	case r.Status == http.StatusForbidden:
		a.what = "denied"
	case r.Unknown():
		a.what = "unavailable"
	default:
		a.what = "refused"
	}
	return a
}
