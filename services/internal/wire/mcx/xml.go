package mcx

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strings"
)

// A node is an XML element. Names are lower case and have no namespace: other
// stacks get both wrong, and no two elements that alerts use differ only there.
// The methods that read a node accept nil.
type node struct {
	name     string
	attrs    []xml.Attr
	text     []byte
	children []*node
	// decrypted says that no error may quote the value.
	decrypted bool
}

// parseXML reads one document into a tree. Only XML's five predefined entities
// are known: a DOCTYPE is never read, so a reference to it is an error.
func parseXML(data []byte, charset string) (*node, error) {
	data, err := toUTF8(data, charset)
	if err != nil {
		return nil, err
	}
	d := xml.NewDecoder(bytes.NewReader(data))
	d.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil } // already done
	var open []*node
	for elements := 0; ; {
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			return nil, errors.New("no XML element")
		} else if err != nil {
			return nil, err
		}
		switch t := token.(type) {
		case xml.StartElement:
			if elements++; elements > MaxElements {
				return nil, fmt.Errorf("more than %d elements", MaxElements)
			}
			if len(open) == MaxDepth {
				return nil, fmt.Errorf("elements nested deeper than %d", MaxDepth)
			}
			n := &node{name: strings.ToLower(t.Name.Local), attrs: t.Attr}
			if len(open) > 0 {
				parent := open[len(open)-1]
				parent.children = append(parent.children, n)
			}
			open = append(open, n)
		case xml.CharData:
			if len(open) > 0 {
				n := open[len(open)-1]
				n.text = append(n.text, t...)
			}
		case xml.EndElement:
			if len(open) == 1 {
				return open[0], nil
			}
			open = open[:len(open)-1]
		}
	}
}

// find returns the first descendant with the name.
func (n *node) find(name string) *node {
	if n == nil {
		return nil
	}
	for _, child := range n.children {
		if child.name == name {
			return child
		}
		if found := child.find(name); found != nil {
			return found
		}
	}
	return nil
}

func (n *node) walk(visit func(*node)) {
	visit(n)
	for _, child := range n.children {
		child.walk(visit)
	}
}

func (n *node) attr(name string) string {
	if n == nil {
		return ""
	}
	for _, a := range n.attrs {
		if strings.EqualFold(a.Name.Local, name) {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}

// value returns the element's text, whether bare or wrapped.
func (n *node) value() string {
	switch {
	case n == nil:
		return ""
	case len(n.children) > 0:
		return n.children[0].value()
	}
	return string(bytes.TrimSpace(n.text))
}

func (n *node) encrypted() bool {
	return strings.EqualFold(n.attr("type"), "Encrypted") || n.find("encrypteddata") != nil
}
