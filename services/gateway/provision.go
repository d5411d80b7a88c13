package gateway

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

// maxListed is how many problems, or mentions of an entry, an answer spells out.
const maxListed = 10

// After these errors the directory has not changed.
var (
	ErrPrecondition = errors.New("the entry is not as the request's If-Match or If-None-Match requires")
	ErrInUse        = errors.New("other entries name this one")
)

// Change puts or removes one entry.
type Change struct {
	// ID is normalised.
	ID string
	// Entry is a JSON object with the file's fields.
	Entry []byte
	Condition
}

// MemberChange puts a user in or out of a group. Its condition is on the group.
type MemberChange struct {
	Group domain.GroupID
	User  domain.UserID
	In    bool
	Condition
}

// Condition lists the digests of which an entry must have one, and must have none. "*" is that of any entry that exists.
type Condition struct{ Match, NoneMatch []string }

func (c Condition) given() bool { return c.Match != nil || c.NoneMatch != nil }

// check takes a function, since a large group's digest takes a while.
func (c Condition) check(digest func() string) error {
	if !c.given() {
		return nil
	}
	now := digest()
	among := func(list []string) bool {
		return now != "" && (slices.Contains(list, "*") || slices.Contains(list, now))
	}
	if c.Match != nil && !among(c.Match) || among(c.NoneMatch) {
		return ErrPrecondition
	}
	return nil
}

// Stored is an entry as a change left it.
type Stored[T any] struct {
	Entry    T
	Created  bool
	Warnings []string
}

func (p provisioner) putUser(ctx context.Context, c edge.Caller, change Change) (stored Stored[*directory.User], err error) {
	_, err = p.Edit(ctx, c, func(by *directory.User, dir *directory.Directory) (*events.DirectoryEdited, error) {
		old, _ := ownUser(by, dir, domain.UserID(change.ID))
		if err := change.check(old.Digest); err != nil {
			return nil, err
		}
		u, warnings, err := dirfile.Entry{ID: change.ID, JSON: change.Entry, Agency: by.Agency}.User(dir)
		if err := checkEntry(by, dir, u, err); err != nil {
			return nil, err
		}
		stored = Stored[*directory.User]{u, old == nil, messages(warnings)}
		switch {
		case u.Digest() == old.Digest():
			return nil, nil
		case old != nil && old.Agency != u.Agency:
			return dir.MoveUser(u), checkMove(by, dir, u)
		}
		return dir.PutUser(u), nil
	})
	return stored, err
}

func (p provisioner) putGroup(ctx context.Context, c edge.Caller, change Change) (stored Stored[*directory.Group], err error) {
	_, err = p.Edit(ctx, c, func(by *directory.User, dir *directory.Directory) (*events.DirectoryEdited, error) {
		old, _ := ownGroup(by, dir, domain.GroupID(change.ID))
		if err := change.check(old.Digest); err != nil {
			return nil, err
		}
		g, warnings, err := dirfile.Entry{ID: change.ID, JSON: change.Entry, Agency: by.Agency}.Group(dir)
		if err := checkEntry(by, dir, g, err); err != nil {
			return nil, err
		}
		stored = Stored[*directory.Group]{g, old == nil, messages(warnings)}
		if g.Digest() == old.Digest() {
			return nil, nil
		}
		return dir.PutGroup(g), nil
	})
	return stored, err
}

func (p provisioner) removeUser(ctx context.Context, c edge.Caller, change Change) (edge.None, error) {
	_, err := p.Edit(ctx, c, func(by *directory.User, dir *directory.Directory) (*events.DirectoryEdited, error) {
		u, err := ownUser(by, dir, domain.UserID(change.ID))
		if err == nil {
			err = change.check(u.Digest)
		}
		if err != nil {
			return nil, err
		}
		return dir.RemoveUser(u), checkUnnamed(by, dir, change.ID, func(domain.AgencyID) bool { return false })
	})
	return edge.None{}, err
}

