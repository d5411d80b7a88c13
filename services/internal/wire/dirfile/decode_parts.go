package dirfile

import (
	"bytes"
	"iter"
	"regexp"

	"go.yaml.in/yaml/v4"
)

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
