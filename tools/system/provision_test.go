package system

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// Another test's apply would undo an edit, so each of these has a stack to itself.

const withClerk = `users: [{id: clerk, name: Records, rights: [provision]}]`

func wantBody(t *testing.T, r client.Response, status int, texts ...string) {
	t.Helper()
	for _, text := range texts {
		if !strings.Contains(string(r.Body), text) {
			t.Errorf("want %s in %v", text, r)
		}
	}
	if r.Status != status {
		t.Errorf("want status %d, got %v", status, r)
	}
}

func TestAProvisionedUserAlertsAtOnceAndIsCutOffWhenRemoved(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t), withClerk)
	ctx, clerk, hire := stacktest.Context(t), w.Client("clerk"), client.UserEntryPath(w.ID("hire"))
	desk := w.Listen(w.Client("dispatch"), client.Listen{})
	entry := stack.Entry{"name": "Zoë", "rights": []string{"alert"}, "affiliations": []string{w.ID("fire")}}
	wantBody(t, w.Client("supervisor").Do(ctx, http.MethodPut, hire, entry), http.StatusForbidden, "not_authorized")
	wantBody(t, clerk.Do(ctx, http.MethodPut, hire, entry), http.StatusCreated, "Zoë", "is not a member of")
	w.Want(http.StatusNoContent, clerk.Do(ctx, http.MethodPut, client.MemberPath(w.ID("fire"), w.ID("hire")), nil))
	w.Receive(desk, "alert", w.Raise("hire", "fire").ID)
	wantBody(t, clerk.Do(ctx, http.MethodGet, hire+"/groups", nil), http.StatusOK, w.ID("fire"))
	wantBody(t, clerk.Do(ctx, http.MethodGet, hire+"/desks", nil), http.StatusOK, w.ID("dispatch"))
	wantBody(t, clerk.Do(ctx, http.MethodGet, "/v1/directory/users?q=ZO%C3%8B", nil), http.StatusOK, w.ID("hire"))

	stream, err := w.Client("hire").Open(ctx)
	if err != nil {
		t.Fatal(err)
	}
	defer stream.Close()
	w.Want(http.StatusNoContent, clerk.Do(ctx, http.MethodDelete, hire, nil))
	wantBody(t, w.Client("hire").Raise(ctx, client.Press{Group: w.ID("fire")}), http.StatusForbidden, "unlisted_user")
	for err == nil {
		_, err = stream.Next()
	}
	if ctx.Err() != nil {
		t.Fatal("the stream stayed open")
	}
	if r := w.OK(clerk.Do(ctx, http.MethodGet, client.GroupEntryPath(w.ID("fire")), nil)); strings.Contains(string(r.Body), w.ID("hire")) {
		t.Errorf("still a member: %v", r)
	}
	log, err := w.Stack.Tocsin(ctx, "log", "export", "--kafka", w.Stack.KafkaFlag(), "--type", "directory.edited", "--user", w.ID("hire"))
	if err != nil || strings.Count(log, `"user":"`+w.ID("clerk")) != 3 {
		t.Errorf("want three edits by the clerk, got %v: %s", err, log)
	}
}

func TestAnActiveAdhocAlertFollowsProvisioning(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t), withClerk, `users: [{id: eve, organization: Divers}]`)
	ctx, bob := stacktest.Context(t), w.Listen(w.Client("bob"), client.Listen{})
	a := w.Want(http.StatusCreated, w.Client("alice").Raise(ctx, client.Press{Criteria: stack.Entry{"organization": "Divers"}})).Alert()
	move := func(user, organization string) {
		w.OK(w.Client("clerk").Do(ctx, http.MethodPut, client.UserEntryPath(w.ID(user)), stack.Entry{"organization": organization}))
	}
	move("bob", "Divers")
	w.Receive(bob, "alert", a.ID)
	move("hire", "Divers")
	w.Receive(w.Listen(w.Client("hire"), client.Listen{}), "alert", a.ID)
}

