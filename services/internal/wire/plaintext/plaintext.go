// Package plaintext reads text files as editors and spreadsheets save them.
package plaintext

import (
	"bytes"
	"fmt"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

// Text is a file as UTF-8, with no byte-order mark and with \n between lines.
type Text struct {
	Bytes []byte
	// GuessedAt is the first line that was not UTF-8, if such bytes were read as
	// Windows-1252 for want of anything better. Otherwise it is 0.
	GuessedAt int
}

// A Defect is a line that cannot be text.
type Defect struct {
	Line   int
	Reason string
}

const utf8Mark = "\ufeff"

// Decode recognises UTF-8, UTF-16 and UTF-32. It reads anything else in the
// legacy encoding, which may be nil. A plain UTF-8 file is not copied.
func Decode(data []byte, legacy encoding.Encoding) (Text, *Defect) {
	var text Text
	enc := wideEncoding(data)
	if enc == nil && !utf8.Valid(data) {
		line := LineAt(data, firstInvalid(data))
		switch {
		case bytes.HasPrefix(data, []byte(utf8Mark)):
			return text, &Defect{line, "the file is marked as UTF-8, but this line is not"}
		case legacy != nil:
			enc = legacy
		default:
			data, text.GuessedAt = patch(data), line
		}
	}
	if enc != nil {
		var err error
		if data, err = enc.NewDecoder().Bytes(data); err != nil {
			return text, &Defect{1, err.Error()}
		}
	}
	for bytes.HasPrefix(data, []byte(utf8Mark)) {
		data = data[len(utf8Mark):]
	}
	if bytes.IndexByte(data, '\r') >= 0 {
		data = bytes.ReplaceAll(bytes.ReplaceAll(data, []byte("\r\n"), []byte("\n")), []byte("\r"), []byte("\n"))
	}
	data = bytes.TrimRight(data, "\x1a\x00") // DOS's end-of-file mark, and padding
	for i, b := range data {
		if b < ' ' && b != '\n' && b != '\t' {
			return text, &Defect{LineAt(data, i), fmt.Sprintf("control character %#02x: this is not a text file", b)}
		}
	}
	text.Bytes = data
	return text, nil
}

// LineAt returns the number, from 1, of the line that holds an offset.
func LineAt(data []byte, offset int) int { return 1 + bytes.Count(data[:offset], []byte("\n")) }

// wideEncoding goes by the byte-order mark, or by the zeros in a first
// character that is ASCII.
func wideEncoding(data []byte) encoding.Encoding {
	if len(data) < 4 {
		return nil
	}
	switch head := string(data[:4]); {
	case head == "\xff\xfe\x00\x00", head[1:] == "\x00\x00\x00":
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case head == "\x00\x00\xfe\xff", head[:3] == "\x00\x00\x00":
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case head[:2] == "\xff\xfe", head[1] == 0:
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case head[:2] == "\xfe\xff", head[0] == 0:
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

func firstInvalid(data []byte) int {
	i := 0
	for i < len(data) {
		r, size := utf8.DecodeRune(data[i:])
		if r == utf8.RuneError && size == 1 {
			break
		}
		i += size
	}
	return i
}

// patch reads as Windows-1252 only the bytes that are not UTF-8, so that one
// line pasted from elsewhere does not garble the rest.
func patch(data []byte) []byte {
	patched := make([]byte, 0, len(data))
	for {
		i := firstInvalid(data)
		if patched = append(patched, data[:i]...); i == len(data) {
			return patched
		}
		patched, data = utf8.AppendRune(patched, charmap.Windows1252.DecodeByte(data[i])), data[i+1:]
	}
}
