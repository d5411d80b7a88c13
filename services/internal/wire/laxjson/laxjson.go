// Package laxjson mends the two ways in which devices' JSON is commonly not JSON,
// so that a defect in one member does not cost the whole of an emergency request.
package laxjson

import (
	"regexp"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// Mend returns data as JSON would have it, if these were its only defects:
//
//   - A number that is NaN or infinite, as Python, JavaScript and printf write one for a receiver
//     without a fix, becomes a string. It then fails as that member's value alone.
//   - A byte that is not UTF-8 is read as Windows-1252, and guessed is true.
func Mend(data []byte) (mended []byte, guessed bool) {
	if guessed = !utf8.Valid(data); guessed {
		data = toUTF8(data)
	}
	var out []byte
	copied, inString := 0, false
	for i := 0; i < len(data); i++ {
		switch c := data[i]; {
		case inString && c == '\\':
			i++
		case c == '"':
			inString = !inString
		case !inString && (c == ':' || c == ',' || c == '['):
			if m := nonNumber.FindSubmatchIndex(data[i+1:]); m != nil {
				start, end := i+1+m[2], i+1+m[3]
				out = append(append(out, data[copied:start]...), '"')
				out = append(append(out, data[start:end]...), '"')
				copied = end
			}
		}
	}
	if out == nil {
		return data, guessed
	}
	return append(out, data[copied:]...), guessed
}

var nonNumber = regexp.MustCompile(`^\s*([-+]?(?i:nan|inf|infinity))\s*[,\]}]`)

func toUTF8(data []byte) []byte {
	out := make([]byte, 0, len(data)+8)
	for len(data) > 0 {
		r, size := utf8.DecodeRune(data)
		if r == utf8.RuneError && size == 1 {
			r = charmap.Windows1252.DecodeByte(data[0])
		}
		out, data = utf8.AppendRune(out, r), data[size:]
	}
	return out
}
