package main

import (
	"bytes"
	"context"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

const noticesHeading = `Tocsin is under the Apache License 2.0. Its binary also holds the works below,
unchanged. The source of a Go module is had with: go mod download PATH@VERSION
The Go runtime and standard library are under the same terms as golang.org/x/sys.
`

var (
	noticeFile = regexp.MustCompile(`(?i)^(licen[cs]e|copying|notice|patents)([-_.](txt|md|[a-z]{3,6}))?$`)

	// allowed is a phrase from each licence that a binary under Apache 2.0 may include.
	allowed = []string{
		"Apache License", // Apache 2.0
		"Permission is hereby granted, free of charge",      // MIT
		"Redistribution and use in source and binary forms", // BSD
		"Permission to use, copy, modify, and",              // ISC
		"Mozilla Public License",                            // MPL 2.0, whose terms end at its own files
	}
)

// notices gathers the licences of all that is linked into the binary. It fails
// on a module whose licence is missing, or is not known to allow a release.
func (r release) notices(ctx context.Context, env []string) ([]byte, error) {
	list, err := r.output(ctx, env, "go", "list", "-deps", "-f",
		`{{with .Module}}{{if not .Main}}{{.Path}}@{{.Version}} {{.Dir}}{{end}}{{end}}`, mainPackage)
	if err != nil {
		return nil, err
	}
	// Files that are embedded in the binary keep their licence beside them.
	works, err := r.tracked(ctx, ":(icase)services/*license*")
	if err != nil {
		return nil, err
	}
	for line := range strings.Lines(list) {
		if module, dir, ok := strings.Cut(strings.TrimSpace(line), " "); ok && works[module] == nil {
			works[module], err = licenceIn(dir)
			if err != nil {
				return nil, fmt.Errorf("%s: %w", module, err)
			}
		}
	}
	text := bytes.NewBufferString(noticesHeading)
	for _, name := range slices.Sorted(maps.Keys(works)) {
		fmt.Fprintf(text, "\n==== %s\n\n%s", name, works[name])
	}
	return text.Bytes(), nil
}

func licenceIn(dir string) ([]byte, error) {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	var all []byte
	for _, entry := range entries {
		if entry.IsDir() || !noticeFile.MatchString(entry.Name()) {
			continue
		}
		text, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		if err != nil {
			return nil, err
		}
		all = append(append(all, text...), '\n')
	}
	unwrapped := strings.Join(strings.Fields(string(all)), " ")
	if !slices.ContainsFunc(allowed, func(phrase string) bool { return strings.Contains(unwrapped, phrase) }) {
		return nil, fmt.Errorf("%s holds no licence that is known to allow a release", dir)
	}
	return all, nil
}
