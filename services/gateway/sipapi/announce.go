package sipapi

import (
	"net/netip"
	"strings"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// maxAnnouncements bounds what strangers can make a gateway remember.
const maxAnnouncements = 1 << 14

// An announcement is what a REGISTER without a token said, kept for the PUBLISH that brings the token.
// It proves nothing and gives no service, and the PUBLISH works without it.
type announcement struct {
	publicID   string
	associated []string
	// contact, registration and listener are set for a direct client.
	contact, registration string
	listener              netip.Addr
	until                 time.Time
}

type announcements struct {
	latest *lru.Cache[origin, *announcement]
}

func newAnnouncements() announcements {
	latest, _ := lru.New[origin, *announcement](maxAnnouncements) // it fails only for a size below 1
	return announcements{latest}
}

func announcementKey(core bool, flow sipnet.Flow, publicID string) origin {
	if core {
		return originAt(viaCore, publicID)
	}
	return originAt(string(flow.Transport)+" "+flow.Remote.String(), publicID)
}

// note takes in a REGISTER that has succeeded.
func (all announcements) note(r *request, on *signOn) {
	if events.CheckID(on.publicID) != nil {
		return
	}
	a := &announcement{publicID: on.publicID, associated: on.associated, until: time.Now().Add(on.lifetime)}
	if !r.core {
		a.listener = r.Flow.Local
		if on.registration != "" {
			a.registration = byBoth + strings.TrimPrefix(on.registration, byRegister)
		}
		if len(on.contacts) > 0 {
			a.contact = strings.Clone(on.contacts[0].uri.Text) // not to keep the whole header
		}
	}
	for _, id := range append([]string{on.publicID}, on.associated...) {
		key := announcementKey(r.core, r.Flow, id)
		switch old, known := all.latest.Peek(key); {
		case on.lifetime > 0 && len(on.services) == 0:
			all.latest.Add(key, a)
		case known && (on.lifetime > 0 || len(on.contacts) == 0 || old.contact == "" || lists(on.contacts, old.contact)):
			all.latest.Remove(key)
		}
	}
}

// find returns the announcement of a public identity on a flow, or nil.
func (all announcements) find(core bool, flow sipnet.Flow, publicID string) *announcement {
	if a, ok := all.latest.Get(announcementKey(core, flow, publicID)); ok && time.Now().Before(a.until) {
		return a
	}
	return nil
}

// flowToBind returns the flow on which a client that brings a token is reached. That is the request's, unless
// the token made it too large for UDP (RFC 3261 18.1.1). Its Contact then names the UDP address, on the
// same host, that has registered already. Without that Contact, the address could be a neighbour's.
func (s *Server) flowToBind(r *request, publicID string) sipnet.Flow {
	uri, ok := sipnet.ParseURI(r.contact())
	at := uri.AddrPort()
	if r.core || r.Flow.Transport != sipnet.TCP || !ok || uri.Transport() != sipnet.UDP || at.Addr() != r.Flow.Remote.Addr() || at == r.Flow.Remote {
		return r.Flow
	}
	flow := s.stack.UDPFlow(at)
	if a := s.announcements.find(false, flow, publicID); a != nil {
		flow.Local = a.listener
		return flow
	}
	if bound := s.registry.from(originAt(at.String(), publicID)); len(bound) > 0 {
		return bound[0].directFlow()
	}
	return r.Flow
}
