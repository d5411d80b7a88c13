package events_test

import (
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
)

func TestOnlyTheSchemeAndHostOfAnIDLoseTheirCase(t *testing.T) {
	for id, want := range map[string]string{
		" SIP:Alice@MCX.Example ": "sip:Alice@mcx.example", "sip:A@b@Host": "sip:A@b@host", "LMR:County": "lmr:county", "Alice": "Alice", "": "",
	} {
		if got := events.NormalizeID(id); got != want || events.NormalizeID(got) != got {
			t.Errorf("%q became %q, want %q", id, got, want)
		}
	}
}

func TestAnIDIsAPrintableURIOfBoundedLength(t *testing.T) {
	for id, sound := range map[string]bool{
		"sip:alice@mcx.example": true, "tel:+4912": true, "sip:józef@x": true,
		"": false, "alice": false, ":a": false, "sip:": false, "s1p:a": false, "sip:a b": false, "sip:a\r\nb": false,
		"sip:<a>": false, "sip:\xff": false, "sip:a\u202e": false, "sip:" + strings.Repeat("a", events.MaxIDLength): false,
	} {
		if err := events.CheckID(id); (err == nil) != sound {
			t.Errorf("%.40q: %v", id, err)
		}
	}
}

// Replicas of two releases must derive the same ids, and old alerts must still be found.
// The values were computed apart from this package, as base 32 of SHA-256.
func TestDerivedIDsNeverChange(t *testing.T) {
	alert := events.NewAlertID(&events.Event{ID: "request", Partition: 11, Appended: epoch})
	for _, pair := range [][2]string{
		{events.DeriveID("a", "bc"), "ac8ab1w8f0db4qattz1zgm1n"},
		{events.DeriveID("ab", "c"), "8c7v3d5c8crpxjm1zas7m69g"},
		{alert, "mm7p6yo0-11-zz83221w2s"},
		{events.AdhocGroupID("sip:a@x", "id"), "sip:adhoc.id.edmq0ek181w0@tocsin.invalid"},
	} {
		if pair[0] != pair[1] {
			t.Errorf("got %s, want %s", pair[0], pair[1])
		}
	}
}

func TestAnAlertsIDSaysWhereItsEventsBegin(t *testing.T) {
	id := events.NewAlertID(&events.Event{ID: "request", Partition: 11, Appended: epoch.Add(7 * time.Millisecond)})
	if partition, at, ok := events.LocateAlert(id); !ok || partition != 11 || !at.Equal(epoch.Add(7*time.Millisecond)) {
		t.Errorf("%s is at %d, %v, %v", id, partition, at, ok)
	}
	for _, other := range []string{"", "a-b-0123456789", "a-1-short", "-1-0123456789", "a--1-0123456789", "zzzzzzzzzzzzzzzz-1-0123456789"} {
		if _, _, ok := events.LocateAlert(other); ok {
			t.Errorf("%q was located", other)
		}
	}
}

func TestAnAdhocGroupsEventsAreKeyedByItsInitiator(t *testing.T) {
	const alice, fire = "sip:Alice.Smith@mcx.example", "sip:fire@mcx.example"
	group := events.AdhocGroupID(alice, "m1-3-0123456789")
	if id, _ := events.AdhocAlertID(group); id != "m1-3-0123456789" || events.NormalizeID(group) != group || events.CheckID(group) != nil {
		t.Errorf("%s has the alert %q", group, id)
	}
	const forged = "sip:adhoc.x.!@tocsin.invalid"
	for group, want := range map[string]string{group: alice, "": "sip:bob@x", fire: fire, forged: forged} {
		if got := events.EmergencyKey(group, "sip:bob@x"); got != want {
			t.Errorf("the key in %q is %q, want %q", group, got, want)
		}
	}
}
