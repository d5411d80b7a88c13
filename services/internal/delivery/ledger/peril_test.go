package ledger

import (
	"encoding/json"
	"slices"
	"testing"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
)

func TestAPerilThatYieldsStaysApartFromItsEmergencyInAReplayAndASnapshot(t *testing.T) {
	state := func(id, state string) *events.GroupEmergency {
		return &events.GroupEmergency{Id: id, Group: fire, User: ann, State: state}
	}
	log := []proto.Message{
		&events.GroupPerilStarted{Peril: state("p", events.Active)},
		&events.GroupEmergencyStarted{Emergency: state("e", events.Active), EndedPeril: state("p", events.Cancelled)},
	}
	live, replayed, restored := newFixture(), newFixture(), newFixture()
	replayed.Ledger, restored.Ledger = New(live.cfg), New(live.cfg)
	for _, decision := range log {
		live.decide(decision)
		replayed.decide(decision)
	}
	var snapshot Snapshot
	if data, err := json.Marshal(live.Snapshot()); err != nil || json.Unmarshal(data, &snapshot) != nil {
		t.Fatalf("the snapshot is %s: %v", data, err)
	}
	restored.Restore(snapshot, restored.now)
	for _, f := range []*fixture{replayed, restored} {
		for _, s := range f.Start(f.dir, f.now) {
			g := f.RosterGroup(s, f.dir)
			f.Announce(s, NewRoster(g, g.Members, f.dir), f.dir)
		}
	}

	for name, f := range map[string]*fixture{"live": live, "replayed": replayed, "restored": restored} {
		var got []string
		for _, o := range f.Backlog(delivery.Address{User: bob, Via: events.ViaSIP}, f.now, f.dir) {
			got = append(got, o.Notice.Type)
		}
		if want := []string{delivery.GroupEmergency, delivery.GroupPerilCancelled}; !slices.Equal(got, want) {
			t.Errorf("%s: a handset is offered %q, want %q", name, got, want)
		}
	}
}
