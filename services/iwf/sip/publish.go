package sip

import (
	"crypto/rand"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
	"github.com/tocsin-mcx/tocsin/services/iwf"
)

// forever is the only Expires of an affiliation, but for 0 (TS 24.379 9.2.2.2.3).
const forever = "4294967295"

// publish takes the whole list of groups of one user, or of the IWF for all of them.
func (r *request) publish() {
	event, _, _ := strings.Cut(r.Header("Event"), ";")
	expires, list := strings.TrimSpace(r.Header("Expires")), r.body.Presence
	published := []string{"SIP-ETag: " + rand.Text()[:12], "Expires: " + expires}
	switch {
	case !strings.EqualFold(strings.TrimSpace(event), "presence") || list != nil && list.OfAliases:
		r.Reply(sipnet.Response{Status: 489, Warning: "an IWF publishes only affiliations", Headers: []string{"Allow-Events: presence"}})
		return
	case list != nil && list.Plain && (expires != "0" || r.body.Info == nil):
		r.Reply(sipnet.Response{Status: 200, Headers: []string{published[0], "Expires: 0"}}) // nothing is kept, so nothing is refreshed or removed
		return
	case expires != "0" && expires != forever:
		r.Reply(sipnet.Response{Status: 423, Headers: []string{"Min-Expires: " + forever}})
		return
	case list == nil && expires == forever && r.Header("SIP-If-Match") != "":
		r.Reply(sipnet.Response{Status: 200, Headers: published}) // a refresh, of what never expires
		return
	case list == nil && expires == forever:
		r.Reply(sipnet.Response{Status: 400, Warning: "there is no " + mcx.PresenceType + " part"})
		return
	}
	q := &iwf.Request{Type: lmrlink.Deaffiliate, Listing: edge.Listing{Replace: true}}
	if expires == forever {
		q.Type = lmrlink.Affiliate
		for _, e := range list.Entries {
			q.Listing.Add = append(q.Listing.Add, e.ID)
		}
	}
	r.submit(q, func(a iwf.Response) {
		response := responseTo(a)
		if a.Affiliations != nil && a.Result.Result != lmrlink.Unavailable {
			// The rest of a list goes through. The body says what is in force, and the warning why not all.
			inForce := &mcx.Presence{User: string(r.speaker), ClientID: r.from.system.ID}
			dir := r.server.edge.Directory.Current()
			for _, in := range a.Affiliations.GetAffiliations() {
				if dir.Admits(dir.Group(domain.GroupOf(in)), dir.Lookup(r.user)) {
					inForce.Entries = append(inForce.Entries, mcx.Entry{ID: in.GetGroup(), Status: mcx.Affiliated})
				}
			}
			response.Status, response.Headers = 200, append(response.Headers, published...)
			response.ContentType, response.Body = mcx.Body{Service: r.body.Service, Presence: inForce}.Encode()
		}
		r.Reply(response)
	})
}