func (p provisioner) removeGroup(ctx context.Context, c edge.Caller, change Change) (edge.None, error) {
	_, err := p.Edit(ctx, c, func(by *directory.User, dir *directory.Directory) (*events.DirectoryEdited, error) {
		g, err := ownGroup(by, dir, domain.GroupID(change.ID))
		if err == nil {
			err = change.check(g.Digest)
		}
		if err != nil {
			return nil, err
		}
		return dir.RemoveGroup(g), checkUnnamed(by, dir, change.ID, func(domain.AgencyID) bool { return false })
	})
	return edge.None{}, err
}

func (p provisioner) setMember(ctx context.Context, c edge.Caller, change MemberChange) (*directory.Group, error) {
	dir, err := p.Edit(ctx, c, func(by *directory.User, dir *directory.Directory) (*events.DirectoryEdited, error) {
		g, err := ownGroup(by, dir, change.Group)
		if err != nil {
			return nil, err
		}
		u, member := dir.User(change.User), g.HasMember(change.User)
		if !member && !dir.MayChoose(by.Agency, u) {
			return nil, edge.Deny(events.UnknownUser)
		}
		if err := change.check(g.Digest); err != nil || member == change.In {
			return nil, err
		}
		// Only staff come this far with such a user, whom no file could list there either.
		if change.In && !dir.MayList(g.Agency, u) {
			return nil, &edge.InvalidError{Field: "members", Problem: fmt.Sprintf("%s belongs to %s, whose shares_with does not name %s", u.ID, u.Agency, g.Agency)}
		}
		return dir.SetMember(g, u.ID, change.In, change.given()), nil
	})
	return dir.Group(change.Group), err
}

// checkEntry turns the error of reading an entry into a caller's, and without one checks the entry against the border.
func checkEntry(by *directory.User, dir *directory.Directory, entry any, err error) error {
	if problems, ok := errors.AsType[dirfile.Problems](err); ok {
		return &edge.InvalidError{Field: "entry", Problem: strings.Join(messages(problems), ". ")}
	}
	refusal := edge.Deny(events.NotAuthorized)
	if err != nil {
		refusal.Detail = "agency: it can only be " + string(by.Agency)
		return refusal
	}
	if violations := directory.CheckBorder(by.Agency, entry, dir, dir); violations != nil {
		refusal.Detail = violations[0].Error()
		return refusal
	}
	return nil
}

func messages(problems dirfile.Problems) (texts []string) {
	for _, p := range problems[:min(len(problems), maxListed)] {
		texts = append(texts, p.Message)
	}
	if more := len(problems) - maxListed; more > 0 {
		texts = append(texts, fmt.Sprintf("and %d more", more))
	}
	return texts
}

// checkMove refuses to give a user to an agency that does not share them with those whose entries name them.
func checkMove(by *directory.User, dir *directory.Directory, moved *directory.User) error {
	mayStay := func(agency domain.AgencyID) bool { return dir.MayList(agency, moved) }
	for _, g := range dir.GroupsOf(moved.ID) {
		if !mayStay(g.Agency) {
			return fmt.Errorf("%w: members of %s", ErrInUse, g.ID)
		}
	}
	return checkUnnamed(by, dir, string(moved.ID), mayStay)
}

// checkUnnamed refuses a change that would leave another entry's field naming nothing, since an alert would
// then go nowhere. It spells out only the entries that the caller may read. mayStay exempts an agency's.
func checkUnnamed(by *directory.User, dir *directory.Directory, id string, mayStay func(domain.AgencyID) bool) error {
	var (
		places  []string
		foreign bool
	)
	for m := range dir.Mentions(id) {
		switch {
		case m.Entry == id || m.Field == "aliases" || mayStay(m.Agency):
		case !dir.Covers(by, m.Agency):
			foreign = true
		case len(places) == maxListed:
			return fmt.Errorf("%w: %s, and more", ErrInUse, strings.Join(places, ", "))
		default:
			places = append(places, m.Field+" of "+m.Entry)
		}
	}
	if foreign {
		places = append(places, "an entry of the carrier or of another agency")
	}
	if places == nil {
		return nil
	}
	return fmt.Errorf("%w: %s", ErrInUse, strings.Join(places, ", "))
}
