package importer

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"regexp"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
)

const maxDepth = 64

// An element is a node of an XML document. Names are matched without their
// namespaces, which differ between releases and vendors.
type element struct {
	at       place
	name     string
	attrs    []xml.Attr
	text     []byte
	children []*element
}

var xmlDeclaration = regexp.MustCompile(`^\s*<\?xml[^>]*\sencoding\s*=\s*["']([^"']+)["']`)

// declaredEncoding returns the legacy encoding that an XML file declares, or nil.
func declaredEncoding(data []byte) encoding.Encoding {
	m := xmlDeclaration.FindSubmatch(data)
	if m == nil || bytes.HasPrefix(bytes.ToLower(m[1]), []byte("utf")) {
		return nil
	}
	enc, _ := htmlindex.Get(string(m[1])) // an unknown one gets the warning for none
	return enc
}

// parseXML returns a parent of the top-level elements, or the line of an error.
// It expands no entities but the predefined ones.
func parseXML(file string, text []byte) (top *element, line int, err error) {
	dec := xml.NewDecoder(bytes.NewReader(text))
	dec.CharsetReader = func(_ string, utf8 io.Reader) (io.Reader, error) { return utf8, nil }
	open := []*element{{}}
	for {
		line, _ = dec.InputPos()
		token, err := dec.Token()
		if syntax, ok := errors.AsType[*xml.SyntaxError](err); ok {
			return nil, syntax.Line, errors.New(syntax.Msg)
		} else if errors.Is(err, io.EOF) {
			return open[0], 0, nil
		} else if err != nil {
			return nil, line, err
		}
		switch parent := open[len(open)-1]; t := token.(type) {
		case xml.StartElement:
			if len(open) > maxDepth {
				return nil, line, fmt.Errorf("elements are nested more than %d deep", maxDepth)
			}
			e := &element{at: place{file, line}, name: t.Name.Local, attrs: t.Attr}
			parent.children, open = append(parent.children, e), append(open, e)
		case xml.EndElement:
			open = open[:len(open)-1]
		case xml.CharData:
			parent.text = append(parent.text, t...)
		}
	}
}

// all returns the elements at a path such as "Common/MCPTTUserID". It looks
// through anyExt, where later releases put what they add.
func (e *element) all(path string) []*element {
	if e == nil {
		return nil
	}
	name, rest, deeper := strings.Cut(path, "/")
	var found []*element
	for _, child := range e.children {
		switch {
		case child.name == "anyExt":
			found = append(found, child.all(path)...)
		case !strings.EqualFold(child.name, name):
		case deeper:
			found = append(found, child.all(rest)...)
		default:
			found = append(found, child)
		}
	}
	return found
}

// first returns nil if there is no element at the path.
func (e *element) first(path string) *element {
	if found := e.all(path); len(found) > 0 {
		return found[0]
	}
	return nil
}

func (e *element) value() string {
	if e == nil {
		return ""
	}
	return strings.TrimSpace(string(e.text))
}

func (e *element) attr(name string) string {
	for _, a := range e.attrs {
		if a.Name.Local == name {
			return strings.TrimSpace(a.Value)
		}
	}
	return ""
}
