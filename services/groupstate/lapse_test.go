package groupstate

import (
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
)

func TestAStateOutlivesItsGroupByADayThatARollbackStartsAfresh(t *testing.T) {
	p := newPlay(t)
	// A test's directories have version 0, and only a later one than the start's can show a removal.
	p.Append(events.GroupStateService, &events.GroupEmergencyStarted{Emergency: &events.GroupEmergency{Id: "e", Group: aid}, DirectoryVersion: -1})
	activeAfter := func(dir string, wait time.Duration) bool {
		p.SetDirectory(dir)
		p.RunReactions()
		p.Wait(wait)
		p.RunReactions()
		_, active := p.State().Emergencies[aid]
		return active
	}
	const empty, almost = "users: []", removalGrace - time.Minute
	if !activeAfter(empty, almost) || !activeAfter(cast, time.Hour) || !activeAfter(empty, almost) {
		t.Fatal("the state ended early")
	}
	if activeAfter(empty, time.Hour) {
		t.Fatal("the state never ended")
	}
}
