// Package console serves the dispatcher's console: static files that are built into the
// binary, and their settings. The page is a client of the public API like any other.
package console

import (
	"bytes"
	"crypto/sha256"
	"embed"
	"encoding/json"
	"fmt"
	"io/fs"
	"net/http"
	"path"
	"strings"
	"time"
)

//go:embed static
var static embed.FS

// contentTypes does not depend on the host's MIME table, since browsers refuse a module of the wrong type.
var contentTypes = map[string]string{
	".css":  "text/css; charset=utf-8",
	".html": "text/html; charset=utf-8",
	".js":   "text/javascript; charset=utf-8",
	".json": "application/json",
	".svg":  "image/svg+xml",
	"":      "text/plain; charset=utf-8", // licences
}

// Mount serves the page at / and its files under /console/.
func Mount(mux *http.ServeMux, s Settings) error {
	policy, err := s.policy()
	if err != nil {
		return err
	}
	settings, err := json.Marshal(s)
	if err != nil {
		return err
	}
	mux.Handle("GET /console/settings.json", file(policy, "settings.json", settings))
	return fs.WalkDir(static, "static", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || contentTypes[path.Ext(name)] == "" {
			return err
		}
		content, err := static.ReadFile(name)
		route := "/console/" + strings.TrimPrefix(name, "static/")
		if name == "static/index.html" {
			route = "/{$}"
		}
		mux.Handle("GET "+route, file(policy, name, content))
		return err
	})
}

// file serves one file. Browsers must revalidate their copy, so that an upgrade takes effect at the next load.
func file(policy, name string, content []byte) http.Handler {
	// A 304 for the page must mean that its policy is unchanged too.
	tag := fmt.Sprintf(`"%.12x"`, sha256.Sum256(append([]byte(policy), content...)))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		h := w.Header()
		h.Set("Content-Type", contentTypes[path.Ext(name)])
		h.Set("Cache-Control", "no-cache")
		h.Set("ETag", tag)
		h.Set("Content-Security-Policy", policy)
		h.Set("X-Content-Type-Options", "nosniff")
		h.Set("Cross-Origin-Resource-Policy", "same-origin")
		h.Set("Referrer-Policy", "strict-origin") // tile servers ask for a referrer; a sign-in's code must not be in it
		http.ServeContent(w, r, name, time.Time{}, bytes.NewReader(content))
	})
}
