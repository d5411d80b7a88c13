package dirfile

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"iter"

	"go.yaml.in/yaml/v4"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/plaintext"
)

// MaxFileBytes is the size of the largest file that is read.
const MaxFileBytes = 1 << 30

// A document is a file's syntax tree. A tree takes twenty times the memory of
// its text, so the items of a long top-level list are left out of it, and
// decoded a few at a time.
type document struct {
	root *yaml.Node
	long map[*yaml.Node]iter.Seq[*yaml.Node]
	// needsWhole is set if such a list turned out not to be readable in parts.
	needsWhole bool
}

// Tree returns the whole syntax tree of a directory file, comments included,
// for a program that edits it. An error is a [Problems].
func Tree(name string, data []byte) (*yaml.Node, error) {
	r := &report{file: name}
	if text, ok := r.plainText(data); ok {
		if doc := r.decode(text, false); doc != nil {
			return doc.root, nil
		}
	}
	return nil, r.problems.Errors()
}

func (r *report) plainText(data []byte) ([]byte, bool) {
	if len(data) > MaxFileBytes {
		r.errorAt(0, "the file is larger than %d MiB", MaxFileBytes>>20)
		return nil, false
	}
	text, defect := plaintext.Decode(data, nil)
	if defect != nil {
		r.errorAt(defect.Line, "%s", defect.Reason)
		return nil, false
	}
	if text.GuessedAt > 0 {
		r.warnAt(text.GuessedAt, "this is not UTF-8, and was read as Windows-1252; save the file as UTF-8")
	}
	return text.Bytes, true
}

// decode returns nil once it has reported a syntax error.
func (r *report) decode(text []byte, inParts bool) *document {
	// JSON is nearly YAML, but for escapes such as \ud83d\ude92.
	if json.Valid(text) {
		return decodeJSON(text, inParts)
	}
	if inParts {
		if doc := decodeYAMLInParts(text); doc != nil {
			return doc
		}
	}
	root, err := decodeYAML(text)
	if syntax, ok := errors.AsType[*yaml.LoadError](err); ok {
		if began := syntax.ContextMark.Line; began > 0 && began != syntax.Mark.Line {
			r.errorAt(syntax.Mark.Line, "%s (%s that begins on line %d)", syntax.Message, syntax.ContextMsg, began)
		} else {
			r.errorAt(syntax.Mark.Line, "%s", syntax.Message)
		}
		return nil
	} else if err != nil {
		r.errorAt(0, "%v", err)
		return nil
	}
	return &document{root: root}
}

// decodeYAML returns the one document in text.
func decodeYAML(text []byte) (*yaml.Node, error) {
	var root *yaml.Node
	for dec := yaml.NewDecoder(bytes.NewReader(text)); ; {
		var doc yaml.Node
		switch err := dec.Decode(&doc); {
		case errors.Is(err, io.EOF) && root == nil:
			// An empty file may have been truncated, and must not remove every user.
			return nil, errors.New("the file is empty; to mean that, write users: []")
		case errors.Is(err, io.EOF):
			return root, nil
		case err != nil:
			return nil, err
		case len(doc.Content) == 0 || isNull(doc.Content[0]):
		case root != nil:
			return nil, &yaml.LoadError{Message: "a second document begins here; a directory is one", Mark: yaml.Mark{Line: doc.Line}}
		default:
			root = doc.Content[0]
			root.HeadComment, root.FootComment = doc.HeadComment+root.HeadComment, root.FootComment+doc.FootComment
		}
	}
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.ShortTag() == "!!null" }
