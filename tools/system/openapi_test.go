package system

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// inspector is a transport that holds each exchange to schemas/openapi.yaml.
type inspector struct {
	t   *testing.T
	api *openapi3.T
	// mux finds the route as the server's does.
	mux       *http.ServeMux
	succeeded sync.Map // by pattern
}

func newInspector(t *testing.T) *inspector {
	api, err := openapi3.NewLoader().LoadFromFile("../../schemas/openapi.yaml")
	if err == nil {
		err = api.Validate(t.Context())
	}
	if err != nil {
		t.Fatal(err)
	}
	// Clients must allow for new members. Here, one that is not described is a failure.
	for _, s := range api.Components.Schemas {
		if len(s.Value.AnyOf) == 0 {
			s.Value.AdditionalProperties.Has = new(false)
		}
	}
	in := &inspector{t: t, api: api, mux: http.NewServeMux()}
	for _, pattern := range in.patterns() {
		in.mux.Handle(pattern, http.NotFoundHandler())
	}
	return in
}

func (in *inspector) patterns() (patterns []string) {
	for path, item := range in.api.Paths.Map() {
		for method := range item.Operations() {
			patterns = append(patterns, method+" "+path)
		}
	}
	return patterns
}

func (in *inspector) RoundTrip(r *http.Request) (*http.Response, error) {
	_, pattern := in.mux.Handler(r)
	_, path, _ := strings.Cut(pattern, " ")
	item := in.api.Paths.Value(path)
	if item == nil {
		in.t.Errorf("%s %s is not described", r.Method, r.URL.Path)
		return nil, routers.ErrPathNotFound
	}
	request := &openapi3filter.RequestValidationInput{
		Request: r, PathParams: map[string]string{},
		Route:   &routers.Route{Spec: in.api, Path: path, PathItem: item, Method: r.Method, Operation: item.GetOperation(r.Method)},
		Options: &openapi3filter.Options{AuthenticationFunc: openapi3filter.NoopAuthenticationFunc, SkipSettingDefaults: true},
	}
	for i, segment := range strings.Split(path, "/") {
		if name, ok := strings.CutPrefix(segment, "{"); ok {
			request.PathParams[strings.TrimSuffix(name, "}")] = strings.Split(r.URL.EscapedPath(), "/")[i]
		}
	}
	invalid := openapi3filter.ValidateRequest(r.Context(), request)
	response, err := http.DefaultTransport.RoundTrip(r)
	if err != nil {
		return nil, err
	}
	if response.StatusCode/100 == 2 {
		in.succeeded.Store(pattern, true)
		if invalid != nil {
			in.t.Errorf("%s was accepted, but is described as invalid: %v", pattern, invalid)
		}
	}
	answer := &openapi3filter.ResponseValidationInput{
		RequestValidationInput: request, Status: response.StatusCode, Header: response.Header,
		Options: &openapi3filter.Options{IncludeResponseStatus: true},
	}
	answer.Options.ExcludeResponseBody = response.Header.Get("Content-Type") == "text/event-stream"
	if !answer.Options.ExcludeResponseBody {
		body, err := io.ReadAll(response.Body)
		_ = response.Body.Close()
		if err != nil {
			return nil, err
		}
		answer.SetBodyBytes(body)
		response.Body = io.NopCloser(bytes.NewReader(body))
	}
	if err := openapi3filter.ValidateResponse(r.Context(), answer); err != nil {
		in.t.Errorf("%s answered %d: %v", pattern, response.StatusCode, err)
	}
	return response, nil
}

// checkEvents reads a stream until each event that is described has come, and holds each to its schema.
func (in *inspector) checkEvents(stream *client.Stream) {
	described, _ := in.api.Paths.Value("/v1/stream").Get.Extensions["x-events"].(map[string]any)
	for seen := map[string]bool{}; len(seen) < max(1, len(described)); {
		e, err := stream.Next()
		if err != nil {
			in.t.Fatalf("after the events %v: %v", seen, err)
		}
		entry, _ := described[e.Name].(map[string]any)
		ref, _ := entry["$ref"].(string)
		schema := in.api.Components.Schemas[strings.TrimPrefix(ref, "#/components/schemas/")]
		var data any
		if schema == nil || json.Unmarshal(e.Data, &data) != nil {
			in.t.Fatalf("%v is not described", e)
		}
		if err := schema.Value.VisitJSON(data); err != nil {
			in.t.Errorf("%v: %v", e, err)
		}
		seen[e.Name] = true
	}
}

