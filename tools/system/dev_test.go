package system

import (
	"net/http"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func TestWhatDevHasAcceptedSurvivesKill9(t *testing.T) {
	stacktest.NeedEmbedded(t)
	w := stacktest.NewWorld(t, stacktest.Disturbed(t))
	ctx, alice := stacktest.Context(t), w.Client("alice")
	w.OK(w.Client("carol").Affiliate(ctx, w.ID("fire")))
	ended := w.Raise("bob", "fire")
	w.OK(w.Client("bob").Cancel(ctx, ended.ID, client.Cancel{}))
	alert := w.Raise("alice", "fire")

	if err := w.Stack.Node(stack.Dev).Restart(ctx); err != nil {
		t.Fatal(err)
	}

	carol := w.Listen(w.Client("carol"), client.Listen{})
	w.Receive(carol, "alert", alert.ID)
	w.AwaitAffiliated("fire", "alice", "carol")
	if again := w.Want(http.StatusOK, alice.Raise(ctx, client.Press{})).Alert(); again.ID != alert.ID {
		t.Errorf("a further press made alert %s, want %s", again.ID, alert.ID)
	}
	if r := w.Client("bob").Alert(ctx, ended.ID); r.Alert().State != "cancelled" {
		t.Errorf("the cancelled alert is %v", r)
	}
}

func TestASecondDevOnTheSameFolderIsRefused(t *testing.T) {
	stacktest.NeedEmbedded(t)
	t.Parallel()
	w := stacktest.NewWorld(t, stacktest.Shared(t))
	data := w.Stack.Node(stack.Dev).Data

	_, err := w.Stack.Tocsin(stacktest.Context(t), "dev", "--data", data, "--http", "127.0.0.1:0", "--sip", "127.0.0.1:0", "--lmr", "127.0.0.1:0")
	if err == nil || !strings.Contains(err.Error(), "in use") {
		t.Errorf("got %v, want to hear that the folder is in use", err)
	}
	w.Raise("alice", "fire")
}
