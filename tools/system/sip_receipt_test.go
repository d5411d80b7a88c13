package system

import (
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func TestAReceiptNeverSaysEndedOfAnActiveAlert(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		by     string
		cancel handset.Cancel
		told   []string
	}{
		"no target":                   {"bob", handset.Cancel{}, []string{"alert-ind=true", "*-calling-group-id=fire"}},
		"another group":               {"bob", handset.Cancel{Target: "mutual-aid"}, []string{"alert-ind=true", "*-calling-group-id=fire"}},
		"a user":                      {"bob", handset.Cancel{Target: "eve"}, []string{"alert-ind=true", "*-calling-group-id=fire"}},
		"a dispatcher, another group": {"dispatch", handset.Cancel{Target: "mutual-aid", Of: "bob"}, []string{"alert-ind=true", "originated-by=bob", "*-calling-group-id=fire"}},
		"the state, no target":        {"dispatch", handset.Cancel{GroupEmergency: true, KeepAlert: true}, []string{"emergency-ind=true", "*-calling-group-id=fire"}},
		"both, no target":             {"bob", handset.Cancel{GroupEmergency: true}, []string{"alert-ind=true", "emergency-ind=true"}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newSIPWorld(t, stacktest.Shared(t))
			p := w.phone(c.by)
			id := w.Raise("bob", "fire").ID
			w.OK(w.Client("alice").StartEmergency(stacktest.Context(t), w.ID("fire"), ""))
			for _, name := range []*string{&c.cancel.Target, &c.cancel.Of} {
				if *name != "" {
					*name = w.ID(*name)
				}
			}
			if m := p.want("200", p.Cancel(c.cancel)); !strings.Contains(m.Warning(), "still_active "+w.ID("fire")) {
				t.Errorf("got\n%s", m.Raw)
			}
			p.hears(handset.Receipt, c.told...)
			w.wantActive(id)
		})
	}
}

func TestAReceiptTellsNothingOfAnAlertThatTheCancellerMayNotSee(t *testing.T) {
	t.Parallel()
	// Eve may cancel in mutual-aid, and has no place in fire.
	w := newSIPWorld(t, stacktest.Shared(t), "users: [{id: eve, rights: [cancel_any_alert]}]\ngroups: [{id: mutual-aid, members: [bob, dispatch, eve]}]")
	w.Raise("bob", "fire")
	eve := w.phone("eve")
	answer := eve.want("200", eve.Cancel(handset.Cancel{Target: w.ID("mutual-aid"), Of: w.ID("bob")}))
	if told := answer.Raw + eve.hears(handset.Receipt, "alert-ind=false").Raw; strings.Contains(told, w.ID("fire")) {
		t.Errorf("got\n%s", told)
	}
}

func TestACancelWithNoTargetEndsTheAlertInTheEmergencyGroup(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	alice := w.phone("alice") // who has an emergency contact too
	alice.hearsOf(handset.Receipt, alice.press("fire"))
	w.holds(alice.want("200", alice.Cancel(handset.Cancel{})), "*-calling-user-id=alice", "*-calling-group-id=fire", "alert-ind=")
	alice.hears(handset.Receipt, "alert-ind=false", "*-calling-user-id=alice", "*-calling-group-id=fire")
	w.wantActive()
}

func TestAHandsetStaysInItsEmergencyStateUntilItsLastAlertEnds(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	bob := w.phone("bob")
	for _, group := range []string{"fire", "mutual-aid"} {
		bob.hearsOf(handset.Receipt, bob.press(group))
	}
	bob.want("200", bob.Cancel(handset.Cancel{Target: w.ID("fire")}))
	bob.hears(handset.Receipt, "alert-ind=false", "*-calling-group-id=fire")
	bob.hears(handset.Receipt, "alert-ind=true", "*-calling-group-id=mutual-aid")
}

func TestTheSendersOtherClientsAreToldOfTheirOwnCancel(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	portable, cab := w.phone("alice"), w.phoneOn(w.dial("udp", handset.Options{}), "alice", "mcptt")
	cab.Client = "cab"
	cab.signOn()

	first := portable.press("fire")
	cab.want("200", cab.Cancel(handset.Cancel{Target: w.ID("fire")}))
	w.holds(portable.hearsOf(handset.AlertCancelled, first), "*-calling-user-id=alice", "originated-by=alice")

	second := portable.press("fire")
	w.OK(w.Client("alice").Cancel(stacktest.Context(t), second, client.Cancel{}))
	portable.hearsOf(handset.AlertCancelled, second)
	cab.hearsOf(handset.AlertCancelled, second)
	cab.wantNoMore(handset.AlertCancelled, first) // it had its receipt
}

func TestAnAlertEndsUnderTheIDsOfItsStartAfterItsGroupIsRenamed(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t), "groups: [{id: yard, members: [bob, carol]}]")
	bob, carol := w.phone("bob"), w.phone("carol", "yard")
	id := bob.press("yard")
	carol.hearsOf(handset.Alerted, id)
	w.Update("groups: [{id: yard, remove: true}, {id: depot, members: [bob, carol]}]")

	cancel := bob.Cancel(handset.Cancel{})
	cancel.URI = w.ID("yard")
	bob.want("200", cancel)
	w.holds(carol.hearsOf(handset.AlertCancelled, id), "*-calling-user-id=bob", "*-calling-group-id=yard")
	bob.want("200", bob.Cancel(handset.Cancel{Target: w.ID("yard")})) // so that a retry converges
}

func TestSomeoneWhoHasLostTheRightLearnsOnlyThatTheAlertEnded(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	carol := w.phone("carol", "fire")
	id := w.Raise("alice", "fire").ID
	carol.hearsOf(handset.Alerted, id)
	w.awaitAcknowledged(id, "carol")
	w.Update("groups: [{id: fire, members: [alice, bob, dispatch]}]")
	w.OK(w.Client("dispatch").Cancel(stacktest.Context(t), id, client.Cancel{}))
	if m := w.holds(carol.hearsOf(handset.AlertCancelled, id), "*-calling-user-id=alice", "*-calling-group-id=fire"); strings.Contains(m.Raw, w.ID("dispatch")) {
		t.Errorf("she learns who cancelled:\n%s", m.Raw)
	}
}
