package alert

import (
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/machine/machinetest"
)

// What a client can do is in the scenarios of testdata. These are the requests that a frozen gateway delays.

const (
	alice = "sip:alice@test"
	fire  = "sip:fire@test"
)

const directoryText = `
users: [{id: "sip:alice@test", rights: [alert, cancel_own_alert]}]
groups: [{id: "sip:fire@test", members: ["sip:alice@test"]}]`

type timeline struct{ *machinetest.Log[Snapshot] }

func newTimeline(t *testing.T) *timeline {
	return &timeline{machinetest.New(t, events.AlertService, directoryText, func() machine.Machine[Snapshot] { return NewRules() })}
}

// ask decides a request made and logged at these seconds, and then restarts the service from a snapshot.
func (l *timeline) ask(made, logged int64, body proto.Message) proto.Message {
	defer l.Restart()
	l.Now = time.Unix(logged, 0)
	return l.AskLate(l.Now.Sub(time.Unix(made, 0)), body)
}

func (l *timeline) press(made, logged int64, lat float64) proto.Message {
	return l.ask(made, logged, &events.AlertRequested{Actor: &events.Actor{User: alice}, Group: fire, Location: events.NewLocation(lat, 0)})
}

func (l *timeline) cancel(made, logged int64) proto.Message {
	return l.ask(made, logged, &events.CancelRequested{Actor: &events.Actor{User: alice}, Group: fire, AlertUser: alice})
}

func (l *timeline) active() *events.Alert { return l.State().Active[slot(fire, alice)].Alert }

func TestAnOldPressDoesNotReviveAnAlertAfterItsCancel(t *testing.T) {
	l := newTimeline(t)
	l.press(10, 10, 1)
	l.cancel(20, 20)
	if got := l.press(5, 30, 1); l.active() != nil {
		t.Errorf("the old press got %v", got)
	}
	if got := l.press(25, 40, 1); l.active() == nil {
		t.Errorf("a press that was made after the cancel, and held up too, got %v", got)
	}
}

func TestAnOldCancelEndsOnlyAnAlertPressedBeforeIt(t *testing.T) {
	l := newTimeline(t)
	l.press(10, 10, 1)
	l.press(20, 20, 1)
	if got := l.cancel(15, 30); l.active() == nil {
		t.Errorf("a cancel from before the latest press got %v", got)
	}
	if got := l.cancel(25, 40); l.active() != nil {
		t.Errorf("a cancel from after it got %v", got)
	}
}

func TestAnOldPressDoesNotMoveTheAlertBack(t *testing.T) {
	l := newTimeline(t)
	l.press(10, 10, 2)
	if l.press(5, 20, 1); l.active().GetLocation().GetLat() != 2 || l.active().GetRevision() != 1 {
		t.Errorf("the alert is now %v", l.active())
	}
}
