package dirfile

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"go.yaml.in/yaml/v4"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// ErrOtherAgency means that an entry names another agency than the one that provisions it.
var ErrOtherAgency = errors.New("the entry names another agency")

// An Entry is one user or group, as a JSON object with the file's fields, that is to go into a directory.
//
// It is read by the file's own rules, against a draft that has only the entries which it names. So the work does
// not grow with the directory, and what its agency may not name is left out and reported as missing.
type Entry struct {
	// ID is normalised. The object need not repeat it.
	ID   string
	JSON []byte
	// Agency is who provisions the entry, and so its own. The carrier's staff have none, and may give any.
	Agency domain.AgencyID
}

// User reads the entry as a user. The problems are its warnings, and an error is a Problems or ErrOtherAgency.
func (e Entry) User(d *directory.Directory) (*directory.User, Problems, error) {
	r, err := e.newReader(d)
	if err != nil {
		return nil, nil, err
	}
	id := domain.UserID(e.ID)
	if old := d.User(id); old != nil && old.Agency == e.Agency {
		r.keep(string(old.EmergencyGroup), string(old.EmergencyContact), old.Home)
		r.keep(domain.Strings(old.Affiliations)...)
		for system := range old.RadioIDs() {
			r.keep(system)
		}
	}
	r.addSystemsAndUsers()
	r.user(r.root)
	r.addGroups()
	r.checkReferences()

	u := r.Draft().User(id)
	if g := d.Group(domain.GroupID(id)); g != nil && r.owns(g.Agency) {
		r.errorAt(0, "id: %s is also a group", id)
	}
	for system, number := range u.RadioIDs() {
		if owner := d.ListedRadio(system, number); owner != nil && owner.ID != id && r.owns(owner.Agency) {
			r.errorAt(0, "radio_ids: radio %d of %s already belongs to %s", number, system, owner.ID)
		}
	}
	return u, r.problems, r.err()
}

// Group is User for a group.
func (e Entry) Group(d *directory.Directory) (*directory.Group, Problems, error) {
	r, err := e.newReader(d)
	if err != nil {
		return nil, nil, err
	}
	id := domain.GroupID(e.ID)
	if old := d.Group(id); old != nil && old.Agency == e.Agency {
		r.keep(domain.Strings(slices.Concat(old.Members, old.EscalateTo))...)
		r.keep(old.Home)
		for system := range old.Talkgroups {
			r.keep(system)
		}
	}
	r.addSystemsAndUsers()
	r.group(r.root)

	g := r.Draft().Group(id)
	if u := d.User(domain.UserID(id)); u != nil && r.owns(u.Agency) {
		r.errorAt(0, "id: %s is also a user", id)
	}
	if g != nil {
		for system, number := range g.Talkgroups {
			if owner := d.Talkgroup(system, number); owner != nil && owner.ID != id && r.owns(owner.Agency) {
				r.errorAt(0, "talkgroups: talkgroup %d of %s already belongs to %s", number, system, owner.ID)
			}
		}
	}
	return g, r.problems, r.err()
}

// namingFields are the fields of a user or a group that name users, groups or LMR systems.
var namingFields = []string{"emergency_group", "emergency_contact", "affiliations", "home", "radio_ids", "members", "talkgroups", "escalate"}

type entryReader struct {
	*parser
	entry   Entry
	inForce *directory.Directory
	root    value
	// texts are all the keys and values within its namingFields.
	texts []string
	// kept is what the entry names in force, and so may go on naming.
	kept map[string]bool
}

