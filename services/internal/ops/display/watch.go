package display

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/apiclient"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

// Watcher prints a user's stream, as a client would show it.
type Watcher struct {
	Client *apiclient.Client
	// Name tells this client from the user's others.
	Name string
	// All asks for all that the user may see. Ack acknowledges what arrives. JSON prints events as they came.
	All, Ack, JSON bool
	// Count, if above zero, is the number of alerts after which Run returns.
	Count          int
	Stdout, Stderr io.Writer

	// shown is the last status that was printed for each active alert.
	shown map[string]string
}

var errEnough = errors.New("enough alerts")

// Run watches until ctx ends. Once it has been connected, it reconnects after any failure that may pass.
func (w *Watcher) Run(ctx context.Context) error {
	w.shown = map[string]string{}
	for connected := false; ; {
		err := w.Client.Stream(ctx, w.Name, w.All, func(e apiclient.Event) error {
			connected = true
			return w.handle(ctx, e)
		})
		switch {
		case errors.Is(err, errEnough), ctx.Err() != nil:
			return nil
		case !connected || !apiclient.Temporary(err):
			return err
		}
		fmt.Fprintf(w.Stderr, "%s  CONNECTION LOST, trying again: %v\n", clock(time.Now()), err)
		wake.After(ctx, time.Second)
	}
}

func (w *Watcher) handle(ctx context.Context, e apiclient.Event) error {
	if err := w.print(e); err != nil {
		return err
	}
	if w.Ack && e.NeedsAck() {
		if err := w.Client.Acknowledge(ctx, w.Name, e.Alert); err != nil && ctx.Err() == nil {
			fmt.Fprintln(w.Stderr, "could not acknowledge:", err)
		}
	}
	if e.Name == "alert" && w.Count > 0 {
		w.Count--
		if w.Count == 0 {
			return errEnough
		}
	}
	return nil
}

func (w *Watcher) print(e apiclient.Event) error {
	if w.JSON {
		return json.NewEncoder(w.Stdout).Encode(e)
	}
	now := clock(time.Now())
	if e.Name == "synced" {
		fmt.Fprintf(w.Stderr, "%s  watching\n", now)
		Warnings(w.Stderr, e.Synced.Warnings)
		for _, group := range e.Synced.LeftOut {
			fmt.Fprintf(w.Stderr, "warning: your limit of affiliations keeps you out of %s, so you get none of its alerts\n", Plain(group))
		}
	}
	for _, line := range []string{Event(e), w.statusChange(e)} {
		if line != "" {
			if e.Alert.ID != "" {
				line += "  [" + e.Alert.ID + "]"
			}
			if _, err := fmt.Fprintf(w.Stdout, "%s  %s\n", now, line); err != nil {
				return err
			}
		}
	}
	return nil
}

// statusChange returns a line if an event changes an alert's remarks or holder. Progress in delivery alone gets none.
func (w *Watcher) statusChange(e apiclient.Event) string {
	a := e.Alert
	if e.Name == "alert_cancelled" {
		delete(w.shown, a.ID)
	}
	if e.Name != "alert" && e.Name != "alert_status" || a.State != "active" {
		return ""
	}
	parts := remarks(a)
	if a.TakenBy != "" {
		parts = append(parts, "taken by "+a.TakenBy)
	}
	status := strings.Join(parts, "; ")
	if status == w.shown[a.ID] {
		return ""
	}
	w.shown[a.ID] = status
	return Plain("alert of " + a.User + ": " + cmp.Or(status, "active, and not taken"))
}

// Event says in a line what a stream event means. It is empty for one that neither begins, ends nor asks anything.
func Event(e apiclient.Event) string {
	a := e.Alert
	switch e.Name {
	case "alert":
		who := a.User
		for _, part := range []string{a.Name, a.FunctionalAlias, a.Organization} {
			if part != "" {
				who += ", " + part
			}
		}
		line := fmt.Sprintf("ALERT from %s to %s, %s", who, target(a), Place(a.Location))
		if a.Information != "" {
			line += ": " + a.Information
		}
		return Plain(line)
	case "alert_cancelled":
		switch {
		case a.Released:
			return "released from the ad hoc alert of " + a.User
		case a.Outcome == events.OutcomeWithdrawn:
			return fmt.Sprintf("provisional alert of %s withdrawn (%s)", a.User, a.Reason)
		case a.Redacted:
			return fmt.Sprintf("alert of %s ended", a.User)
		}
		return fmt.Sprintf("alert of %s cancelled by %s", a.User, a.CancelledBy)
	case "group_emergency":
		return "GROUP EMERGENCY in " + target(a)
	case "group_emergency_cancelled":
		return fmt.Sprintf("group emergency in %s %s", target(a), howEnded(a))
	case "group_peril":
		return "IMMINENT PERIL in " + target(a)
	case "group_peril_cancelled":
		return fmt.Sprintf("imminent peril in %s %s", target(a), howEnded(a))
	case "location_request":
		return "a dispatcher asks for your position"
	case "alert_area_entered":
		return Plain("ENTERED the emergency alert area " + a.Area)
	case "alert_area_left":
		return Plain("left the emergency alert area " + a.Area)
	}
	return ""
}

// howEnded words the end of one of a group's states.
func howEnded(state apiclient.Alert) string {
	switch {
	case state.Redacted:
		return "ended"
	case state.Cause == "emergency":
		return "has become an emergency"
	case state.Cause == "group_removed":
		return "ended by the group's removal"
	}
	return "ended by " + cmp.Or(state.CancelledBy, "its time limit")
}
