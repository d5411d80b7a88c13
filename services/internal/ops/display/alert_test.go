package display

import (
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/apiclient"
)

func TestEveryViewOfAnAlertShowsWhatItsHandlerMustNotMiss(t *testing.T) {
	noon := time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	a := apiclient.Alert{
		State: events.Active, Kind: events.KindUnrouted, Reason: events.UnknownGroup, Desks: []string{"sip:desk@x"}, Unheard: true, UnheardAt: noon,
		Location: &apiclient.Location{Lat: 1, Lon: 2, Time: noon, Stale: true}, CurrentLocation: &apiclient.Location{Lat: 3, Lon: 4},
		LeftOut: []apiclient.LeftOut{{User: "sip:train@x", Reason: events.PositionOld}},
	}
	var list, show, watch strings.Builder
	w := Watcher{Stdout: &watch, shown: map[string]string{}}
	for _, err := range []error{Alerts(&list, a), Timeline(&show, AlertTimeline{Alert: a}), w.print(apiclient.Event{Name: "alert", Alert: a})} {
		if err != nil {
			t.Fatal(err)
		}
	}
	for _, view := range []string{list.String(), show.String(), watch.String()} {
		for _, want := range []string{"unrouted: unknown_group", "sip:desk@x", "unheard", "1.00000,2.00000 (old, from 2026-03-01 12:00:00 utc)", "3.00000,4.00000", "left out"} {
			if !strings.Contains(strings.ToLower(view), want) {
				t.Errorf("%q is not in:\n%s", want, view)
			}
		}
	}
}

func TestAWatcherPrintsAStatusOnlyWhenItChanges(t *testing.T) {
	var out strings.Builder
	w := Watcher{Stdout: &out, shown: map[string]string{}}
	for _, holder := range []string{"", "sip:desk@x", "sip:desk@x", ""} {
		if err := w.print(apiclient.Event{Name: "alert_status", Alert: apiclient.Alert{State: events.Active, TakenBy: holder}}); err != nil {
			t.Fatal(err)
		}
	}
	if lines := strings.Split(strings.TrimSpace(out.String()), "\n"); len(lines) != 2 || !strings.Contains(lines[0], "taken by") || !strings.Contains(lines[1], "not taken") {
		t.Errorf("printed:\n%s", &out)
	}
}
