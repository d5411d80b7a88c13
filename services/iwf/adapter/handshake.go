// Package adapter links a radio gateway that has no SIP IWF: JSON frames over a WebSocket, in
// radio and talkgroup numbers. It converts between those and MC identities (TS 23.283 10.6.4.2
// note 1), and leaves the procedures to package iwf. docs/lmr.md describes the link.
package adapter

import (
	"errors"
	"net/http"
	"strings"

	"github.com/coder/websocket"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
	"github.com/tocsin-mcx/tocsin/services/iwf"
)

// Problem makes the answer to a handshake that is refused.
type Problem func(status int, code, detail string) http.Handler

// Handler returns the handler at which radio gateways open their links.
func Handler(s *iwf.Service, problem Problem) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/", problem(http.StatusNotFound, "unknown_route", "This address serves only GET "+lmrlink.Path+"{system}."))
	mux.HandleFunc("GET "+lmrlink.Path+"{system}", func(w http.ResponseWriter, r *http.Request) {
		name := strings.ToLower(r.PathValue("system"))
		var who auth.Identity
		token, err := auth.BearerToken(r.Header.Get("Authorization"))
		if err == nil {
			who, err = s.Edge.AuthenticateSession(r.Context(), s.Verifier, token)
		}
		system := s.Edge.Directory.Current().System(name)
		var refusal http.Handler
		switch {
		case errors.Is(err, auth.ErrUnavailable):
			refusal = problem(http.StatusServiceUnavailable, "identity_provider_unavailable", err.Error())
		case err != nil:
			refusal = problem(http.StatusUnauthorized, tokenCode(err), err.Error())
		case who.ID != events.SystemID(name):
			refusal = problem(http.StatusForbidden, events.NotAuthorized, "The token must be for lmr: and the system that the path names.")
		case system == nil:
			refusal = problem(http.StatusNotFound, "unknown_system", "The directory has no such LMR system.")
		case system.Link != directory.LinkAdapter:
			refusal = problem(http.StatusForbidden, events.NotSupported, "The directory links this system by SIP.")
		case !s.Edge.CaughtUp():
			refusal = problem(http.StatusServiceUnavailable, "out_of_touch", "This iwf replica cannot read the log.")
		}
		if refusal != nil {
			refusal.ServeHTTP(w, r)
			return
		}
		s.Edge.Sync(r.Context()) // a view that is behind would alarm the radios with an alert whose end they had from another replica
		// The Origin check guards cookies. No browser adds a bearer token by itself, so it is skipped.
		socket, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true})
		if err != nil {
			return // Accept has answered
		}
		serve(s, s.NewLink(system, who.Expiry), socket)
	})
	return mux
}

func tokenCode(err error) string {
	switch {
	case errors.Is(err, auth.ErrNoToken):
		return "missing_token"
	case errors.Is(err, auth.ErrExpired):
		return lmrlink.ExpiredToken
	case errors.Is(err, auth.ErrScope):
		return "insufficient_scope"
	}
	return "invalid_token"
}
