package iwf

import (
	"errors"
	"net/http"
	"strings"

	"github.com/coder/websocket"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
)

// Problem makes the answer to a handshake that is refused.
type Problem func(status int, code, detail string) http.Handler

// Adapters returns the handler at which radio gateways open their links.
func (b *Bridge) Adapters(problem Problem) http.Handler {
	mux := http.NewServeMux()
	mux.Handle("/", problem(http.StatusNotFound, "unknown_route", "This address serves only GET "+lmrlink.Path+"{system}."))
	mux.HandleFunc("GET "+lmrlink.Path+"{system}", func(w http.ResponseWriter, r *http.Request) {
		name := strings.ToLower(r.PathValue("system"))
		who, err := auth.Bearer(r.Context(), b.verifier, r.Header.Get("Authorization"))
		system := b.edge.Directory.Current().System(name)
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
		case !b.edge.InTouch():
			refusal = problem(http.StatusServiceUnavailable, "out_of_touch", "This bridge cannot read the log.")
		}
		if refusal != nil {
			refusal.ServeHTTP(w, r)
			return
		}
		// A browser cannot add the token by itself, so a foreign Origin proves nothing.
		socket, err := websocket.Accept(w, r, &websocket.AcceptOptions{InsecureSkipVerify: true})
		if err != nil {
			return // Accept has said why
		}
		l := b.newLink(system)
		l.expireAt(who.Expiry)
		serveAdapter(l, socket)
	})
	return mux
}

func tokenCode(err error) string {
	switch {
	case errors.Is(err, auth.ErrNoToken):
		return "missing_token"
	case errors.Is(err, auth.ErrExpired):
		return "expired_token"
	case errors.Is(err, auth.ErrScope):
		return "insufficient_scope"
	}
	return "invalid_token"
}
