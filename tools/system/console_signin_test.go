package system

import (
	"strconv"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// startGatewayFor adds a gateway that trusts another provider, at which its console is the client "console". It returns the URL.
func startGatewayFor(t *testing.T, w *stacktest.World, issuer string, flags ...string) string {
	t.Helper()
	partitions := events.DefaultPartitions
	if stacktest.Real() {
		partitions = w.Stack.Config.Partitions
	}
	return startTocsin(t, append([]string{"serve", "gateway", "--kafka", w.Stack.KafkaFlag(), "--redis", w.Stack.RedisAddr, "--partitions", strconv.Itoa(partitions),
		"--oidc-issuer", issuer, "--oidc-audience", stack.Audience, "--oidc-client-id", "console"}, flags...)...)
}

// signInAtMock opens the day desk's console, at a provider whose tokens last that long.
func signInAtMock(t *testing.T, token time.Duration, limits stack.SessionLimits, flags ...string) (*stacktest.World, *stack.Provider, *consolePage) {
	t.Helper()
	stacktest.NeedEmbedded(t) // the back end has no part in a sign-in
	stacktest.Need(t, "chromium")
	w, provider := stacktest.NewWorld(t, stacktest.Exclusive(t), nightDesk), stack.StartProvider()
	t.Cleanup(provider.Close)
	p := openPage(t, startGatewayFor(t, w, provider.Issuer, flags...)).onLaptop()
	provider.SignIn(w.ID("dispatch"))
	provider.SetLifetime(token)
	provider.LimitSessions(limits)
	p.click("button", "Sign in")
	p.shows(".links", "Connected")
	p.click("button", "Test sound")
	return w, provider, p
}

const storedGrant = `JSON.parse(sessionStorage.getItem('tocsin.grant'))`

// awaitRenewal waits for the console's next token.
func (p *consolePage) awaitRenewal() {
	p.t.Helper()
	p.await("the present token", "!!(window.lastToken = "+storedGrant+".token)")
	p.await("the next token", storedGrant+".token !== window.lastToken")
}

// watchForGap returns a check that the page has neither been loaded again nor lost its connection since.
func (p *consolePage) watchForGap() (wantNone func()) {
	p.t.Helper()
	p.await("a watch on the banners", `(window.gap = false, new MutationObserver(() => window.gap ||= !!document.querySelector('.banner.lost'))
		.observe(document.body, {childList: true, subtree: true}), true)`)
	return func() {
		p.t.Helper()
		if none, err := evaluate[bool](p, "window.gap === false"); !none {
			p.t.Fatalf("the console was loaded again, or lost its connection (%v)", err)
		}
	}
}

func TestConsoleWarnsOfItsSessionsEndAndSignsInAgainWithoutAGap(t *testing.T) {
	// Each token is short and renews well. Only the refresh token's life shows the end.
	w, provider, p := signInAtMock(t, 2*time.Minute, stack.SessionLimits{Max: 14 * time.Minute, Idle: 30 * time.Minute})
	wantNoGap := p.watchForGap()
	p.shows(".banner.expiring", "Your sign-in is about to end")
	p.await("the session's time, and not the token's", `/which is 1[0-3]:/.test(document.querySelector('.banner.expiring').textContent)`)
	p.await("the title's warning", "document.title.startsWith('SIGN IN AGAIN')")
	p.await("a chime after the test sound", "window.chimes === 2")
	before := w.Raise("alice", "fire")
	p.shows(rowOf(before), "Not taken")
	p.shoot("sign-in-ending")

	p.await("a blocker of pop-ups", "(window.unblocked = window.open, window.open = () => null, true)")
	p.click(".banner button", "Sign in again")
	p.shows(".banner.expiring", "allow pop-ups")
	p.await("pop-ups", "(window.open = (...args) => (window.popup = window.unblocked.apply(window, args)), true)")

	// The old session is ended to make way, and then the login fails. Its last token still works.
	provider.SignIn("")
	p.click(".banner button", "Sign in again")
	p.shows(".banner.expiring", "It could not be renewed", "access_denied")
	p.await("the popup to close", "window.popup.closed")
	p.shoot("sign-in-refused")
	p.click(rowOf(before) + " .take")
	p.shows(rowOf(before), "Taken by you")

	// A short life that renewals keep putting off is an idle timeout, and no cause for a warning.
	provider.SignIn(w.ID("dispatch"))
	provider.LimitSessions(stack.SessionLimits{Max: 10 * time.Hour, Idle: 10 * time.Minute})
	p.click(".banner button", "Sign in again")
	p.lacks(".banner.expiring")
	p.awaitRenewal()
	after := w.Raise("carol", "fire")
	p.shows(rowOf(after), "Not taken")
	p.lacks(".banner.expiring")
	p.shows(rowOf(before), "Taken by you")
	p.sounds(true)
	wantNoGap()
}

func TestConsoleSeesItsSessionsEndInEverShorterTokensAndPassesToTheNextShift(t *testing.T) {
	w, provider, p := signInAtMock(t, time.Hour, stack.SessionLimits{Max: 10 * time.Minute})
	p.shows(".banner.expiring", "Your sign-in is about to end")
	p.lacks(".banner.expiring", "could not be renewed")

	provider.SignIn(w.ID("night"))
	provider.LimitSessions(stack.SessionLimits{Max: 10 * time.Hour})
	p.click(".banner button", "Sign in again")
	p.shows(".user", "Night desk")
	p.shows(".links", "Connected")
	p.lacks(".banner.expiring")
}

func TestConsoleUnderGraceMovesItsStreamToANewTokenAndSaysWhenItHasNone(t *testing.T) {
	w, provider, p := signInAtMock(t, 4*time.Second, stack.SessionLimits{Max: 10 * time.Hour}, "--expired-token-grace", "1h")
	// The gateway would keep the first stream open for an hour.
	p.await("a count of streams", `((fetch) => (window.fetch = (url, init) => (window.reopened ||= url.startsWith('/v1/stream'), fetch(url, init)), true))(window.fetch)`)
	p.await("a new stream", "window.reopened === true")

	provider.SetDown(true)
	p.shows(".banner.expiring", "Your sign-in has ended", "You cannot take", "Sign in again")
	p.shows(rowOf(w.Raise("alice", "fire")), "Not taken")
}

func TestConsoleTakesANewPastedTokenWithoutAGapAndSaysWhyItsStreamClosed(t *testing.T) {
	stacktest.NeedEmbedded(t)
	w := stacktest.NewWorld(t, stacktest.Disturbed(t))
	p := openConsole(t, shortLived(t, w, "dispatch", 10*time.Minute))
	wantNoGap := p.watchForGap()
	paste := func(token string) {
		p.shows(".banner.expiring", "Your sign-in is about to end")
		p.await("the token's field", `(document.querySelector('.banner [name=token]').value = %s, true)`, token)
		p.click(".banner button", "Sign in again")
	}
	paste("stale")
	p.shows(".banner.expiring", "That did not work", "The token is not valid")
	p.shoot("token-ending")
	paste(w.Client("dispatch").Token)
	p.lacks(".banner.expiring")
	p.shows(rowOf(w.Raise("alice", "fire")), "Not taken")
	wantNoGap()

	if err := w.Stack.Gateway().Stop(stacktest.Context(t)); err != nil {
		t.Fatal(err)
	}
	p.shows(".banner.lost", "The gateway has shut down")
}
