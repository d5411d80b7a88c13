package system

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// railway has two areas, far from any other test's, and a train in each: bob in north and carol in south.
// An alert from the junction, where alice is, goes to north.
type railway struct {
	*sipWorld
	north, south, junction string
	alice, bob, carol      phone
	// lon is the longitude of all three. Their latitudes are -71, -72 and -73.
	lon float64
}

var railways atomic.Int32

func newRailway(t *testing.T) railway {
	t.Helper()
	n := railways.Add(1)
	r := railway{north: fmt.Sprint("sip-north-", n), south: fmt.Sprint("sip-south-", n), junction: fmt.Sprint("sip-junction-", n), lon: float64(n % 180)}
	r.sipWorld = newSIPWorld(t, stacktest.Shared(t), fmt.Sprintf(`
areas:
  - {name: %[1]s, center: {lat: -71, lon: %[4]v}, radius_m: 1000}
  - {name: %[2]s, center: {lat: -72, lon: %[4]v}, radius_m: 1000}
  - {name: %[3]s, center: {lat: -73, lon: %[4]v}, radius_m: 1000, addresses: [%[1]s]}`, r.north, r.south, r.junction, r.lon))
	r.alice, r.bob, r.carol = r.phone("alice"), r.phone("bob"), r.phone("carol")
	for i, p := range []phone{r.bob, r.carol, r.alice} {
		p.want("200", p.Report(handset.Location{Lat: float64(-71 - i), Lon: r.lon}))
	}
	return r
}

// warn raises an ad hoc alert as alice, and returns its id and group.
func (r railway) warn(criteria string) (id, group string) {
	r.t.Helper()
	answer := r.alice.want("200", r.alice.Raise(handset.Alert{Criteria: criteria}))
	id, _ = answer.AlertID()
	r.alice.hearsOf(handset.Receipt, id)
	return id, answer.Group()
}

func TestOtherCriteriaMakeAnotherAdhocAlertAndTheSameRepeatIt(t *testing.T) {
	t.Parallel()
	r := newRailway(t)
	north, northGroup := r.warn("area=" + r.north)
	south, southGroup := r.warn("area=" + r.south)
	if again, _ := r.warn("area=" + r.north); south == north || again != north {
		t.Fatalf("the three presses made %s, %s and %s", north, south, again)
	}
	r.bob.hearsOf(handset.Alerted, north)
	r.carol.hearsOf(handset.Alerted, south)

	// A refused press and a cancel that names no alert must not pass for the end of either.
	r.holds(r.alice.want("403 187 ", r.alice.Raise(handset.Alert{Criteria: "colour=red"})), "adhoc-alert-ind=true")
	r.alice.want("200", r.alice.Cancel(handset.Cancel{Adhoc: true})) // which ends the unrouted alert
	r.alice.hears(handset.Receipt, "*-calling-group-id=")
	r.alice.hears(handset.Receipt, "adhoc-alert-ind=true")
	r.alice.want("404 163 ", r.alice.Cancel(handset.Cancel{Adhoc: true}))
	r.alice.want("200 alert: still_active", r.alice.Cancel(handset.Cancel{Target: southGroup, Adhoc: true, Of: r.bob.ID}))
	r.alice.hears(handset.Receipt, "adhoc-alert-ind=true", "*-calling-group-id="+southGroup)

	for range 2 {
		r.alice.want("200", r.alice.Cancel(handset.Cancel{Target: southGroup, Adhoc: true}))
		r.alice.hears(handset.Receipt, "adhoc-alert-ind=false", "*-calling-group-id="+southGroup)
		r.alice.hears(handset.Receipt, "adhoc-alert-ind=true", "*-calling-group-id="+northGroup)
	}
	r.carol.hearsOf(handset.AlertCancelled, south)
	r.wantState("alice", north, "active")
	r.bob.wantNoMore(handset.AlertCancelled, north)
}

