package system

import (
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func TestConsoleEndsImminentPerilAndAsksASenderForAPosition(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t))
	ctx, alice, fire := stacktest.Context(t), w.Client("alice"), w.ID("fire")
	w.OK(alice.StartPeril(ctx, fire, ""))
	p := openConsole(t, w.Client("dispatch")).onLaptop()
	p.shows(".perils", "Groups in imminent peril", "Engine 7")
	p.click(".perils button", "Cancel")
	p.click("dialog button", "Cancel imminent peril")
	p.lacks("dialog")
	p.lacks(".perils")

	w.OK(alice.StartPeril(ctx, fire, ""))
	p.shows(".perils")
	app, a := w.Listen(alice, client.Listen{}), w.Raise("alice", "fire")
	p.click(".locate button")
	p.shows(".locate", "No new position yet")
	p.shoot("peril-and-locate")
	if _, err := app.Await(ctx, func(e client.Event) bool { return e.Name == "location_request" }); err != nil {
		t.Fatal(err)
	}
	w.OK(alice.Locate(ctx, client.Location{Lat: 48.883, Lon: 2.352}))
	p.shows(".locate", "A new position has come")
	p.shows(rowOf(a), "48.88300°N")

	w.OK(alice.StartEmergency(ctx, fire, ""))
	p.shows(".emergencies", "Engine 7")
	p.lacks(".perils")
	w.OK(w.Client("dispatch").Cancel(ctx, a.ID, client.Cancel{GroupEmergency: true}))
}
