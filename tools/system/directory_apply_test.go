package system

import (
	"context"
	"fmt"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

const policeAndRail = `
agencies: [{id: police, shares_with: [rail]}, {id: rail}]
users:
  - {id: sip:ann@police.example, agency: police, rights: [alert, provision]}
  - {id: sip:bob@rail.example, agency: rail, rights: [alert]}
groups:
  - {id: sip:patrol@police.example, agency: police, members: [sip:ann@police.example]}
  - {id: sip:line@rail.example, agency: rail, members: [sip:bob@rail.example, sip:ann@police.example]}
`

// An operator runs the directory commands against a dev of their own, since each replaces everyone's directory.
type operator struct {
	*testing.T
	stack *stack.Stack
}

func newOperator(t *testing.T) operator {
	stacktest.NeedEmbedded(t)
	t.Parallel()
	o := operator{t, stacktest.New(t, stack.Config{})}
	if err := os.WriteFile(o.stack.DirectoryFile(), []byte(policeAndRail), 0o600); err != nil {
		t.Fatal(err)
	}
	o.apply(0, policeAndRail)
	return o
}

func (o operator) run(exit int, input string, args ...string) (stdout, stderr string) {
	o.Helper()
	var out, errs strings.Builder
	cmd := exec.CommandContext(stacktest.Context(o), o.stack.Config.Binary, append([]string{"directory"}, args...)...)
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader(input), &out, &errs
	if err := cmd.Run(); cmd.ProcessState.ExitCode() != exit {
		o.Fatalf("%v: %v, want exit %d\n%s%s", args, err, exit, &out, &errs)
	}
	return out.String(), errs.String()
}

// apply returns both outputs. Only a dry run prints more than one line on standard output.
func (o operator) apply(exit int, file string, flags ...string) string {
	o.Helper()
	stdout, stderr := o.run(exit, file, append([]string{"apply", "-", "--kafka", o.stack.KafkaFlag()}, flags...)...)
	if exit == 0 && !strings.Contains(stdout, "Dry run") && (!strings.HasPrefix(stdout, "Version ") || strings.Count(stdout, "\n") != 1) {
		o.Errorf("standard output is %q", stdout)
	}
	return stderr + stdout
}

func (o operator) export(flags ...string) string {
	o.Helper()
	stdout, _ := o.run(0, "", append([]string{"export", "--kafka", o.stack.KafkaFlag()}, flags...)...)
	return stdout
}

func (o operator) says(output string, want ...string) {
	o.Helper()
	for _, text := range want {
		if !strings.Contains(output, text) {
			o.Errorf("%q is not in:\n%s", text, output)
		}
	}
}

// until repeats a request of a user's until it has a status, since the gateway gets a version a moment after apply returns.
func (o operator) until(status int, user string, request func(context.Context, client.Client) client.Response) (r client.Response) {
	o.Helper()
	stacktest.Await(o, func(ctx context.Context) error {
		c, err := o.stack.Client(ctx, user)
		if err != nil {
			return err
		}
		if r = request(ctx, c); r.Status != status {
			return fmt.Errorf("got %v, want %d", r, status)
		}
		return nil
	})
	return r
}

func TestOnlyAChangedOrForcedFileUndoesProvisioning(t *testing.T) {
	o := newOperator(t)
	const recruit = "sip:recruit@police.example"
	o.until(http.StatusCreated, "sip:ann@police.example", func(ctx context.Context, c client.Client) client.Response {
		return c.Do(ctx, http.MethodPut, "/v1/directory/users/"+recruit, map[string]any{"name": `Zoë "Z": #1`})
	})
	provisioned := o.export()
	o.says(provisioned, recruit)
	o.says(o.apply(0, provisioned), "No entry changes")

	if err := o.stack.Node(stack.Dev).Restart(stacktest.Context(t)); err != nil {
		t.Fatal(err)
	}
	o.says(o.apply(0, policeAndRail), "has not changed", "3 users")
	o.apply(0, o.export("--agency", "rail")+"  - id: sip:cy@rail.example\n", "--agency", "rail")
	o.says(o.apply(0, policeAndRail+"  - id: sip:new@mcx.example\n", "--dry-run"), "removes the provisioned user "+recruit)
	o.says(o.export(), provisioned)

	o.says(o.apply(0, policeAndRail, "--force"), "removes the provisioned user "+recruit, "2 users")
	if strings.Contains(o.export(), recruit) {
		t.Error("--force left the provisioned user")
	}
}

func TestApplySaysWhatAnAgencysPartTouchesAndRefusesWhatGoesTooFar(t *testing.T) {
	o := newOperator(t)
	alert := o.until(http.StatusCreated, "sip:bob@rail.example", func(ctx context.Context, c client.Client) client.Response {
		return c.Raise(ctx, client.Press{Group: "sip:line@rail.example"})
	}).Alert()
	before := o.export()

	const withoutAnn = "users: [{id: sip:di@police.example}]\ngroups: [{id: sip:patrol@police.example}]"
	o.says(o.apply(1, "agencies: [{id: police}]\nusers:\n"), "(stdin):2: the file has no users")
	o.says(o.apply(1, "users: [{id: sip:bob@rail.example}]", "--agency", "police"), "not available to police")
	o.says(o.apply(1, withoutAnn, "--agency", "police", "--max-removed", "50%"), "1 of 1 user (100%)", "nothing was applied")
	o.says(o.apply(1, withoutAnn, "--agency", "fire"), `no agency "fire"`)
	o.says(o.apply(0, withoutAnn, "--agency", "Police", "--dry-run"), "user sip:ann@police.example", alert.ID)
	if _, err := o.stack.Tocsin(stacktest.Context(t), "directory", "apply", "--kafka", o.stack.KafkaFlag(), "--force", "--agency", "", o.stack.DirectoryFile()); err == nil {
		t.Error("an empty --agency was taken for the whole directory")
	}
	if after := o.export(); after != before {
		t.Errorf("the directory changed:\n%s", after)
	}

	o.says(o.apply(0, withoutAnn, "--agency", "police"), "group sip:line@rail.example loses sip:ann@police.example from members", alert.ID)
	o.says(o.export(), "id: sip:di@police.example\n    agency: police", "id: sip:bob@rail.example", "shares_with: [rail]")
}

// If a file's digest changed with a release, an upgrade would take the file for a changed one, and undo provisioning.
func TestAFileThatTheFirstReleaseAppliedCountsAsUnchanged(t *testing.T) {
	stacktest.NeedEmbedded(t)
	t.Parallel()
	o := operator{t, openReleased(t, "testdata/released/format-1.zip", "nothing")}
	o.says(o.apply(0, o.export()), "has not changed")
}

func TestALongImportShowsProgressAndAListOfTalkgroupsPassesTheCheck(t *testing.T) {
	stacktest.NeedEmbedded(t)
	t.Parallel()
	o := operator{t, stacktest.Shared(t)}
	file, progress := o.run(0, "Talkgroup,Name\n7,Seven\n"+strings.Repeat("7,Again\n", 30_000), "import", "--system", "east", "-")
	o.says(progress, "(stdin): read 25000 of ")
	o.run(0, file, "check", "--strict", "-")

	base := filepath.Join(t.TempDir(), "base.yaml")
	if err := os.WriteFile(base, []byte(file), 0o600); err != nil {
		t.Fatal(err)
	}
	merged, _ := o.run(0, "Radio ID,Talkgroup\n5,7\n", "import", "--system", "east", "--merge", base, "-")
	summary, _ := o.run(0, merged, "check", "-")
	o.says(summary, "1 user, 1 group")
}
