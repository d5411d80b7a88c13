// Command schemas writes what is derived from schemas/proto: a JSON Schema for
// each event, the AsyncAPI description, and the catalogue in docs/events.md.
package main

//go:generate go run . ../../..

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/bufbuild/protocompile"
	"github.com/bufbuild/protocompile/linker"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/tocsin-mcx/tocsin/events"
)

const notice = "Generated from schemas/proto by `make generate`. DO NOT EDIT."

func main() {
	if err := run(os.Args[1:]); err != nil {
		fmt.Fprintln(os.Stderr, "schemas:", err)
		os.Exit(1)
	}
}

func run(args []string) error {
	if len(args) != 1 {
		return errors.New("give the repository's root")
	}
	files, err := generate(args[0])
	if err != nil {
		return err
	}
	folder := filepath.Join(args[0], "schemas", "json")
	if err := errors.Join(os.RemoveAll(folder), os.Mkdir(folder, 0o755)); err != nil {
		return err
	}
	for path, content := range files {
		if err := os.WriteFile(filepath.Join(args[0], path), content, 0o644); err != nil {
			return err
		}
	}
	return nil
}

// generate returns the content of each file, by its path from the root.
func generate(root string) (map[string][]byte, error) {
	src, err := compile(filepath.Join(root, "schemas", "proto"))
	if err != nil {
		return nil, err
	}
	files := map[string][]byte{}
	for _, t := range events.Types() {
		files["schemas/"+schemaPath(t)], err = src.jsonSchema(t)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", t.Name, err)
		}
	}
	files["schemas/asyncapi.yaml"], err = src.asyncAPI()
	if err != nil {
		return nil, err
	}
	const page = "docs/events.md"
	text, err := os.ReadFile(filepath.Join(root, page))
	if err != nil {
		return nil, err
	}
	files[page], err = src.catalogue(string(text))
	return files, err
}

// source has the comments, which the generated Go code's descriptors lack.
type source struct{ linker.Resolver }

func compile(folder string) (source, error) {
	paths, err := fs.Glob(os.DirFS(folder), "tocsin/events/*/*.proto")
	if err != nil || len(paths) == 0 {
		return source{}, errors.Join(err, fmt.Errorf("%s holds no Protobuf files", folder))
	}
	compiler := protocompile.Compiler{
		Resolver:       protocompile.WithStandardImports(&protocompile.SourceResolver{ImportPaths: []string{folder}}),
		SourceInfoMode: protocompile.SourceInfoStandard,
	}
	files, err := compiler.Compile(context.Background(), paths...)
	return source{files.AsResolver()}, err
}

// comment returns the comment above a message or a field, on one line.
func (s source) comment(d protoreflect.Descriptor) string {
	parsed, err := s.FindDescriptorByName(d.FullName())
	if err != nil {
		return ""
	}
	return strings.Join(strings.Fields(parsed.ParentFile().SourceLocations().ByDescriptor(parsed).LeadingComments), " ")
}

func personal(f protoreflect.FieldDescriptor) bool {
	marked, _ := proto.GetExtension(f.Options(), events.E_Personal).(bool)
	return marked
}

// nested returns the message of Tocsin's own that a field holds, or nil.
func nested(f protoreflect.FieldDescriptor) protoreflect.MessageDescriptor {
	if f.IsMap() {
		f = f.MapValue()
	}
	if m := f.Message(); m != nil && m.ParentFile().Package() != "google.protobuf" {
		return m
	}
	return nil
}

// reach adds a message and all that it holds to a set.
func reach(m protoreflect.MessageDescriptor, into map[string]protoreflect.MessageDescriptor) {
	if m == nil || into[string(m.Name())] != nil {
		return
	}
	into[string(m.Name())] = m
	for i := range m.Fields().Len() {
		reach(nested(m.Fields().Get(i)), into)
	}
}
