package connect

import (
	"fmt"
	"log/slog"
	"os"
	"strings"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const redacted = "[redacted]"

// Secret is a password. It prints, logs and marshals as "[redacted]".
type Secret string

// Format implements [fmt.Formatter] for every verb.
func (Secret) Format(f fmt.State, _ rune) { _, _ = f.Write([]byte(redacted)) }

// LogValue implements [slog.LogValuer].
func (Secret) LogValue() slog.Value { return slog.StringValue(redacted) }

// MarshalText implements [encoding.TextMarshaler].
func (Secret) MarshalText() ([]byte, error) { return []byte(redacted), nil }

// Password is a secret given by a flag's value or by its -file twin.
type Password struct {
	Flag  string
	Value Secret
	File  string
}

// Read returns the password, or "" if there is none. It reads the file at each
// call, so that a rotated Secret needs no restart.
func (p Password) Read() (string, error) {
	switch {
	case p.File == "":
		return string(p.Value), nil
	case p.Value != "":
		return "", fmt.Errorf("give %[1]s or %[1]s-file, not both", p.Flag)
	}
	raw, err := readText(p.File)
	if err != nil {
		return "", fmt.Errorf("%s-file: %w", p.Flag, err)
	}
	// What an editor adds is not part of the password. Spaces may be.
	text := strings.TrimRight(string(raw), "\r\n")
	if text == "" {
		return "", fmt.Errorf("%s-file: %s is empty", p.Flag, p.File)
	}
	return text, nil
}

// readText obeys and drops a byte-order mark, as Windows writes one. Left in, it would
// make a password wrong, and have encoding/pem pass over a chain's first certificate.
func readText(file string) ([]byte, error) {
	raw, err := os.ReadFile(file)
	if err != nil {
		return nil, err
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), raw)
	return text, err
}
