// Package vectortest reads other people's test vectors, which are not part of this project.
package vectortest

import (
	"encoding/hex"
	"encoding/json"
	"os"
	"path/filepath"
	"testing"
)

// File returns a file of vectors, or skips the test.
func File(t testing.TB, name string) []byte {
	t.Helper()
	dir := os.Getenv("TOCSIN_TEST_REFERENCE")
	if dir == "" {
		t.Skip("TOCSIN_TEST_REFERENCE does not name the folder of the test vectors")
	}
	data, err := os.ReadFile(filepath.Join(dir, "spec", "vectors", name))
	if err != nil {
		t.Fatal(err)
	}
	return data
}

// JSON decodes a file of vectors, or skips the test.
func JSON(t testing.TB, name string, into any) {
	t.Helper()
	if err := json.Unmarshal(File(t, name), into); err != nil {
		t.Fatal(err)
	}
}

// Hex is bytes that JSON has in hexadecimal.
type Hex []byte

// UnmarshalText implements encoding.TextUnmarshaler.
func (h *Hex) UnmarshalText(text []byte) (err error) {
	*h, err = hex.AppendDecode(nil, text)
	return err
}
