// Package keyfile keeps what a file of keys, or a folder of them, says as it changes.
package keyfile

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"maps"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

const (
	// Contents are compared, since a mounted secret changes by a symbolic link and keeps no useful time.
	pollEvery = 2 * time.Second
	maxSize   = 1 << 20
	maxFiles  = 256
)

// A Parser reads files, given by name. previous is its last result, or nil.
type Parser[T any] func(files map[string][]byte, previous *T) (*T, error)

// A Source is keys that come from files.
type Source[T any] struct {
	flag, path string
	parse      Parser[T]
	current    atomic.Pointer[T]
	// parsed is what parse was last given, and failure its error. Only reload uses them.
	parsed  map[string][]byte
	failure error
}

// Open reads a file, or the files of a folder whose names do not begin with a dot. Errors name the flag.
// For an empty path it returns nil, which is a Source without keys.
func Open[T any](flag, path string, parse Parser[T]) (*Source[T], error) {
	if path == "" {
		return nil, nil
	}
	s := &Source[T]{flag: flag, path: path, parse: parse}
	if _, err := s.reload(); err != nil {
		return nil, fmt.Errorf("%s %s: %w", flag, path, err)
	}
	return s, nil
}

// Current returns the last keys that could be read.
func (s *Source[T]) Current() *T {
	if s == nil {
		return nil
	}
	return s.current.Load()
}

// Watch follows the files until ctx ends. A defect is logged once, and leaves the keys as they were.
func (s *Source[T]) Watch(ctx context.Context, log *slog.Logger) {
	var logged string
	for s != nil && wake.After(ctx, pollEvery) {
		switch changed, err := s.reload(); {
		case changed:
			logged = ""
			log.Info("reloaded keys", "flag", s.flag)
		case err != nil && err.Error() != logged:
			logged = err.Error()
			log.Error("cannot reload keys; the last ones stay in use", "flag", s.flag, "cause", err)
		}
	}
}

func (s *Source[T]) reload() (changed bool, err error) {
	files, err := readAll(s.path)
	if err != nil {
		return false, err
	}
	if s.parsed != nil && maps.EqualFunc(files, s.parsed, bytes.Equal) {
		return false, s.failure
	}
	keys, err := s.parse(files, s.current.Load())
	s.parsed, s.failure = files, err
	if err == nil {
		s.current.Store(keys)
	}
	return err == nil, err
}

func readAll(path string) (map[string][]byte, error) {
	files := map[string][]byte{}
	entries, err := os.ReadDir(path)
	if err != nil { // not a folder, or else reading it says why
		files[filepath.Base(path)], err = read(path)
		return files, err
	}
	if len(entries) > maxFiles {
		return nil, fmt.Errorf("the folder has more than %d files", maxFiles)
	}
	for _, e := range entries {
		if e.IsDir() || strings.HasPrefix(e.Name(), ".") {
			continue
		}
		if files[e.Name()], err = read(filepath.Join(path, e.Name())); err != nil {
			return nil, err
		}
	}
	return files, nil
}

func read(path string) ([]byte, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	data, err := io.ReadAll(io.LimitReader(f, maxSize+1))
	if len(data) > maxSize {
		return nil, fmt.Errorf("%s has more than %d bytes", path, maxSize)
	}
	return data, err
}
