package pcf

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/services/groupstate"
)

func TestOnlyASessionOfAConfiguredPCFIsResolved(t *testing.T) {
	pcf, err := NewClient(Config{APIRoots: []string{"https://pcf.example/core/", "http://second.example"}})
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
		"http://second.example" + sessionsPath + "7":         "http://second.example" + sessionsPath + "7",
		"http://second.example/core" + sessionsPath + "7":    "",
		sessions:              "",
		sessions + "..":       "",
		sessions + "%2e%2e":   "",
		sessions + "7/delete": "",
		sessions + "7%2Fx":    "",
		sessions + "7?x=1":    "",
		"7":                   "",
		"%":                   "",
	} {
		if got, err := pcf.resolve(session); (err == nil) != (want != "") || err == nil && got.String() != want {
			t.Errorf("%s: got %q and %v, want %q", session, got, err, want)
		}
	}
}

func TestAnAPIRootMustBeAPlainURL(t *testing.T) {
	for _, root := range []string{"pcf.example", "pcf.example:80", "ftp://pcf.example", "https://", "https://u:p@pcf.example", "https://pcf.example?x"} {
		if _, err := NewClient(Config{APIRoots: []string{"https://pcf.example", root}}); err == nil {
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

func clientOf(t *testing.T, roots ...string) *Client {
	client, err := NewClient(Config{APIRoots: roots})
	if err != nil {
		t.Fatal(err)
	}
	return client
}

func TestEachAnswerHasItsResult(t *testing.T) {
	for _, test := range []struct {
		status            int
		cause, retryAfter string
		result            string
		wait              time.Duration
	}{
		{status: 200, result: applied},
		{status: 204, result: applied},
		{status: 307, result: failed}, // with no Location
		{status: 400, result: refused},
		{status: 403, cause: "REQUESTED_SERVICE_NOT_AUTHORIZED", result: refused},
		{status: 403, retryAfter: "7", result: failed, wait: 7 * time.Second},
		{status: 403, retryAfter: "0", result: failed},
		{status: 403, retryAfter: "Fri, 31 Dec 2100 23:59:59 GMT", result: failed, wait: giveUpAfter},
		{status: 403, retryAfter: "Fri, 31 Dec 1999 23:59:59 GMT", result: failed},
		{status: 404, cause: sessionNotFound, result: gone},
		{status: 404, cause: "RESOURCE_URI_STRUCTURE_NOT_FOUND", result: failed},
		{status: 404, result: failed},
		{status: 410, result: gone},
		{status: 429, retryAfter: "99999999999999", result: failed, wait: giveUpAfter},
		{status: 503, retryAfter: "soon", result: failed},
	} {
		server := serveH2C(t, func(w http.ResponseWriter, _ *http.Request) {
			if test.retryAfter != "" {
				w.Header().Set("Retry-After", test.retryAfter)
			}
			w.WriteHeader(test.status)
			if test.cause != "" {
				_, _ = fmt.Fprintf(w, `{"status": %d, "cause": %q}`, test.status, test.cause)
			}
		})
		got := clientOf(t, server.URL).setPriority(t.Context(), server.URL+sessionsPath+"7", groupstate.PriorityEmergency)
		if got.result != test.result || got.status != test.status || got.retryAfter != test.wait {
			t.Errorf("%+v: got %+v", test, got)
		}
	}
}

func TestARedirectIsFollowedOnlyAmongTheConfiguredPCFs(t *testing.T) {
	for status, wantAsked := range map[int]int32{http.StatusTemporaryRedirect: 2, http.StatusPermanentRedirect: 1} {
		var asked, patched atomic.Int32
		second := serveH2C(t, func(_ http.ResponseWriter, r *http.Request) {
			if body, _ := io.ReadAll(r.Body); r.Method == http.MethodPatch && bytes.Contains(body, []byte("resPrio")) {
				patched.Add(1)
			}
		})
		first := serveH2C(t, func(w http.ResponseWriter, r *http.Request) {
			asked.Add(1)
			http.Redirect(w, r, second.URL+r.URL.Path, status)
		})
		session, both := first.URL+sessionsPath+"7", clientOf(t, first.URL, second.URL)
		for _, priority := range []string{groupstate.PriorityEmergency, groupstate.PriorityNormal} {
			if got := both.setPriority(t.Context(), session, priority); got.result != applied {
				t.Errorf("%d: got %+v", status, got)
			}
		}
		if asked.Load() != wantAsked {
			t.Errorf("%d: the first PCF was asked %d times, want %d", status, asked.Load(), wantAsked)
		}
		if got := clientOf(t, first.URL).setPriority(t.Context(), session, groupstate.PriorityEmergency); got.result != foreign || patched.Load() != 2 {
			t.Errorf("%d to a host that is not listed: got %+v, and that host %d patches", status, got, patched.Load())
		}
	}
}

func TestALoopOfRedirectsIsAFailure(t *testing.T) {
	server := serveH2C(t, func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, r.URL.Path, http.StatusTemporaryRedirect)
	})
	if got := clientOf(t, server.URL).setPriority(t.Context(), server.URL+sessionsPath+"7", groupstate.PriorityEmergency); got.result != failed {
		t.Errorf("got %+v", got)
	}
}
