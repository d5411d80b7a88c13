package system

import (
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func TestAHandsetOfEachServiceHearsOfImminentPerilAndCancelsIt(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	ctx, fire, bob := stacktest.Context(t), w.ID("fire"), w.phone("bob")
	for _, service := range []string{"mcptt", "mcvideo", "mcdata"} {
		dispatch := w.phoneOn(w.dial("udp", handset.Options{}), "dispatch", service).signOn()
		w.OK(w.Client("alice").StartPeril(ctx, fire, ""))
		for _, p := range []phone{bob, dispatch} {
			p.hears(handset.GroupPeril, "*-calling-user-id=alice", "*-calling-group-id=fire", "emergency-ind=")
		}
		w.holds(bob.want("403 not_authorized", bob.CancelPeril(fire)), "imminentperil-ind=true")
		dispatch.want("200", dispatch.CancelPeril(fire))
		bob.hears(handset.GroupPerilCancelled, "*-calling-user-id=dispatch", "*-calling-group-id=fire")
		dispatch.want("200", dispatch.CancelPeril(fire))
	}
}

func TestOnlyAPlainCancelOrAnEmergencyEndsImminentPerilForAHandset(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	ctx, fire, eve := stacktest.Context(t), w.ID("fire"), w.phone("eve")
	dispatch := w.phoneOn(w.dial("udp", handset.Options{}), "dispatch", "mcptt").signOn()
	flagged := func(flags string) handset.Request {
		return dispatch.Request("MESSAGE", dispatch.Info("<*-request-uri>"+fire+"</*-request-uri>", flags))
	}
	dispatch.want("403 imminent peril begins with a call", flagged("<imminentperil-ind>true</imminentperil-ind>"))
	dispatch.want("404 163", dispatch.CancelPeril(w.ID("nowhere")))
	dispatch.want("404 163", dispatch.CancelPeril(""))

	w.OK(w.Client("alice").StartPeril(ctx, fire, ""))
	dispatch.next(handset.GroupPeril)
	w.holds(eve.want("403 not_authorized", eve.CancelPeril(fire)), "imminentperil-ind=")

	// A broken flag costs no alert, and one that rides on an alert's cancel gives no all-clear.
	id, _ := dispatch.want("200", flagged("<alert-ind>true</alert-ind><imminentperil-ind>perhaps</imminentperil-ind>")).AlertID()
	dispatch.hearsOf(handset.Receipt, id)
	dispatch.want("200", flagged("<alert-ind>false</alert-ind><imminentperil-ind>false</imminentperil-ind>"))
	w.wantState("dispatch", id, "cancelled")
	dispatch.next(handset.GroupPeril)

	w.OK(w.Client("alice").StartEmergency(ctx, fire, ""))
	dispatch.hears(handset.GroupEmergency, "imminentperil-ind=")
	if end := dispatch.hears(handset.GroupPerilCancelled, "emergency-ind="); !strings.HasPrefix(end.Warning(), "group_in_emergency") {
		t.Errorf("the end reads as an all-clear:\n%s", end.Raw)
	}
	w.OK(w.Client("dispatch").CancelEmergency(ctx, fire, false))
}
