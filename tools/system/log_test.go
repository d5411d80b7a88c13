package system

import (
	"context"
	"encoding/csv"
	"encoding/json"
	"fmt"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func TestTheLogIsExportedByGroupUserTypeAndTime(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t))
	ctx := stacktest.Context(t)
	id := w.Raise("alice", "fire").ID
	w.Raise("bob", "mutual-aid")
	w.OK(w.Client("dispatch").Cancel(ctx, id, client.Cancel{Note: "=1+1"}))
	export := func(args ...string) string {
		t.Helper()
		text, err := w.Stack.Tocsin(ctx, append([]string{"log", "export", "--kafka", w.Stack.KafkaFlag()}, args...)...)
		if err != nil {
			t.Fatal(err)
		}
		return text
	}

	for _, test := range []struct{ args, want string }{
		{"--topic emergency --group " + w.ID("fire"), "alert.requested alert.raised cancel.requested alert.cancelled"},
		{"--topic emergency --since 1h --user " + w.ID("dispatch"), "cancel.requested alert.cancelled"},
		{"--type alert --user " + w.ID("bob"), "alert.requested alert.raised"},
		{"--until 2020-01-01", ""},
	} {
		var got []string
		for line := range strings.Lines(export(strings.Fields(test.args)...)) {
			var e struct{ Type string }
			if err := json.Unmarshal([]byte(line), &e); err != nil {
				t.Fatal(err)
			}
			got = append(got, strings.TrimSuffix(strings.TrimPrefix(e.Type, "tocsin."), ".v1"))
		}
		if strings.Join(got, " ") != test.want {
			t.Errorf("%s: got %q, want %q", test.args, got, test.want)
		}
	}

	rows, err := csv.NewReader(strings.NewReader(export("--format", "csv", "--type", "alert.cancelled", "--group", w.ID("fire")))).ReadAll()
	if err != nil || len(rows) != 2 || !slices.Equal(rows[1][2:5], []string{id, w.ID("fire"), w.ID("alice")}) {
		t.Errorf("the CSV is %q: %v", rows, err)
	}
}

func TestATailPrintsEventsAsTheyCome(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t))
	tail := exec.CommandContext(stacktest.Context(t), w.Stack.Config.Binary,
		"log", "tail", "--kafka", w.Stack.KafkaFlag(), "--type", "alert.raised", "--group", w.ID("fire"), "--format", "jsonl")
	printed, err := tail.StdoutPipe()
	if err == nil {
		err = tail.Start()
	}
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _, _ = tail.Process.Kill(), tail.Wait() }()

	lines := json.NewDecoder(printed)
	for _, user := range []string{"alice", "bob"} {
		var e struct{ Data struct{ Alert client.Alert } }
		if id, err := w.Raise(user, "fire").ID, lines.Decode(&e); err != nil || e.Data.Alert.ID != id {
			t.Fatalf("got %+v, want alert %s: %v", e, id, err)
		}
	}
}

func TestAlertShowPrintsTheTimeline(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t))
	id, dispatch := w.Raise("alice", "fire").ID, w.Client("dispatch")
	w.OK(dispatch.Cancel(stacktest.Context(t), id, client.Cancel{Outcome: "real", Note: "out\x1b[2J"}))
	want := regexp.MustCompile(`(?s)cancelled real.*Trace +[0-9a-f]{32}.*Note +out \[2J.* 0 +\+0 +requested.*raised.*cancelled.*carol\S+ +- +not_affiliated`)
	stacktest.Await(t, func(ctx context.Context) error {
		text, err := w.Stack.Tocsin(ctx, "alert", "show", id, "--server", dispatch.URL, "--token", dispatch.Token)
		if err == nil && !want.MatchString(text) {
			err = fmt.Errorf("it printed:\n%s", text)
		}
		return err
	})
}
