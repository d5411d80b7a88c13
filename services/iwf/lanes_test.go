package iwf

import (
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
)

func turnOf(kind, user string, cancel edge.Cancel) turn {
	return (&request{kind: kind, system: "county", user: user, group: "fire", cancel: cancel}).turn()
}

func TestARequestWaitsOnlyForWhatItMustNotOvertake(t *testing.T) {
	const decision = 100 * time.Millisecond
	var (
		none       edge.Cancel
		alert      = turnOf(lmrlink.Alert, "a", none)
		affiliate  = turnOf(lmrlink.Affiliate, "a", none)
		emergency  = turnOf(lmrlink.GroupEmergency, "a", none)
		ownCancel  = turnOf(lmrlink.AlertCancel, "a", edge.Cancel{AlertUser: "a"})
		otherAlert = turnOf(lmrlink.Alert, "b", none)
	)
	for name, c := range map[string]struct {
		before []turn
		takes  time.Duration
		then   turn
		want   time.Duration
	}{
		"a cancel, for its alert":                   {[]turn{alert}, decision, ownCancel, decision},
		"an alert, for its radio's cancel":          {[]turn{alert, ownCancel}, decision, alert, 2 * decision},
		"another radio's cancel, for that alert":    {[]turn{alert}, decision, turnOf(lmrlink.AlertCancel, "b", edge.Cancel{AlertUser: "a"}), decision},
		"a group's cancel, for its emergency":       {[]turn{emergency}, decision, turnOf(lmrlink.GroupEmergencyCancel, "b", edge.Cancel{GroupEmergency: true}), decision},
		"an emergency, for the grant before it":     {[]turn{emergencyTurn("county", stateLane("county", "fire"))}, decision, emergency, decision},
		"an alert, for its radio's affiliation":     {[]turn{affiliate}, decision, alert, decision},
		"an alert, not for another radio":           {[]turn{alert, emergency, affiliate}, time.Hour, otherAlert, 0},
		"an alert, not long for a slow decision":    {[]turn{emergency}, time.Hour, alert, maxHold},
		"an alert, not long for stuck affiliations": {slices.Repeat([]turn{affiliate}, 9), time.Hour, alert, maxCourtesy},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var l lanes
				for _, earlier := range c.before {
					l.start(earlier, func() { time.Sleep(c.takes) })
				}
				arrived, waited := time.Now(), time.Duration(-1)
				l.start(c.then, func() { waited = time.Since(arrived) })
				if l.drain(); waited != c.want || len(l.last)+len(l.waiting) > 0 {
					t.Errorf("waited %v, want %v; left %v and %v", waited, c.want, l.last, l.waiting)
				}
			})
		})
	}
}

func TestNoFloodTakesTheRoomOfAnotherRadiosAlert(t *testing.T) {
	var (
		l     lanes
		stuck sync.WaitGroup
	)
	stuck.Add(1)
	admitted := func(n int, turn func(i int) turn) (count int) {
		for i := range n {
			if l.start(turn(i), stuck.Wait) {
				count++
			}
		}
		return count
	}
	presses := admitted(2*maxEmergencies, func(int) turn { return turnOf(lmrlink.Alert, "a", edge.Cancel{}) })
	affiliations := admitted(2*maxAffiliations, func(i int) turn { return turnOf(lmrlink.Affiliate, strconv.Itoa(i), edge.Cancel{}) })
	another := l.start(turnOf(lmrlink.Alert, "b", edge.Cancel{}), func() {})
	stuck.Done()
	if l.drain(); presses != maxPerLane || affiliations != maxAffiliations || !another {
		t.Errorf("took %d presses of one radio and %d affiliations; another radio's alert: %t", presses, affiliations, another)
	}
}
