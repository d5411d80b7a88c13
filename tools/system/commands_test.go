package system

import (
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// commandLine runs the client commands against a world's gateway.
type commandLine struct {
	*stacktest.World
	t *testing.T
}

func newCommandLine(t *testing.T, changes ...string) commandLine {
	t.Parallel()
	return commandLine{stacktest.NewWorld(t, stacktest.Shared(t), changes...), t}
}

func (c commandLine) try(user string, args ...string) (string, error) {
	as := c.Client(user)
	return c.Stack.Tocsin(stacktest.Context(c.t), append(args, "--server", as.URL, "--token", as.Token)...)
}

// prints runs a command, which must succeed and print want.
func (c commandLine) prints(want, user string, args ...string) string {
	c.t.Helper()
	out, err := c.try(user, args...)
	if err != nil || !strings.Contains(out, want) {
		c.t.Fatalf("%v printed %q (%v), want %q", args, out, err, want)
	}
	return out
}

func (c commandLine) fails(want, user string, args ...string) {
	c.t.Helper()
	if out, err := c.try(user, args...); err == nil || !strings.Contains(err.Error(), want) {
		c.t.Errorf("%v printed %q and ended with %v, want an error with %q", args, out, err, want)
	}
}

func TestTheCommandsTakeAnAlertFromPressToCancel(t *testing.T) {
	c := newCommandLine(t, `users: [{id: alice, name: "Engine 7"}]`)
	c.prints("Affiliated", "carol", "affiliate", c.ID("fire"))
	c.prints("is active", "alice", "alias", c.ID("driver"))
	c.prints("Reported", "alice", "locate", "--location=-33.9,151.2")

	var alert client.Alert
	if err := json.Unmarshal([]byte(c.prints(`"id"`, "alice", "alert", "raise", "--alias", c.ID("driver"), "--json")), &alert); err != nil {
		t.Fatal(err)
	}
	c.prints("Engine 7, "+c.ID("driver")+", City Fire to "+c.ID("fire")+", -33.90000,151.20000", "carol", "watch", "--count", "1")
	c.prints("1 of 2", "dispatch", "alert", "list")
	c.prints(c.ID("dispatch"), "dispatch", "alert", "take", alert.ID)
	c.prints(c.ID("carol"), "dispatch", "group", "show", c.ID("fire"))
	c.prints("Asked", "dispatch", "alert", "locate", alert.ID)
	c.prints("is in imminent peril", "alice", "group", "peril", c.ID("fire"))
	c.fails("403 not_authorized", "carol", "group", "cancel-peril", c.ID("fire"))
	c.prints("imminent peril  accepted", "dispatch", "group", "cancel-peril", c.ID("fire"))

	c.fails("403 not_authorized", "carol", "alert", "cancel", alert.ID)
	c.prints("accepted", "alice", "alert", "cancel", "--outcome", "false_alarm")
	c.prints("No active alerts", "dispatch", "alert", "list")
	c.fails("you have 0 alerts", "alice", "alert", "cancel")
}

func TestACommandNamesTheCauseOfItsFailure(t *testing.T) {
	c := newCommandLine(t)
	c.fails("not a member", "eve", "alert", "raise", "--group", c.ID("fire"))
	c.fails("not LAT,LON", "alice", "alert", "raise", "--location", "Paris")
	c.fails("lat must be from -90 to 90", "alice", "locate", "--location", "91,0")
	_, err := c.Stack.Tocsin(stacktest.Context(t), "alert", "list", "--as", c.ID("alice"), "--data", t.TempDir())
	if err == nil || !strings.Contains(err.Error(), "no tocsin dev runs in") {
		t.Errorf("with no dev: %v", err)
	}
}

func TestTheProbeSendsAMarkedAlertThroughItsOwnGroupAndNoOther(t *testing.T) {
	c := newCommandLine(t, `groups: [{id: probe, members: [bob, carol, dispatch], test: true}]`)
	dispatch := c.Listen(c.Client("dispatch"), client.Listen{})
	metrics := filepath.Join(t.TempDir(), "probe.prom")
	probe := func(group string) []string {
		return []string{"probe", "--group", c.ID(group), "--receiver-token", c.Client("carol").Token, "--timeout", "40s", "--textfile", metrics, "--json"}
	}
	reported := func(want string) {
		t.Helper()
		if text, err := os.ReadFile(metrics); !strings.Contains(string(text), want) {
			t.Errorf("the metrics are %q (%v), want %q", text, err, want)
		}
	}

	c.Raise("bob", "probe") // what a killed probe leaves
	var result struct {
		AlertID string `json:"alert_id"`
	}
	if err := json.Unmarshal([]byte(c.prints(`"success":true`, "bob", probe("probe")...)), &result); err != nil {
		t.Fatal(err)
	}
	reported("tocsin_probe_success 1")
	c.Receive(dispatch, "alert_cancelled", result.AlertID)
	if out := c.prints(`"state":"cancelled"`, "dispatch", "alert", "list", "--state", "cancelled", "--json"); !strings.Contains(out, `"test":true`) {
		t.Errorf("the alert is not marked as a test: %s", out)
	}

	c.fails("not a probe's group", "bob", probe("fire")...)
	reported("tocsin_probe_success 0")
	c.prints("No active alerts", "dispatch", "alert", "list")
}

func TestTheDemoPlaysEveryProcedure(t *testing.T) {
	stacktest.NeedEmbedded(t)
	t.Parallel()
	out, err := stacktest.Shared(t).Tocsin(stacktest.Context(t), "demo")
	if err != nil || !strings.Contains(out, "driver2 <- released") {
		t.Errorf("the demo ended with %v, after:\n%s", err, out)
	}
}
