package directory

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"iter"
	"regexp"

	"go.yaml.in/yaml/v4"

	"github.com/tocsin-mcx/tocsin/services/internal/directory/plaintext"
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
	text, err := plaintext.Decode(data, nil)
	if err != nil {
		r.errorAt(err.Line, "%s", err.Reason)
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
			// A file that was cut to nothing must not remove every user.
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

// partBytes is about how much of a long list is decoded at once.
const partBytes = 64 << 10

// A part is some whole items of a block list.
type part struct {
	text        []byte
	linesBefore int
}

var listKey = regexp.MustCompile(`^(users|groups):[ \t]*( #.*)?\n`)

// decodeYAMLInParts cuts the lists of users and groups by their indentation. A
// cut in the wrong place leaves a quote or a bracket open, and so is noticed.
// It returns nil if there is nothing to cut, or if the rest cannot stand alone.
func decodeYAMLInParts(text []byte) *document {
	var rest []byte
	lists := map[int][]part{} // by the line of the key
	for line := 1; len(text) > 0; line++ {
		first := firstLine(text)
		rest, text = append(rest, first...), text[len(first):]
		if !listKey.Match(first) {
			continue
		}
		if parts, size, lines := cutList(text, line); len(parts) > 1 {
			lists[line] = parts
			rest, text = append(rest, bytes.Repeat([]byte("\n"), lines)...), text[size:]
			line += lines
		}
	}
	if len(lists) == 0 {
		return nil
	}
	root, err := decodeYAML(rest)
	if err != nil || root.Kind != yaml.MappingNode || root.Style&yaml.FlowStyle != 0 {
		return nil
	}
	doc := &document{root: root, long: map[*yaml.Node]iter.Seq[*yaml.Node]{}}
	for i := 0; i < len(root.Content); i += 2 {
		if parts, list := lists[root.Content[i].Line], root.Content[i+1]; parts != nil && isNull(list) {
			*list = yaml.Node{Kind: yaml.SequenceNode, Line: list.Line}
			doc.long[list] = doc.itemsOf(parts)
		}
	}
	if len(doc.long) != len(lists) {
		return nil
	}
	return doc
}

func firstLine(text []byte) []byte {
	for line := range bytes.Lines(text) {
		return line
	}
	return nil
}

// cutList cuts up the block list that begins text, and says how far it reaches.
func cutList(text []byte, linesBefore int) (parts []part, size, lines int) {
	start, startLine, itemIndent := 0, 0, -1
	for line := range bytes.Lines(text) {
		content := bytes.TrimLeft(line, " ")
		indent := len(line) - len(content)
		if len(content) > 0 && content[0] != '\n' && content[0] != '#' {
			isItem := bytes.HasPrefix(content, []byte("- ")) || bytes.HasPrefix(content, []byte("-\n"))
			if itemIndent < 0 && isItem {
				itemIndent = indent
			}
			if !isItem && (indent == 0 || itemIndent < 0) {
				break
			}
			if isItem && indent == itemIndent && size-start >= partBytes {
				parts = append(parts, part{text[start:size], linesBefore + startLine})
				start, startLine = size, lines
			}
		}
		size += len(line)
		lines++
	}
	return append(parts, part{text[start:size], linesBefore + startLine}), size, lines
}

func (doc *document) itemsOf(parts []part) iter.Seq[*yaml.Node] {
	return func(yield func(*yaml.Node) bool) {
		for _, p := range parts {
			list, err := decodeYAML(p.text)
			if doc.needsWhole || err != nil || !detach(list, p.linesBefore) {
				doc.needsWhole = true
				return
			}
			for _, item := range list.Content {
				if !yield(item) {
					return
				}
			}
		}
	}
}

// detach gives a part's nodes their lines in the file. It reports false if the
// part has an anchor, on which the rest of the file may depend.
func detach(n *yaml.Node, linesBefore int) bool {
	n.Line += linesBefore
	for _, child := range n.Content {
		if !detach(child, linesBefore) {
			return false
		}
	}
	return n.Anchor == ""
}
