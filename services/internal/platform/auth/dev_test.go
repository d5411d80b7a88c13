package auth_test

import (
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
)

const alice = "sip:alice@mcx.example"

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func accepts(t *testing.T, v auth.Verifier, token, id string) {
	t.Helper()
	if who, err := v.Verify(t.Context(), token); err != nil || who.ID != id {
		t.Errorf("got %q and %v, want %q", who.ID, err, id)
	}
}

func refuses(t *testing.T, v auth.Verifier, token string, kind error, cause string) {
	t.Helper()
	who, err := v.Verify(t.Context(), token)
	if !errors.Is(err, kind) || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "alice") || who.ID != "" {
		t.Errorf("got %q and %v, want %q with %q", who.ID, err, kind, cause)
	}
}

func TestADevTokenIsGoodOnlyInItsOwnFolderAndTime(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new")
	dev := must(auth.OpenDev(dir))
	accepts(t, must(auth.OpenDev(dir)), must(dev.Issue("SIP:Alice@MCX.example", time.Hour)), "sip:Alice@mcx.example")
	accepts(t, dev, must(dev.Issue("lmr:county", time.Hour)), "lmr:county")
	refuses(t, dev, must(dev.Issue(alice, -time.Second)), auth.ErrExpired, "ended at")
	refuses(t, must(auth.OpenDev(t.TempDir())), must(dev.Issue(alice, time.Hour)), auth.ErrInvalid, "the same --data")
	refuses(t, dev, "a.b.c", auth.ErrInvalid, "`tocsin token`")
	if _, err := dev.Issue("alice", time.Hour); err == nil || !strings.Contains(err.Error(), "is a URI") {
		t.Errorf("a bare name: got %v", err)
	}
}

func TestProcessesThatStartTogetherShareOnePrivateKey(t *testing.T) {
	dir := t.TempDir()
	tokens := make([]string, 16)
	var wg sync.WaitGroup
	for i := range tokens {
		wg.Go(func() { tokens[i] = must(must(auth.OpenDev(dir)).Issue(alice, time.Hour)) })
	}
	wg.Wait()
	for _, token := range tokens {
		accepts(t, must(auth.OpenDev(dir)), token, alice)
	}
	if files := must(os.ReadDir(dir)); len(files) != 1 || must(files[0].Info()).Mode().Perm() != 0o600 {
		t.Errorf("the folder holds %v, want one file of mode 0600", files)
	}
}

func TestATruncatedKeyIsNotUsed(t *testing.T) {
	dir := t.TempDir()
	must(0, os.WriteFile(filepath.Join(dir, "token.key"), nil, 0o600))
	if _, err := auth.OpenDev(dir); err == nil || !strings.Contains(err.Error(), "damaged") {
		t.Errorf("got %v", err)
	}
}
