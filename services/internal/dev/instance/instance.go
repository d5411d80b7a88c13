// Package instance is how other commands meet a running tocsin dev: the addresses
// that it leaves in its data folder, its greeting, and starting one as a child process.
package instance

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

// addressesFile exists in the data folder while its tocsin dev is ready.
const addressesFile = "addresses.json"

// Announce writes where the tocsin dev of a data folder listens. No reader sees a part of the file.
func Announce(data string, addresses map[string]string) error {
	path := filepath.Join(data, addressesFile)
	text, err := json.Marshal(addresses)
	if err == nil {
		err = os.WriteFile(path+".new", text, 0o600)
	}
	if err != nil {
		return fmt.Errorf("write %s: %w", path, err)
	}
	return os.Rename(path+".new", path)
}

// Withdraw undoes Announce, if there is anything to undo.
func Withdraw(data string) { _ = os.Remove(filepath.Join(data, addressesFile)) }

// Address returns where the tocsin dev of a data folder listens: name is http, sip, lmr, kafka or redis.
// If none runs there, the error suggests the flag named by instead.
func Address(data, name, instead string) (string, error) {
	path := filepath.Join(data, addressesFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return "", fmt.Errorf("no tocsin dev runs in %s: give %s, or --data with its folder", data, instead)
	} else if err != nil {
		return "", err
	}
	var addresses map[string]string
	if err := json.Unmarshal(text, &addresses); err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	return addresses[name], nil
}

// Brokers returns the Kafka brokers of the tocsin dev of a data folder.
func Brokers(data string) ([]string, error) {
	brokers, err := Address(data, "kafka", "--kafka HOST:PORT")
	return strings.Split(brokers, ","), err
}

// Spawn runs this program's dev on free ports, and returns once it is ready.
func Spawn(ctx context.Context, data string) (stop func(), err error) {
	self, err := os.Executable()
	if err != nil {
		return nil, err
	}
	const anyPort = "127.0.0.1:0"
	ctx, cancel := context.WithCancel(ctx)
	dev := exec.CommandContext(ctx, self, "dev", "--data", data, "--http", anyPort, "--sip", anyPort, "--lmr", anyPort)
	// A TOCSIN_KAFKA in this shell must not turn a demo into alerts on a real system.
	dev.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "TOCSIN_") })
	dev.Cancel, dev.WaitDelay = func() error { return dev.Process.Signal(os.Interrupt) }, 10*time.Second
	var log bytes.Buffer
	dev.Stderr = &log
	if err := dev.Start(); err != nil {
		cancel()
		return nil, err
	}
	ended := make(chan struct{})
	go func() { _ = dev.Wait(); cancel(); close(ended) }() // its log says why
	stop = func() { cancel(); <-ended }

	for wake.After(ctx, 20*time.Millisecond) {
		if _, err := Address(data, "http", ""); err == nil {
			return stop, nil
		}
	}
	stop()
	return nil, fmt.Errorf("tocsin dev did not start:\n%s", &log)
}
