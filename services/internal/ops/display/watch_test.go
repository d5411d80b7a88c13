package display

import (
	"testing"

	"github.com/tocsin-mcx/tocsin/services/internal/ops/apiclient"
)

func TestTheEndOfAGroupEmergencyIsToldWithItsTrueCause(t *testing.T) {
	for by, end := range map[string]apiclient.Alert{
		"sip:desk@x":          {CancelledBy: "sip:desk@x"},
		"its time limit":      {Cause: "time_limit"},
		"the group's removal": {Cause: "group_removed"},
	} {
		end.Group = "sip:fire@x"
		if got, want := Event(apiclient.Event{Name: "group_emergency_cancelled", Alert: end}), "group emergency in sip:fire@x ended by "+by; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestAPerilThatBecameAnEmergencyIsNotShownAsOver(t *testing.T) {
	got := Event(apiclient.Event{Name: "group_peril_cancelled", Alert: apiclient.Alert{Group: "sip:fire@x", Cause: "emergency"}})
	if want := "imminent peril in sip:fire@x has become an emergency"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
