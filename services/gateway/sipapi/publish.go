package sipapi

import (
	"context"
	"crypto/rand"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

const allowEvents = "Allow-Events: presence, poc-settings"

// A list is one of the two that the presence event carries.
type list int

const (
	groups list = iota
	aliases
)

// tagPrefixes start the entity tags of each list, so that a PUBLISH without a body shows which it ends.
var tagPrefixes = [...]string{groups: "g", aliases: "a"}

// plainTagPrefix starts the entity tag of any other presence document.
const plainTagPrefix = "n"

// silentOnLists reports whether a PUBLISH is of ordinary presence, such as "I am online", or refreshes or removes that.
func (r *request) silentOnLists(removal bool) bool {
	tag := r.Header("SIP-If-Match")
	ofList := strings.HasPrefix(tag, tagPrefixes[groups]) || strings.HasPrefix(tag, tagPrefixes[aliases])
	switch p := r.body.Presence; {
	case removal && (r.body.Info != nil || ofList):
		return false
	case p != nil:
		return p.Plain
	}
	return r.body.Info == nil && !ofList && (tag != "" || len(r.Body()) > 0)
}

func published(tagPrefix string, lifetime time.Duration) sipnet.Response {
	return sipnet.Response{Status: 200, Headers: []string{"SIP-ETag: " + tagPrefix + rand.Text()[:12], "Expires: " + inSeconds(lifetime)}}
}

func (r *request) event() string {
	name, _, _ := strings.Cut(r.Header("Event"), ";")
	return strings.ToLower(strings.TrimSpace(name))
}

func (s *Server) publish(ctx context.Context, r *request) sipnet.Response {
	switch r.event() {
	case "poc-settings":
		return s.publishSettings(ctx, r)
	case "presence":
		return s.publishList(ctx, r)
	}
	return sipnet.Response{Status: 489, Headers: []string{allowEvents}}
}

// publishList takes a client's whole list of groups or of aliases (TS 24.379 9.2.2.2.3, 9A.2.2.2.3).
func (s *Server) publishList(ctx context.Context, r *request) sipnet.Response {
	if err := s.identify(ctx, r); err != nil {
		return failure(err)
	}
	lifetime, given := seconds(r.Header("Expires"))
	if r.silentOnLists(given && lifetime == 0) {
		return published(plainTagPrefix, s.lifetime(r, r.Header("Expires")))
	}
	if !given || lifetime != 0 && lifetime != forever {
		return sipnet.Response{Status: 423, Headers: []string{"Min-Expires: " + inSeconds(forever)}}
	}
	p, tag := r.body.Presence, r.Header("SIP-If-Match")
	if p == nil || p.Plain {
		if lifetime != 0 && tag == "" {
			return sipnet.Response{Status: 400, Warning: "there is no " + mcx.PresenceType + " part"}
		}
		p = &mcx.Presence{OfAliases: strings.HasPrefix(tag, tagPrefixes[aliases])}
	}
	which := groups
	if p.OfAliases {
		which = aliases
	}
	response := published(tagPrefixes[which], lifetime)
	switch {
	case !r.aboutSender(r.info.RequestURI) || !r.aboutSender(p.User):
		return aboutAnother(which)
	case r.body.Presence == nil && lifetime != 0:
		return response // a refresh, of what never expires
	}
	var ids []string
	for _, e := range p.Entries {
		if lifetime != 0 {
			ids = append(ids, e.ID)
		}
	}

	// The outcome goes to subscribers after the answer, with the p-id.
	resume := s.subscriptions.pause(r.client.user)
	var outcome *echo
	r.afterReply(func() { resume(outcome) })
	omitted, err := s.replace(ctx, r, which, ids)
	switch {
	case err != nil:
		return failure(err)
	case which == aliases && len(omitted) > 0:
		response.Warning = mcx.WarnAliasNotAuthorised
		if len(omitted) == len(ids) {
			return sipnet.Response{Status: 403, Warning: response.Warning}
		}
	case len(omitted) > 0:
		response.Warning = describeOmissions(omitted)
	}
	outcome = &echo{r.client, which, p.PID}
	return response
}

// replace makes ids the client's whole list, and returns those that it did not get.
func (s *Server) replace(ctx context.Context, r *request, which list, ids []string) ([]*events.Omission, error) {
	if which == groups {
		changed, err := s.edge.Affiliate.Call(ctx, r.caller, edge.Listing{Add: ids, Replace: true})
		return changed.GetOmitted(), err
	}
	// A list that is refused whole leaves the old one in force, so it is sent as an addition.
	u := s.user(r.client.user)
	replace := len(ids) == 0 || u != nil && slices.ContainsFunc(ids, func(id string) bool { return slices.Contains(u.Aliases, events.NormalizeID(id)) })
	changed, err := s.edge.Activate.Call(ctx, r.caller, edge.Listing{Add: ids, Replace: replace})
	return changed.GetOmitted(), err
}

// aboutSender reports whether an id in a body, if there is one, is the sender's own.
func (r *request) aboutSender(id string) bool {
	id = events.NormalizeID(id)
	return id == "" || domain.UserID(id) == r.client.user || hasIdentity(identitiesOf(r.client.binding.Load()), id)
}

func aboutAnother(which list) sipnet.Response {
	if which == aliases {
		return sipnet.Response{Status: 403, Warning: mcx.WarnAliasNotAuthorised}
	}
	return sipnet.Response{Status: 403, Warning: "a user speaks only of their own affiliations"}
}
