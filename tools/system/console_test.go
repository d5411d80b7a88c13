package system

import (
	"context"
	"errors"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// nightDesk is a second dispatcher, who may cancel alerts but not a group's emergency state.
const nightDesk = `
users:
  - {id: dispatch, name: Day desk}
  - {id: night, name: Night desk, rights: [dispatch, cancel_any_alert]}
groups:
  - {id: fire, name: Fireground, members: [alice, bob, carol, dispatch, night]}`

func TestConsoleSoundsUntilSomeoneTakesTheAlertAndMutingIsNotTaking(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t), nightDesk)
	w.Listen(w.Client("bob"), client.Listen{}).Close() // affiliated, and then out of reach
	day, night := openConsole(t, w.Client("dispatch")), openConsole(t, w.Client("night"))
	day.sounds(false)

	first := w.Raise("alice", "fire")
	day.shows(rowOf(first), "Not taken", "Engine 7", "City Fire", "Fireground", "Location not available", "2 of 3 acknowledged", "Not yet: Ladder 2")
	day.sounds(true)
	night.sounds(true)

	day.keys("m", chromedp.ModifierAlt)
	day.sounds(false)
	day.shows("button", "Muted for")
	day.await("the count in the title", "document.title.startsWith('1 NOT TAKEN')")
	night.shows(rowOf(first), "Not taken")
	night.sounds(true)

	second := w.Raise("carol", "fire")
	day.sounds(true) // a new alert ends the mute

	// By the keyboard alone: to the alert that has waited longest, and take it.
	night.keys("n", chromedp.ModifierAlt)
	night.keys(kb.Enter)
	night.shows(rowOf(first), "Taken by you")
	night.await("the focus to stay on the alert", "document.activeElement.closest(%s) !== null", rowOf(first))
	day.shows(rowOf(first), "Taken by Night desk", "Take over")
	day.await("the untaken alert first", "document.querySelector('.card').dataset.alert === %s", second.ID)
	day.sounds(true)
	night.keys(kb.ArrowUp)
	night.shows(rowOf(second) + ".selected")

	day.click(rowOf(second) + " .take")
	day.sounds(false)
	night.sounds(false)
}

func TestConsoleShowsAndAcknowledgesEveryAlertOfACrowd(t *testing.T) {
	crew, change := withCrew(60)
	w := stacktest.NewWorld(t, stacktest.Exclusive(t), change)
	p := openConsole(t, w.Client("dispatch"))
	var last client.Alert
	for _, name := range crew {
		last = w.Raise(name, "fire")
	}
	p.shows(".queue h2", "60 not taken of 60")
	// With no position to go by, the console must not suggest that they are together.
	p.shows(".gathering", "60 alerts of unknown place", "They may be far apart")
	p.click(".gathering .list")
	p.click(rowOf(last) + " .take")
	p.shows(".queue h2", "59 not taken of 60")
	p.shows(".timeline [data-step=first_acknowledgement]")
}

func TestConsoleThatCannotSoundSaysSoAndDoesNotCountAsHavingHeard(t *testing.T) {
	w := stacktest.NewWorld(t, reconfigured(t, events.GatewayService, "TOCSIN_UNHEARD_AFTER=2s"))
	c := w.Client("dispatch")
	// As a browser that restores its tabs: signed in, and not yet touched.
	p := openPage(t, c.URL)
	p.await("a kept sign-in", "(sessionStorage.setItem('tocsin.grant', JSON.stringify({token: %s})), true)", c.Token)
	p.do(chromedp.Reload())

	p.shows(".banner", "The alarm cannot sound")
	a := w.Raise("alice", "fire")
	p.shows(rowOf(a), "Not taken", "Unheard", "0 of 1 acknowledged")
	p.shows(".facts", "Desks", "Nobody had acknowledged it by")
	p.shows(".timeline [data-step=unheard]")
	p.sounds(false)
	p.shoot("blocked")

	p.click("button", "Turn sound on")
	p.sounds(true)
	p.lacks(".banner", "The alarm cannot sound")
	p.shows(rowOf(a), "1 of 1 acknowledged")
	p.lacks(rowOf(a), "Unheard")
}

