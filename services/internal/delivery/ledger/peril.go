package ledger

import (
	"maps"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// A group's imminent peril state is delivered as its emergency state is, but for what this file says.

func describePeril(n *delivery.Notice, peril *events.GroupEmergency, origin string) {
	describeEmergency(n, peril, origin)
	n.Type = delivery.GroupPeril
	if peril.GetState() == events.Cancelled {
		n.Type = delivery.GroupPerilCancelled
	}
}

// applyYield folds the start of an emergency that ends a peril. The emergency comes first, so that the end is no all-clear.
func (l *Ledger) applyYield(e *events.Event, start *delivery.Notice, peril *events.GroupEmergency, dir *directory.Directory, now time.Time) (steps []Step) {
	end := start.As(delivery.GroupPerilCancelled)
	describePeril(end, peril, "")
	for _, n := range []*delivery.Notice{start, end} {
		steps = append(steps, l.put(Step{Item: l.item(n), Notice: n, Decision: e, news: true}, dir, now)...)
	}
	return steps
}

// dropSystemsWithoutPeril removes the LMR systems whose directory entries do not ask for imminent peril.
func dropSystemsWithoutPeril(audience set[domain.UserID], dir *directory.Directory) {
	maps.DeleteFunc(audience, func(recipient domain.UserID, _ struct{}) bool {
		id, isSystem := events.SystemOf(string(recipient))
		return isSystem && (dir.System(id) == nil || !dir.System(id).Peril)
	})
}
