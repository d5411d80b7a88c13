package directory

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// The methods here write an edit that the caller has validated against d. The edit reads a key for each
// fact that the validation relied on, so it is void if another edit changes one first. It also reads a
// key that it writes, so a second copy of it in the log is void.
//
// A user's or a group's key is its id. Every other key is one of these kinds, a space, and what it is about.
const (
	radioKind      = "radio"
	talkgroupKind  = "talkgroup"
	mentionsKind   = "mentions"   // of an id
	membersKind    = "members"    // of a group
	membershipKind = "membership" // of one user in one group
)

func key(kind, about string) string { return kind + " " + about }

func numberKey(kind, system string, number uint32) string {
	return kind + " " + system + " " + strconv.FormatUint(uint64(number), 10)
}

func (d *Directory) newEdit(agency domain.AgencyID, own string) *events.DirectoryEdited {
	o := &d.orEmpty().edits
	return &events.DirectoryEdited{Agency: string(agency), Upload: o.upload, EditsBefore: o.count, Reads: []string{own}, Writes: []string{own}}
}

func claimNumbers(e *events.DirectoryEdited, kind string, numbers map[string]uint32) {
	for system, number := range numbers {
		k := numberKey(kind, system, number)
		e.Reads, e.Writes = append(e.Reads, k), append(e.Writes, k)
	}
}

func noteMentions(e *events.DirectoryEdited, mentions []mention) {
	for _, m := range mentions {
		e.Reads, e.Writes = append(e.Reads, m.target), append(e.Writes, key(mentionsKind, m.target))
		if m.field == "aliases" { // another agency may be taking it
			e.Reads = append(e.Reads, key(mentionsKind, m.target))
		}
	}
}

// whole joins the pieces in which chunks hold one entry.
func whole[M proto.Message](pieces []proto.Message) M {
	for _, piece := range pieces[1:] {
		proto.Merge(pieces[0], piece)
	}
	entry, _ := pieces[0].(M)
	return entry
}

// PutUser returns the edit that adds or replaces a user.
func (d *Directory) PutUser(u *User) *events.DirectoryEdited {
	e := d.newEdit(u.Agency, string(u.ID))
	e.Change = &events.DirectoryEdited_PutUser{PutUser: whole[*events.DirectoryUser](encodeUser(u))}
	claimNumbers(e, radioKind, u.RadioIDs())
	noteMentions(e, u.mentions())
	return e
}

// MoveUser is PutUser for one who changes agency, which also relies on what names them.
func (d *Directory) MoveUser(u *User) *events.DirectoryEdited {
	e := d.PutUser(u)
	e.Reads = append(e.Reads, key(mentionsKind, string(u.ID)))
	for _, g := range d.GroupsOf(u.ID) {
		e.Reads = append(e.Reads, string(g.ID))
	}
	return e
}

// RemoveUser returns the edit that removes a user whom nothing else mentions.
func (d *Directory) RemoveUser(u *User) *events.DirectoryEdited {
	e := d.newEdit(u.Agency, string(u.ID))
	e.Change = &events.DirectoryEdited_RemoveUser{RemoveUser: string(u.ID)}
	e.Reads = append(e.Reads, key(mentionsKind, string(u.ID)))
	for _, g := range d.GroupsOf(u.ID) {
		e.Writes = append(e.Writes, key(membersKind, string(g.ID)))
	}
	return e
}

// PutGroup returns the edit that adds or replaces a group, with its members.
func (d *Directory) PutGroup(g *Group) *events.DirectoryEdited {
	e := d.newEdit(g.Agency, string(g.ID))
	e.Change = &events.DirectoryEdited_PutGroup{PutGroup: whole[*events.DirectoryGroup](encodeGroup(g))}
	e.Reads = slices.Concat(e.Reads, []string{key(membersKind, string(g.ID))}, domain.Strings(g.Members))
	claimNumbers(e, talkgroupKind, g.Talkgroups)
	noteMentions(e, g.mentions())
	return e
}

// RemoveGroup returns the edit that removes a group that nothing mentions.
func (d *Directory) RemoveGroup(g *Group) *events.DirectoryEdited {
	e := d.newEdit(g.Agency, string(g.ID))
	e.Change = &events.DirectoryEdited_RemoveGroup{RemoveGroup: string(g.ID)}
	e.Reads = append(e.Reads, key(membersKind, string(g.ID)), key(mentionsKind, string(g.ID)))
	return e
}

// SetMember returns the edit that puts a user in or out of a group. Edits of a group's
// other members do not void it, unless it is exclusive.
func (d *Directory) SetMember(g *Group, user domain.UserID, in, exclusive bool) *events.DirectoryEdited {
	e := d.newEdit(g.Agency, key(membershipKind, string(g.ID)+" "+string(user)))
	m := &events.DirectoryMembership{Group: string(g.ID), User: string(user)}
	e.Change = &events.DirectoryEdited_RemoveMember{RemoveMember: m}
	if in {
		e.Change = &events.DirectoryEdited_AddMember{AddMember: m}
	}
	members := key(membersKind, string(g.ID))
	e.Reads, e.Writes = append(e.Reads, string(g.ID), string(user)), append(e.Writes, members)
	if exclusive {
		e.Reads = append(e.Reads, members)
	}
	return e
}

// Agrees reports whether all that an edit reads is the same in d and in another directory,
// so that an edit which followed the one may also follow the other.
func (d *Directory) Agrees(other *Directory, e *events.DirectoryEdited) bool {
	d, other = d.orEmpty(), other.orEmpty()
	sameAgency := func(a, b *Agency) bool { return a.ID == b.ID && slices.Equal(a.SharesWith, b.SharesWith) }
	sameSystem := func(a, b *System) bool { return *a == *b }
	return slices.EqualFunc(d.agencies, other.agencies, sameAgency) && slices.EqualFunc(d.systems, other.systems, sameSystem) &&
		!slices.ContainsFunc(e.GetReads(), func(key string) bool { return d.valueAt(key) != other.valueAt(key) })
}

// valueAt returns a text that changes with what a key stands for.
func (d *Directory) valueAt(key string) string {
	var (
		system string
		number uint32
	)
	kind, about, _ := strings.Cut(key, " ")
	_, _ = fmt.Sscan(about, &system, &number) // only for the kinds that have them
	switch kind {
	case radioKind:
		return d.ListedRadio(system, number).Digest()
	case talkgroupKind:
		return d.Talkgroup(system, number).Digest()
	case mentionsKind:
		return fmt.Sprint(slices.SortedFunc(d.Mentions(about), func(a, b Mention) int { return strings.Compare(a.Entry+a.Field, b.Entry+b.Field) }))
	case membersKind, membershipKind:
		return "" // the group's own key covers its members
	}
	return d.exactUser(domain.UserID(key)).Digest() + d.exactGroup(domain.GroupID(key)).Digest()
}

// Digest identifies the content of a user's entry. It is empty for nil.
func (u *User) Digest() string {
	if u == nil {
		return ""
	}
	return digest(encodeUser(u))
}

// Digest identifies the content of a group's entry, members included. It is empty for nil.
func (g *Group) Digest() string {
	if g == nil {
		return ""
	}
	return digest(encodeGroup(g))
}

func digest(pieces []proto.Message) string {
	h := sha256.New()
	for _, piece := range pieces {
		b, _ := proto.MarshalOptions{Deterministic: true}.Marshal(piece) // it fails only on text that is not UTF-8, which no entry has
		h.Write(b)
	}
	return hex.EncodeToString(h.Sum(nil)[:12])
}
