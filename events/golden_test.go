package events_test

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/twmb/franz-go/pkg/kgo"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
)

var add = flag.Bool("add", false, "write a golden event for each type that has none")

// golden is a record as some release wrote it. Logs are kept for ever, so
// a file in testdata is never changed or removed: a new field gets a new file.
type golden struct {
	Topic   string            `json:"topic"`
	Key     string            `json:"key"`
	Headers map[string]string `json:"headers"`
	Value   any               `json:"value"`
}

func (g golden) record() *kgo.Record {
	r := &kgo.Record{Topic: g.Topic, Key: []byte(g.Key), Value: must(json.Marshal(g.Value))}
	for name, value := range g.Headers {
		r.Headers = append(r.Headers, kgo.RecordHeader{Key: name, Value: []byte(value)})
	}
	return r
}

func goldenOf(r *kgo.Record) golden {
	g := golden{Topic: r.Topic, Key: string(r.Key), Headers: map[string]string{}}
	for _, h := range r.Headers {
		g.Headers[h.Key] = string(h.Value)
	}
	must(0, json.Unmarshal(r.Value, &g.Value))
	return g
}

func TestEveryTypeHasAGoldenEvent(t *testing.T) {
	for _, typ := range events.Types() {
		path := filepath.Join("testdata", typ.Name+".json")
		if _, err := os.Stat(path); err != nil && *add {
			must(0, os.WriteFile(path, append(must(json.MarshalIndent(goldenOf(specimen(typ)), "", "  ")), '\n'), 0o644))
		} else if err != nil {
			t.Errorf("%s has no golden event: run go test ./events -run Golden -add", typ.Name)
		}
	}
}

// Writing each back shows that no field or header was passed over as unknown.
func TestGoldenEventsDecodeWithNothingLost(t *testing.T) {
	paths := must(filepath.Glob("testdata/*.json"))
	if len(paths) == 0 {
		t.Fatal("there are no golden events")
	}
	for _, path := range paths {
		var want golden
		must(0, json.Unmarshal(must(os.ReadFile(path)), &want))
		if e, err := events.Decode(want.record()); err != nil {
			t.Errorf("%s: %v", path, err)
		} else if diff := cmp.Diff(want, goldenOf(must(e.Record()))); diff != "" {
			t.Errorf("%s:\n%s", path, diff)
		}
	}
}

// specimen returns an event with every field set, which no real one has.
func specimen(typ events.Type) *kgo.Record {
	body := typ.Message.New()
	populate(body)
	e := &events.Event{
		ID: events.DeriveID(typ.Name), Source: events.GatewayService, Time: epoch, Key: specimenText["group"], Data: body.Interface(),
		TraceParent: "00-4bf92f3577b34da6a3ce929d0e0e4736-00f067aa0ba902b7-01", TraceState: "vendor=1",
	}
	switch typ.Role {
	case events.RoleRequest:
		e.For, e.RetryKey, e.Directory = []string{events.AlertService, events.GroupStateService}, events.DeriveID("key"), 7
	case events.RoleDecision:
		e.Source, e.RequestID, e.DecidedBy = events.AlertService, events.DeriveID("request"), "primary"
	}
	return must(e.Record())
}

var specimenText = map[string]string{"group": "sip:fire@mcx.example", "user": "sip:alice@mcx.example", "note": "Café \"Zur Post\"\n第二"}

func populate(m protoreflect.Message) {
	for i := range m.Descriptor().Fields().Len() {
		switch f := m.Descriptor().Fields().Get(i); {
		case f.IsMap():
			entries := m.Mutable(f).Map()
			entries.Set(specimenValue(f.MapKey(), nil).MapKey(), specimenValue(f.MapValue(), entries.NewValue))
		case f.IsList():
			list := m.Mutable(f).List()
			list.Append(specimenValue(f, list.NewElement))
		default:
			m.Set(f, specimenValue(f, func() protoreflect.Value { return m.NewField(f) }))
		}
	}
}

func specimenValue(f protoreflect.FieldDescriptor, empty func() protoreflect.Value) protoreflect.Value {
	n := f.Number()
	if text, ok := specimenText[string(f.Name())]; ok && f.Kind() == protoreflect.StringKind {
		return protoreflect.ValueOf(text)
	}
	if f.Message() == nil {
		return protoreflect.ValueOf(map[string]any{
			"string": strings.ReplaceAll(string(f.Name()), "_", " "), "bytes": fmt.Append(nil, n), "bool": true, "double": float64(n) + 0.5,
			"int32": int32(n), "int64": int64(n), "uint32": uint32(n), "uint64": uint64(n),
		}[f.Kind().String()])
	}
	switch f.Message().FullName() {
	case "google.protobuf.Timestamp":
		return protoreflect.ValueOf(timestamppb.New(epoch.Add(time.Duration(n) * time.Millisecond)).ProtoReflect())
	case "google.protobuf.Duration":
		return protoreflect.ValueOf(durationpb.New(time.Duration(n) * time.Second).ProtoReflect())
	}
	v := empty()
	populate(v.Message())
	return v
}
