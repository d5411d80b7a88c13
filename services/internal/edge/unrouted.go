package edge

import (
	"context"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// unroutedWait is how long a refusal waits to name its unrouted alert. The desks get the alert whether it does or not.
const unroutedWait = 2 * time.Second

func mayPress(u *directory.User) bool { return u.May(directory.Alert) || u.May(directory.AdhocAlert) }

// awaitUnrouted returns what became of a refused press. reaction gets the decision on the reaction to it.
func (e *Edge) awaitUnrouted(ctx context.Context, by *directory.User, refusal decision, reaction <-chan *events.Event) Unrouted {
	ctx, cancel := context.WithTimeout(ctx, unroutedWait)
	defer cancel()
	var a *events.Alert
	if refusal.repeats != "" {
		// A retry has no reaction of its own. The first press's may be past, or still to come.
		var forget func()
		reaction, forget = e.expect(machine.UnroutedID(refusal.repeats), 1)
		defer forget()
		e.Sync(ctx)
		// The log may give a provisional alert another id, and one that had ended by the refusal was an earlier press's.
		if n := e.Hub.Unrouted(by.ID); n != nil && !n.Alert.GetProvisional() && (!n.Ended() || n.At.After(refusal.decided)) {
			a = n.Alert
		}
	}
	if a == nil {
		select {
		case d := <-reaction:
			a = alertOf(d.Data)
		case <-ctx.Done():
		}
	}
	outcome := Unrouted{AlertID: domain.IDOf(a), Warnings: slices.Clone(a.GetWarnings())}
	if len(a.GetDesks()) == 0 && len(e.Directory.Current().Desks(by)) == 0 && !slices.Contains(outcome.Warnings, events.NoDesk) {
		outcome.Warnings = append(outcome.Warnings, events.NoDesk)
	}
	return outcome
}
