package sipapi

import (
	"cmp"
	"context"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// cancelPeril answers a request to end a group's imminent peril state (TS 24.379 10.1.6.2.1).
// There is no receipt: the client leaves that state on the 2xx, so only a state that is over gets one.
func (s *Server) cancelPeril(ctx context.Context, r *request) sipnet.Response {
	group := domain.GroupID(s.target(r))
	if group == "" {
		return unknownGroup
	}
	result, err := s.edge.CancelPeril.Call(ctx, r.caller, group)
	if err != nil {
		return failure(err)
	}
	info := mcx.Info{CallingUser: string(r.client.user), CallingGroup: string(group)}
	refusal := result.Refused()
	if refusal == nil {
		// A request that was held up spares a peril that began after it.
		s.keepPeril(r)
		return r.with(sipnet.Response{Status: 200}, info)
	}
	response := refused(cmp.Or(refusal.Reason, refusal.Result))
	if response.Status == 403 && s.hasSeen(r.client.user, s.edge.Hub.Peril(group)) {
		info.Peril = mcx.True
		return r.with(response, info)
	}
	return response
}

// keepPeril follows the answer to a request that had imminentperil-ind false with the group's peril, if that goes on.
// Beside another flag this one ends nothing, since some clients send every flag, and an all-clear needs a plain request.
func (s *Server) keepPeril(r *request) {
	r.afterReply(func() {
		c, peril := r.client, s.edge.Hub.Peril(domain.GroupID(s.target(r)))
		c.mu.Lock()
		defer c.mu.Unlock()
		if peril != nil && c.session != nil {
			c.session.Repeat(peril)
		}
	})
}
