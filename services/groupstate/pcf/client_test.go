package pcf

import (
	"net/http"
	"net/http/httptest"
	"path"
	"strconv"
	"sync/atomic"
	"testing"

	"github.com/tocsin-mcx/tocsin/services/groupstate"
)

func TestOnlyASessionOfTheConfiguredPCFIsResolved(t *testing.T) {
	pcf, err := NewClient(Config{APIRoot: "https://pcf.example/core/"})
	if err != nil {
		t.Fatal(err)
	}
	const sessions = "https://pcf.example/core" + sessionsPath
	for session, want := range map[string]string{
		sessions + "imsi-001.7":                              sessions + "imsi-001.7",
		"HTTPS://PCF.example:443/core" + sessionsPath + "7":  sessions + "7",
		"https://other.example/core" + sessionsPath + "7":    "",
		"https://pcf.example:8443/core" + sessionsPath + "7": "",
		"http://pcf.example/core" + sessionsPath + "7":       "",
		"https://u@pcf.example/core" + sessionsPath + "7":    "",
		"https://pcf.example" + sessionsPath + "7":           "",
		sessions:              "",
		sessions + "..":       "",
		sessions + "%2e%2e":   "",
		sessions + "7/delete": "",
		sessions + "7%2Fx":    "",
		sessions + "7?x=1":    "",
		"7":                   "",
		"%":                   "",
	} {
		if got, err := pcf.resolve(session); got != want || (err == nil) != (want != "") {
			t.Errorf("%s: got %q and %v, want %q", session, got, err, want)
		}
	}
}

func TestAnAPIRootMustBeAPlainURL(t *testing.T) {
	for _, root := range []string{"pcf.example", "pcf.example:80", "ftp://pcf.example", "https://", "https://u:p@pcf.example", "https://pcf.example?x"} {
		if _, err := NewClient(Config{APIRoot: root}); err == nil {
			t.Errorf("%s was taken", root)
		}
	}
}

func serveH2C(t *testing.T, handler http.HandlerFunc) *httptest.Server {
	server := httptest.NewUnstartedServer(handler)
	server.Config.Protocols = new(http.Protocols)
	server.Config.Protocols.SetUnencryptedHTTP2(true)
	server.Start()
	t.Cleanup(server.Close)
	return server
}

func TestEachAnswerHasItsResultAndNoRedirectIsFollowed(t *testing.T) {
	var strayed atomic.Bool
	elsewhere := serveH2C(t, func(http.ResponseWriter, *http.Request) { strayed.Store(true) })
	server := serveH2C(t, func(w http.ResponseWriter, r *http.Request) {
		status, _ := strconv.Atoi(path.Base(r.URL.Path))
		w.Header().Set("Location", elsewhere.URL+r.URL.Path)
		w.WriteHeader(status)
	})
	pcf, err := NewClient(Config{APIRoot: server.URL})
	if err != nil {
		t.Fatal(err)
	}
	for status, want := range map[int]string{200: applied, 204: applied, 307: refused, 308: refused, 403: refused, 404: gone, 429: failed, 503: failed} {
		if got, answered, _ := pcf.setPriority(t.Context(), server.URL+sessionsPath+strconv.Itoa(status), groupstate.PriorityEmergency); got != want || answered != status {
			t.Errorf("%d: got %s and %d, want %s", status, got, answered, want)
		}
	}
	if strayed.Load() {
		t.Error("a redirect was followed")
	}
}
