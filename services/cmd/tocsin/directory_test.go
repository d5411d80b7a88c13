package main

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
)

func TestAStrictCheckNamesAUserWithNoDeskAndPasses(t *testing.T) {
	path := filepath.Join(t.TempDir(), "d.yaml")
	if err := os.WriteFile(path, []byte("users: [{id: 'sip:alone@x', rights: [alert]}]"), 0o600); err != nil {
		t.Fatal(err)
	}
	var stdout, stderr strings.Builder
	err := (&directoryCheckCmd{directoryFile{File: path, Strict: true}}).Run(t.Context(), &output{Stdout: &stdout, Stderr: &stderr})
	if err != nil || !strings.Contains(stderr.String(), "no desk") || !strings.Contains(stderr.String(), "sip:alone@x") {
		t.Errorf("%v\n%s", err, &stderr)
	}
}

func TestAnImportedDirectoryIsAppliedToDevAndOneWithErrorsChangesNothing(t *testing.T) {
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(1, events.Directory))
	if err != nil {
		t.Fatal(err)
	}
	defer cluster.Close()
	data, broker := t.TempDir(), cluster.ListenAddrs()[0]
	write := func(name, text string) string {
		path := filepath.Join(data, name)
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		return path
	}
	var stdout, stderr strings.Builder
	out := &output{Stdout: &stdout, Stderr: &stderr}
	apply := func(text string, strict bool) error {
		stdout.Reset()
		stderr.Reset()
		file := directoryFile{File: write("d.yaml", text), Strict: strict}
		return (&directoryApplyCmd{directoryFile: file, directoryLog: directoryLog{Data: data, Timeout: time.Minute}}).Run(t.Context(), out)
	}

	list := write("list.csv", "Talkgroup,Name\n7,Seven\n7,Again\n")
	if err := (&directoryImportCmd{System: "east", Files: []string{list}}).Run(t.Context(), out); err != nil || !strings.Contains(stderr.String(), "list.csv:3: warning") {
		t.Fatalf("import: %v\n%s", err, &stderr)
	}
	imported := stdout.String()
	if err := apply(imported, false); err == nil || !strings.Contains(err.Error(), "give --kafka") {
		t.Errorf("with no dev: %v", err)
	}
	write("addresses.json", fmt.Sprintf(`{"kafka": %q}`, broker))
	if err := apply(imported, false); err != nil || stdout.String() != "Version 2 is in force: 0 users, 1 group, 1 LMR system, 0 areas.\n" {
		t.Errorf("apply: %v\n%s", err, &stdout)
	}

	if err := apply("users:\n- id: a\n- id: b\n", false); err == nil || !strings.Contains(stderr.String(), "d.yaml:2: ") || !strings.Contains(stderr.String(), "d.yaml:3: ") {
		t.Errorf("with errors: %v\n%s", err, &stderr)
	}
	if err := apply("users: [{id: 'sip:a@x', name: \xe9}]", true); err == nil || !strings.Contains(err.Error(), "1 warning") {
		t.Errorf("with a warning and --strict: %v", err)
	}
	d, err := feed.Load(t.Context(), []kgo.Opt{kgo.SeedBrokers(broker)})
	if err != nil || d.Version() != 2 || d.Talkgroup("east", 7) == nil {
		t.Errorf("in force: version %d, %v", d.Version(), err)
	}
}
