package directory_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory/directorytest"
)

const editedUsers, editedGroups, editedNumbers = 12, 5, 8

func userN(n int) domain.UserID   { return domain.UserID(fmt.Sprintf("sip:u%d@x", n)) }
func groupN(n int) domain.GroupID { return domain.GroupID(fmt.Sprintf("sip:g%d@x", n)) }

// plainDirectory is the entries that a run of edits should leave, kept without any of the code under test.
type plainDirectory struct {
	users  map[domain.UserID]directory.User
	groups map[domain.GroupID]directory.Group
}

// build makes a directory from scratch, with its entries in the order of another.
func (p plainDirectory) build(order *directory.Directory) *directory.Directory {
	b := directory.NewBuilder()
	b.AddSystem(&directory.System{ID: "lmr", Domain: "lmr.x"})
	var (
		users  []domain.UserID
		groups []domain.GroupID
	)
	for u := range order.Users() {
		users = append(users, u.ID)
	}
	for g := range order.Groups() {
		groups = append(groups, g.ID)
	}
	for _, id := range slices.AppendSeq(users, maps.Keys(p.users)) {
		if u, ok := p.users[id]; ok {
			b.AddUser(&u)
		}
	}
	for _, id := range slices.AppendSeq(groups, maps.Keys(p.groups)) {
		if g, ok := p.groups[id]; ok {
			g.Members = slices.Clone(g.Members)
			b.AddGroup(&g)
		}
	}
	return b.Finish()
}

// change makes a random change to p, and returns it as an edit of d, or nil.
func (p plainDirectory) change(r *rand.Rand, d *directory.Directory) *events.DirectoryEdited {
	anyUser, anyGroup := func() domain.UserID { return userN(r.IntN(editedUsers)) }, func() domain.GroupID { return groupN(r.IntN(editedGroups)) }
	user, group, number := anyUser(), anyGroup(), 1+r.Uint32N(editedNumbers)
	setMember := func(id domain.GroupID, in bool) {
		g := p.groups[id]
		g.Members = slices.DeleteFunc(slices.Clone(g.Members), func(m domain.UserID) bool { return m == user })
		if in {
			g.Members = append(g.Members, user)
		}
		p.groups[id] = g
	}
	switch kind := r.IntN(10); {
	case kind < 3:
		u := directory.User{ID: user, Name: fmt.Sprint("Unit ", r.IntN(3)), Organization: []string{"", "Fire", "FIRE"}[r.IntN(3)], Agency: []domain.AgencyID{"", "a"}[r.IntN(2)]}
		u.Grant([]directory.Right{directory.Alert, directory.Dispatch, directory.Dispatch | directory.Admin}[r.IntN(3)])
		if owner := d.ListedRadio("lmr", number); owner == nil || owner.ID == user {
			u.AddRadioID("lmr", number)
		}
		if r.IntN(2) == 0 {
			u.EmergencyContact, u.EmergencyGroup, u.Affiliations = anyUser(), anyGroup(), []domain.GroupID{anyGroup()}
		}
		p.users[user] = u
		return d.PutUser(&u)
	case kind < 4 && d.User(user) != nil:
		delete(p.users, user)
		for id := range p.groups {
			setMember(id, false)
		}
		return d.RemoveUser(d.User(user))
	case kind < 6:
		g := directory.Group{ID: group, Alerts: true, EscalateTo: []domain.UserID{anyUser()}}
		if owner := d.Talkgroup("lmr", number); owner == nil || owner.ID == group {
			g.Talkgroups = map[string]uint32{"lmr": number}
		}
		for range r.IntN(5) {
			if id := anyUser(); d.User(id) != nil {
				g.Members = append(g.Members, id)
			}
		}
		p.groups[group] = g
		return d.PutGroup(&g)
	case d.Group(group) == nil:
	case kind < 7:
		delete(p.groups, group)
		return d.RemoveGroup(d.Group(group))
	case d.User(user) != nil:
		setMember(group, kind < 9)
		return d.SetMember(d.Group(group), user, kind < 9, false)
	}
	return nil
}

