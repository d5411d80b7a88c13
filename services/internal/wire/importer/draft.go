package importer

import (
	"fmt"

	"go.yaml.in/yaml/v4"

	"github.com/tocsin-mcx/tocsin/events"
)

// A draft is the directory file being written. It is kept as a syntax tree, so
// that the comments, order and anchors of a file that is merged into survive.
type draft struct {
	root    entry
	entries map[entryKey]*slot
	// added holds each section's new entries, in order. They are not in the tree: see encode.
	added   map[string][]*slot
	items   map[*yaml.Node]map[string]bool // what each list that was added to holds
	aliases map[*yaml.Node][]*yaml.Node    // by the node that they stand for
}

type entryKey struct{ section, id string }

// An entry is a mapping in the draft.
type entry struct {
	*draft
	node *yaml.Node
	id   string
}

// newDraft takes the tree of a file that has no errors.
func newDraft(root *yaml.Node) *draft {
	d := &draft{
		entries: map[entryKey]*slot{}, added: map[string][]*slot{},
		items: map[*yaml.Node]map[string]bool{}, aliases: map[*yaml.Node][]*yaml.Node{},
	}
	d.root = entry{draft: d, node: root}
	root.Style = 0
	d.adopt(root)
	for _, section := range []string{"users", "groups"} {
		if d.root.get(section) == nil {
			continue
		}
		for _, n := range d.root.list(section).Content {
			d.entries[entryKey{section, events.NormalizeID(lookup(n, "id").Value)}] = &slot{node: n}
		}
	}
	return d
}

// adopt notes the aliases in a tree. It also spells out each null, since an
// empty one within braces would be written as an empty string.
func (d *draft) adopt(n *yaml.Node) {
	switch {
	case n.Kind == yaml.AliasNode:
		d.aliases[n.Alias] = append(d.aliases[n.Alias], n)
	case n.ShortTag() == "!!null":
		n.Value = "null"
	}
	for _, child := range n.Content {
		d.adopt(child)
	}
}

// entry returns the user, group or system with an id, which it adds if it is new.
func (d *draft) entry(section, id string) (e entry, added bool) {
	s, found := d.entries[entryKey{section, id}]
	if !found {
		s = &slot{node: mapping("id", plain(id))}
		d.entries[entryKey{section, id}] = s
		d.added[section] = append(d.added[section], s)
		d.root.list(section) // so that sections stand in the order of their first entries
	}
	s.node, s.packed = s.tree(), nil
	return entry{d, s.node, id}, !found
}

// pack saves the memory of an entry that a list has just added. The next call of entry unpacks it.
func (d *draft) pack(section, id string) {
	s := d.entries[entryKey{section, id}]
	for _, field := range s.node.Content {
		delete(d.items, field)
	}
	s.pack()
}

// get returns a field's value, or nil. The value must not be changed.
func (e entry) get(field string) *yaml.Node {
	if v := lookup(e.node, field); v != nil && v.ShortTag() != "!!null" {
		return v
	}
	return nil
}

// lookup finds a field through aliases and merge keys.
func lookup(n *yaml.Node, field string) *yaml.Node {
	n = resolve(n)
	bases := n.Content // of a merge key that names several
	if n.Kind == yaml.MappingNode {
		if i := index(n, field); i >= 0 {
			return resolve(n.Content[i])
		}
		if bases = nil; index(n, "<<") >= 0 {
			bases = n.Content[index(n, "<<"):][:1]
		}
	}
	for _, base := range bases {
		if v := lookup(base, field); v != nil {
			return v
		}
	}
	return nil
}

func resolve(n *yaml.Node) *yaml.Node {
	if n.Kind == yaml.AliasNode {
		return n.Alias
	}
	return n
}

// index returns where a field's value is in a mapping's content, or -1.
func index(m *yaml.Node, field string) int {
	for i := 0; i < len(m.Content); i += 2 {
		if m.Content[i].Value == field {
			return i + 1
		}
	}
	return -1
}

func (e entry) put(field string, v *yaml.Node) {
	e.unshare(e.node)
	if i := index(e.node, field); i >= 0 {
		e.unshare(e.node.Content[i])
		e.node.Content[i] = v
	} else {
		e.node.Content = append(e.node.Content, plain(field), v)
	}
}

// list returns a field's list, ready to be changed.
func (e entry) list(field string) *yaml.Node {
	e.unshare(e.node)
	switch old := e.get(field); {
	case old == nil && field == "rights":
		e.put(field, &yaml.Node{Kind: yaml.SequenceNode, Style: yaml.FlowStyle})
	case old == nil:
		e.put(field, &yaml.Node{Kind: yaml.SequenceNode})
	case index(e.node, field) < 0: // it comes from a merge key
		e.put(field, e.clone(old))
	}
	list := e.node.Content[index(e.node, field)]
	e.unshare(list)
	return list
}

// has reports whether a field's list holds a right or an id.
func (e entry) has(field, item string) bool {
	list := e.get(field)
	if list == nil {
		return false
	}
	if e.items[list] == nil {
		e.items[list] = map[string]bool{}
		for _, n := range list.Content {
			e.items[list][events.NormalizeID(resolve(n).Value)] = true
		}
	}
	return e.items[list][item]
}

// add appends to a field's list, unless the item is there.
func (e entry) add(field, item string) {
	if e.has(field, item) {
		return
	}
	list := e.list(field)
	list.Content = append(list.Content, plain(item))
	if held := e.items[list]; held != nil {
		held[item] = true
	}
}

// unshare makes a change to n a change in one place, by writing out the
// aliases between n and the rest of the file.
func (d *draft) unshare(n *yaml.Node) {
	expand := func(alias *yaml.Node) {
		if alias.Kind == yaml.AliasNode {
			*alias = *d.clone(alias.Alias)
		}
	}
	expand(n)
	aliases := d.aliases[n]
	delete(d.aliases, n)
	for _, alias := range aliases {
		expand(alias)
	}
}

// clone copies a tree without its anchors and comments.
func (d *draft) clone(n *yaml.Node) *yaml.Node {
	c := &yaml.Node{Kind: n.Kind, Style: n.Style, Tag: n.Tag, Value: n.Value, Alias: n.Alias}
	d.adopt(c)
	for _, child := range n.Content {
		c.Content = append(c.Content, d.clone(child))
	}
	return c
}

const stringTag = "!!str"

func plain(s string) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Tag: stringTag, Value: s} }

// quoted is for people's text, which no YAML reader may take for anything else.
func quoted(s string) *yaml.Node {
	n := plain(s)
	n.Style = yaml.DoubleQuotedStyle
	return n
}

// literal is for numbers and booleans.
func literal(v any) *yaml.Node { return &yaml.Node{Kind: yaml.ScalarNode, Value: fmt.Sprint(v)} }

func mapping(key string, v *yaml.Node) *yaml.Node {
	return &yaml.Node{Kind: yaml.MappingNode, Content: []*yaml.Node{plain(key), v}}
}
