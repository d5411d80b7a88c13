package keyfile

import (
	"bytes"
	"context"
	"errors"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"testing/synctest"
	"time"
)

func onlyKey(files map[string][]byte, _ *string) (*string, error) {
	if len(files) != 1 || len(files["key"]) == 0 {
		return nil, errors.New("no key")
	}
	return new(string(files["key"])), nil
}

func TestADefectLeavesTheLastKeysInUseAndIsLoggedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		write := func(name, text string) {
			if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
				t.Fatal(err)
			}
		}
		write(".swap", "an editor's")
		write("key", "first")
		s, err := Open("--keys", dir, onlyKey)
		if err != nil {
			t.Fatal(err)
		}
		var log bytes.Buffer
		for _, step := range [][2]string{{"", "first"}, {"second", "second"}} {
			write("key", step[0])
			ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
			s.Watch(ctx, slog.New(slog.NewTextHandler(&log, nil)))
			cancel()
			if got := *s.Current(); got != step[1] {
				t.Errorf("after %q the key is %q", step[0], got)
			}
		}
		if strings.Count(log.String(), "no key") != 1 || strings.Count(log.String(), "reloaded") != 1 {
			t.Error(log.String())
		}
	})
}

func TestAnErrorAtTheStartNamesTheFlag(t *testing.T) {
	large := filepath.Join(t.TempDir(), "key")
	if err := os.WriteFile(large, make([]byte, maxSize+1), 0o600); err != nil {
		t.Fatal(err)
	}
	for path, want := range map[string]string{t.TempDir(): "no key", large: "more than", large + ".missing": "no such file"} {
		if _, err := Open("--keys", path, onlyKey); err == nil || !strings.HasPrefix(err.Error(), "--keys") || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
