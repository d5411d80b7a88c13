package campaign

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/bufbuild/protocompile"
	"github.com/bufbuild/protocompile/linker"
	"github.com/twmb/franz-go/pkg/kadm"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/tocsin-mcx/tocsin/events"
)

// harmless holds the additions that may be written while an old replica runs, and why it may pass over each.
var harmless = map[protoreflect.FullName]string{
	"tocsin.events.v1.CancelRequested.known_alert_id": "an old decider says not_active to anyone where there is no alert",
	"tocsin.events.v1.Repeated.decided_at":            "it serves to aim a retried cancel, which an old gateway never does",
	"tocsin.events.v1.ClockChecked.supported_level":   "it is how a process reports its release, and no state is built from heartbeats",
	"tocsin.events.v1.ClockChecked.host":              "it only says where that process runs",
	"tocsin.events.v1.DirectoryCommitted.edits_seen":  "it concerns single edits, and none is written until the level has risen",
	"tocsin.events.v1.DirectoryCommitted.sources":     "only `directory apply` reads it, and an old one then applies its file as it always did",
}

// checkNothingNew checks that, while any old replica ran, nothing was written that the old release's schemas lack.
func (u *upgrade) checkNothingNew(ctx context.Context, lastOldStopped time.Time) error {
	old, err := compileSchemas(ctx, filepath.Join(u.old.Source, "schemas/proto"))
	if err != nil {
		return err
	}
	topics, err := kadm.NewClient(u.kafka).ListTopics(ctx)
	if err != nil {
		return err
	}
	records, err := readLog(ctx, u.kafka, topics.Names()...)
	if err != nil {
		return err
	}
	checked, found := 0, map[protoreflect.FullName]error{}
	for _, r := range records {
		if r.Timestamp.After(lastOldStopped) {
			continue
		}
		checked++
		e, err := events.Decode(r)
		if err != nil {
			return fmt.Errorf("%s at %d/%d: %w", r.Topic, r.Partition, r.Offset, err)
		}
		for _, name := range unknownTo(old, e.Data.ProtoReflect()) {
			if harmless[name] == "" && found[name] == nil {
				found[name] = fmt.Errorf("%s wrote %s, which the old release does not know, to %s at %d/%d", e.Source, name, r.Topic, r.Partition, r.Offset)
			}
		}
	}
	u.say("compared the %d records from before the last old replica stopped with its schemas", checked)
	return errors.Join(slices.Collect(maps.Values(found))...)
}

// compileSchemas reads the Protobuf files of the events below a folder.
func compileSchemas(ctx context.Context, folder string) (linker.Resolver, error) {
	paths, err := fs.Glob(os.DirFS(folder), "tocsin/events/*/*.proto")
	if err != nil || len(paths) == 0 {
		return nil, errors.Join(err, fmt.Errorf("%s holds no Protobuf files", folder))
	}
	compiler := protocompile.Compiler{Resolver: protocompile.WithStandardImports(&protocompile.SourceResolver{ImportPaths: []string{folder}})}
	files, err := compiler.Compile(ctx, paths...)
	return files.AsResolver(), err
}

// unknownTo returns a message's name if some schemas lack it, or else those of its populated fields, at any depth, that they lack.
func unknownTo(schemas linker.Resolver, m protoreflect.Message) (names []protoreflect.FullName) {
	known := func(d protoreflect.Descriptor) bool {
		if d.ParentFile().Package() == "google.protobuf" {
			return true
		}
		_, err := schemas.FindDescriptorByName(d.FullName())
		if err != nil {
			names = append(names, d.FullName())
		}
		return err == nil
	}
	var visit func(protoreflect.Value) bool
	visit = func(v protoreflect.Value) bool {
		switch v := v.Interface().(type) {
		case protoreflect.Message:
			if known(v.Descriptor()) {
				v.Range(func(field protoreflect.FieldDescriptor, v protoreflect.Value) bool { return !known(field) || visit(v) })
			}
		case protoreflect.List:
			for i := range v.Len() {
				visit(v.Get(i))
			}
		case protoreflect.Map:
			v.Range(func(_ protoreflect.MapKey, v protoreflect.Value) bool { return visit(v) })
		}
		return true
	}
	visit(protoreflect.ValueOfMessage(m))
	return names
}
