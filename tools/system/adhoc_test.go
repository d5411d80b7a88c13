package system

import (
	"net/http"
	"testing"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func TestAnAdhocAlertAndItsCancelAreOneTraceEach(t *testing.T) {
	t.Parallel()
	w, ctx := stacktest.NewWorld(t, stacktest.Shared(t)), stacktest.Context(t)
	alice, bob, here := w.Client("alice"), w.Client("bob"), client.Location{Lat: -41, Lon: 174}
	heard := w.Listen(bob, client.Listen{})
	raised := w.Want(http.StatusCreated, alice.Raise(ctx, client.Press{Criteria: map[string]any{"radius_m": 100}, Location: &here}))
	w.OK(bob.Locate(ctx, here))
	w.Receive(heard, "alert", raised.Alert().ID)
	awaitTrace(t, raised, "alert.raised", "participants_changed", "deliver alert", "acknowledge alert")
	awaitTrace(t, w.OK(alice.Cancel(ctx, raised.Alert().ID, client.Cancel{})), "alert.cancelled", "deliver alert_cancelled", "adhoc.group_removed")
}

// TS 23.280 10.10.3.3.2 step 3.
func TestWithAdhocSwitchedOffAPressAndACancelAreNotSupported(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Disturbed(t))
	press := client.Press{Criteria: map[string]any{"users": []string{w.ID("bob")}}}
	earlier := w.Want(http.StatusCreated, w.Client("alice").Raise(stacktest.Context(t), press)).Alert()

	reconfigured(t, events.AdhocService, "TOCSIN_ADHOC_DISABLED=true")
	ctx := stacktest.Context(t)
	if r := w.Want(http.StatusForbidden, w.Client("dispatch").Raise(ctx, press)); r.Code() != events.NotSupported {
		t.Errorf("the press got %v", r)
	}
	if r := w.Want(http.StatusForbidden, w.Client("alice").Cancel(ctx, earlier.ID, client.Cancel{})); r.Results().Alert.Result != events.NotSupported {
		t.Errorf("the cancel got %v", r)
	}
	w.Raise("alice", "fire")
}

func TestATrainThatEntersWhileAdhocIsDownIsAlertedOnceItIsBack(t *testing.T) {
	stacktest.NeedReal(t)
	w, ctx := stacktest.NewWorld(t, stacktest.Disturbed(t)), stacktest.Context(t)
	bob, here := w.Client("bob"), client.Location{Lat: -42, Lon: 173}
	heard := w.Listen(bob, client.Listen{})
	alert := w.Want(http.StatusCreated, w.Client("alice").Raise(ctx, client.Press{Criteria: map[string]any{"radius_m": 100}, Location: &here})).Alert()
	for _, n := range w.Stack.Replicas(events.AdhocService) {
		n.Kill()
	}
	w.OK(bob.Locate(ctx, here))
	restoreStack(t, w.Stack)
	w.Receive(heard, "alert", alert.ID)
}
