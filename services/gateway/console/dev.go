package console

import (
	"encoding/json"
	"net"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
)

// devTokenLife is short, since the page can always ask for another.
const devTokenLife = time.Hour

// Dev is what the console needs for the features of `tocsin dev`: sign-in as anyone, and simulated devices.
type Dev struct {
	Tokens    *auth.Dev
	Directory func() *directory.Directory
	// API serves /v1/.
	API http.Handler
	// LMR is the address of the adapter link. Without it there are no simulated radios.
	LMR string
}

// MountDev serves /dev/. Those routes hand out anybody's identity, so they answer only this machine's own page.
func MountDev(mux *http.ServeMux, d Dev) {
	for pattern, serve := range map[string]http.HandlerFunc{
		"GET /dev/sample":       d.sample,
		"POST /dev/token":       d.token,
		"GET /dev/stream":       d.stream,
		"GET /dev/lmr/{system}": d.link,
	} {
		mux.HandleFunc(pattern, func(w http.ResponseWriter, r *http.Request) {
			w.Header().Set("Cache-Control", "no-store")
			if why := foreign(r); why != "" {
				http.Error(w, "The development routes refuse "+why+".", http.StatusForbidden)
				return
			}
			serve(w, r)
		})
	}
}

// foreign describes a request that is not from the console on this machine. For one that is, it returns "".
func foreign(r *http.Request) string {
	peer, _, _ := net.SplitHostPort(r.RemoteAddr)
	host := (&url.URL{Host: r.Host}).Hostname()
	from, site := r.Header.Get("Origin"), r.Header.Get("Sec-Fetch-Site")
	switch {
	case !loopback(peer), r.Header.Get("Forwarded") != "", r.Header.Get("X-Forwarded-For") != "":
		return "a request from another machine"
	case !loopback(host) && !strings.EqualFold(host, "localhost"):
		// Another site's name can be made to resolve to this machine, and is then its own origin.
		return "any host name but localhost"
	case from != "" && from != "http://"+r.Host && from != "https://"+r.Host, site != "" && site != "same-origin" && site != "none":
		return "a request from another web site"
	}
	return ""
}

func loopback(host string) bool {
	ip, err := netip.ParseAddr(host)
	return err == nil && ip.IsLoopback()
}

func (d Dev) token(w http.ResponseWriter, r *http.Request) {
	if token, ok := d.issue(w, userOf(r)); ok {
		writeJSON(w, map[string]any{"access_token": token, "expires_in": devTokenLife.Seconds()})
	}
}

func userOf(r *http.Request) domain.UserID { return domain.UserID(r.URL.Query().Get("user")) }

// issue returns a token for somebody in the directory, or answers the request itself.
func (d Dev) issue(w http.ResponseWriter, id domain.UserID) (token string, ok bool) {
	if d.Directory().Lookup(id) == nil {
		http.Error(w, "The directory has no such user or LMR system.", http.StatusNotFound)
		return "", false
	}
	token, err := d.Tokens.Issue(string(id), devTokenLife)
	if err != nil {
		http.Error(w, err.Error(), http.StatusInternalServerError)
	}
	return token, err == nil
}

func writeJSON(w http.ResponseWriter, body any) {
	w.Header().Set("Content-Type", "application/json")
	_ = json.NewEncoder(w).Encode(body) // it fails only if the page has closed
}
