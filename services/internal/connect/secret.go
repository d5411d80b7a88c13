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

// password is a secret given by a flag's value or by its -file twin.
type password struct {
	flag  string
	value Secret
	file  string
}

// read returns the password, or "" if there is none. It reads the file at each
// call, so that a rotated Secret needs no restart.
func (p password) read() (string, error) {
	switch {
	case p.file == "":
		return string(p.value), nil
	case p.value != "":
		return "", fmt.Errorf("give %[1]s or %[1]s-file, not both", p.flag)
	}
	raw, err := readText(p.file)
	if err != nil {
		return "", fmt.Errorf("%s-file: %w", p.flag, err)
	}
	// What an editor adds is not part of the password. Spaces may be.
	text := strings.TrimRight(string(raw), "\r\n")
	if text == "" {
		return "", fmt.Errorf("%s-file: %s is empty", p.flag, p.file)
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
