package timeline

import (
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// all follows a search to its last page.
func (p *past) all(caller domain.UserID, s Search, visible func(*events.Alert, bool) bool) (ids []string, pages int) {
	for more := true; more; more = s.Cursor != "" {
		page, err := p.History(p.t.Context(), caller, s, visible)
		check(p.t, err)
		pages++
		if len(page.Alerts) > s.Limit || pages > 200 {
			p.t.Fatalf("page %d has %d alerts", pages, len(page.Alerts))
		}
		for _, a := range page.Alerts {
			ids = append(ids, a.GetId())
		}
		s.Cursor = page.Next
	}
	return ids, pages
}

func everything(*events.Alert, bool) bool { return true }

func TestPagesHoldEachEndedAlertOnceWhateverTheGapsAndBursts(t *testing.T) {
	p := newPast(t)
	p.chunk, p.budget = 30, 60
	random := rand.New(rand.NewPCG(3, 4))
	var ended []place
	for range 12 {
		// All of a burst end in one millisecond, which may hold more than a chunk.
		p.after([]int{1, 1000, 86_400_000 * 90}[random.IntN(3)])
		var burst []*events.Alert
		for range []int{1, 2, 20}[random.IntN(3)] {
			burst = append(burst, p.raise([]string{alice, dave}[random.IntN(2)], ""))
		}
		for _, a := range burst {
			p.cancel(a)
			ended = append(ended, place{p.now.UnixMilli(), domain.IDOf(a)})
		}
	}
	p.raise(bob, fire)
	p.flush()
	slices.SortFunc(ended, func(a, b place) int { return b.compare(a) })

	since, until := ended[len(ended)*3/4].ms, ended[len(ended)/4].ms
	for _, s := range []Search{{Limit: 7}, {Limit: 1000}, {Limit: 9, Since: time.UnixMilli(since), Until: time.UnixMilli(until)}} {
		var want []string
		for _, e := range ended {
			if s.Since.IsZero() || since <= e.ms && e.ms < until {
				want = append(want, string(e.id))
			}
		}
		if got, _ := p.all("", s, everything); len(want) == 0 || !slices.Equal(got, want) {
			t.Errorf("%+v:\n%s", s, cmp.Diff(want, got))
		}
	}
	if got, pages := p.all("", Search{Text: "nowhere", Limit: 1000}, everything); len(got) > 0 || pages < 2 {
		t.Errorf("a fruitless search of %d records found %v in %d pages", p.written, got, pages)
	}
}

func TestAParticipantFindsAnAdhocAlertThatBeganLongBeforeItsEnd(t *testing.T) {
	p := newPast(t)
	p.chunk = 10
	theirs, other := p.raise(alice, "", bob), p.raise(dave, "", carol)
	for range 20 {
		p.cancel(p.after(3_600_000).raise(alice, fire))
	}
	p.cancel(theirs)
	p.cancel(other)
	brief := p.raise(alice, "", bob)
	p.cancel(brief)
	p.flush()
	got, _ := p.all(bob, Search{Limit: 10}, func(_ *events.Alert, addressed bool) bool { return addressed })
	if want := []string{brief.GetId(), theirs.GetId()}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
