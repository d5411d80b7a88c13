package mcx

import (
	"encoding/xml"
	"strings"
)

const declaration = `<?xml version="1.0" encoding="UTF-8"?>` + "\r\n"

// A writer builds XML. Everything but raw escapes its values, line ends
// included, so that no value can start a line and pass for a MIME boundary.
type writer []byte

// Write implements io.Writer.
func (w *writer) Write(p []byte) (int, error) {
	*w = append(*w, p...)
	return len(p), nil
}

func (w *writer) raw(markup ...string) *writer {
	for _, s := range markup {
		*w = append(*w, s...)
	}
	return w
}

func (w *writer) text(s string) *writer { return w.raw(escape(s)) }

// line writes plain text as one line, which cannot pass for a MIME boundary.
func (w *writer) line(s string) *writer {
	return w.raw(strings.TrimLeft(strings.Join(strings.Fields(s), " "), "-"))
}

func (w *writer) element(name, value string) *writer {
	return w.raw("<", name, ">").text(value).raw("</", name, ">")
}

func (w *writer) wrapped(name, wrapper, value string) *writer {
	return w.raw("<", name, ` type="Normal">`).element(wrapper, value).raw("</", name, ">")
}

// attr writes an attribute, unless it is empty.
func (w *writer) attr(name, value string) *writer {
	if value == "" {
		return w
	}
	return w.raw(" ", name, `="`).text(value).raw(`"`)
}

// escape does not allocate for text that needs no escaping, as ids do not.
func escape(s string) string {
	for i := range len(s) {
		if c := s[i]; c < ' ' || c > '~' || c == '<' || c == '>' || c == '&' || c == '"' {
			var w writer
			_ = xml.EscapeText(&w, []byte(s)) // a writer cannot fail
			return string(w)
		}
	}
	return s
}
