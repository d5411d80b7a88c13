package mcx

import (
	"cmp"
	"errors"
	"strings"
	"time"
)

// Presence is a pidf body: a client's whole list of affiliations (TS 24.379
// 9.3.1) or of functional aliases (9A.3.1).
type Presence struct {
	User     string // presence@entity
	ClientID string // tuple@id
	// OfAliases tells the two lists apart, since they share one event package.
	OfAliases bool
	Entries   []Entry
	// Plain marks a document that is neither list, such as one that only says that its user is online. It is only read.
	Plain bool
	// PID is the p-id or p-id-fa by which a NOTIFY names the PUBLISH that it answers.
	PID string
	// Notes are for a person to read (RFC 3863 4.1.6). They are only written.
	Notes []string
}

// Entry is a group or an alias. Only the server gives its status and expiry.
type Entry struct {
	ID      string
	Status  string
	Expires time.Time
}

// The statuses of an Entry that is in force.
const (
	Affiliated = "affiliated"
	Activated  = "activated"
)

func readPresence(root *node) (*Presence, error) {
	if root.name != "presence" {
		return nil, errors.New("no presence element")
	}
	p := &Presence{User: root.attr("entity"), ClientID: root.find("tuple").attr("id")}
	var groups, aliases []Entry
	var groupMarks, aliasMarks, aliasNamespace, named, basic bool
	root.walk(func(n *node) {
		for _, a := range n.attrs {
			aliasNamespace = aliasNamespace || strings.HasSuffix(a.Value, "PresInfoFA:1.0")
			groupMarks = groupMarks || strings.HasSuffix(a.Value, "PresInfo:1.0")
		}
		switch n.name {
		case "affiliation":
			groups = append(groups, readEntry(n, "group"))
		case "functionalalias":
			aliases = append(aliases, readEntry(n, "functionalaliasid"))
		case "p-id":
			p.PID, named = n.value(), true
		case "basic":
			basic = true
		case "p-id-fa":
			p.PID, aliasMarks = n.value(), true
		case "take-over":
			aliasMarks = true
		}
	})
	if len(groups) > 0 && len(aliases) > 0 {
		return nil, ErrContradictory
	}
	// An empty list shows its kind only by its p-id, or by the namespace that it declares.
	p.OfAliases = len(aliases) > 0 || len(groups) == 0 && (aliasMarks || aliasNamespace && !groupMarks)
	p.Plain = len(groups)+len(aliases) == 0 && !named && !aliasMarks && (basic || !groupMarks && !aliasNamespace)
	for _, e := range append(groups, aliases...) {
		if e.ID != "" {
			p.Entries = append(p.Entries, e)
		}
	}
	return p, nil
}

func readEntry(n *node, id string) Entry {
	expires, _ := time.Parse(time.RFC3339, n.attr("expires"))
	return Entry{ID: cmp.Or(n.attr(id), n.value()), Status: n.attr("status"), Expires: expires}
}

func (p *Presence) write(w *writer, s Service) {
	prefix, namespace, entry, id, pid := s.String()+"PI10", "PresInfo", "affiliation", "group", "p-id"
	if p.OfAliases {
		prefix, namespace, entry, id, pid = s.String()+"PIFA10", "PresInfoFA", "functionalAlias", "functionalAliasID", "p-id-fa"
	}
	w.raw(declaration, `<presence xmlns="urn:ietf:params:xml:ns:pidf"`).
		attr("xmlns:"+prefix, s.namespace(namespace)).attr("entity", p.User).
		raw("><tuple").attr("id", p.ClientID).raw("><status>")
	for _, e := range p.Entries {
		w.raw("<", prefix, ":", entry).attr(id, e.ID).attr("status", e.Status)
		if !e.Expires.IsZero() {
			w.attr("expires", e.Expires.UTC().Format(time.RFC3339))
		}
		w.raw("/>")
	}
	w.raw("</status></tuple>")
	for _, note := range p.Notes {
		w.element("note", note)
	}
	if p.PID != "" {
		w.element(prefix+":"+pid, p.PID)
	}
	w.raw("</presence>")
}
