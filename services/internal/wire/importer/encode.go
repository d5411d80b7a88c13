package importer

import (
	"bytes"
	"crypto/rand"
	"slices"

	"go.yaml.in/yaml/v4"
)

// entriesPerDump bounds the YAML library's memory, which holds every event of what it is given.
const entriesPerDump = 256

// An encoder writes long block lists a few items at a time. A marker stands for such a
// list's items while the tree around it is written, and they then take the marker's line.
type encoder struct {
	out []byte
	// deferred holds the items that each marker stands for.
	deferred map[string][]*slot
}

func (d *draft) encode() ([]byte, error) {
	e := &encoder{deferred: map[string][]*slot{}}
	for section, entries := range d.added {
		list := d.root.list(section)
		list.Style, list.Content = 0, append(list.Content, e.marker(entries))
	}
	err := e.write("", d.root.node)
	return e.out, err
}

func (e *encoder) marker(items []*slot) *yaml.Node {
	marker := "m" + rand.Text() // no text of a user's is taken for it
	e.deferred[marker] = items
	return plain(marker)
}

func (e *encoder) write(indent string, n *yaml.Node) error {
	text, err := dump(n)
	if err != nil {
		return err
	}
	for line := range bytes.Lines(text) {
		deeper, item, _ := bytes.Cut(line, []byte("- "))
		items, marked := e.deferred[string(bytes.TrimSpace(item))]
		if !marked {
			e.out = append(append(e.out, indent...), line...)
			continue
		}
		for some := range slices.Chunk(items, entriesPerDump) {
			list := &yaml.Node{Kind: yaml.SequenceNode}
			for _, s := range some {
				list.Content = append(list.Content, e.deferMembers(s.tree()))
			}
			if err := e.write(indent+string(deeper), list); err != nil {
				return err
			}
		}
	}
	return nil
}

// deferMembers puts a marker in place of a new group's members, who may be a whole fleet.
func (e *encoder) deferMembers(entry *yaml.Node) *yaml.Node {
	if members := lookup(entry, "members"); members != nil && len(members.Content) > entriesPerDump {
		items := make([]*slot, len(members.Content))
		for i, member := range members.Content {
			items[i] = &slot{node: member}
		}
		members.Content = []*yaml.Node{e.marker(items)}
	}
	return entry
}

func dump(n *yaml.Node) ([]byte, error) {
	var out bytes.Buffer
	dumper, err := yaml.NewDumper(&out, yaml.WithIndent(2), yaml.WithCompactSeqIndent(false), yaml.WithLineWidth(-1))
	if err != nil {
		return nil, err
	}
	if err := dumper.Dump(n); err != nil {
		return nil, err
	}
	err = dumper.Close()
	return out.Bytes(), err
}