func TestConsoleShowsWhichPartOfACancelWasDeniedAndFindsTheAlertInTheHistory(t *testing.T) {
	const (
		name = `<img src=x onerror="document.title='x'">`
		note = `<b>sat</b> on the button & "sorry"`
	)
	w := stacktest.NewWorld(t, stacktest.Exclusive(t), nightDesk, `users: [{id: alice, name: '`+strings.ReplaceAll(name, "'", "''")+`'}]`)
	ctx, fire := stacktest.Context(t), w.ID("fire")
	other := w.Raise("carol", "fire")
	w.OK(w.Client("carol").Cancel(ctx, other.ID, client.Cancel{Outcome: "real"}))
	a := w.OK(w.Client("alice").Raise(ctx, client.Press{Location: &client.Location{Lat: -33.86, Lon: 151.2}})).Alert()
	w.OK(w.Client("alice").StartEmergency(ctx, fire, ""))

	p := openConsole(t, w.Client("night"))
	p.shows(rowOf(a), name, "33.86000°S 151.20000°E")
	p.shows(".map .pin", name)
	p.click(rowOf(a)+" button", "Cancel")
	p.click("dialog label", "False alarm")
	p.click("dialog textarea")
	p.keys(note)
	p.click("dialog label", "Also cancel the emergency state of Fireground")
	p.shoot("cancel")
	p.click("dialog button", "Cancel alert")
	p.shows("dialog li", "Alert: cancelled")
	p.shows("dialog li", "Group emergency state: not cancelled", "You do not have the right")
	p.shoot("denied")
	p.keys(kb.Enter)
	p.lacks("dialog")
	p.lacks(".card")

	// A refusal of the whole is as plain.
	p.click(".emergency button", "Cancel")
	p.click("dialog button", "Cancel emergency state")
	p.shows("dialog li", "Group emergency state: not cancelled")
	p.click("dialog button", "Close")
	w.OK(w.Client("dispatch").CancelEmergency(stacktest.Context(t), fire, false))
	p.lacks(".emergency")

	p.click("nav button", "History")
	p.shows(".past "+rowOf(other), "Real")
	p.click(".past [name=q]")
	p.keys("sorry" + kb.Enter)
	p.shows(".past [role=status]", "1 ended alert found")
	p.shows(".past "+rowOf(a), name, "False alarm", note)
	p.click(rowOf(a) + " .choose")
	p.shows(".facts", note, "by you")
	p.shows(".timeline [data-step=raised]", " ms")
	p.shows(".timeline [data-step=cancelled]")
	p.shows(".timeline .missed", "not affiliated", "Ladder 2")
	p.await("the trace id", `/Trace [0-9a-f]{32}/.test(document.querySelector('.timeline h2').textContent)`)
	p.lacks("#root img, #root b")
	p.shoot("history")

	// Were a view ever to treat text as markup, the browser would refuse.
	p.await("the policy's refusal", `(() => { try { document.createElement('p').innerHTML = %s } catch { return true } })()`, "<i>")
	// The browser reports that refusal a moment later. It must be the page's only fault.
	var faults []string
	stacktest.Await(t, func(context.Context) error {
		if faults = append(faults, p.takeFaults()...); len(faults) == 0 {
			return errors.New("the refusal has not been reported")
		}
		return nil
	})
	if len(faults) != 1 || !strings.Contains(faults[0], "TrustedHTML") {
		t.Errorf("in the page: %q", faults)
	}
}

func TestConsoleFollowsAnAdhocAlertAcrossThe180thMeridian(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t))
	p := openConsole(t, w.Client("dispatch"))
	ctx := stacktest.Context(t)
	here := client.Location{Lat: -16.8, Lon: 179.99}
	w.OK(w.Client("dispatch").Locate(ctx, here))
	a := w.OK(w.Client("alice").Raise(ctx, client.Press{Location: &here, Criteria: map[string]any{"polygon": []client.Location{
		{Lat: -16.85, Lon: 179.95}, {Lat: -16.85, Lon: -179.95}, {Lat: -16.75, Lon: -179.95}, {Lat: -16.75, Lon: 179.95},
	}}})).Alert()
	p.shows(rowOf(a), "Ad hoc: inside a drawn area")
	p.await("a square around the sender", `((area, pin) => !!area && area.width > 100 && Math.abs(area.width / area.height - 1) < 0.1 && area.left < pin.left && pin.right < area.right)(
		document.querySelector('path.reach')?.getBoundingClientRect(), document.querySelector('.pin')?.getBoundingClientRect())`)

	w.OK(w.Client("bob").Locate(ctx, client.Location{Lat: -16.8, Lon: -179.99}))
	p.shows(".facts .people", "Ladder 2")
	p.shows(rowOf(a), "Not yet: Ladder 2")
	p.shoot("adhoc")

	w.OK(w.Client("dispatch").Cancel(ctx, a.ID, client.Cancel{}))
	p.shows(".recent "+rowOf(a), "Sender still in emergency")
	w.OK(w.Client("alice").Cancel(ctx, a.ID, client.Cancel{}))
	p.lacks(".recent", "Sender still in emergency")
}

