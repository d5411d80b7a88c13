package edge

import (
	"errors"
	"fmt"
	"testing"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

func TestACancelWithTheTargetOfARefusedPressEndsItsUnroutedAlert(t *testing.T) {
	f, alice := start(t, Options{}), as("alice")
	for _, test := range []struct {
		press  Press
		cancel Cancel
	}{
		{Press{Group: yard}, Cancel{Group: yard}},
		{Press{Group: nowhere}, Cancel{Group: nowhere}},
		{Press{Group: "yard"}, Cancel{Group: "yard"}},
		{Press{Group: yard}, Cancel{}},
		{Press{TargetError: events.UnknownGroup}, Cancel{Unrouted: true}},
	} {
		_, outcome := f.refused(alice, test.press)
		test.cancel.AlertUser = alice.ID()
		answer := f.cancelled(alice, test.cancel)
		if !answer.Alert.Is(events.Accepted) || domain.IDOf(answer.Ended) != outcome.AlertID || answer.Active != nil {
			t.Fatalf("after %+v, %+v got %+v, %+v", test.press, test.cancel, answer.Alert, answer)
		}
	}
}

func TestACancelSaysWhichAlertIsStillActive(t *testing.T) {
	f, bob := start(t, Options{}), as("bob")
	a := f.accepted(bob, Press{Group: fire})
	for _, x := range []Cancel{{Group: yard}, {}, {Unrouted: true}} {
		x.AlertUser = bob.ID()
		if answer := f.cancelled(bob, x); !answer.Alert.Is(events.NotActive) || answer.Ended != nil || answer.Active.GetId() != a.GetId() {
			t.Errorf("%+v got %+v, %+v", x, answer.Alert, answer)
		}
	}
}

func TestACancelWithNoTargetEndsThePressThatHadNone(t *testing.T) {
	f, alice := start(t, Options{}), as("alice")
	a := f.accepted(alice, Press{})
	if answer := f.cancelled(as("desk"), Cancel{AlertUser: alice.ID()}); answer.Ended != nil {
		t.Errorf("another user's cancel of an individual alert ended %v", answer.Ended)
	}
	if answer := f.cancelled(alice, Cancel{AlertUser: alice.ID()}); answer.Ended.GetId() != a.GetId() || answer.Active != nil {
		t.Errorf("her own got %+v, %+v", answer.Alert, answer)
	}
}

func TestACancelThatIsSentTwiceEndsNothingElse(t *testing.T) {
	f, alice := start(t, Options{}), as("alice")
	_, outcome := f.refused(alice, Press{Group: yard})
	f.accepted(alice, Press{Group: fire})
	for _, want := range []string{events.Accepted, events.NotActive} {
		answer := f.cancelled(alice, Cancel{Group: fire, AlertUser: alice.ID()})
		if !answer.Alert.Is(want) || domain.IDOf(answer.Active) != outcome.AlertID {
			t.Errorf("got %+v, %+v, want %s with the unrouted alert still active", answer.Alert, answer, want)
		}
	}
}

func TestARetriedCancelDoesNotEndALaterUnroutedAlert(t *testing.T) {
	f, keyed := start(t, Options{}), as("alice")
	keyed.Key = "k"
	x := Cancel{Group: yard, AlertUser: keyed.ID()}
	f.cancelled(keyed, x)
	_, outcome := f.refused(as("alice"), Press{Group: yard})
	if answer := f.cancelled(keyed, x); answer.Ended != nil || domain.IDOf(answer.Active) != outcome.AlertID {
		t.Errorf("got %+v", answer)
	}
}

// A cancel may be aimed at another target than it names. Its retry gets the same answer, whatever was pressed since.
func TestARetriedCancelOfAWrongTargetGetsItsFirstAnswerAndEndsNothingMore(t *testing.T) {
	f := start(t, Options{})
	for i, x := range []Cancel{{Group: nowhere}, {Group: "yard"}, {Unrouted: true}, {}} {
		keyed := as("alice")
		keyed.Key, x.AlertUser = fmt.Sprint("key", i), keyed.ID()
		_, first := f.refused(as("alice"), Press{Group: nowhere})
		f.cancelled(keyed, x)
		_, second := f.refused(as("alice"), Press{Group: nowhere})
		answer := f.cancelled(keyed, x)
		if !answer.Alert.Is(events.Accepted) || domain.IDOf(answer.Ended) != first.AlertID || domain.IDOf(answer.Active) != second.AlertID {
			t.Errorf("the retry of %+v got %+v, %+v", x, answer.Alert, answer)
		}
		f.cancelled(as("alice"), x)
	}
}

func TestADesksCancelThatComesSecondIsNotActiveInTheLogToo(t *testing.T) {
	f, alice := start(t, Options{}), as("alice")
	_, outcome := f.refused(alice, Press{Group: nowhere})
	f.cancelled(alice, Cancel{AlertUser: alice.ID()})
	for _, id := range []domain.AlertID{outcome.AlertID, ""} {
		for user, want := range map[string]string{"desk": events.NotActive, "bob": events.Denied} {
			answer := f.cancelled(as(user), Cancel{AlertUser: alice.ID(), AlertID: id})
			if logged := f.lastRefusal().GetResult(); !answer.Alert.Is(want) || logged != want {
				t.Errorf("%s, with id %q, was told %+v, and the log has %s; want %s", user, id, answer.Alert, logged, want)
			}
		}
	}
}

func TestAnotherUsersCancelInAGroupNeitherEndsNorRevealsAnUnroutedAlert(t *testing.T) {
	f, alice := start(t, Options{}), as("alice")
	x, before := Cancel{Group: yard, AlertUser: alice.ID()}, map[string]Result{}
	for _, other := range []string{"bob", "desk"} {
		before[other] = *f.cancelled(as(other), x).Alert
	}
	f.refused(alice, Press{Group: yard})
	for other, want := range before {
		if answer := f.cancelled(as(other), x); *answer.Alert != want || answer.Ended != nil || (answer.Active != nil) != (other == "desk") {
			t.Errorf("%s got %+v and %+v, and before the press %+v", other, answer.Alert, answer, want)
		}
	}
}

func TestAMalformedGroupThatEndsNothingIsInvalid(t *testing.T) {
	f, alice := start(t, Options{}), as("alice")
	_, err := f.Cancel.Call(t.Context(), alice, Cancel{Group: "yard", AlertUser: alice.ID(), GroupEmergency: true})
	if invalid, ok := errors.AsType[*InvalidError](err); !ok || invalid.Field != "group" {
		t.Errorf("got %v", err)
	}
}
