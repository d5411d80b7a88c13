package iwf

import (
	"slices"
	"strconv"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/inorder"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
)

type ticket = inorder.Ticket[string]

func ticketOf(requestType string, user domain.UserID, cancel edge.Cancel) ticket {
	return (&Request{Type: requestType, System: &directory.System{ID: "county"}, User: user, Group: "fire", Cancel: cancel}).ticket()
}

func TestARequestWaitsOnlyForWhatItMustNotOvertake(t *testing.T) {
	const decision = 100 * time.Millisecond
	var (
		none       edge.Cancel
		alert      = ticketOf(lmrlink.Alert, "a", none)
		affiliate  = ticketOf(lmrlink.Affiliate, "a", none)
		emergency  = ticketOf(lmrlink.GroupEmergency, "a", none)
		ownCancel  = ticketOf(lmrlink.AlertCancel, "a", edge.Cancel{AlertUser: "a"})
		otherAlert = ticketOf(lmrlink.Alert, "b", none)
	)
	for name, c := range map[string]struct {
		before []ticket
		takes  time.Duration
		then   ticket
		want   time.Duration
	}{
		"a cancel, for its alert":                   {[]ticket{alert}, decision, ownCancel, decision},
		"an alert, for its radio's cancel":          {[]ticket{alert, ownCancel}, decision, alert, 2 * decision},
		"another radio's cancel, for that alert":    {[]ticket{alert}, decision, ticketOf(lmrlink.AlertCancel, "b", edge.Cancel{AlertUser: "a"}), decision},
		"a group's cancel, for its emergency":       {[]ticket{emergency}, decision, ticketOf(lmrlink.GroupEmergencyCancel, "b", edge.Cancel{GroupEmergency: true}), decision},
		"an emergency, for the grant before it":     {[]ticket{emergencyTicket("county", stateQueue("county", "fire"))}, decision, emergency, decision},
		"an alert, for its radio's affiliation":     {[]ticket{affiliate}, decision, alert, decision},
		"an alert, for its radio's position":        {[]ticket{ticketOf(lmrlink.LocationReport, "a", none)}, decision, alert, decision},
		"an alert, not for another radio":           {[]ticket{alert, emergency, affiliate}, time.Hour, otherAlert, 0},
		"an alert, not long for a slow decision":    {[]ticket{emergency}, time.Hour, alert, time.Second},
		"an alert, not long for stuck affiliations": {slices.Repeat([]ticket{affiliate}, 9), time.Hour, alert, maxCrossWait},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var l inorder.Sequencer[string]
				for _, earlier := range c.before {
					_ = l.Start(earlier, func(func()) { time.Sleep(c.takes) })
				}
				arrived, waited := time.Now(), time.Duration(-1)
				_ = l.Start(c.then, func(func()) { waited = time.Since(arrived) })
				l.Drain()
				if waited != c.want {
					t.Errorf("waited %v, want %v", waited, c.want)
				}
			})
		})
	}
}

func TestNoFloodTakesTheRoomOfAnotherRadiosAlert(t *testing.T) {
	var (
		l     inorder.Sequencer[string]
		stuck sync.WaitGroup
	)
	stuck.Add(1)
	admitted := func(n int, nth func(i int) ticket) (count int) {
		for i := range n {
			if l.Start(nth(i), func(func()) { stuck.Wait() }) == nil {
				count++
			}
		}
		return count
	}
	presses := admitted(2*maxEmergencies, func(int) ticket { return ticketOf(lmrlink.Alert, "a", edge.Cancel{}) })
	affiliations := admitted(2*maxAffiliations, func(i int) ticket { return ticketOf(lmrlink.Affiliate, domain.UserID(strconv.Itoa(i)), edge.Cancel{}) })
	locations := admitted(2*maxLocations, func(i int) ticket {
		return ticketOf(lmrlink.LocationReport, domain.UserID(strconv.Itoa(i)), edge.Cancel{})
	})
	another := l.Start(ticketOf(lmrlink.Alert, "b", edge.Cancel{}), func(func()) {}) == nil
	stuck.Done()
	l.Drain()
	if locations != maxLocations || presses != maxPerSender || affiliations != maxAffiliations || !another {
		t.Errorf("took %d presses of one radio, %d affiliations and %d locations; another radio's alert: %t", presses, affiliations, locations, another)
	}
}
