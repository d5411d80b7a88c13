package iwf

import (
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/inorder"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
)

// Limits on one system's requests in progress. Past one, a request is answered "overloaded".
// Affiliations and locations are counted apart, so that a flood of them takes no room from an alert.
const (
	maxPerSender    = 64
	maxEmergencies  = 4096
	maxAffiliations = 1024
	maxLocations    = 1024
)

// maxCrossWait is how long a radio's alert waits for its earlier affiliations and locations, and the other way round.
const maxCrossWait = 500 * time.Millisecond

func (r *Request) isRoutine() bool {
	return r.Type == lmrlink.Affiliate || r.Type == lmrlink.Deaffiliate || r.Type == lmrlink.LocationReport
}

// ticket keeps in order the requests of one radio, those about one radio's alert, and those about one group's state.
func (r *Request) ticket() inorder.Ticket[string] {
	system, sender := r.System.ID, string(r.User)
	if _, whole := events.SystemOf(sender); whole {
		sender += " " + string(r.Group) // a system speaks of many groups at once
	}
	routine := "routine of " + sender
	if r.isRoutine() {
		quota := inorder.Quota[string]{Key: "affiliations of " + system, Max: maxAffiliations}
		if r.Type == lmrlink.LocationReport {
			quota = inorder.Quota[string]{Key: "locations of " + system, Max: maxLocations}
		}
		return inorder.Ticket[string]{
			Queues: []string{routine}, MaxQueued: maxPerSender, After: sender, AfterWait: maxCrossWait, Quotas: []inorder.Quota[string]{quota},
		}
	}
	t := emergencyTicket(system, sender)
	t.After, t.AfterWait = routine, maxCrossWait
	if r.Cancel.AlertUser != "" {
		t.Queues = append(t.Queues, string(r.Cancel.AlertUser))
	}
	if r.Type == lmrlink.GroupEmergency || r.Type == lmrlink.GroupPeril || r.Type == lmrlink.GroupPerilCancel || r.AndEmergency || r.Cancel.GroupEmergency {
		t.Queues = append(t.Queues, stateQueue(system, r.Group))
	}
	return t
}

func emergencyTicket(system, queue string) inorder.Ticket[string] {
	return inorder.Ticket[string]{
		Queues: []string{queue}, MaxQueued: maxPerSender, Quotas: []inorder.Quota[string]{{Key: "emergencies of " + system, Max: maxEmergencies}},
	}
}

// stateQueue orders what a system says of a group's emergency state.
func stateQueue(system string, group domain.GroupID) string {
	return "state of " + string(group) + " on " + system
}
