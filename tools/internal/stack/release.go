package stack

import (
	"archive/zip"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
)

// Release is an earlier release of Tocsin.
type Release struct {
	// Source is the top of its source tree.
	Source string
	Binary string
}

// BuildRelease takes a commit from git's history and builds it. Both are kept in the user's cache folder.
func BuildRelease(ctx context.Context, commit string) (Release, error) {
	root, err := Root()
	if err != nil {
		return Release{}, err
	}
	hash, err := resolveCommit(ctx, root, commit)
	if err != nil {
		return Release{}, err
	}
	cache, err := os.UserCacheDir()
	if err != nil {
		return Release{}, err
	}
	dir := filepath.Join(cache, "tocsin", "release-"+hash)
	r := Release{Source: filepath.Join(dir, "source"), Binary: filepath.Join(dir, "tocsin")}
	return r, exclusively(dir, func() error {
		if _, err := os.Stat(r.Binary); err == nil {
			return nil
		}
		if err := extract(ctx, root, hash, r.Source); err != nil {
			return err
		}
		partial := r.Binary + ".partial"
		if _, err := execute(ctx, r.Source, "go", "build", "-buildvcs=false", "-o", partial, mainPackage); err != nil {
			return err
		}
		return os.Rename(partial, r.Binary)
	})
}

// resolveCommit returns a commit's full hash, or an error that says how to get the commit.
func resolveCommit(ctx context.Context, repository, commit string) (string, error) {
	shallow, err := execute(ctx, repository, "git", "rev-parse", "--is-shallow-repository")
	if err != nil {
		return "", fmt.Errorf("release %s is built from git's history, and %s is not a git clone: %w", commit, repository, err)
	}
	hash, err := execute(ctx, repository, "git", "rev-parse", "--verify", "--quiet", "--end-of-options", commit+"^{commit}")
	switch {
	case err == nil:
		return strings.TrimSpace(hash), nil
	case strings.TrimSpace(shallow) == "true":
		return "", fmt.Errorf("this clone is shallow, and lacks release %s: run `git fetch --unshallow`", commit)
	}
	return "", fmt.Errorf("this clone has no commit %s", commit)
}

// extract writes a commit's files to a folder, in place of whatever that held.
func extract(ctx context.Context, repository, hash, to string) error {
	file := to + ".zip"
	defer os.Remove(file)
	if _, err := execute(ctx, repository, "git", "archive", "--output", file, hash); err != nil {
		return err
	}
	archive, err := zip.OpenReader(file)
	if err != nil {
		return err
	}
	defer archive.Close()
	return errors.Join(os.RemoveAll(to), os.CopyFS(to, archive))
}