// TS 24.281 12.1A.1.4, 12.1A.1.5.
func TestTheModificationRequestReplacesAnAdhocAlertsCriteria(t *testing.T) {
	t.Parallel()
	r := newRailway(t)
	id, group := r.warn("area=" + r.north)
	r.bob.hearsOf(handset.Alerted, id)
	replace := func(criteria string) handset.Alert {
		return handset.Alert{Target: group, Criteria: criteria, ReplaceCriteria: true}
	}
	r.holds(r.bob.want("403 185 ", r.bob.Raise(replace("area="+r.south))), "adhoc-alert-ind=true")
	r.holds(r.alice.want("403 187 ", r.alice.Raise(replace("area=atlantis"))), "adhoc-alert-ind=true")

	r.alice.want("200", r.alice.Raise(replace("area="+r.south)))
	r.holds(r.alice.hearsOf(handset.CriteriaReplaced, id), "*-calling-group-id="+group, "call-participants-criterias=area="+r.south,
		"resp-type=ad-hoc-emergency-alert-participant-criteria-modification")
	r.carol.hearsOf(handset.Alerted, id)
	r.bob.hearsOf(handset.AlertCancelled, id)

	r.alice.want("200", r.alice.Cancel(handset.Cancel{Target: group, Adhoc: true}))
	r.holds(r.alice.want("403", r.alice.Raise(replace("area="+r.north))), "adhoc-alert-ind=false")
}

func TestFRMCSAreasCombineAsAUnion(t *testing.T) {
	t.Parallel()
	r := newRailway(t)
	aroundSouth := fmt.Sprintf("FRMCS_AdressedAreaPolygon=-71.9 %[1]v;-71.9 %[2]v;-72.1 %[2]v;-72.1 %[1]v", r.lon-0.1, r.lon+0.1)
	for _, north := range []string{"FRMCS_ListOfAdressedArea=" + r.north, "FRMCS_UseInitiatingArea=true", "FRMCS_ListOfInitiatingArea=" + r.junction} {
		id, group := r.warn(north + "," + aroundSouth)
		r.bob.hearsOf(handset.Alerted, id)
		r.carol.hearsOf(handset.Alerted, id)
		r.alice.want("200", r.alice.Cancel(handset.Cancel{Target: group, Adhoc: true}))
	}
}

func TestTheAnswerWarnsOfWhoeverMayBeInsideAndIsLeftOut(t *testing.T) {
	t.Parallel()
	r := newRailway(t)
	old := map[string]any{"lat": -71, "lon": r.lon, "time": time.Now().Add(-3 * time.Hour).UTC().Format(time.RFC3339)}
	r.OK(r.Client("eve").Do(stacktest.Context(t), "PUT", "/v1/me/location", old))
	// The ad hoc service may read the report after the first press.
	stacktest.Await(t, func(context.Context) error {
		if m := r.alice.want("200", r.alice.Raise(handset.Alert{Criteria: "area=" + r.north})); !strings.Contains(m.Warning(), "users_left_out") {
			return fmt.Errorf("got\n%s", m.Raw)
		}
		return nil
	})
}

// TS 23.280 table 10.10.3.2.5-1.
func TestAnAdhocCancelsResponseNamesTheCancelledPartyAndTheirAlias(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	alice, dispatch := w.phone("alice"), w.phone("dispatch")
	alice.want("200", alice.Activate(w.ID("driver")))
	group := alice.want("200", alice.Raise(handset.Alert{Criteria: dispatch.ID, Alias: w.ID("driver")})).Group()
	ids := []string{"*-calling-user-id=dispatch", "originated-by=alice", "functional-alias-URI=driver", "*-calling-group-id=" + group}
	w.holds(dispatch.want("200", dispatch.Cancel(handset.Cancel{Target: group, Adhoc: true})), ids...)
	dispatch.hears(handset.Receipt, append(ids, "adhoc-alert-ind=false")...)
}
