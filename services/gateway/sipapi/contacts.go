package sipapi

import (
	"cmp"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

const (
	// maxContacts bounds those that are read from a request, and those that a binding keeps.
	maxContacts = 8
	// maxIdentities bounds a binding's associated identities.
	maxIdentities = 32
)

// A contact is one value of a Contact header. A client is reached on its flow, so a URI
// that could not be written into a request is only left empty.
type contact struct {
	uri sipnet.URI
	// lifetime is 0 to remove it.
	lifetime time.Duration
}

// headers is a request, or a message that one encloses.
type headers interface{ Header(name string) string }

// contactsIn returns each Contact of a message with its own lifetime (RFC 3261 10.3, step 7),
// and the longest lifetime. Without a Contact, that is the one in Expires.
func (s *Server) contactsIn(r *request, m headers) (contacts []contact, longest time.Duration) {
	for _, a := range sipnet.Addresses(m.Header("Contact")) {
		c := contact{lifetime: s.lifetime(r, cmp.Or(a.Params.Get("expires"), m.Header("Expires")))}
		if events.CheckID(a.URI.Text) == nil {
			c.uri = a.URI
		}
		contacts, longest = append(contacts, c), max(longest, c.lifetime)
	}
	if len(contacts) == 0 {
		return nil, s.lifetime(r, m.Header("Expires"))
	}
	// The first is the one to address. Removals come last, so that they crowd out nothing.
	slices.SortStableFunc(contacts, func(a, b contact) int { return cmp.Compare(b.lifetime, a.lifetime) })
	return contacts[:min(len(contacts), maxContacts)], longest
}

// contact returns the URI of the request's first Contact, or "".
func (r *request) contact() string {
	if all := sipnet.Addresses(r.Header("Contact")); len(all) > 0 && events.CheckID(all[0].URI.Text) == nil {
		return all[0].URI.Text
	}
	return ""
}

// lists reports whether a URI is among some contacts.
func lists(contacts []contact, uri string) bool {
	parsed, ok := sipnet.ParseURI(uri)
	return ok && slices.ContainsFunc(contacts, func(c contact) bool { return c.uri.Equal(parsed) })
}

// contactsOf returns a binding's contacts. One from below feature level 2 has at most one.
func contactsOf(b *events.Binding) []*events.Contact {
	if len(b.GetContacts()) == 0 && !b.GetCore() && b.GetContact() != "" && b.GetContact() != b.GetPublicId() {
		return []*events.Contact{{Uri: b.GetContact(), ExpiresAt: b.GetExpiresAt()}}
	}
	return b.GetContacts()
}

// sharesContact reports whether any of a binding's contacts is among those of a request.
func sharesContact(b *events.Binding, asked []contact) bool {
	return slices.ContainsFunc(contactsOf(b), func(c *events.Contact) bool { return lists(asked, c.GetUri()) })
}

// mergeContacts adds, renews and removes the contacts that a request names, and leaves the others until they expire.
func mergeContacts(known []*events.Contact, asked []contact, now time.Time) (merged []*events.Contact) {
	for _, c := range asked {
		if c.lifetime > 0 && c.uri.Text != "" {
			merged = append(merged, &events.Contact{Uri: c.uri.Text, ExpiresAt: timestamppb.New(now.Add(c.lifetime))})
		}
	}
	for _, c := range known {
		if !lists(asked, c.GetUri()) && timeOf(c.GetExpiresAt()).After(now) {
			merged = append(merged, c)
		}
	}
	return merged[:min(len(merged), maxContacts)]
}

// requestURI returns where a request to a binding's client is addressed.
func requestURI(b *events.Binding, now func() time.Time) string {
	if contacts := b.GetContacts(); len(contacts) > 1 && !b.GetCore() {
		if i := slices.IndexFunc(contacts, func(c *events.Contact) bool { return timeOf(c.GetExpiresAt()).After(now()) }); i >= 0 {
			return contacts[i].GetUri()
		}
	}
	return b.GetContact()
}

// identitiesIn returns the public identities in the value of a header.
func identitiesIn(value string) (ids []string) {
	for _, a := range sipnet.Addresses(value) {
		if id := a.Identity(); events.CheckID(id) == nil && len(ids) < maxIdentities {
			ids = append(ids, id)
		}
	}
	return ids
}

func hasIdentity(ids []string, id string) bool {
	return slices.ContainsFunc(ids, func(other string) bool { return sipnet.Fold(other) == sipnet.Fold(id) })
}

// identitiesOf returns every public identity of a binding, the one that registered first.
func identitiesOf(b *events.Binding) []string {
	return append([]string{b.GetPublicId()}, b.GetAssociatedIds()...)
}

// routableIdentity returns the identity by which a core is asked for a client. One that the core leaves out of
// the associated ones is barred, as a SIM's own is, and the first of those is the default (TS 24.229 5.4.1.2.2F).
func routableIdentity(b *events.Binding) string {
	if ids := b.GetAssociatedIds(); len(ids) > 0 && !hasIdentity(ids, b.GetPublicId()) {
		return ids[0]
	}
	return b.GetPublicId()
}
