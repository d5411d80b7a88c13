package system

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// wantProblem checks that a response is an RFC 9457 problem with a code.
func wantProblem(t *testing.T, status int, r client.Response) {
	t.Helper()
	if r.Status != status || r.Code() == "" || r.Header.Get("Content-Type") != "application/problem+json" {
		t.Errorf("got %v as %q, want a problem of status %d", r, r.Header.Get("Content-Type"), status)
	}
}

// alertsHeard returns the ids of the alerts that a listener has been told of, each once.
func alertsHeard(l *client.Listener) []string {
	var ids []string
	for _, e := range l.All() {
		if id := e.Alert().ID; e.IsAlert() && !slices.Contains(ids, id) {
			ids = append(ids, id)
		}
	}
	return ids
}

// wantOnly checks that a listener has been told of these alerts, in this order, and no others.
func wantOnly(t *testing.T, l *client.Listener, ids ...string) {
	t.Helper()
	if got := alertsHeard(l); !slices.Equal(got, ids) {
		t.Errorf("heard of alerts %v, want %v", got, ids)
	}
}

func TestABadRequestGetsAProblemAndAlertsNobody(t *testing.T) {
	t.Parallel()
	w := stacktest.NewWorld(t, stacktest.Shared(t))
	alice, bob := w.Client("alice"), w.Listen(w.Client("bob"), client.Listen{})

	for name, c := range map[string]struct {
		status       int
		method, path string
		body         string
	}{
		"cut-off JSON":      {400, "POST", "/v1/alerts", `{"group": "sip:fi`},
		"a form":            {400, "POST", "/v1/alerts", `group=fire`},
		"an array":          {400, "POST", "/v1/alerts", `[]`},
		"two objects":       {400, "POST", "/v1/alerts", `{} {}`},
		"a numeric group":   {400, "POST", "/v1/alerts", `{"group": 101}`},
		"two targets":       {400, "POST", "/v1/alerts", fmt.Sprintf(`{"group": %q, "to": %q}`, w.ID("fire"), w.ID("bob"))},
		"an oversized body": {413, "POST", "/v1/alerts", `{"functional_alias": "` + strings.Repeat("x", 2<<20) + `"}`},
		"half a location":   {400, "PUT", "/v1/me/location", `{"lat": 48.1}`},
		"an unknown alert":  {404, "GET", "/v1/alerts/nothing", ""},
		"an unknown route":  {404, "GET", "/v1/nothing", ""},
		"a wrong method":    {405, "DELETE", "/v1/alerts", ""},
	} {
		t.Run(name, func(t *testing.T) {
			wantProblem(t, c.status, alice.Do(stacktest.Context(t), c.method, c.path, []byte(c.body)))
		})
	}

	next := w.Raise("alice", "fire")
	w.Receive(bob, "alert", next.ID)
	wantOnly(t, bob, next.ID)
}

func TestAnOrdinaryVariationOfAPressIsTheSameAlert(t *testing.T) {
	t.Parallel()
	w := stacktest.NewWorld(t, stacktest.Shared(t))
	first := w.Raise("alice", "fire")
	user, host, _ := strings.Cut(strings.TrimPrefix(w.ID("fire"), "sip:"), "@")

	for name, body := range map[string]string{
		"no body":                  ``,
		"a byte-order mark":        "\ufeff{}",
		"nulls":                    `{"group": null, "to": null, "criteria": null, "location": null}`,
		"a field from the future":  `{"heart_rate": 190}`,
		"capitals in scheme, host": fmt.Sprintf(`{"group": "SIP:%s@%s"}`, user, strings.ToUpper(host)),
	} {
		if r := w.Client("alice").Do(stacktest.Context(t), "POST", "/v1/alerts", []byte(body)); r.Status != http.StatusOK || r.Alert().ID != first.ID {
			t.Errorf("%s: got %v, want 200 and alert %s", name, r, first.ID)
		}
	}
}

func TestADirectoryWithAnErrorChangesNothing(t *testing.T) {
	t.Parallel()
	w := stacktest.NewWorld(t, stacktest.Shared(t))
	file := filepath.Join(t.TempDir(), "bad.yaml")
	if err := os.WriteFile(file, []byte("users:\n  - id: sip:a@mcx.example\n    rights: [alret]\n"), 0o600); err != nil {
		t.Fatal(err)
	}

	_, err := w.Stack.Tocsin(stacktest.Context(t), "directory", "apply", "--kafka", w.Stack.KafkaFlag(), file)
	if err == nil || !strings.Contains(err.Error(), "bad.yaml:3") || !strings.Contains(err.Error(), "alret") {
		t.Errorf("got %v, want the misspelt right and its line", err)
	}
	w.Raise("alice", "fire")
}

func TestNaNAndAnotherEncodingCostAWarningAndNotTheAlert(t *testing.T) {
	w := newCommandLine(t)
	alice, bob := w.Client("alice"), w.Listen(w.Client("bob"), client.Listen{})
	do := func(method, path, body string) client.Response {
		return alice.Do(stacktest.Context(t), method, path, []byte(body))
	}

	answer := do("POST", "/v1/alerts", "{\"location\": {\"lat\": NaN, \"lon\": NaN}, \"information\": \"Gleis \xfcberflutet\"}")
	a := answer.Alert()
	if want := []string{"text_not_utf8", "location_invalid"}; !slices.Equal(a.Warnings, want) || !strings.Contains(string(answer.Body), "Gleis überflutet") {
		t.Fatalf("got %v, want the text and the warnings %v", answer, want)
	}
	w.Receive(bob, "alert", a.ID)
	for _, command := range [][]string{{"alert", "list"}, {"alert", "show", a.ID}, {"watch", "--count", "1"}} {
		w.prints("Gleis überflutet", "dispatch", command...)
	}
	w.prints(w.ID("carol"), "carol", "alert", "raise", "--group", w.ID("fire"), "--location", "NaN,2")
	if r := do("POST", "/v1/alerts/"+a.ID+"/cancel", "{\"note\": \"ger\xe4umt\"}"); r.Status != 200 || !strings.Contains(string(r.Body), "text_not_utf8") {
		t.Errorf("a cancel in Windows-1252 got %v", r)
	}

	for field, body := range map[string]string{
		"time": `{"lat": 48, "lon": 2, "time": "yesterday"}`, "lat": `{"lat": NaN, "lon": 2}`, "accuracy": `{"lat": 48, "lon": 2, "accuracy": "near"}`,
	} {
		if r := do("PUT", "/v1/me/location", body); r.Code() != "invalid_request" || !strings.Contains(string(r.Body), field+": ") {
			t.Errorf("%s got %v, which does not name %s", body, r, field)
		}
	}
}
