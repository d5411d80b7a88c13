package stack

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

func TestAMissingReleaseIsReportedWithItsCause(t *testing.T) {
	if _, err := exec.LookPath("git"); err != nil {
		t.Skip("git is not installed")
	}
	whole, shallow := t.TempDir(), filepath.Join(t.TempDir(), "clone")
	git := func(args ...string) string {
		out, err := execute(t.Context(), whole, append([]string{"git", "-c", "user.name=Test", "-c", "user.email=test@example.com"}, args...)...)
		if err != nil {
			t.Fatal(err)
		}
		return strings.TrimSpace(out)
	}
	git("init")
	git("commit", "--allow-empty", "--no-gpg-sign", "-m", "The release")
	release := git("rev-parse", "HEAD")
	git("commit", "--allow-empty", "--no-gpg-sign", "-m", "Later work")
	git("clone", "--depth=1", "file://"+whole, shallow)

	if hash, err := resolveCommit(t.Context(), whole, release[:7]); hash != release {
		t.Errorf("a whole clone gives %q, %v, want %s", hash, err, release)
	}
	for _, c := range []struct{ repository, commit, want string }{
		{shallow, release, "git fetch --unshallow"},
		{whole, "v0.0.0", "has no commit v0.0.0"},
		{t.TempDir(), release, "not a git clone"},
	} {
		if _, err := resolveCommit(t.Context(), c.repository, c.commit); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}