func TestConcurrentEditsLoseNothingAndBreakNoRule(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t), withClerk)
	ctx, clerk := stacktest.Context(t), w.Client("clerk")
	const racers = 8
	race := func(what string, status, want, otherwise int, request func(name string) client.Response) {
		var (
			wg       sync.WaitGroup
			statuses [racers]int
		)
		for i := range racers {
			wg.Go(func() { statuses[i] = request(fmt.Sprint("racer", i)).Status })
		}
		wg.Wait()
		count := map[int]int{}
		for _, s := range statuses {
			count[s]++
		}
		if count[status] != want || count[otherwise] != racers-want {
			t.Errorf("%s: %v", what, statuses)
		}
	}
	bob, crew := client.UserEntryPath(w.ID("bob")), client.GroupEntryPath(w.ID("crew"))
	matching := clerk.WithHeader("If-Match", w.OK(clerk.Do(ctx, http.MethodGet, bob, nil)).Header.Get("ETag"))
	race("one ETag", http.StatusOK, 1, http.StatusPreconditionFailed, func(name string) client.Response {
		return matching.Do(ctx, http.MethodPut, bob, stack.Entry{"name": name})
	})
	race("one new id", http.StatusCreated, 1, http.StatusPreconditionFailed, func(name string) client.Response {
		return clerk.WithHeader("If-None-Match", "*").Do(ctx, http.MethodPut, crew, stack.Entry{"name": name})
	})
	race("one radio", http.StatusCreated, 1, http.StatusBadRequest, func(name string) client.Response {
		return clerk.Do(ctx, http.MethodPut, client.UserEntryPath(w.ID(name+"-radio")), stack.Entry{"radio_ids": stack.Entry{w.System("county"): 77777}})
	})
	race("a member each", http.StatusNoContent, racers, 0, func(name string) client.Response {
		clerk.Do(ctx, http.MethodPut, client.UserEntryPath(w.ID(name)), stack.Entry{})
		return clerk.Do(ctx, http.MethodPut, client.MemberPath(w.ID("crew"), w.ID(name)), nil)
	})
	var got struct{ Members []string }
	if r := clerk.Do(ctx, http.MethodGet, crew, nil); json.Unmarshal(r.Body, &got) != nil || len(got.Members) != racers {
		t.Errorf("want %d members, got %v", racers, r)
	}
}

func TestAnEntryRoundTripsAndABadOneIsRefusedInTheFilesWords(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t), withClerk, `users: [{id: eve, emergency_contact: bob}]`)
	ctx, clerk, hire := stacktest.Context(t), w.Client("clerk"), client.UserEntryPath(w.ID("hire"))
	for _, path := range []string{client.UserEntryPath(w.ID("alice")), client.GroupEntryPath(w.ID("fire"))} {
		got := w.OK(clerk.Do(ctx, http.MethodGet, path, nil))
		if put := w.Want(http.StatusOK, clerk.Do(ctx, http.MethodPut, path, got.Body)); put.Header.Get("ETag") != got.Header.Get("ETag") {
			t.Errorf("%s became %s", got.Body, put.Body)
		}
	}
	for body, want := range map[string]string{
		`{"rights": ["alrt"]}`:                  "did you mean alert?",
		`{"rigths": []}`:                        "did you mean rights?",
		`{"emergency_group": "sip:no@x"}`:       "emergency_group: sip:no@x is not in groups",
		`{"radio_ids": {"nowhere": 1}}`:         "is not in lmr_systems",
		`{"id": "sip:other@x"}`:                 "which the path names",
		`{"id": []}`:                            "which the path names",
		`{"agency": "nobody"}`:                  "is not in agencies",
		`{"max_affiliations": -1, "name": [1]}`: "name: expected text, found a list",
		`[]`:                                    "not a JSON object",
		`null`:                                  "not a JSON object",
		`{`:                                     "invalid_json",
		"{\"name\": \"Zo\xeb\"}":                "not UTF-8",
		` `:                                     "The body is empty",
	} {
		wantBody(t, clerk.Do(ctx, http.MethodPut, hire, []byte(body)), http.StatusBadRequest, want)
	}
	wantBody(t, clerk.Do(ctx, http.MethodPut, hire, stack.Entry{"x-pad": strings.Repeat("x", 1<<18)}), http.StatusRequestEntityTooLarge, "too_large")
	wantBody(t, clerk.Do(ctx, http.MethodGet, hire, nil), http.StatusNotFound, "unknown_user")
	wantBody(t, clerk.Do(ctx, http.MethodPut, client.UserEntryPath(w.ID("fire")), stack.Entry{}), http.StatusBadRequest, "is also a group")
	wantBody(t, clerk.Do(ctx, http.MethodPut, client.GroupEntryPath(w.ID("bob")), stack.Entry{}), http.StatusBadRequest, "is also a user")
	wantBody(t, clerk.Do(ctx, http.MethodDelete, client.UserEntryPath(w.ID("bob")), nil), http.StatusConflict, "emergency_contact of "+w.ID("eve"))
	wantBody(t, clerk.Do(ctx, http.MethodDelete, client.GroupEntryPath(w.ID("fire")), nil), http.StatusConflict, "affiliations of ")
}

