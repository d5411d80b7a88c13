package system

import (
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func TestASIPPressWithAWrongTargetReachesADeskAndTheSameTargetEndsIt(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		user            string
		press           handset.Alert
		outcome, reason string
	}{
		"an unknown group":        {"bob", handset.Alert{Target: "nowhere"}, "404 163 ", "unknown_group"},
		"a malformed id":          {"bob", handset.Alert{Target: "sip:a b"}, "400 ", "unknown_group"},
		"not the dedicated group": {"alice", handset.Alert{Target: "mutual-aid"}, "403 not_dedicated_group", "not_dedicated_group"},
		"no target":               {"bob", handset.Alert{}, "403 no_target", "no_target"},
		"a radio":                 {"bob", handset.Alert{Target: "1234"}, "403 not_supported", "not_supported"},
		"unreadable criteria":     {"alice", handset.Alert{Criteria: "radius=far"}, "403 187 ", "invalid_criteria"},
		"an unknown area":         {"alice", handset.Alert{Criteria: "area=atlantis"}, "403 187 ", "invalid_criteria"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newSIPWorld(t, stacktest.Shared(t))
			sender, desk := w.phone(c.user), w.phone("dispatch")
			c.press.Location = &santiago
			if c.press.Target != "" {
				c.press.Target = w.ID(c.press.Target)
			}
			refusal := sender.want(c.outcome, sender.Raise(c.press))
			id, _ := refusal.AlertID()
			if !strings.HasSuffix(refusal.Warning(), "; unrouted: sent to a desk") {
				t.Fatalf("the refusal does not say that it reached a desk:\n%s", refusal.Raw)
			}
			m := w.holds(desk.hearsOf(handset.Alerted, id), "alert-ind=true", "*-calling-user-id="+c.user, "*-calling-group-id=")
			wantAt(t, m, santiago)
			if m.Warning() != "unrouted="+c.reason || !strings.Contains(m.Parts()["text/plain;charset=UTF-8"], c.reason) {
				t.Errorf("the desk is not told why:\n%s", m.Raw)
			}
			if again, _ := sender.want(c.outcome, sender.Raise(c.press)).AlertID(); again != id {
				t.Errorf("a second press made alert %s beside %s", again, id)
			}

			sender.want("200", sender.Cancel(handset.Cancel{Target: c.press.Target, Adhoc: c.press.Criteria != ""}))
			desk.hearsOf(handset.AlertCancelled, id)
		})
	}
}

func TestAPressWhoseTargetCannotBeReadReachesADesk(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	bob, desk := w.phone("bob"), w.phone("dispatch")
	const target = `<mcptt-request-uri type="Encrypted"><EncryptedData/></mcptt-request-uri>`
	id, _ := bob.want("403 140 ", bob.Request("MESSAGE", bob.Info(target, "<alert-ind>true</alert-ind>"))).AlertID()
	desk.hearsOf(handset.Alerted, id)
	bob.want("200", bob.Request("MESSAGE", bob.Info(target, "<alert-ind>false</alert-ind>")))
	desk.hearsOf(handset.AlertCancelled, id)
	bob.want("403 140 ", bob.Request("MESSAGE", bob.Info(target, "<alert-ind>false</alert-ind>")))
}

func TestAPressWithContradictoryFlagsReachesADesk(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	bob, desk := w.phone("bob"), w.phone("dispatch")
	id, _ := bob.want("403 150 ", bob.Request("MESSAGE", bob.Info("<emergency-ind>false</emergency-ind><alert-ind>true</alert-ind>"))).AlertID()
	if m := desk.hearsOf(handset.Alerted, id); m.Warning() != "unrouted=invalid_request" {
		t.Errorf("got\n%s", m.Raw)
	}
}

