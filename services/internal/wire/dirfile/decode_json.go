package dirfile

import (
	"bytes"
	"encoding/json"
	"fmt"
	"iter"

	"go.yaml.in/yaml/v4"
)

// decodeJSON makes the same tree from JSON as from YAML. The text must be valid.
func decodeJSON(text []byte, inParts bool) *document {
	doc := new(document)
	r := newJSONReader(text, 1)
	if inParts {
		doc.long = map[*yaml.Node]iter.Seq[*yaml.Node]{}
		r.long = doc.long
	}
	doc.root = r.node(0)
	return doc
}

// A jsonReader reads valid JSON, and so meets no errors.
type jsonReader struct {
	*json.Decoder
	text   []byte
	offset int64 // how far lines have been counted
	line   int
	// long, if not nil, takes the top-level lists.
	long map[*yaml.Node]iter.Seq[*yaml.Node]
}

func newJSONReader(text []byte, line int) *jsonReader {
	r := &jsonReader{Decoder: json.NewDecoder(bytes.NewReader(text)), text: text, line: line}
	r.UseNumber()
	return r
}

// token returns the next token, and moves line to it.
func (r *jsonReader) token() json.Token {
	t, _ := r.Token()
	r.line += bytes.Count(r.text[r.offset:r.InputOffset()], []byte("\n"))
	r.offset = r.InputOffset()
	return t
}

func (r *jsonReader) node(depth int) *yaml.Node {
	t := r.token()
	n := &yaml.Node{Kind: yaml.ScalarNode, Line: r.line}
	switch t := t.(type) {
	case nil:
		n.Tag = "!!null"
	case string:
		n.Tag, n.Value = "!!str", t
	case json.Delim:
		n.Kind = yaml.MappingNode
		if t == '[' {
			n.Kind = yaml.SequenceNode
		}
		if t == '[' && depth == 1 && r.long != nil {
			r.long[n] = r.skipItems()
		}
		for r.More() {
			n.Content = append(n.Content, r.node(depth+1))
		}
		r.token()
	default:
		n.Value = fmt.Sprint(t)
	}
	return n
}

// skipItems passes the items of the list just opened, and returns a way to
// read them later.
func (r *jsonReader) skipItems() iter.Seq[*yaml.Node] {
	list, line := r.text[r.offset-1:], r.line
	for item := json.RawMessage(nil); r.More() && r.Decode(&item) == nil; {
	}
	return func(yield func(*yaml.Node) bool) {
		items := newJSONReader(list, line)
		for items.token(); items.More(); {
			if !yield(items.node(0)) {
				return
			}
		}
	}
}