func TestAnAgencysAdministratorGivesNoReachBeyondIt(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t), withClerk)
	const (
		admin, officer, driver, medic = "sip:admin@police.example", "sip:officer@police.example", "sip:driver@rail.example", "sip:medic@ems.example"
		line, patrol                  = "sip:line@rail.example", "sip:patrol@police.example"
	)
	ctx := stacktest.Context(t)
	err := w.Stack.SetDirectory(ctx, t.Name(), stack.Directory{
		"agencies":    {{"id": "police"}, {"id": "rail"}, {"id": "ems", "shares_with": []string{"police"}}},
		"lmr_systems": {{"id": "gsmr", "domain": "gsmr.example", "agency": "rail"}, {"id": "tetra", "domain": "tetra.example", "agency": "ems"}},
		"users": {
			{"id": admin, "agency": "police", "rights": []string{"provision"}},
			{"id": driver, "agency": "rail", "aliases": []string{"sip:train-1@roles.example"}},
			{"id": medic, "agency": "ems", "radio_ids": stack.Entry{"tetra": 5}},
		},
		"groups": {{"id": line, "agency": "rail", "members": []string{driver}}, {"id": patrol, "agency": "police"}},
	})
	defer w.Stack.DropDirectory(t.Name())
	if err != nil {
		t.Fatal(err)
	}
	c, err := w.Stack.Client(ctx, admin)
	if err != nil {
		t.Fatal(err)
	}
	put := func(path, body string) client.Response { return c.Do(ctx, http.MethodPut, path, []byte(body)) }
	user, group := client.UserEntryPath, client.GroupEntryPath

	wantBody(t, put(user(officer), `{"rights": ["admin"], "emergency_contact": "`+medic+`"}`), http.StatusCreated, `"agency":"police"`)
	wantBody(t, put(user(officer), `{"agency": ""}`), http.StatusOK, `"agency":"police"`)
	wantBody(t, put(client.MemberPath(patrol, medic), ""), http.StatusNoContent)
	for _, body := range []string{`{"agency": "rail"}`, `{"agency": "nobody"}`, `{"aliases": ["sip:train-1@roles.example"]}`, `{"radio_ids": {"tetra": 5}}`} {
		wantBody(t, put(user(officer), body), http.StatusForbidden, "not_authorized")
	}
	for _, id := range []string{driver, medic, line, w.ID("clerk"), "sip:recruit@rail.example", "sip:1234@gsmr.example"} {
		wantBody(t, put(user(id), `{}`), http.StatusForbidden, id+" is not available to police")
		wantBody(t, put(group(id), `{}`), http.StatusForbidden, id+" is not available to police")
	}

	// Each request is made about rail's entries and about some that do not exist. Only the names may differ.
	absent := strings.NewReplacer("driver", "nobody", "line", "nowhere", "gsmr", "nothing")
	for _, r := range [][3]string{
		{http.MethodGet, user(driver)}, {http.MethodDelete, user(driver)}, {http.MethodGet, user(driver) + "/desks"},
		{http.MethodGet, group(line)}, {http.MethodDelete, group(line)},
		{http.MethodPut, client.MemberPath(line, officer)}, {http.MethodDelete, client.MemberPath(line, driver)}, {http.MethodPut, client.MemberPath(patrol, driver)},
		{http.MethodPut, user(officer), `{"emergency_contact": "` + driver + `", "emergency_group": "` + line + `", "affiliations": ["` + line + `"]}`},
		{http.MethodPut, user(officer), `{"home": "gsmr", "radio_ids": {"gsmr": 9}}`},
		{http.MethodPut, group(patrol), `{"members": ["` + driver + `"], "talkgroups": {"gsmr": 9}}`},
		{http.MethodPut, group(patrol), `{"escalate": {"after": "1s", "to": ["` + driver + `"]}, "home": "gsmr"}`},
	} {
		foreign, unknown := c.Do(ctx, r[0], r[1], []byte(r[2])), c.Do(ctx, r[0], absent.Replace(r[1]), []byte(absent.Replace(r[2])))
		if foreign.Status/100 != 4 || absent.Replace(string(foreign.Body)) != string(unknown.Body) {
			t.Errorf("%v: got %v, and about nothing %v", r, foreign, unknown)
		}
	}
	wantBody(t, c.Do(ctx, http.MethodGet, "/v1/directory/users?q=driver", nil), http.StatusOK, `{"users":[]}`)

	// The carrier's staff reach everything, but cannot leave a directory that no file could describe.
	staff := w.Client("clerk")
	wantBody(t, staff.Do(ctx, http.MethodPut, user(driver), stack.Entry{"agency": "rail", "name": "Driver"}), http.StatusOK, "Driver")
	wantBody(t, staff.Do(ctx, http.MethodPut, user(driver), stack.Entry{"agency": "police"}), http.StatusConflict, "members of "+line)
	wantBody(t, staff.Do(ctx, http.MethodPut, client.MemberPath(patrol, driver), nil), http.StatusBadRequest, "shares_with")
	wantBody(t, staff.Do(ctx, http.MethodPut, group(patrol), stack.Entry{"agency": "police", "members": []string{driver}}), http.StatusBadRequest, "shares_with")
}
