package main

import (
	"archive/tar"
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
)

const (
	mainPackage = "./services/cmd/tocsin"
	binary      = "tocsin"
)

// archive builds one platform's archive, and returns its name.
func (r release) archive(ctx context.Context, platform string) (string, error) {
	goos, goarch, ok := strings.Cut(platform, "/")
	if !ok {
		return "", errors.New("a platform is OS/ARCH, such as linux/amd64")
	}
	// Outside the workspace, so that the tools' requirements cannot change the product's.
	env := []string{"GOOS=" + goos, "GOARCH=" + goarch, "CGO_ENABLED=0", "GOWORK=off"}
	files, err := r.documents(ctx)
	if err != nil {
		return "", err
	}
	files["THIRD_PARTY_NOTICES"], err = r.notices(ctx, env)
	if err != nil {
		return "", err
	}
	files[binary], err = r.build(ctx, env)
	if err != nil {
		return "", err
	}
	folder := fmt.Sprintf("tocsin_%s_%s_%s", r.version, goos, goarch)
	packed, err := r.pack(folder, files)
	if err != nil {
		return "", err
	}
	name := folder + ".tar.gz"
	return name, os.WriteFile(filepath.Join(r.out, name), packed, 0o644)
}

func (r release) build(ctx context.Context, env []string) ([]byte, error) {
	scratch, err := os.MkdirTemp("", "tocsin-dist-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(scratch)
	file := filepath.Join(scratch, binary)
	if _, err := r.output(ctx, env, "go", "build", "-trimpath", "-ldflags", "-s -w -X main.version=v"+r.version, "-o", file, mainPackage); err != nil {
		return nil, err
	}
	return os.ReadFile(file)
}

func (r release) documents(ctx context.Context) (map[string][]byte, error) {
	return r.tracked(ctx, "LICENSE", "README.md", "docs")
}

// tracked reads the files under version control that match a pattern.
func (r release) tracked(ctx context.Context, patterns ...string) (map[string][]byte, error) {
	list, err := r.output(ctx, nil, append([]string{"git", "ls-files", "-z", "--"}, patterns...)...)
	if err != nil {
		return nil, err
	}
	files := map[string][]byte{}
	for name := range strings.FieldsFuncSeq(list, func(r rune) bool { return r == 0 }) {
		files[name], err = os.ReadFile(filepath.Join(r.root, name))
		if err != nil {
			return nil, err
		}
	}
	return files, nil
}

// pack puts files in one folder, in order, with no trace of who built them or when.
func (r release) pack(folder string, files map[string][]byte) ([]byte, error) {
	var packed bytes.Buffer
	compressed := gzip.NewWriter(&packed)
	archive := tar.NewWriter(compressed)
	for _, name := range slices.Sorted(maps.Keys(files)) {
		header := &tar.Header{Name: folder + "/" + name, Size: int64(len(files[name])), Mode: 0o644, ModTime: r.committed}
		if name == binary {
			header.Mode = 0o755
		}
		if err := archive.WriteHeader(header); err != nil {
			return nil, err
		}
		if _, err := archive.Write(files[name]); err != nil {
			return nil, err
		}
	}
	err := errors.Join(archive.Close(), compressed.Close())
	return packed.Bytes(), err
}
