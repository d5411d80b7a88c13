package alert

import (
	"slices"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/machine/machinetest"
)

const (
	railAdmin = "sip:rail@test"

	twoAgencies = `
agencies: [{id: fire}, {id: rail}]
users:
  - {id: sip:chief@test, agency: fire, rights: [admin, cancel_any_alert]}
  - {id: sip:rail@test, agency: rail, rights: [admin, dispatch, cancel_any_alert]}
`
	fireCrew = `  - {id: sip:alice@test, agency: fire, rights: [alert]}
  - {id: sip:bob@test, agency: fire}
groups: [{id: sip:fire@test, agency: fire, members: [sip:alice@test]}]`
)

func TestAnOutsidersRefusalIsTheSameWithAnAlertAndWithout(t *testing.T) {
	for kind, press := range presses {
		p := newPlay(t, twoAgencies+fireCrew)
		ask := func(user string) *events.Refused {
			request := &events.CancelRequested{Actor: by(user), AlertUser: alice}
			if kind == events.KindGroup {
				request.Group = press.GetGroup()
			}
			return machinetest.As[*events.Refused](t, p.Ask(request))
		}
		calm := []*events.Refused{ask(railAdmin), ask(bob)}
		p.raise(kind)
		if got := []*events.Refused{ask(railAdmin), ask(bob)}; !slices.EqualFunc(got, calm, func(a, b *events.Refused) bool { return proto.Equal(a, b) }) {
			t.Errorf("%s: got %v, and before the press %v", kind, got, calm)
		}
	}
}

func TestAnAlertStaysItsAgencysOnceItsGroupAndSenderHaveLeft(t *testing.T) {
	for kind := range presses {
		p := newPlay(t, twoAgencies+fireCrew)
		a := p.raise(kind)
		p.SetDirectory(twoAgencies)
		machinetest.As[*events.Refused](t, p.Ask(cancelBy(railAdmin, a)))
		machinetest.As[*events.AlertCancelled](t, p.Ask(cancelBy(chief, a)))
	}
}

func TestAnAlertFromBeforeAgenciesGoesByTheDirectory(t *testing.T) {
	for kind := range presses {
		p := newPlay(t, station(""))
		a := p.raise(kind)
		p.SetDirectory(twoAgencies + fireCrew)
		machinetest.As[*events.Refused](t, p.Ask(cancelBy(railAdmin, a)))
		if ended := machinetest.As[*events.AlertCancelled](t, p.Ask(cancelBy(chief, a))).GetAlert(); ended.GetAgency() != "fire" {
			t.Errorf("%s: it ended as %q's", kind, ended.GetAgency())
		}
	}
}

func TestAnEscalationSurvivesAWrongDirectoryThatIsRolledBack(t *testing.T) {
	right := station("escalate: {after: 10s, to: [sip:bob@test]}")
	for name, wrong := range map[string]string{
		"empty":             "users: []",
		"without its group": "desks: [sip:noc@test]\nusers: [{id: sip:alice@test}, {id: sip:noc@test, rights: [dispatch]}]",
	} {
		p := newPlay(t, right)
		p.raise(events.KindGroup)
		p.SetDirectory(wrong)
		p.Wait(11 * time.Second)
		p.RunReactions()
		p.SetDirectory(right)
		if to := p.alert(events.KindGroup).GetEscalatedTo(); !slices.Contains(to, bob) {
			t.Errorf("%s: it went to %v", name, to)
		}
	}
}