// answers is the result of every lookup.
func answers(t *testing.T, d *directory.Directory) map[string]any {
	t.Helper()
	digest, err := d.Digest()
	if err != nil {
		t.Fatal(err)
	}
	mentions := func(id string) (all []string) {
		for m := range d.Mentions(id) {
			all = append(all, fmt.Sprint(m))
		}
		return slices.Sorted(slices.Values(all))
	}
	all := map[string]any{
		"content": directorytest.ContentOf(d), "size": d.Size(), "digest": digest,
		"organization": slices.Sorted(slices.Values(d.InOrganization("fire"))), "found": slices.Collect(d.FindUsers("a", "unit FIRE")),
	}
	for n := range editedUsers {
		id := userN(n)
		all[string(id)] = []any{d.User("SIP" + id[3:]), d.GroupsOf(id), slices.Collect(d.DeskTiers(d.User(id))), mentions(string(id))}
	}
	for n := range editedGroups {
		all[string(groupN(n))] = []any{d.Group(groupN(n)), mentions(string(groupN(n)))}
	}
	for n := range uint32(editedNumbers + 1) {
		all[fmt.Sprint("number ", n)] = []any{d.Radio("lmr", n), d.Talkgroup("lmr", n)}
	}
	return all
}

func TestEditsGiveWhatBuildingFromScratchGivesAndLeaveEarlierVersionsAlone(t *testing.T) {
	for seed := range uint64(6) {
		r, p := rand.New(rand.NewPCG(seed, 0)), plainDirectory{map[domain.UserID]directory.User{}, map[domain.GroupID]directory.Group{}}
		d := p.build(nil)
		var versions, rebuilt []*directory.Directory
		for step := range 120 {
			if e := p.change(r, d); e != nil {
				d = d.Apply(e, int64(step))
			}
			if d == nil {
				t.Fatalf("seed %d, step %d: an edit of the version in force is void", seed, step)
			}
			if step%4 == 0 {
				versions, rebuilt = append(versions, d), append(rebuilt, p.build(d))
			}
			if step%40 == 39 {
				d = p.build(d) // later edits lie over a base that has entries
			}
		}
		for i := range versions {
			directorytest.WantEqual(t, answers(t, versions[i]), answers(t, rebuilt[i]))
			if t.Failed() {
				t.Fatalf("seed %d, step %d", seed, 4*i)
			}
		}
	}
}

func TestOfTwoEditsOfOneVersionTheSecondIsVoidOnlyIfItReliedOnWhatTheFirstChanged(t *testing.T) {
	ann, bob, cy, crew := directory.User{ID: userN(0)}, directory.User{ID: userN(1)}, directory.User{ID: userN(2)}, directory.Group{ID: groupN(0)}
	d := plainDirectory{map[domain.UserID]directory.User{ann.ID: ann, bob.ID: bob}, map[domain.GroupID]directory.Group{crew.ID: crew}}.build(nil)
	withRadio := func(u directory.User) *events.DirectoryEdited {
		u.AddRadioID("lmr", 7)
		return d.PutUser(&u)
	}
	join := func(u directory.User, exclusive bool) *events.DirectoryEdited {
		return d.SetMember(&crew, u.ID, true, exclusive)
	}
	namesAnn, namesCrew := d.PutUser(&directory.User{ID: cy.ID, EmergencyContact: ann.ID}), d.PutUser(&directory.User{ID: cy.ID, EmergencyGroup: crew.ID})
	for name, c := range map[string]struct {
		first, second *events.DirectoryEdited
		void          bool
	}{
		"two users":                      {d.PutUser(&ann), d.PutUser(&bob), false},
		"two members":                    {join(ann, false), join(bob, false), false},
		"a conditional member":           {join(ann, false), join(bob, true), true},
		"a copy":                         {join(ann, false), join(ann, false), true},
		"one radio":                      {withRadio(ann), withRadio(cy), true},
		"a contact who was removed":      {d.RemoveUser(&ann), namesAnn, true},
		"removing a new contact":         {namesAnn, d.RemoveUser(&ann), true},
		"removing a new emergency group": {namesCrew, d.RemoveGroup(&crew), true},
		"a member who was removed":       {d.RemoveUser(&ann), join(ann, false), true},
		"a group over a new member":      {join(ann, false), d.PutGroup(&crew), true},
	} {
		if void := d.Apply(c.first, 1).Apply(c.second, 2) == nil; void != c.void {
			t.Errorf("%s: void is %t", name, void)
		}
	}
}
