package campaign

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

func TestWhatAnOldReleaseDoesNotKnowIsNamed(t *testing.T) {
	dir := t.TempDir()
	if err := os.CopyFS(dir, fstest.MapFS{"tocsin/events/v1/alert.proto": {Data: []byte(`
		syntax = "proto3";
		package tocsin.events.v1;
		import "google/protobuf/timestamp.proto";
		message AlertRaised { Alert alert = 1; }
		message Alert { string id = 1; google.protobuf.Timestamp raised_at = 13; Criteria criteria = 27; }
		message Criteria { repeated Location polygon = 3; }
		message Location { double lat = 1; }`)}}); err != nil {
		t.Fatal(err)
	}
	old, err := compileSchemas(t.Context(), dir)
	if err != nil {
		t.Fatal(err)
	}
	for want, m := range map[protoreflect.Name]proto.Message{
		"":             &events.AlertRaised{Alert: &events.Alert{Id: "a1", RaisedAt: timestamppb.Now()}},
		"AlertUnheard": &events.AlertUnheard{},
		"desks":        &events.AlertRaised{Alert: &events.Alert{Id: "a1", Desks: []string{"sip:desk@x"}}},
		"lon":          &events.AlertRaised{Alert: &events.Alert{Criteria: &events.Criteria{Polygon: []*events.Location{{Lat: new(1.0)}, {Lon: new(2.0)}}}}},
	} {
		var got protoreflect.Name
		for _, name := range unknownTo(old, m.ProtoReflect()) {
			got += name.Name()
		}
		if got != want {
			t.Errorf("in %v, %q is unknown, want %q", m, got, want)
		}
	}
}

func TestTheHealthWatchNoticesAReplicaThatIsUnreadyOrHalted(t *testing.T) {
	node := func(name string, halted int, ready error) *stack.Node {
		ops := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			fmt.Fprintf(w, "tocsin_halted_partitions{service=\"alert\"} %d\n", halted)
		}))
		t.Cleanup(ops.Close)
		return &stack.Node{Ops: ops.Listener.Addr().String(), Process: &stack.Process{Name: name, Ready: func(context.Context) error { return ready }}}
	}
	w := watchHealth(t.Context(), []*stack.Node{node("behind", 0, errors.New("503")), node("stuck", 2, nil)})
	w.running.Wait() // each probe ends at its first finding
	if got := fmt.Sprint(w.stop()); !strings.Contains(got, "not ready: 503") || !strings.Contains(got, "2 partitions have halted") {
		t.Errorf("the watch found: %s", got)
	}
	if err := probe(t.Context(), node("well", 0, nil)); err != nil {
		t.Error(err)
	}
}

func TestEditionsTakeEveryAnnexThroughEveryState(t *testing.T) {
	all := newSquads(true)
	for _, s := range all {
		if s.annex == nil {
			continue
		}
		entries := map[string]bool{}
		for edition := range annexStates {
			groups := directoryOf(all, edition)["groups"]
			entries[fmt.Sprint(slices.DeleteFunc(groups, func(g stack.Entry) bool { return g["id"] != s.annex.group }))] = true
		}
		if len(entries) != annexStates || !entries["[]"] {
			t.Errorf("%s has only these entries: %v", s.annex.group, entries)
		}
	}
}
