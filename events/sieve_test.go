package events

import (
	"strconv"
	"testing"
	"time"
)

func TestWhatAReaderRemembersDoesNotGrowWithTheLog(t *testing.T) {
	var s sieve
	for i := range 3 * factsKept {
		id, at := strconv.Itoa(i), time.Unix(int64(i), 0)
		for _, e := range []*Event{{ID: id, For: []string{AlertService}}, {Source: AlertService, RequestID: id}, {ID: id}} {
			if e.Appended = at; !s.admit(e) || s.admit(e) {
				t.Fatalf("%+v did not count exactly once", e)
			}
		}
	}
	if len(s.undecided) > 0 || len(s.requests.ids) > int(copyWindow/time.Second)+1 || len(s.facts.ids) > factsKept+1 {
		t.Errorf("it holds %d undecided, %d requests and %d facts", len(s.undecided), len(s.requests.ids), len(s.facts.ids))
	}
}