func (e Entry) newReader(d *directory.Directory) (*entryReader, error) {
	r := &entryReader{parser: &parser{report: &report{}, Builder: directory.NewBuilder()}, entry: e, inForce: d, kept: map[string]bool{}}
	// Staff may name anything, but only as a whole file could. Otherwise an export could not be applied again.
	r.borders = e.Agency == ""
	if !json.Valid(e.JSON) {
		return nil, Problems{{Message: "the entry is not JSON"}}
	}
	r.root = r.value("entry", decodeJSON(e.JSON, false).root)
	if !r.root.present() || r.root.node.Kind != yaml.MappingNode {
		return nil, Problems{{Message: "the entry is not a JSON object"}}
	}
	if given := r.fill("id", e.ID); events.NormalizeID(given) != e.ID {
		r.errorAt(0, "id: %.80q is not %s, which the path names", given, e.ID)
		return nil, r.err()
	}
	if e.Agency != "" && !strings.EqualFold(r.fill("agency", string(e.Agency)), string(e.Agency)) {
		return nil, ErrOtherAgency
	}
	for f := range slices.Chunk(r.root.node.Content, 2) {
		switch field := f[0].Value; {
		case field == "agency":
			r.addAgency(domain.AgencyID(strings.ToLower(strings.TrimSpace(f[1].Value))))
		case slices.Contains(namingFields, field):
			r.collect(f[1])
		}
	}
	return r, nil
}

// fill gives a field a value if it has none, and returns the value that it then has.
func (r *entryReader) fill(field, text string) string {
	root, scalar := r.root.node, func(s string) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Tag: "!!str", Value: s} }
	for pair := range slices.Chunk(root.Content, 2) {
		if pair[0].Value != field {
			continue
		}
		if isNull(pair[1]) || pair[1].Kind == yaml.ScalarNode && strings.TrimSpace(pair[1].Value) == "" {
			pair[1] = scalar(text)
		}
		return strings.TrimSpace(pair[1].Value)
	}
	root.Content = append(root.Content, scalar(field), scalar(text))
	return text
}

func (r *entryReader) collect(n *yaml.Node) {
	if n.Kind == yaml.ScalarNode {
		r.texts = append(r.texts, strings.TrimSpace(n.Value))
	}
	for _, child := range n.Content {
		r.collect(child)
	}
}

func (r *entryReader) keep(ids ...string) {
	for _, id := range ids {
		r.kept[id] = true
	}
}

func (r *entryReader) owns(owner domain.AgencyID) bool {
	return r.entry.Agency == "" || r.entry.Agency == owner
}

func (r *entryReader) mayName(id string, owner domain.AgencyID) bool {
	return r.kept[id] || r.inForce.MayName(r.entry.Agency, owner)
}

func (r *entryReader) addAgency(id domain.AgencyID) {
	if a := r.inForce.Agency(id); a != nil && r.Draft().Agency(id) == nil {
		r.AddAgency(a)
	}
}

func (r *entryReader) addSystemsAndUsers() {
	for _, text := range r.texts {
		name := strings.ToLower(text)
		if s := r.inForce.System(name); s != nil && r.Draft().System(name) == nil && r.mayName(name, s.Agency) {
			r.addAgency(s.Agency)
			r.AddSystem(s)
		}
		if u := r.inForce.User(domain.UserID(text)); u != nil && string(u.ID) != r.entry.ID && r.mayName(string(u.ID), u.Agency) {
			r.addAgency(u.Agency)
			r.AddUser(&directory.User{ID: u.ID, Agency: u.Agency})
		}
	}
}

// addGroups adds the groups that a user's entry names, with no member but that user.
func (r *entryReader) addGroups() {
	user := domain.UserID(r.entry.ID)
	for _, text := range r.texts {
		g := r.inForce.Group(domain.GroupID(text))
		if g == nil || !g.HasMember(user) && !r.mayName(string(g.ID), g.Agency) {
			continue
		}
		brief := &directory.Group{ID: g.ID, Agency: g.Agency, Alerts: g.Alerts, Preconfigured: g.Preconfigured}
		if g.HasMember(user) {
			brief.Members = []domain.UserID{user}
		}
		r.AddGroup(brief)
	}
}

func (r *entryReader) err() error {
	if errs := r.problems.Errors(); len(errs) > 0 {
		return errs
	}
	return nil
}