func TestConsoleCannotHideALostConnectionAndCatchesUp(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Exclusive(t), `groups: [{id: fire, escalate: {after: 1s, to: [supervisor]}}]`)
	c := w.Client("dispatch")
	path, err := stack.StartProxy(w.Stack.Gateway().HTTP)
	if err != nil {
		t.Fatal(err)
	}
	defer path.Close()
	p := openConsole(t, c.WithURL("http://"+path.Addr))
	ended := w.Raise("alice", "fire")
	w.OK(w.Client("alice").StartEmergency(stacktest.Context(t), w.ID("fire"), ""))
	p.click(rowOf(ended) + " .take")
	p.shows(".emergency")
	p.sounds(false)

	path.Cut()
	p.shows(".banner.lost", "No connection", "Last update")
	p.await("the title's warning", "document.title.startsWith('NO CONNECTION')")
	p.sounds(true)
	p.shoot("lost")
	ctx := stacktest.Context(t)
	w.OK(w.Client("alice").Cancel(ctx, ended.ID, client.Cancel{}))
	w.OK(c.CancelEmergency(ctx, w.ID("fire"), false))
	missed := w.Raise("carol", "fire")

	path.Heal()
	p.shows(rowOf(missed), "Escalated, not taken")
	p.shows(".recent " + rowOf(ended))
	p.lacks(".banner.lost, .emergency, .card" + rowOf(ended))
}

func TestConsoleTakesSilenceForALostConnection(t *testing.T) {
	w := stacktest.NewWorld(t, stacktest.Disturbed(t))
	p := openConsole(t, w.Client("dispatch"))
	p.shows(".calm", "No active alerts")

	w.Stack.Gateway().Freeze() // its sockets stay open
	p.shows(".banner.lost")
	p.lacks(".calm", "No active alerts")

	w.Stack.Gateway().Thaw()
	p.shows(".calm", "No active alerts")
	p.sounds(false)
}

func TestConsoleSignsInWithPKCEAndRenewsBeforeTheTokenEnds(t *testing.T) {
	stacktest.Need(t, "chromium")
	w := stacktest.NewWorld(t, stacktest.Exclusive(t))
	provider := stack.StartProvider()
	defer provider.Close()
	var tiles atomic.Int32
	tileServer := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		tiles.Add(1)
		w.WriteHeader(http.StatusNotFound)
	}))
	defer tileServer.Close()
	url := startGatewayFor(t, w, provider.Issuer,
		"--console-tile-url", tileServer.URL+"/{z}/{x}/{y}.png", "--trace-url", "https://traces.example/trace/{trace_id}")
	for _, route := range []string{"GET /dev/sample", "POST /dev/token", "GET /dev/stream", "GET /dev/lmr/" + w.System("county")} {
		method, path, _ := strings.Cut(route, " ")
		w.Want(http.StatusNotFound, client.Client{URL: url}.Do(stacktest.Context(t), method, path+"?user="+w.ID("dispatch"), nil))
	}

	p := openPage(t, url)
	p.click("button", "Sign in")
	p.shows(".notice", "The identity provider refused: access_denied")

	provider.SignIn(w.ID("dispatch"))
	provider.SetLifetime(6 * time.Second)
	p.click("button", "Sign in")
	p.shows(".links", "Connected")
	p.await("no code left in the address", "location.search === ''")
	p.lacks(".devices")
	p.await("the first token's end, and two renewals", `((grant) => (window.first ??= grant.expires) + 5000 < grant.expires && window.first < Date.now())(
		JSON.parse(sessionStorage.getItem('tocsin.grant')))`)
	a := w.Raise("alice", "fire")
	p.shows(rowOf(a), "Not taken")
	p.shows(".timeline h2 a[href^='https://traces.example/trace/']")
	if tiles.Load() == 0 {
		t.Error("the map asked for no tile")
	}

	provider.SetDown(true)
	p.shows(".banner.lost", "The server refuses your sign-in", "Sign in again")
	provider.SetLifetime(time.Hour)
	provider.SetDown(false)
	p.lacks(".banner.lost, .banner.expiring")
}

func TestOnlyDispatchersLookUpNamesAndAreas(t *testing.T) {
	t.Parallel()
	w := stacktest.NewWorld(t, stacktest.Shared(t), nightDesk)
	ctx, names := stacktest.Context(t), "/v1/names?id="+w.ID("bob")+"&id="+w.ID("fire")+"&id="+w.ID("carol")+"&id=nobody"

	got := strings.TrimSpace(string(w.OK(w.Client("night").Do(ctx, "GET", names, nil)).Body))
	if want := `{"names":{"` + w.ID("bob") + `":"Ladder 2","` + w.ID("fire") + `":"Fireground"}}`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
	wantProblem(t, http.StatusBadRequest, w.Client("night").Do(ctx, "GET", "/v1/names", nil))
	wantProblem(t, http.StatusBadRequest, w.Client("night").Do(ctx, "GET", names+strings.Repeat("&id=x", 100), nil))
	wantProblem(t, http.StatusForbidden, w.Client("bob").Do(ctx, "GET", names, nil))
	wantProblem(t, http.StatusForbidden, w.Client("bob").Do(ctx, "GET", "/v1/areas", nil))
}
