package system

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"sync/atomic"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// warehouse is where the major incident is.
var warehouse = client.Location{Lat: 48.881, Lon: 2.355}

// newIncident returns a world with a crew of firefighters, crew0 and on, who are not affiliated until they press.
func newIncident(t *testing.T, crew int) *stacktest.World {
	t.Helper()
	users, members := "", "alice, dispatch, night"
	for i := range crew {
		users += fmt.Sprintf("\n- {id: crew%d, name: Engine %d-%c, organization: City Fire, rights: [alert, cancel_own_alert]}", i, 11+i/4, 'A'+i%4)
		members += fmt.Sprint(", crew", i)
	}
	return stacktest.NewWorld(t, stacktest.Exclusive(t), nightDesk, "users:"+users,
		"groups: [{id: fire, members: ["+members+"]}]", "users: [{id: bob, affiliations: null}, {id: alice, name: Medic 4}]",
		fmt.Sprintf("areas: [{name: Dock Road warehouse, center: {lat: %v, lon: %v}, radius_m: 200}]", warehouse.Lat, warehouse.Lon))
}

func pressAt(t *testing.T, w *stacktest.World, user string, at client.Location) client.Alert {
	t.Helper()
	return w.OK(w.Client(user).Raise(stacktest.Context(t), client.Press{Group: w.ID("fire"), Location: &at})).Alert()
}

// pressInside has the crew press from a grid of places in the warehouse, about 20 m apart.
func pressInside(t *testing.T, w *stacktest.World, from, to int) (alerts []client.Alert) {
	t.Helper()
	for i := from; i < to; i++ {
		at := client.Location{Lat: warehouse.Lat + float64(i/5-2)*0.00017, Lon: warehouse.Lon + float64(i%5-2)*0.0003}
		alerts = append(alerts, pressAt(t, w, fmt.Sprint("crew", i), at))
	}
	return alerts
}

// labelsApart is true if no two of the pins' labels overlap. The pin under the pointer shows its label in any case.
const labelsApart = `[...document.querySelectorAll('.pin:not(:hover) span')].filter((e) => e.checkVisibility()).map((e) => e.getBoundingClientRect())
	.every((a, i, all) => all.slice(i + 1).every((b) => a.right <= b.left || b.right <= a.left || a.bottom <= b.top || b.bottom <= a.top))`

// docs/console.png is this test's picture: see docs/console.md.
func TestConsoleGathersAMajorIncidentAndOneAlertFromElsewhereStandsOut(t *testing.T) {
	w := newIncident(t, 26)
	p := openConsole(t, w.Client("dispatch")).onLaptop()
	if !stacktest.Real() {
		p.click("button", "Simulator") // put it away
	}
	inside := pressInside(t, w, 0, 25)
	p.inSight(".gathering", "25 not taken", "25 alerts in Dock Road warehouse", "Fireground", "Take all 25")
	p.inSight(".pin.cluster[data-count='25']")
	p.shows(".announcer", "several emergency alerts in Dock Road warehouse")
	p.await("one announcement for them all", "document.querySelector('.announcer').children.length === 1")
	p.shoot("incident")

	// The dispatcher is busy with the incident, at the end of its list.
	p.click(".gathering .choose")
	p.click(".gathering .list")
	p.middleOf(rowOf(inside[24]))
	p.lacks(".arrival")
	p.keys("m", chromedp.ModifierAlt)
	p.sounds(false)

	// One presses from elsewhere, and then one more from inside, who must not displace her.
	elsewhere := pressAt(t, w, "alice", client.Location{Lat: 48.92, Lon: 2.42})
	pressInside(t, w, 25, 26)
	p.sounds(true)
	p.inSight(".arrival:first-child", "New", "Medic 4", "elsewhere: 6.5 km north-east of the other 26")
	p.inSight(".arrival:last-child", "Engine 17-B", "one of 26")
	p.inSight(".pointer", "Medic 4")
	p.shows(".announcer", "New: emergency alert from Medic 4, Fireground")
	p.shoot("console")
	p.do(chromedp.EmulateViewport(375, 700))
	p.inSight(".arrival", "Medic 4")
	p.await("the map in the middle", "(document.querySelector('.map').scrollIntoView({block: 'center'}), true)")
	p.inSight(".pin.cluster")
	p.inSight(".arrival", "Medic 4")
	p.shoot("incident-phone")
	p.onLaptop()

	// Zooming in on the incident parts its pins, and does not hide her.
	p.click(".pin.cluster")
	p.await("the cluster to part, with no label on another", "document.querySelectorAll('.pin').length > 3 && "+labelsApart)
	p.inSight(".pointer", "Medic 4")
	p.shoot("incident-zoomed")

	// Taking the gathering leaves her alert, which goes on sounding.
	p.click(".gathering .take", "Take all 26")
	p.shows(".gathering", "Taken by you", "Give up 26")
	p.inSight(rowOf(elsewhere), "Not taken")
	p.inSight(".arrival", "Medic 4")
	p.sounds(true)

	// By the keyboard alone: to the latest alert not seen, and take it.
	p.keys("l", chromedp.ModifierAlt)
	p.focused(rowOf(elsewhere) + " .take")
	p.inSight(".pin.selected")
	p.keys(kb.Enter)
	p.shows(rowOf(elsewhere), "Taken by you")
	p.sounds(false)
	p.lacks(".arrival, .pointer")
	p.shoot("incident-taken")

	p.click(".gathering .release")
	p.shows(".gathering", "26 not taken", "Untaken again: 26")
	p.shows(rowOf(elsewhere), "Taken by you")
	p.sounds(true)
}

