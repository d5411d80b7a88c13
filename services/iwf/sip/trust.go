package sip

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
	"github.com/tocsin-mcx/tocsin/services/iwf"
)

var errUntrusted = errors.New("the sender is not known as an outside IWF")

// An origin is an outside IWF that has proved which it is.
type origin struct {
	system *directory.System
	flow   sipnet.Flow
	// expiry is its token's, or zero if its address is trusted.
	expiry time.Time
}

// trust returns the IWF that sent a request: by its token, or else by its address. What the request
// says of its speaker proves nothing. It only chooses among the systems that share a trusted address.
func (s *Server) trust(ctx context.Context, r *sipnet.Request, info *mcx.Info, speaker domain.UserID) (*origin, error) {
	dir := s.edge.Directory.Current()
	from := &origin{flow: r.Flow}
	bySIP := func(id string) *directory.System {
		if system := dir.System(id); system != nil && system.Link == directory.LinkSIP {
			return system
		}
		return nil
	}
	who, err := s.authenticate(ctx, r, info)
	if id, isSystem := events.SystemOf(who.ID); err == nil && isSystem && bySIP(id) != nil {
		from.system, from.expiry = bySIP(id), who.Expiry
		if !edge.Expired(who.Expiry) {
			return from, nil
		}
	}
	// A trusted address allows more than an expired token does.
	var trusted *directory.System
	for _, t := range s.config.Trust {
		if system := bySIP(t.System); system != nil && sipnet.Within([]sipnet.Network{t.Network}, r.Flow.Remote.Addr()) {
			if trusted == nil || ownUser(dir, system, speaker) != "" {
				trusted = system
			}
		}
	}
	switch {
	case trusted != nil && (from.system == nil || from.system == trusted):
		return &origin{system: trusted, flow: r.Flow}, nil
	case from.system == nil:
		return nil, cmp.Or(err, errUntrusted)
	}
	return from, nil
}

// authenticate verifies the token in a request's body, or else in its header (RFC 8898).
func (s *Server) authenticate(ctx context.Context, r *sipnet.Request, info *mcx.Info) (auth.Identity, error) {
	token, err := auth.BearerToken(r.Header("Authorization"))
	if err != nil && info.AccessToken == "" {
		return auth.Identity{}, err
	}
	return s.edge.Authenticate(ctx, s.service.Verifier, cmp.Or(info.AccessToken, token))
}

// speakerOf returns whom a request says that it is from.
func speakerOf(r *sipnet.Request, body mcx.Body, info *mcx.Info) domain.UserID {
	named := info.CallingUser
	if r.Method == "PUBLISH" {
		named = info.RequestURI
		if body.Presence != nil {
			named = cmp.Or(body.Presence.User, named)
		}
	}
	if asserted := sipnet.Addresses(r.Header("P-Asserted-Identity")); named == "" && len(asserted) > 0 {
		named = asserted[0].Identity()
	}
	return domain.UserID(events.NormalizeID(cmp.Or(named, r.From.Identity())))
}

// ownUser returns the user that an id stands for, or "" if the system may not speak for them.
func ownUser(dir *directory.Directory, system *directory.System, id domain.UserID) domain.UserID {
	if id == wholeID(system) {
		return iwf.SystemUser(system)
	}
	u := dir.Actor(id, system.ID)
	if u == nil || events.CheckID(string(id)) != nil {
		return ""
	}
	// An IWF may know only the number of a radio that is listed under a name.
	if radio, numbered := u.RadioID(system.ID); numbered && u.Unlisted {
		u = cmp.Or(dir.Radio(system.ID, radio), u)
	}
	return u.ID
}