// watching makes the client's streams those of a console.
type watching struct{ http.RoundTripper }

func (w watching) RoundTrip(r *http.Request) (*http.Response, error) {
	r.URL.RawQuery = "watch=true&client=desk"
	return w.RoundTripper.RoundTrip(r)
}

func TestEveryOperationDoesAsOpenAPIDescribes(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t), `users: [{id: clerk, rights: [provision]}]`,
		`areas: [{name: quarry, center: {lat: -71, lon: 11}, radius_m: 100, emergency_alert: true}]`)
	ctx, in := stacktest.Context(t), newInspector(t)
	as := func(user string) client.Client {
		c := w.Client(user)
		c.HTTP = &http.Client{Transport: in}
		return c
	}
	alice, bob, dispatch, calls := as("alice"), as("bob"), as("dispatch"), as("calls")
	fire, driver := w.ID("fire"), w.ID("driver")
	get := func(c client.Client, path string) client.Response { return c.Do(ctx, http.MethodGet, path, nil) }
	type object = map[string]any

	console := dispatch
	console.HTTP = &http.Client{Transport: watching{in}}
	stream, err := console.Open(ctx)
	if err != nil {
		t.Fatal(err)
	}
	defer stream.Close()

	here := object{"lat": 48.1, "lon": 2.3, "accuracy": 5, "altitude": 80, "time": "2026-03-01T12:00:00Z"}
	w.OK(alice.Do(ctx, http.MethodPut, "/v1/me/location", here))
	w.OK(alice.Activate(ctx, driver))
	w.OK(bob.Affiliate(ctx, fire))
	press := object{"group": fire, "location": here, "functional_alias": driver, "information": "Trapped"}
	id := w.Want(http.StatusCreated, alice.WithKey("k").Do(ctx, http.MethodPost, "/v1/alerts", press)).Alert().ID
	w.Want(http.StatusOK, alice.Raise(ctx, client.Press{}))
	w.Want(http.StatusCreated, bob.Raise(ctx, client.Press{To: w.ID("dispatch")}))
	adhoc := w.Want(http.StatusCreated, alice.Raise(ctx, client.Press{Criteria: object{"users": []string{w.ID("dispatch")}}})).Alert()
	w.OK(bob.WithName("radio").Ack(ctx, id, 1))
	w.OK(dispatch.Take(ctx, id))
	w.OK(dispatch.Do(ctx, http.MethodPost, client.AlertPath(id)+"/release", nil))
	w.OK(alice.Do(ctx, http.MethodPut, client.AlertPath(adhoc.ID)+"/criteria", object{"users": []string{w.ID("dispatch"), w.ID("bob")}}))
	w.Want(http.StatusNotFound, bob.Raise(ctx, client.Press{Group: w.ID("nowhere")}))
	w.OK(calls.StartCall(ctx, fire))
	w.OK(calls.StartPeril(ctx, fire, w.ID("alice")))
	w.OK(get(dispatch, client.GroupPath(fire)))
	w.Want(http.StatusForbidden, bob.CancelPeril(ctx, fire))
	w.OK(dispatch.CancelPeril(ctx, fire))
	own := w.Want(http.StatusCreated, dispatch.Raise(ctx, client.Press{To: w.ID("bob")})).Alert().ID
	w.Want(http.StatusAccepted, dispatch.RequestLocation(ctx, own))
	w.OK(dispatch.Locate(ctx, client.Location{Lat: -71, Lon: 11}))
	w.OK(get(dispatch, "/v1/me"))
	w.OK(dispatch.Locate(ctx, client.Location{Lat: -72, Lon: 11}))
	w.OK(dispatch.Cancel(ctx, own, client.Cancel{}))
	w.OK(calls.StartEmergency(ctx, fire, w.ID("alice")))
	for _, path := range []string{
		"/v1/alerts?state=active&limit=1", client.AlertPath(id), client.AlertPath(adhoc.ID), client.AlertPath(adhoc.ID) + "/story",
		"/v1/groups", client.GroupPath(fire), client.GroupPath(adhoc.Group), "/v1/lmr-systems", "/v1/areas",
		"/v1/names?id=" + url.QueryEscape(w.ID("alice")),
	} {
		w.OK(get(dispatch, path))
	}
	w.OK(get(alice, "/v1/me"))
	w.OK(calls.EndCall(ctx, fire))
	w.Want(http.StatusForbidden, bob.Cancel(ctx, id, client.Cancel{GroupEmergency: true}))
	w.OK(dispatch.CancelEmergency(ctx, fire, true))
	w.OK(dispatch.Cancel(ctx, id, client.Cancel{Outcome: "real", Note: "Freed"}))
	w.OK(get(dispatch, client.AlertPath(id)+"/story"))
	w.OK(get(dispatch, "/v1/history?q=freed&outcome=real&since=2020-01-01T00:00:00Z&group="+url.QueryEscape(fire)))
	w.OK(alice.Deactivate(ctx, driver))
	w.OK(bob.Deaffiliate(ctx, fire))

	clerk, hire, crew := as("clerk"), client.UserEntryPath(w.ID("hire")), client.GroupEntryPath(w.ID("crew"))
	w.Want(http.StatusCreated, clerk.Do(ctx, http.MethodPut, hire, object{"name": "New hire", "rights": []string{"alert"}, "affiliations": []string{fire}}))
	w.Want(http.StatusCreated, clerk.Do(ctx, http.MethodPut, crew, object{"escalate": object{"after": "1m", "to": []string{w.ID("hire")}}}))
	w.OK(clerk.Do(ctx, http.MethodPut, client.MemberPath(w.ID("crew"), w.ID("hire")), nil))
	for _, path := range []string{hire, hire + "/groups", hire + "/desks", crew, "/v1/directory/users?limit=1", "/v1/directory/groups?q=crew"} {
		w.OK(get(clerk, path))
	}
	w.Want(http.StatusConflict, clerk.Do(ctx, http.MethodDelete, hire, nil))
	w.Want(http.StatusPreconditionFailed, clerk.WithHeader("If-Match", `"old"`).Do(ctx, http.MethodDelete, crew, nil))
	for _, path := range []string{client.MemberPath(w.ID("crew"), w.ID("hire")), crew, hire} {
		w.OK(clerk.Do(ctx, http.MethodDelete, path, nil))
	}

	stranger := bob
	stranger.Token = ""
	w.OK(get(stranger, "/v1/openapi.yaml"))
	w.Want(http.StatusUnauthorized, get(stranger, "/v1/me"))
	w.Want(http.StatusForbidden, get(bob, "/v1/lmr-systems"))
	w.Want(http.StatusNotFound, bob.Alert(ctx, "nonsense"))
	w.Want(http.StatusNotFound, bob.Affiliate(ctx, w.ID("nowhere")))
	w.Want(http.StatusConflict, dispatch.Take(ctx, id))
	w.Want(http.StatusBadRequest, bob.Do(ctx, http.MethodPost, "/v1/alerts", []byte("{")))
	w.Want(http.StatusBadRequest, bob.Locate(ctx, client.Location{Lat: 91}))
	w.Want(http.StatusRequestEntityTooLarge, bob.Cancel(ctx, id, client.Cancel{Note: strings.Repeat("x", 1<<16)}))

	in.checkEvents(stream)
	for _, pattern := range in.patterns() {
		if _, ok := in.succeeded.Load(pattern); !ok {
			t.Errorf("this test makes no successful call to %s", pattern)
		}
	}
}
