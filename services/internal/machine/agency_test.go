package machine_test

import (
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

func TestEachEventBelongsToTheAgencyThatMaySeeAllOfIt(t *testing.T) {
	const (
		officer, patrol        = "sip:officer@police.example", "sip:patrol@police.example"
		medic, nurse, stranger = "sip:medic@health.example", "sip:nurse@health.example", "sip:driver@rail.example"
		staff                  = "sip:noc@carrier.example"
	)
	dir, err := dirfile.Parse("test", []byte(`
agencies: [{id: police}, {id: health, shares_with: [police]}, {id: rail}]
lmr_systems: [{id: gsmr, domain: gsmr.example, agency: rail}]
users:
  - {id: sip:officer@police.example, agency: police}
  - {id: sip:medic@health.example, agency: health}
  - {id: sip:nurse@health.example, agency: health}
  - {id: sip:driver@rail.example, agency: rail}
  - {id: sip:noc@carrier.example}
groups:
  - {id: sip:patrol@police.example, agency: police, members: [sip:officer@police.example, sip:medic@health.example]}
`))
	if err != nil {
		t.Fatal(err)
	}
	by := func(user string) *events.Actor { return &events.Actor{User: user} }
	for _, test := range []struct {
		name, key string
		body      proto.Message
		want      domain.AgencyID
	}{
		{"a press", patrol, &events.AlertRequested{Actor: by(officer), Group: patrol}, "police"},
		{"a press by mutual aid", patrol, &events.AlertRequested{Actor: by(medic), Group: patrol}, "police"},
		{"a press by a sharing agency's non-member", patrol, &events.AlertRequested{Actor: by(nurse), Group: patrol}, "health"},
		{"a press in no group", "sip:x@y", &events.AlertRequested{Actor: by(officer), Group: "sip:x@y"}, "police"},
		{"an unlisted radio's press", "sip:7@gsmr.example", &events.AlertRequested{Actor: by("sip:7@gsmr.example")}, "rail"},
		{"a take by staff", patrol, &events.TakeRequested{Actor: by(staff), Group: patrol, AlertUser: officer, AlertId: "a"}, "police"},
		{"a take by the desk of a mutual-aid sender", patrol, &events.TakeRequested{Actor: by(nurse), Group: patrol, AlertUser: medic, AlertId: "a"}, "police"},
		{"a take by a shared recipient", officer, &events.TakeRequested{Actor: by(medic), AlertUser: officer, AlertId: "a"}, "police"},
		{"a stranger's cancel by group", patrol, &events.CancelRequested{Actor: by(stranger), Group: patrol, AlertUser: officer}, "rail"},
		{"a stranger's cancel by user", officer, &events.CancelRequested{Actor: by(stranger), AlertUser: officer}, "rail"},
		{"a stranger's take by id", patrol, &events.TakeRequested{Actor: by(stranger), Group: patrol, AlertUser: officer, AlertId: "a"}, ""},
		{"a timer", patrol, &events.EscalationDue{Group: patrol, AlertUser: medic, AlertId: "a"}, "police"},
		{"a timer in a removed group", "sip:x@y", &events.EscalationDue{Group: "sip:x@y", AlertUser: officer, AlertId: "a"}, "police"},
		{"an affiliation by mutual aid", medic, &events.ImplicitAffiliationDue{User: medic, Group: patrol, AlertId: "a"}, "health"},
		{"a location", stranger, &events.LocationReported{User: stranger}, "rail"},
		{"staff's location", staff, &events.LocationReported{User: staff}, ""},
		{"a link report", events.SystemID("gsmr"), &events.LinkReported{LmrSystem: "gsmr"}, "rail"},
		{"a chunk", officer, &events.DirectoryChunk{}, ""},
	} {
		e := &events.Event{Key: test.key, Data: test.body}
		if got := machine.AgencyOf(e, dir); got != test.want {
			t.Errorf("%s belongs to %q, want %q", test.name, got, test.want)
		}
		if got := machine.AgencyOf(e, nil); got != "" {
			t.Errorf("without agencies, %s belongs to %q", test.name, got)
		}
	}
}
