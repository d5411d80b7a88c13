package system

import (
	"net/http"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func TestConsoleSoundsForAnUnroutedPressSaysWhyAndFindsItInTheHistory(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t), nightDesk)
	p := openConsole(t, w.Client("night")).onLaptop()
	w.Want(http.StatusForbidden, w.Client("alice").Raise(stacktest.Context(t), client.Press{Group: w.ID("mutual-aid")}))

	p.shows(".card", "Not taken", "Engine 7", "Unrouted", "No group was alerted")
	p.sounds(true)
	p.shows(".facts", "Desks", "Day desk", "you")
	p.shows(".timeline [data-step=unrouted]")
	p.shows(".timeline [data-step=desks]", "Day desk", "Night desk")
	p.shoot("unrouted")
	p.click(".card .take")
	p.sounds(false)
	p.click(".card .cancel")
	p.click("dialog label", "Real")
	p.click("dialog button", "Cancel alert")
	p.lacks("dialog")

	p.click("nav button", "History")
	p.click(".past [name=q]")
	p.keys("unrouted" + kb.Enter)
	p.shows(".past [role=status]", "1 ended alert found")
	p.click(".past .choose", "Engine 7")
	p.shows(".facts", "The sender may alert only their emergency group, and pressed in another")
}

func TestConsoleSaysWhenASenderHasNoDesk(t *testing.T) {
	// Eve is in no group, and the supervisor, who sees everything, can take nothing.
	w := stacktest.NewWorld(t, stacktest.Exclusive(t), `users: [{id: supervisor, rights: [admin]}]`)
	p := openConsole(t, w.Client("supervisor"))
	// They also see what other tests have left active. In a place of its own, her alert is not gathered with those.
	r := w.Client("eve").Raise(stacktest.Context(t), client.Press{Location: &client.Location{Lat: 12, Lon: 34}})
	if r.Code() != events.NoTarget {
		t.Fatalf("got %v", r)
	}
	p.click(rowOf(client.Alert{ID: r.Problem().AlertID}) + " .choose")
	p.shows(".card", "Water Board", "The press named nobody", "No dispatcher answers for this sender")
	p.shows(".timeline [data-step=no_desk]")
}

func TestConsoleSoundsAgainForAFurtherPressAndForATakeThatEnds(t *testing.T) {
	w := stacktest.NewWorld(t, reconfigured(t, events.GatewayService, "TOCSIN_TAKE_LAPSE_AFTER=3s"), nightDesk)
	p := openConsole(t, w.Client("dispatch")).onLaptop()
	a := w.Raise("alice", "fire")
	p.click(rowOf(a) + " .take")
	p.shows(rowOf(a), "Taken by you")
	p.sounds(false)

	w.OK(w.Client("alice").Raise(stacktest.Context(t), client.Press{Group: w.ID("fire")}))
	p.sounds(true)
	p.inSight(".arrival", "Pressed again", "Engine 7")
	p.await("the title's warning", "document.title.startsWith('PRESSED AGAIN')")
	p.shoot("pressed-again")
	p.keys("l", chromedp.ModifierAlt)
	p.sounds(false)
	p.shows(rowOf(a), "Taken by you")

	p.click(rowOf(a) + " .release")
	p.shows(rowOf(a), "Not taken", "No longer held by you")
	p.sounds(true)
	p.shows(".timeline [data-step=released]", "Day desk")

	// A colleague takes it at a console, which is then lost.
	night := w.Client("night")
	night.Watch = true
	console := w.Listen(night, client.Listen{})
	w.OK(night.Take(stacktest.Context(t), a.ID))
	p.shows(rowOf(a), "Taken by Night desk")
	p.sounds(false)
	console.Close()
	p.shows(rowOf(a), "Not taken", "No longer held by Night desk")
	p.sounds(true)
	p.shows(".timeline [data-step=take_lapsed]", "their console was lost")
}

// fixedAgo is a position that was fixed a while ago.
func fixedAgo(lat, lon float64, age time.Duration) map[string]any {
	return map[string]any{"lat": lat, "lon": lon, "time": time.Now().Add(-age).UTC()}
}

