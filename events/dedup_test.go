package events

import (
	"strconv"
	"testing"
	"time"
)

func TestWhatAReaderRemembersDoesNotGrowWithTheLog(t *testing.T) {
	var s filter
	for i := range 3 * factsKept {
		id, at := strconv.Itoa(i), time.Unix(int64(i), 0)
		for _, e := range []*Event{{ID: id, For: []string{AlertService}}, {Source: AlertService, RequestID: id}, {ID: id}} {
			e.Appended = at
			if !s.admit(e) || s.admit(e) {
				t.Fatalf("%+v did not count exactly once", e)
			}
		}
	}
	if len(s.undecided) > 0 || len(s.requests.ids) > int(copyWindow/time.Second)+1 || len(s.facts.ids) > factsKept+1 {
		t.Errorf("it holds %d undecided, %d requests and %d facts", len(s.undecided), len(s.requests.ids), len(s.facts.ids))
	}
}

func TestADelayedDecisionDoesNotAnswerALaterWriteOfItsTimer(t *testing.T) {
	first, second := time.Unix(1, 0), time.Unix(1, 0).Add(time.Hour)
	timer := func(at time.Time) *Event { return &Event{ID: "t", For: []string{AlertService}, Time: at, Appended: at} }
	decision := func(on time.Time) *Event { return &Event{Source: AlertService, RequestID: "t", RequestTime: on} }
	var d, restored Deduplicator
	if !d.Admit(timer(first)) || !d.Admit(decision(first)) || !d.Admit(timer(second)) {
		t.Fatal("an event that is not a copy was dropped")
	}
	restored.Restore(d.State())
	for _, d := range []*Deduplicator{&d, &restored} {
		if d.Admit(decision(first)) || !d.Admit(decision(second)) || d.Admit(timer(second)) {
			t.Error("want only the decision on the second write to count")
		}
	}
}
