package system

import (
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"strings"
	"testing"
	"testing/fstest"
)

// crossImports lists the imports, in a services folder, by which a service or
// their shared code reaches into another service. Only cmd may wire them together.
func crossImports(t *testing.T, services fs.FS) (found []string, files int) {
	t.Helper()
	err := fs.WalkDir(services, ".", func(path string, _ fs.DirEntry, err error) error {
		from, _, _ := strings.Cut(path, "/")
		if err != nil || from == "cmd" || !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			return err
		}
		source, err := fs.ReadFile(services, path)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), path, source, parser.ImportsOnly)
		if err != nil {
			return err
		}
		files++
		for _, spec := range file.Imports {
			imported, ours := strings.CutPrefix(strings.Trim(spec.Path.Value, `"`), "github.com/tocsin-mcx/tocsin/services/")
			if to, _, _ := strings.Cut(imported, "/"); ours && to != from && to != "internal" {
				found = append(found, path+" imports "+imported)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return found, files
}

func TestNoServiceImportsAnother(t *testing.T) {
	found, files := crossImports(t, os.DirFS("../../services"))
	if files == 0 || len(found) > 0 {
		t.Errorf("in %d files: %s", files, strings.Join(found, "; "))
	}

	planted := &fstest.MapFile{Data: []byte(`package p; import "github.com/tocsin-mcx/tocsin/services/alert"`)}
	found, _ = crossImports(t, fstest.MapFS{"adhoc/a.go": planted, "internal/edge/a.go": planted, "alert/sub/a.go": planted, "cmd/a.go": planted})
	if len(found) != 2 {
		t.Errorf("of two planted imports, found %q", found)
	}
}
