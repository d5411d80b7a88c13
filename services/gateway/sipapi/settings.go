package sipapi

import (
	"context"
	"errors"
	"strings"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// publishSettings answers the PUBLISH by which a client that has registered signs on, or off (TS 24.379 7.3.3).
func (s *Server) publishSettings(ctx context.Context, r *request) sipnet.Response {
	ids := r.identities()
	if len(ids) == 0 {
		return unauthorised
	}
	on := &signOn{publicID: ids[0], lifetime: s.lifetime(r, r.Header("Expires")), services: tokensIn(r.body)}
	tag := r.Header("SIP-If-Match")
	if tag == "" {
		on.registration = registrationOf(byPublish, r.CallID)
	}
	tokenless := on.lifetime > 0 && len(on.services) == 0
	refresh := tokenless && len(r.Body()) == 0 && tag != ""
	if tokenless && !refresh {
		if r.hidesToken() {
			return unauthorised
		}
		if err := s.identify(ctx, r); err != nil {
			return signOnFailure(err)
		}
		if err := s.replaceKey(ctx, r); err != nil {
			return signOnFailure(err)
		}
		return published(settingsTag(r.client.id()), on.lifetime) // settings are for the call server
	}

	switch err := s.signOn(ctx, r, on, r.body); {
	case refresh && (errors.Is(err, auth.ErrExpired) || err == nil && len(on.clients) == 0):
		for _, c := range s.clientsOf(r) {
			c.askedToPublish.Store(true)
		}
		return sipnet.Response{Status: 412} // the client then publishes afresh, with a token (RFC 3903 6)
	case err != nil:
		return signOnFailure(err)
	}
	response := published(settingsTag(on.clients...), on.lifetime)
	response.Warning = on.warning()
	return response
}

// settingsTag begins an entity tag that names clients. A PUBLISH without a body then
// shows which of a user's devices it is from, at any gateway.
func settingsTag(clients ...string) string {
	var tag strings.Builder
	tag.WriteString("s.")
	for _, id := range clients {
		tag.WriteString(events.DeriveID(id)[:8] + ".")
	}
	return tag.String()
}

// taggedIn reports whether a request's entity tag is this client's. One that names no client is everyone's.
func (c *client) taggedIn(r *request) bool {
	tag := r.Header("SIP-If-Match")
	return strings.Count(tag, ".") < 2 || strings.Contains(tag, strings.TrimPrefix(settingsTag(c.id()), "s"))
}

func hasBearer(authorization string) bool {
	_, err := auth.BearerToken(authorization)
	return err == nil
}
