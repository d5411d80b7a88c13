package directory

import (
	"iter"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// A Mention is a field, other than a group's members, that names a user, a group or an alias.
type Mention struct {
	// Entry is the id of the user or group that has the field, or else says in words what does.
	Entry  string
	Field  string
	Agency domain.AgencyID
}

type mention struct{ field, target string }

func (u *User) mentions() (all []mention) {
	if u == nil {
		return nil
	}
	all = append(all, mention{"emergency_group", string(u.EmergencyGroup)}, mention{"emergency_contact", string(u.EmergencyContact)})
	for _, id := range u.Affiliations {
		all = append(all, mention{"affiliations", string(id)})
	}
	for _, alias := range u.Aliases {
		all = append(all, mention{"aliases", alias})
	}
	return slices.DeleteFunc(all, func(m mention) bool { return m.target == "" })
}

func (g *Group) mentions() (all []mention) {
	if g != nil {
		for _, id := range g.EscalateTo {
			all = append(all, mention{"escalate", string(id)})
		}
	}
	return all
}

// A mentionIndex finds what names an id in the base, so that removing an entry needs no scan.
type mentionIndex struct {
	// The users who mention text n are users[start[n]:start[n+1]].
	users, start []uint32
	escalations  map[string][]*Group
	desks        map[string][]Mention
}

func (d *Directory) indexMentions() {
	none, hasNone := d.texts.find("")
	each := func(visit func(text, user uint32)) {
		var texts []uint32
		for n, r := range slices.Backward(d.users) {
			texts = append(append(texts[:0], r.emergencyGroup, r.emergencyContact), d.lists[r.lists:][:r.aliases+r.affiliations]...)
			slices.Sort(texts)
			for _, text := range slices.Compact(texts) {
				if !hasNone || text != none {
					visit(text, uint32(n))
				}
			}
		}
	}
	x := mentionIndex{start: make([]uint32, len(d.texts.ends)+1), escalations: map[string][]*Group{}, desks: map[string][]Mention{}}
	each(func(text, _ uint32) { x.start[text]++ })
	for n := range d.texts.ends {
		x.start[n+1] += x.start[n]
	}
	x.users = make([]uint32, x.start[len(d.texts.ends)])
	each(func(text, user uint32) {
		x.start[text]--
		x.users[x.start[text]] = user
	})

	for _, g := range d.groups {
		for _, m := range g.mentions() {
			x.escalations[m.target] = append(x.escalations[m.target], g)
		}
	}
	addDesks := func(desks []domain.UserID, entry string, agency domain.AgencyID) {
		for _, id := range desks {
			x.desks[string(id)] = append(x.desks[string(id)], Mention{entry, "desks", agency})
		}
	}
	addDesks(d.lastResort, "the directory", "")
	for _, a := range d.agencies {
		addDesks(a.Desks, "agency "+string(a.ID), a.ID)
	}
	for _, a := range d.areas {
		addDesks(a.Desks, "area "+a.Name, a.Agency)
	}
	d.mentions = x
}

func (o *overlay) replaceMentions(entry string, old, now []mention) {
	for _, m := range old {
		o.mentions.delete(m.target + " " + entry)
	}
	for _, m := range now {
		o.mentions.set(m.target+" "+entry, entry)
	}
}

// Mentions yields the fields that name a normalised id.
func (d *Directory) Mentions(id string) iter.Seq[Mention] {
	d = d.orEmpty()
	return func(yield func(Mention) bool) {
		for _, m := range d.mentions.desks[id] {
			if !yield(m) {
				return
			}
		}
		for entry := range d.mentioners(id) {
			agency, _ := d.ownerOf(entry)
			for _, m := range append(d.exactUser(domain.UserID(entry)).mentions(), d.exactGroup(domain.GroupID(entry)).mentions()...) {
				if m.target == id && !yield(Mention{entry, m.field, agency}) {
					return
				}
			}
		}
	}
}

// mentioners yields the users and groups that name an id, each once.
func (d *Directory) mentioners(id string) iter.Seq[string] {
	x, o := &d.mentions, &d.edits
	return func(yield func(string) bool) {
		if text, ok := d.texts.find(id); ok && x.start != nil {
			for _, n := range x.users[x.start[text]:x.start[text+1]] {
				if user := d.userIDs.at(n); !o.users.has(domain.UserID(user)) && !yield(user) {
					return
				}
			}
		}
		for _, g := range x.escalations[id] {
			if !o.groups.has(g.ID) && !yield(string(g.ID)) {
				return
			}
		}
		for key, entry := range o.mentions.from(id + " ") {
			if !strings.HasPrefix(key, id+" ") || !yield(entry) {
				return
			}
		}
	}
}

// ownerOf returns the agency of the listed user or the group with a normalised id.
func (d *Directory) ownerOf(id string) (agency domain.AgencyID, listed bool) {
	if u := d.exactUser(domain.UserID(id)); u != nil {
		return u.Agency, true
	}
	if g := d.exactGroup(domain.GroupID(id)); g != nil {
		return g.Agency, true
	}
	return "", false
}