func TestConsoleFollowsTheSenderInSilenceAndSaysWhenAPositionIsOld(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t))
	p, alice := openConsole(t, w.Client("dispatch")).onLaptop(), w.Client("alice")
	a := w.OK(alice.Do(stacktest.Context(t), "POST", "/v1/alerts", map[string]any{"location": fixedAgo(48.88, 2.35, 10*time.Minute)})).Alert()
	p.shows(rowOf(a), "Old position, 10 min: 48.88000°N")
	p.shows(".pin.old", "Old position")
	p.shows(".facts", "Old position: fixed 10:")
	p.shoot("old-position")
	p.click(rowOf(a) + " .take")
	p.sounds(false)

	for shown, at := range []client.Location{{Lat: 48.883, Lon: 2.352}, {Lat: 48.885, Lon: 2.359}} {
		w.OK(alice.Locate(stacktest.Context(t), at))
		p.shows(rowOf(a), []string{"48.88300°N", "48.88500°N"}[shown])
	}
	p.lacks(".card, .pin, .facts", "Old position")
	p.shows(".facts", "At the press", "48.88000°N", "from the latest position")
	p.await("a trail of two legs", "document.querySelector('path.trail')?.getAttribute('d').match(/L/g).length === 2")
	p.await("only the press to have sounded", "alarms === 1")
	p.lacks(".arrival")
	p.shoot("trail")

	// A position grows old with no event to say so.
	b := w.OK(w.Client("bob").Do(stacktest.Context(t), "POST", "/v1/alerts", map[string]any{"group": w.ID("fire"), "location": fixedAgo(48.9, 2.4, 117*time.Second)})).Alert()
	p.shows(rowOf(b), "Old position, 2 min")
}

func TestConsoleShowsAWidenedAdhocAlertAndWhoWasLeftOut(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t), `areas: [{name: junction, center: {lat: 48.9, lon: 2.39}, radius_m: 700}]`)
	p, alice := openConsole(t, w.Client("dispatch")).onLaptop(), w.Client("alice")
	here := client.Location{Lat: 48.88, Lon: 2.35}
	w.OK(w.Client("bob").Do(stacktest.Context(t), "PUT", "/v1/me/location", fixedAgo(here.Lat, here.Lon, 3*time.Hour)))
	a := w.OK(alice.Raise(stacktest.Context(t), client.Press{Location: &here, Criteria: map[string]any{"radius_m": 1000}})).Alert()
	p.shows(rowOf(a), "within 1 km", "1 user who may be inside got no alert")
	p.shows(".facts .left-out", "Ladder 2", "last position is old")

	w.OK(alice.Raise(stacktest.Context(t), client.Press{Location: &here, Criteria: map[string]any{"areas": []string{"junction"}}}))
	p.shows(rowOf(a), "within 1 km; also in junction")
	p.await("both shapes", "document.querySelectorAll('path.reach').length === 2")
	p.shows(".timeline", "Criteria widened")
	p.shoot("widened")

	w.OK(alice.Do(stacktest.Context(t), "PUT", client.AlertPath(a.ID)+"/criteria", map[string]any{"areas": []string{"junction"}}))
	p.await("one shape", "document.querySelectorAll('path.reach').length === 1")
	p.shows(".timeline [data-step=criteria_replaced]")
}

func TestConsoleKeepsAnAlertWhoseGroupIsGoneAndShowsOnlyTheEndOfOneThatItMayNoLongerSee(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t), nightDesk, `groups: [{id: depot, name: Depot, members: [eve, night]}]`)
	p := openConsole(t, w.Client("night")).onLaptop()
	orphan := w.Raise("eve", "depot")
	hidden := w.OK(w.Client("alice").Raise(stacktest.Context(t), client.Press{Location: &warehouse})).Alert()
	p.shows(rowOf(orphan), "Depot")
	p.click(rowOf(hidden) + " .choose")

	w.Update(`groups: [{id: depot, remove: true}, {id: fire, members: [alice, bob, carol, dispatch]}]`)
	w.OK(w.Client("alice").Cancel(stacktest.Context(t), hidden.ID, client.Cancel{Outcome: "real", Note: "a private matter"}))
	p.shows(".recent "+rowOf(hidden), "Engine 7", "Ended", "You may no longer see it")
	p.shows(".facts", "told only that it has ended")
	p.lacks("#root", "a private matter")
	p.lacks(".pin, .timeline")
	p.shoot("redacted")

	// A console that opens only now has the other alert too, and can take it.
	p.do(chromedp.Reload())
	p.click(rowOf(orphan) + " .take")
	p.shows(rowOf(orphan), "Taken by you")
}
