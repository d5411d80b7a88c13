package gateway

import (
	"context"
	"errors"
	"iter"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
)

// Provisioning reads and changes the directory's users and groups. Each endpoint takes the
// provision right, and treats another agency's entry as one that does not exist.
type Provisioning struct {
	User       edge.Endpoint[domain.UserID, *directory.User]
	FindUsers  edge.Endpoint[EntryQuery, EntryPage[*directory.User]]
	GroupsOf   edge.Endpoint[domain.UserID, []EntryName]
	DesksOf    edge.Endpoint[domain.UserID, []EntryName]
	PutUser    edge.Endpoint[Change, Stored[*directory.User]]
	RemoveUser edge.Endpoint[Change, edge.None]

	Group       edge.Endpoint[domain.GroupID, *directory.Group]
	FindGroups  edge.Endpoint[EntryQuery, EntryPage[EntryName]]
	PutGroup    edge.Endpoint[Change, Stored[*directory.Group]]
	RemoveGroup edge.Endpoint[Change, edge.None]
	SetMember   edge.Endpoint[MemberChange, *directory.Group]
}

type provisioner struct{ *edge.Edge }

func newProvisioning(e *edge.Edge) Provisioning {
	p := provisioner{e}
	return Provisioning{
		User:       edge.NewQuery(e, "read", reading(p, ownUser)),
		FindUsers:  edge.NewQuery(e, "read", reading(p, findUsers)),
		GroupsOf:   edge.NewQuery(e, "read", reading(p, groupsOfUser)),
		DesksOf:    edge.NewQuery(e, "read", reading(p, desksOfUser)),
		PutUser:    edge.NewChange(e, "provision", p.putUser),
		RemoveUser: edge.NewChange(e, "provision", p.removeUser),

		Group:       edge.NewQuery(e, "read", reading(p, ownGroup)),
		FindGroups:  edge.NewQuery(e, "read", reading(p, findGroups)),
		PutGroup:    edge.NewChange(e, "provision", p.putGroup),
		RemoveGroup: edge.NewChange(e, "provision", p.removeGroup),
		SetMember:   edge.NewChange(e, "provision", p.setMember),
	}
}

// reading serves a look-up, which is still worth answering while Kafka is away.
func reading[Request, Response any](p provisioner, read func(*directory.User, *directory.Directory, Request) (Response, error)) func(context.Context, edge.Caller, Request) (Response, error) {
	return func(ctx context.Context, c edge.Caller, request Request) (none Response, err error) {
		by, dir, err := p.Provisioner(ctx, c)
		if err != nil && !errors.Is(err, edge.ErrStale) {
			return none, err
		}
		return read(by, dir, request)
	}
}

func ownUser(by *directory.User, dir *directory.Directory, id domain.UserID) (*directory.User, error) {
	if u := dir.User(id); u != nil && dir.Covers(by, u.Agency) {
		return u, nil
	}
	return nil, edge.Deny(events.UnknownUser)
}

func ownGroup(by *directory.User, dir *directory.Directory, id domain.GroupID) (*directory.Group, error) {
	if g := dir.Group(id); g != nil && dir.Covers(by, g.Agency) {
		return g, nil
	}
	return nil, edge.Deny(events.UnknownGroup)
}

// EntryName is enough of a user or a group to show in a list.
type EntryName struct {
	ID     string          `json:"id"`
	Name   string          `json:"name,omitempty"`
	Agency domain.AgencyID `json:"agency,omitempty"`
}

func nameOfGroup(g *directory.Group) EntryName { return EntryName{string(g.ID), g.Name, g.Agency} }

func groupsOfUser(by *directory.User, dir *directory.Directory, id domain.UserID) ([]EntryName, error) {
	u, err := ownUser(by, dir, id)
	names := []EntryName{}
	for _, g := range dir.Memberships(u) {
		names = append(names, nameOfGroup(g))
	}
	return names, err
}

func desksOfUser(by *directory.User, dir *directory.Directory, id domain.UserID) ([]EntryName, error) {
	u, err := ownUser(by, dir, id)
	names := []EntryName{}
	for _, id := range dir.Desks(u) {
		name := EntryName{ID: string(id)}
		if desk := dir.User(id); dir.MayChoose(by.Agency, desk) {
			name.Name, name.Agency = desk.Name, desk.Agency
		}
		names = append(names, name)
	}
	return names, err
}

// EntryQuery asks for a page of the entries that have each word of Text.
type EntryQuery struct {
	Text        string
	Skip, Limit int
}

// EntryPage is such a page. Next is the Skip of the one after it, or 0.
type EntryPage[T any] struct {
	Entries []T
	Next    int
}

func findUsers(by *directory.User, dir *directory.Directory, q EntryQuery) (EntryPage[*directory.User], error) {
	return pageOf(dir.FindUsers(by.Agency, q.Text), q, func(u *directory.User) *directory.User { return u }), nil
}

func findGroups(by *directory.User, dir *directory.Directory, q EntryQuery) (EntryPage[EntryName], error) {
	return pageOf(dir.FindGroups(by.Agency, q.Text), q, nameOfGroup), nil
}

func pageOf[Entry, Shown any](found iter.Seq[Entry], q EntryQuery, show func(Entry) Shown) EntryPage[Shown] {
	page, n := EntryPage[Shown]{Entries: []Shown{}}, 0
	for entry := range found {
		if len(page.Entries) == q.Limit {
			page.Next = n
			break
		}
		if n >= q.Skip {
			page.Entries = append(page.Entries, show(entry))
		}
		n++
	}
	return page
}
