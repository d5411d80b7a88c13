package system

import (
	"fmt"
	"slices"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func TestAnOutsidersSIPCancelNeitherEndsNorRevealsAnEmergency(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t), `users:
- {id: eve, rights: [dispatch, cancel_any_alert, cancel_group_emergency]}
- {id: bob, emergency_group: fire}`)
	eve := w.phone("eve")
	answers := func() (all []string) {
		for _, c := range []handset.Cancel{
			{Target: w.ID("fire"), Of: w.ID("bob")},
			{Target: w.ID("fire"), Of: w.ID("bob"), GroupEmergency: true},
			{Target: w.ID("dispatch"), Of: w.ID("bob")},
			{Of: w.ID("bob")},
		} {
			m := eve.want("403", eve.Cancel(c))
			all = append(all, fmt.Sprint(m.Warning(), m.Body()))
		}
		return all
	}
	calm := answers()
	a := w.Raise("bob", "fire")
	if got := answers(); !slices.Equal(got, calm) {
		t.Errorf("got %q, and before the press %q", got, calm)
	}
	w.wantState("bob", a.ID, "active")
}
