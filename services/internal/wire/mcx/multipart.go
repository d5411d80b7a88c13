package mcx

import (
	"bytes"
	"encoding/base64"
	"errors"
	"fmt"
	"strings"
)

// A part is one leaf of a MIME body.
type part struct {
	mediaType string // lower case
	charset   string
	contentID string // without its angle brackets
	data      []byte
}

// appendParts adds the leaves of a body to parts.
//
// mime/multipart is not used because it gives up on the whole body at the first
// defect, and a defect in the location part must not lose the alert before it.
func appendParts(parts []part, contentType, contentID string, data []byte, depth int) ([]part, error) {
	mediaType, params, _ := strings.Cut(contentType, ";")
	mediaType = strings.ToLower(strings.Join(strings.Fields(mediaType), "")) // RFC 3261 allows space around the slash
	if !strings.HasPrefix(mediaType, "multipart/") {
		if len(parts) == MaxParts {
			return nil, fmt.Errorf("more than %d parts", MaxParts)
		}
		return append(parts, part{mediaType, parameter(params, "charset"), strings.Trim(contentID, "<>"), data}), nil
	}
	if depth == MaxMultipartDepth {
		return nil, fmt.Errorf("multipart bodies nested deeper than %d", MaxMultipartDepth)
	}
	boundary := parameter(params, "boundary")
	if boundary == "" {
		return nil, errors.New("multipart body without a boundary parameter")
	}
	delimiter := []byte("--" + boundary)
	_, rest, found := cutAtDelimiter(data, delimiter)
	if !found {
		return nil, errors.New("the boundary does not occur in the multipart body")
	}
	for len(bytes.TrimSpace(rest)) > 0 {
		var raw []byte
		raw, rest, _ = cutAtDelimiter(rest, delimiter)
		innerType, innerID, inner := readPart(raw)
		var err error
		if parts, err = appendParts(parts, innerType, innerID, inner, depth+1); err != nil {
			return nil, err
		}
	}
	return parts, nil
}

// cutAtDelimiter cuts data around its first delimiter line. Nothing follows the
// closing delimiter, which may be missing. Lines may end in a bare LF.
func cutAtDelimiter(data, delimiter []byte) (before, after []byte, found bool) {
	offset := 0
	for line := range bytes.Lines(data) {
		if tail, ok := bytes.CutPrefix(line, delimiter); ok {
			before = bytes.TrimSuffix(bytes.TrimSuffix(data[:offset], []byte("\n")), []byte("\r"))
			switch string(bytes.Trim(tail, " \t\r\n\x00")) {
			case "":
				return before, data[offset+len(line):], true
			case "--":
				return before, nil, true
			}
		}
		offset += len(line)
	}
	return data, nil, false
}

// readPart splits a part into its Content-Type, its Content-ID and its content. A part's own
// Content-Length is ignored: the delimiter is the authority.
func readPart(raw []byte) (contentType, contentID string, data []byte) {
	var encoding, other string
	value := &other
	for line := range bytes.Lines(raw) {
		text := strings.TrimSpace(string(line))
		if strings.HasPrefix(text, "<") {
			break // the empty line was left out
		}
		raw = raw[len(line):]
		if text == "" {
			break
		}
		if line[0] == ' ' || line[0] == '\t' {
			if value != &other && len(*value) < maxHeader {
				*value += " " + text
			}
			continue
		}
		name, rest, _ := strings.Cut(text, ":")
		switch strings.ToLower(strings.TrimSpace(name)) {
		case "content-type", "c":
			value = &contentType
		case "content-id":
			value = &contentID
		case "content-transfer-encoding":
			value = &encoding
		default:
			value = &other
		}
		*value = strings.TrimSpace(rest)
	}
	if strings.EqualFold(encoding, "base64") {
		if decoded, err := base64.StdEncoding.AppendDecode(nil, raw); err == nil {
			raw = decoded
		}
	}
	return contentType, contentID, raw
}

// maxHeader bounds the unfolding of a part's header.
const maxHeader = 1024

// parameter returns a media type's parameter. Unlike mime.ParseMediaType, it
// accepts characters such as "=" and "/" in a value that is not quoted.
func parameter(params, name string) string {
	for params != "" {
		key, rest, _ := strings.Cut(params, "=")
		key = key[strings.LastIndexByte(key, ';')+1:]
		var value string
		if quoted, ok := strings.CutPrefix(strings.TrimSpace(rest), `"`); ok {
			value, params = cutQuoted(quoted)
		} else {
			value, params, _ = strings.Cut(rest, ";")
		}
		if strings.EqualFold(strings.TrimSpace(key), name) {
			return strings.TrimSpace(value)
		}
	}
	return ""
}

// cutQuoted cuts text at the quote that closes a quoted string, and resolves the string's escapes.
func cutQuoted(text string) (value, rest string) {
	var plain []byte
	for i := 0; i < len(text); i++ {
		if text[i] == '"' {
			return string(plain), text[i+1:]
		}
		if text[i] == '\\' && i+1 < len(text) {
			i++
		}
		plain = append(plain, text[i])
	}
	return string(plain), ""
}
