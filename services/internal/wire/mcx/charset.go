package mcx

import (
	"bytes"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/unicode"
)

var declaredEncoding = regexp.MustCompile(`^\s*<\?xml[^>]*\sencoding\s*=\s*["']([^"']+)`)

// toUTF8 returns an XML document as UTF-8, without the NULs with which C
// programs end their strings. A byte that means nothing becomes U+FFFD: a
// misspelt name must not stop an alert.
func toUTF8(data []byte, charset string) ([]byte, error) {
	enc, err := encodingOf(data, charset)
	if err != nil {
		return nil, err
	}
	if enc != nil {
		if data, err = enc.NewDecoder().Bytes(data); err != nil {
			return nil, err
		}
	}
	data = bytes.TrimPrefix(data, []byte("\uFEFF"))
	if bytes.IndexByte(data, 0) >= 0 {
		data = bytes.ReplaceAll(data, []byte{0}, nil)
	}
	if !utf8.Valid(data) {
		data = bytes.ToValidUTF8(data, []byte("\uFFFD"))
	}
	return data, nil
}

// encodingOf follows RFC 7303 3.2: a byte-order mark outranks the charset
// parameter, which outranks the XML declaration. It returns nil for UTF-8.
func encodingOf(data []byte, charset string) (encoding.Encoding, error) {
	switch string(data[:min(len(data), 2)]) {
	case "\xff\xfe", "<\x00":
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), nil
	case "\xfe\xff", "\x00<":
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), nil
	case "\xef\xbb":
		return nil, nil
	}
	if !slices.ContainsFunc(data, func(b byte) bool { return b >= utf8.RuneSelf || b == '\x1b' }) {
		return nil, nil // ASCII, whatever it is called
	}
	if charset == "" {
		if m := declaredEncoding.FindSubmatch(data); m != nil {
			charset = string(m[1])
		}
	}
	// Real UTF-16 was found above. Some serialisers declare it and write UTF-8.
	if charset == "" || strings.HasPrefix(strings.ToLower(charset), "utf") {
		return nil, nil
	}
	enc, err := htmlindex.Get(charset)
	if err != nil {
		return nil, fmt.Errorf("unknown encoding %.40q", charset)
	}
	return enc, nil
}