func TestARefusalSaysWhenThereIsNoDeskAndNothingOfOneWithoutTheRight(t *testing.T) {
	w := newSIPWorld(t, stacktest.Exclusive(t), "users: [{id: supervisor, remove: true}, {id: carol, rights: []}]")
	eve, carol := w.phone("eve"), w.phone("carol")
	eve.want("403 no_target; no_desk", eve.Raise(handset.Alert{}))
	if m := carol.want("404 163 ", carol.Raise(handset.Alert{Target: w.ID("nowhere")})); strings.Contains(m.Warning(), "desk") || m.Header("Tocsin-Alert") != "" {
		t.Errorf("got\n%s", m.Raw)
	}
}

func TestADispatchersCancelOfAnUnroutedAlertEndsNothingElse(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t), "users: [{id: bob, emergency_group: fire}]")
	bob, desk := w.phone("bob"), w.phone("dispatch")
	inGroup := bob.press("fire")
	bob.hearsOf(handset.Receipt, inGroup)

	// The refusal must not take the handset out of the emergency state that its first press began.
	refusal := bob.want("403 not_dedicated_group", bob.Raise(handset.Alert{Target: w.ID("mutual-aid")}))
	unrouted, _ := w.holds(refusal, "alert-ind=true", "*-calling-group-id=fire").AlertID()
	for range 2 {
		desk.want("200", desk.Cancel(handset.Cancel{Of: bob.ID}))
	}
	w.wantState("bob", unrouted, "cancelled")
	w.wantState("bob", inGroup, "active")

	// Nor must the end of the unrouted alert.
	bob.hearsOf(handset.AlertCancelled, unrouted)
	w.holds(bob.hearsOf(handset.Receipt, inGroup), "alert-ind=true")
}

func TestASIPSenderIsToldThatTheirAlertIsUnheardAndThenThatItIsHeard(t *testing.T) {
	w := newSIPWorld(t, reconfigured(t, events.GatewayService, "TOCSIN_UNHEARD_AFTER=1s"))
	bob := w.phone("bob")
	id, _ := bob.want("200", bob.Raise(handset.Alert{Target: w.ID("eve")})).AlertID() // who is not connected
	if m := w.holds(bob.hearsOf(handset.Hearing, id), "alert-ind="); m.Warning() != "unheard" {
		t.Errorf("got\n%s", m.Raw)
	}
	if m := w.phone("dispatch").hearsOf(handset.Alerted, id); !strings.HasPrefix(m.Warning(), "unheard_at=") {
		t.Errorf("the desk is not told why it gets the alert:\n%s", m.Raw)
	}
	if m := bob.hearsOf(handset.Hearing, id); m.Warning() != "heard" {
		t.Errorf("got\n%s", m.Raw)
	}
}

func TestAnOldPositionSaysSoToTheSenderAndTheRecipients(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	alice, bob := w.phone("alice"), w.phone("bob")
	fixed := time.Now().Add(-time.Hour).UTC().Format(time.RFC3339)
	w.OK(w.Client("alice").Do(stacktest.Context(t), "PUT", "/v1/me/location", map[string]any{"lat": 1, "lon": 2, "time": fixed}))
	id, _ := alice.want("200 location_stale", alice.Raise(handset.Alert{Target: w.ID("fire")})).AlertID()
	if m := w.holds(bob.hearsOf(handset.Alerted, id), "locTimestamp="+fixed); m.Warning() != "location_stale" {
		t.Errorf("got\n%s", m.Raw)
	}
	alice.want("200", alice.Raise(handset.Alert{Target: w.ID("fire"), Location: &santiago}))
	if m := bob.hearsOf(handset.Alerted, id); m.Warning() != "" {
		t.Errorf("a fresh position is called old:\n%s", m.Raw)
	}
}

func TestAClientsOrganisationIsUsedOnlyWhereTheProfileHasNone(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t), "users: [{id: carol, organization: null}]")
	bob := w.phone("bob")
	for name, want := range map[string]string{"alice": "City Fire", "carol": "Tunnel & <Rescue>"} {
		p := w.phone(name)
		id, _ := p.want("200", p.Raise(handset.Alert{Target: w.ID("fire"), Organization: "Tunnel & <Rescue>"})).AlertID()
		w.holds(bob.hearsOf(handset.Alerted, id), "mc-org="+want)
	}
}
