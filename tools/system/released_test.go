package system

import (
	"archive/zip"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// testdata/released/format-1.zip is a data folder as the first release left it, less its key. It must
// never be made anew. Its directory is the sample without timers, and it has two partitions.
func TestADataFolderOfTheFirstReleaseOpensWhole(t *testing.T) {
	stacktest.NeedEmbedded(t)
	t.Parallel()
	for name, lost := range map[string]string{"from its snapshots": "nothing", "from its log alone": "snapshots"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := openReleased(t, "testdata/released/format-1.zip", lost)
			wantReleasedState(t, s)
			if log := s.Node(stack.Dev).Output(); strings.Contains(log, "passing over") {
				t.Errorf("not all of it was read:\n%s", log)
			}
		})
	}
}

// openReleased starts dev on a stored data folder, without one of its parts.
func openReleased(t *testing.T, archive, lost string) *stack.Stack {
	s := stacktest.New(t, stack.Config{Args: map[string][]string{stack.Dev: {"--partitions", "2"}}})
	dev := s.Node(stack.Dev)
	dev.Kill()
	stored, err := zip.OpenReader(archive)
	if err != nil {
		t.Fatal(err)
	}
	defer stored.Close()
	given := slices.Index(dev.Command, "--directory") // the log has its own
	dev.Command = slices.Delete(dev.Command, given, given+2)
	for _, err := range []error{os.RemoveAll(dev.Data), os.CopyFS(dev.Data, stored), os.RemoveAll(filepath.Join(dev.Data, lost)), dev.Start(stacktest.Context(t))} {
		if err != nil {
			t.Fatal(err)
		}
	}
	return s
}

func wantReleasedState(t *testing.T, s *stack.Stack) {
	const fire, commander = "sip:fire@mcx.example", "sip:incident.commander@mcx.example"
	ctx := stacktest.Context(t)
	as := func(name string) client.Client {
		c, err := s.Client(ctx, "sip:"+name+"@mcx.example")
		if err != nil {
			t.Fatal(err)
		}
		return c
	}
	supervisor, alice := as("supervisor"), as("alice")

	active := map[string]client.Alert{}
	for _, a := range supervisor.Active(ctx).Alerts() {
		active[a.Kind] = a
	}
	alert := active["group"]
	if len(active) != 3 || alert.TakenBy != "sip:dispatch@mcx.example" || alert.FunctionalAlias != commander || *alert.Location != (client.Location{Lat: 48.1, Lon: 2.3}) {
		t.Fatalf("the active alerts are %+v", active)
	}
	if g := supervisor.Group(ctx, fire).Group(); !g.Emergency || !slices.Equal(g.Affiliated, []string{"sip:alice@mcx.example", "sip:carol@mcx.example"}) {
		t.Errorf("the group is %+v", g)
	}
	if g := supervisor.Group(ctx, active["adhoc"].Group).Group(); !slices.Contains(g.Affiliated, "sip:driver2@mcx.example") {
		t.Errorf("the ad hoc group is %+v", g)
	}
	if r := supervisor.Do(ctx, http.MethodGet, "/v1/history?outcome=false_alarm&q=Ünïcode", nil); len(r.Alerts()) != 1 {
		t.Errorf("the history is %v", r)
	}

	// Each deciding service has its state too. The alias is still active, and the stored position is by now old.
	if again := alice.Raise(ctx, client.Press{FunctionalAlias: commander}).Alert(); again.ID != alert.ID || !slices.Equal(again.Warnings, []string{events.LocationStale}) {
		t.Errorf("a further press made %+v", again)
	}
	if got := supervisor.Cancel(ctx, alert.ID, client.Cancel{GroupEmergency: true}).Results(); got.Alert.Result != "accepted" || got.GroupEmergency.Result != "accepted" {
		t.Errorf("the cancel got %+v", got)
	}
	if r := as("driver2").Cancel(ctx, active["adhoc"].ID, client.Cancel{}); r.Results().Alert.Result != "accepted" {
		t.Errorf("the ad hoc cancel got %v", r)
	}
}
