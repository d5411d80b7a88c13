package importer

import (
	"encoding/binary"

	"go.yaml.in/yaml/v4"
)

// A slot holds an entry of the draft, as a tree or packed. A radio's tree takes
// about 3 KiB and its packed form 150 bytes, and few entries are looked at twice.
type slot struct {
	node   *yaml.Node
	packed []byte
}

// pack drops the tree. It keeps no comment, anchor or alias, so it is for entries that a list added.
func (s *slot) pack() {
	s.node, s.packed = nil, appendNode(make([]byte, 0, 160), s.node)
}

// tree returns the entry. A change to it is kept only if it is stored in s.node.
func (s *slot) tree() *yaml.Node {
	if s.node != nil {
		return s.node
	}
	n, _ := cutNode(s.packed)
	return n
}

func appendNode(b []byte, n *yaml.Node) []byte {
	var isString byte
	if n.Tag == stringTag {
		isString = 1
	}
	b = append(b, byte(n.Kind), byte(n.Style), isString)
	b = append(binary.AppendUvarint(b, uint64(len(n.Value))), n.Value...)
	b = binary.AppendUvarint(b, uint64(len(n.Content)))
	for _, child := range n.Content {
		b = appendNode(b, child)
	}
	return b
}

// cutNode is the inverse of appendNode.
func cutNode(b []byte) (n *yaml.Node, rest []byte) {
	n = &yaml.Node{Kind: yaml.Kind(b[0]), Style: yaml.Style(b[1])}
	if b[2] == 1 {
		n.Tag = stringTag
	}
	length, size := binary.Uvarint(b[3:])
	rest = b[3+size:]
	n.Value, rest = string(rest[:length]), rest[length:]
	children, size := binary.Uvarint(rest)
	n.Content, rest = make([]*yaml.Node, children), rest[size:]
	for i := range n.Content {
		n.Content[i], rest = cutNode(rest)
	}
	return n, rest
}
