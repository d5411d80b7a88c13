// Package embedded runs a Kafka broker and a Redis server inside the process,
// for `tocsin dev`. They speak the real protocols, on loopback only, so the
// services cannot tell them from the real ones.
package embedded

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/gofrs/flock"
)

// format is the version of a data folder's layout. Raise it when a release can
// no longer read what an earlier one wrote, kfake's files included.
const format = "1"

// Lock claims a data folder, creating it if need be. kfake has no lock of its
// own, and two brokers would corrupt one log. The system drops the lock when the
// process dies, so a crash leaves nothing to clean up.
func Lock(dataDir string) (release func(), err error) {
	if err := os.MkdirAll(dataDir, 0o700); err != nil {
		return nil, fmt.Errorf("creating the data folder: %w", err)
	}
	lock := flock.New(filepath.Join(dataDir, "lock"))
	switch locked, err := lock.TryLock(); {
	case err != nil:
		return nil, fmt.Errorf("locking the data folder %s: %w", dataDir, err)
	case !locked:
		return nil, fmt.Errorf("the data folder %s is in use by another `tocsin dev`: stop that one, or give this one its own --data", dataDir)
	}
	release = func() { _ = lock.Unlock() } // If it fails, the exit unlocks.
	if err := checkFormat(dataDir); err != nil {
		release()
		return nil, err
	}
	return release, nil
}

func checkFormat(dataDir string) error {
	file := filepath.Join(dataDir, "format")
	raw, err := os.ReadFile(file)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("reading the data folder's format: %w", err)
	}
	switch found := strings.TrimSpace(string(raw)); found {
	case format:
		return nil
	case "": // A new folder, or a crash during the write below.
		return os.WriteFile(file, []byte(format+"\n"), 0o600)
	default:
		return fmt.Errorf("the data folder %s has format %.20q, and this tocsin reads format %q: use the release that wrote it, or another --data", dataDir, found, format)
	}
}