func TestConsoleSaysWhichOfAGatheringWereNotTakenAndLeavesAColleaguesAlone(t *testing.T) {
	w := newIncident(t, 11)
	c := w.Client("dispatch")
	target, err := url.Parse(c.URL)
	if err != nil {
		t.Fatal(err)
	}
	// Between the console and the gateway, one alert's take is refused.
	var refused atomic.Value
	gateway := httputil.NewSingleHostReverseProxy(target)
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != refused.Load() {
			gateway.ServeHTTP(w, r)
			return
		}
		w.WriteHeader(http.StatusTooManyRequests)
		_, _ = w.Write([]byte(`{"code": "rate_limited", "detail": "Too many requests."}`))
	}))
	t.Cleanup(proxy.Close) // after the page has closed its stream
	p := openConsole(t, c.WithURL(proxy.URL)).onLaptop()

	// The focus follows an alert into its gathering.
	alerts := pressInside(t, w, 0, 2)
	p.shows(rowOf(alerts[1]))
	p.keys("n", chromedp.ModifierAlt)
	p.focused(rowOf(alerts[0]) + " .take")
	alerts = append(alerts, pressInside(t, w, 2, 5)...)
	p.focused(".gathering .choose")

	w.OK(w.Client("night").Take(stacktest.Context(t), alerts[1].ID))
	refused.Store(client.AlertPath(alerts[2].ID) + "/take")
	p.click(".gathering .take", "Take 4 more")
	p.shows(".banner.failure", "1 of 4 alerts was not taken", "Engine 11-C: Too many requests")
	p.shows(".gathering", "1 not taken", "4 taken by")
	p.click(".gathering .list")
	p.shows(rowOf(alerts[1]), "Taken by Night desk")
	p.sounds(true)
	p.shoot("partial")

	refused.Store("")
	p.click(".banner button", "Try again")
	p.sounds(false)
	p.lacks(".banner.failure")
	p.shows(".gathering", "Give up 4")

	// The arrow keys go through a gathering's lines.
	p.click(rowOf(alerts[0]) + " .choose")
	p.keys(kb.ArrowDown)
	p.shows(rowOf(alerts[1]) + ".selected")
	p.shows(".facts button", "Take over")

	// Alerts from many places are not gathered, and a laptop still shows six.
	var last client.Alert
	for i := 5; i < 11; i++ {
		last = pressAt(t, w, fmt.Sprint("crew", i), client.Location{Lat: warehouse.Lat + 0.01*float64(i), Lon: warehouse.Lon})
	}
	p.inSight(rowOf(last) + " .take")
	p.shows(".arrivals", "And 3 more")
	p.shoot("scattered")
	p.shows(".gathering", "5 alerts in")
}
