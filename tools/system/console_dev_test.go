package system

import (
	"fmt"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// startTocsin runs a command that serves HTTP, and returns its URL.
func startTocsin(t *testing.T, args ...string) string {
	t.Helper()
	binary, err := stack.Binary()
	if err != nil {
		t.Fatal(err)
	}
	addr := stack.FreeAddr()
	p := &stack.Process{
		Name: args[0], Log: filepath.Join(t.TempDir(), "log"), Ready: stack.Serving("http://" + addr + "/readyz"),
		Command: append(append([]string{binary}, args...), "--http", addr, "--sip", stack.FreeAddr()),
	}
	t.Cleanup(p.Kill)
	if err := p.Start(stacktest.Context(t)); err != nil {
		t.Fatal(err)
	}
	return "http://" + addr
}

func TestConsoleLetsANewcomerPressTheButtonAndWatchItSpread(t *testing.T) {
	stacktest.NeedEmbedded(t)
	stacktest.Need(t, "chromium")
	t.Parallel()
	device := func(user string) string { return fmt.Sprintf("[data-device^='sip:%s@']", user) }
	p := openPage(t, startTocsin(t, "dev", "--data", t.TempDir(), "--lmr", stack.FreeAddr()))
	p.shows("button", "Control room")
	p.shoot("sign-in")
	p.click("button", "Control room")
	p.shows(".calm", "No active alerts", "Fire operations")
	p.shows(".links", "LMR county down")
	p.shows(".map .caption", "north-tunnel")
	p.shoot("quiet")

	// More handsets than a browser has connections, and the console still gets its answers.
	p.click(".devices button", "All on")
	p.shows(".links", "LMR county up")
	p.shows(device("1234"), "radio 1234")
	p.lacks(".device", "Connecting")
	p.click(device("driver3") + " [role=switch]")
	p.click(device("alice")+" button", "Emergency")
	p.shows(device("bob"), "Alert: Alice")
	p.shows(device("1234"), "Radio 9001 on TG 101")
	p.shows(".card", "Alice (Pump 1)", "Fire operations", "°N", "3 of 3 acknowledged")
	p.sounds(true)

	// Late entry.
	p.lacks(device("carol"), "Alert: Alice")
	p.click(device("carol") + " summary")
	p.click(device("carol")+" label", "Affiliated")
	p.shows(device("carol"), "Alert: Alice")
	p.click(device("carol") + " summary")
	p.shows(".card", "Alice", "4 of 4 acknowledged")

	p.click(device("alice") + " summary")
	p.click(device("alice")+" button", "Emergency call")
	p.shows(".emergency", "Fire operations", "by Alice")
	p.click(device("alice") + " summary")
	p.shoot("one-alert")
	p.click(".card .take")
	p.shows(".card", "Taken by you")

	p.click(device("1234")+" button", "Emergency")
	p.shows(".card", "County Tanker 5", "radio on county", "Location not available")
	p.shows(device("alice"), "Alert: County Tanker 5")
	p.click(device("1234")+" button", "Clear")
	p.shows(".recent", "County Tanker 5")

	p.click(device("driver1") + " summary")
	p.click(device("driver1")+" button", "Alert all within")
	p.shows(device("driver2"), "Ad hoc: Driver 1")
	p.shows(".card", "Driver 1", "within 1 km", "Not yet: ", "Driver 3")
	p.click(device("driver1") + " summary")

	// A press in a wrong group is refused, and reaches the desk all the same.
	p.click(device("bob") + " summary")
	p.click(device("bob")+" button", "Press in a wrong group")
	p.shows(device("bob"), "Refused, but sent to your desk")
	p.click(device("bob") + " summary")
	p.shows(".card", "Bob", "Unrouted")
	p.click(".card .choose", "Alice")
	p.shows(".timeline [data-step=taken]")
	p.click(".map-tools [title='Show everything']")
	p.shoot("simulator")

	for _, size := range [][2]int64{{1280, 720}, {820, 1100}, {375, 800}} {
		p.do(chromedp.EmulateViewport(size[0], size[1]))
		p.await("a page that fits its width", "innerWidth === %s && document.documentElement.scrollWidth <= innerWidth", size[0])
		p.shoot(fmt.Sprint("width-", size[0]))
	}

	p.do(chromedp.EmulateViewport(1600, 900))

	p.click(".arrival .show[aria-label*=Bob]")
	p.click(".card.selected .take")
	p.shows(device("bob"), "Refused: taken by Control room")
	p.click(device("bob")+" button", "Clear")
	p.shows(".recent", "Bob", "Unrouted")

	// A train that is dragged out of the area is released.
	p.click(".card .choose", "Driver 1")
	p.shows(".facts .people", "Driver 2")
	p.await("the map to frame the area", "document.querySelector('path.reach').getBoundingClientRect().height > 250")
	from := p.middleOf(".handset", "Driver 2")
	p.do(chromedp.DragAndDropXY(from[0], from[1], from[0]-330, from[1]))
	p.lacks(device("driver2"), "Ad hoc")
	p.lacks(".facts .people", "Driver 2")

	// The LMR system decides the cancels of a group that it defines.
	p.click(device("1234") + " summary")
	p.await("the other talkgroup", `((s) => (s.value = '202', s.dispatchEvent(new Event('change'))))(document.querySelector(%s))`, device("1234")+" select")
	p.click(device("1234")+" label", "Refuse group cancels")
	p.click(device("1234")+" button", "Emergency call")
	p.shows(".emergency", "County mutual aid")
	p.click(".emergency:last-child button")
	p.click("dialog button", "Cancel emergency state")
	p.shows("dialog", "County mutual aid", "not cancelled", "the simulator is set to refuse")
	p.click("dialog button", "Close")
	p.click(device("1234")+" label", "Refuse group cancels")
	p.click(".emergency:last-child button")
	p.click("dialog button", "Cancel emergency state")
	p.lacks("dialog")
	p.lacks(".emergency", "County mutual aid")

	p.click("button", "Sign out")
	p.shows("button", "Duty officer")
}

func TestConsoleSimulatedHandsetTellsItsSenderThatNobodyHasHeard(t *testing.T) {
	stacktest.NeedEmbedded(t)
	stacktest.Need(t, "chromium")
	t.Parallel()
	const alice, bob = "[data-device^='sip:alice@']", "[data-device^='sip:bob@']"
	p := openPage(t, startTocsin(t, "dev", "--data", t.TempDir(), "--lmr", stack.FreeAddr(), "--unheard-after", "1s"))
	// The signal box is neither in the fire service's group nor its desk, so this console hears nothing.
	p.click("button", "Signal box")
	p.click(alice + " [role=switch]")
	p.click(alice+" button", "Emergency")
	p.shows(alice, "nobody has heard it yet")
	p.click(bob + " [role=switch]")
	p.shows(bob, "Alert: Alice")
	p.lacks(alice, "nobody has heard it yet")
	p.shows(alice, "Own emergency")
}
