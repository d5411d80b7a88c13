package console_test

import (
	"cmp"
	"encoding/json"
	"net/http"
	"net/http/httptest"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/services/gateway/console"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

func mounted(t *testing.T, s console.Settings) *http.ServeMux {
	t.Helper()
	mux := http.NewServeMux()
	if err := console.Mount(mux, s); err != nil {
		t.Fatal(err)
	}
	return mux
}

// ask makes a request as a browser on the same machine would, but for the changes.
func ask(mux *http.ServeMux, method, url string, changes map[string]string) *httptest.ResponseRecorder {
	r := httptest.NewRequest(method, url, http.NoBody)
	for name, value := range changes {
		r.Header.Set(name, value)
	}
	r.Host, r.RemoteAddr = cmp.Or(changes["Host"], "localhost:8080"), cmp.Or(changes["peer"], "127.0.0.1:50000")
	w := httptest.NewRecorder()
	mux.ServeHTTP(w, r)
	return w
}

func TestEveryFileThatThePageLoadsIsInTheBinary(t *testing.T) {
	mux := mounted(t, console.Settings{})
	reference := regexp.MustCompile(`(?m)(?:src|href)="(/[^"]+)"|^import (?:.* from )?'([^']+)';$`)
	loaded := []string{"/"}
	for i := 0; i < len(loaded); i++ {
		w := ask(mux, "GET", loaded[i], nil)
		if w.Code != http.StatusOK || strings.HasSuffix(loaded[i], ".js") && !strings.HasPrefix(w.Header().Get("Content-Type"), "text/javascript") {
			t.Errorf("%s: status %d, type %q", loaded[i], w.Code, w.Header().Get("Content-Type"))
		}
		for _, m := range reference.FindAllStringSubmatch(w.Body.String(), -1) {
			if next := cmp.Or(m[1], path.Join(path.Dir(loaded[i]), m[2])); !slices.Contains(loaded, next) {
				loaded = append(loaded, next)
			}
		}
	}
	if !slices.Contains(loaded, "/console/third_party/leaflet/leaflet.js") {
		t.Errorf("the imports were not followed to the end: %v", loaded)
	}
}

func TestThePolicyNamesOnlyTheHostsThatTheOperatorSet(t *testing.T) {
	bare := ask(mounted(t, console.Settings{}), "GET", "/", nil).Header()
	if policy := bare.Get("Content-Security-Policy"); !strings.HasPrefix(policy, "default-src 'none';") || regexp.MustCompile(`http|unsafe|\*`).MatchString(policy) {
		t.Errorf("with no settings, the policy is %q", policy)
	}

	mux := mounted(t, console.Settings{
		Config:   console.Config{TileURL: "https://tiles.example:8443/dark/{z}/{x}/{y}.png?key=k", TokenOrigin: "https://tokens.example"},
		Provider: &console.Provider{Issuer: "https://id.example/realms/fire", ClientID: "console"},
	})
	// A browser that has the page from before the change must get the new policy.
	w := ask(mux, "GET", "/", map[string]string{"If-None-Match": bare.Get("ETag")})
	for _, want := range []string{"img-src 'self' data: https://tiles.example:8443;", "connect-src 'self' https://id.example https://tokens.example;"} {
		if policy := w.Header().Get("Content-Security-Policy"); w.Code != http.StatusOK || !strings.Contains(policy, want) {
			t.Errorf("status %d with policy %q, want it to have %q", w.Code, policy, want)
		}
	}
	if again := ask(mux, "GET", "/", map[string]string{"If-None-Match": w.Header().Get("ETag")}); again.Code != http.StatusNotModified {
		t.Errorf("an unchanged page got status %d", again.Code)
	}
}

func TestAWrongTileURLIsRefusedWithItsFlagAndItsFault(t *testing.T) {
	for url, want := range map[string]string{
		"https://tiles.example/{z}/{x}.png":          "must contain {y}",
		"https://{s}.tiles.example/{z}/{x}/{y}.png":  "has {s}",
		"tiles.example/{z}/{x}/{y}.png":              "must be an https://",
		"https://tiles.example;sandbox/{z}/{x}/{y}":  "must be an https://",
		"https://me:word@tiles.example/{z}/{x}/{y}.": "no password",
	} {
		err := console.Settings{Config: console.Config{TileURL: url}}.Check()
		if err == nil || !strings.HasPrefix(err.Error(), "--console-tile-url ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", url, err, want)
		}
	}
}

func devMux(t *testing.T) (*http.ServeMux, *auth.Dev) {
	t.Helper()
	tokens, err := auth.OpenDev(t.TempDir())
	if err != nil {
		t.Fatal(err)
	}
	dir, err := dirfile.Parse("sample", dirfile.Sample())
	if err != nil {
		t.Fatal(err)
	}
	mux := http.NewServeMux()
	console.MountDev(mux, console.Dev{Tokens: tokens, Directory: func() *directory.Directory { return dir }, API: mux})
	return mux, tokens
}

func TestDevIssuesTokensForListedUsersToItsOwnPage(t *testing.T) {
	mux, tokens := devMux(t)
	for _, host := range []string{"localhost:8080", "LOCALHOST", "127.0.0.1:8080", "[::1]:8080"} {
		w := ask(mux, "POST", "/dev/token?user=sip:bob@mcx.example", map[string]string{"Host": host, "Origin": "http://" + host, "Sec-Fetch-Site": "same-origin"})
		var grant map[string]any
		_ = json.Unmarshal(w.Body.Bytes(), &grant) // a failure shows below
		token, _ := grant["access_token"].(string)
		if who, err := tokens.Verify(t.Context(), token); err != nil || who.ID != "sip:bob@mcx.example" {
			t.Errorf("at %s: status %d, a token for %q: %v", host, w.Code, who.ID, err)
		}
	}
	if w := ask(mux, "POST", "/dev/token?user=sip:nobody@mcx.example", nil); w.Code != http.StatusNotFound {
		t.Errorf("an unlisted user got status %d", w.Code)
	}
}

func TestDevRoutesRefuseOtherSitesAndOtherMachines(t *testing.T) {
	mux, _ := devMux(t)
	for name, changes := range map[string]map[string]string{
		"another site":              {"Origin": "https://other.example"},
		"another port":              {"Origin": "http://localhost:3000"},
		"a sandboxed frame":         {"Origin": "null"},
		"a request with no Origin":  {"Sec-Fetch-Site": "cross-site"},
		"a rebound name":            {"Host": "other.example:8080", "Origin": "http://other.example:8080", "Sec-Fetch-Site": "same-origin"},
		"a name that begins alike":  {"Host": "localhost.other.example"},
		"another machine":           {"peer": "192.0.2.7:50000"},
		"another, through a proxy":  {"X-Forwarded-For": "192.0.2.7"},
		"another, through RFC 7239": {"Forwarded": "for=192.0.2.7"},
	} {
		for _, route := range []string{"GET /dev/sample", "POST /dev/token", "GET /dev/stream", "GET /dev/lmr/county"} {
			method, url, _ := strings.Cut(route, " ")
			if w := ask(mux, method, url+"?user=sip:bob@mcx.example", changes); w.Code != http.StatusForbidden {
				t.Errorf("%s from %s: status %d", route, name, w.Code)
			}
		}
	}
}
