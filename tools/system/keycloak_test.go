package system

import (
	"context"
	"encoding/json"
	"errors"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

const (
	pttScope      = "3gpp:mc:ptt_service"
	realmPassword = "secret"
)

// TestKeycloak fits a realm by the manual's own commands, and takes a dispatcher through a shift there. Each part builds on the last.
func TestKeycloak(t *testing.T) {
	if os.Getenv("TOCSIN_TEST_KEYCLOAK") == "" {
		t.Skip("needs Keycloak, which is slow to start: run `make test-keycloak`")
	}
	stacktest.Need(t, "chromium")
	r := startRealm(t)
	w := stacktest.NewWorld(t, stacktest.New(t, stack.Config{Env: []string{"TOCSIN_UNHEARD_AFTER=1h"}}))
	flags := []string{"--oidc-client-id", "tocsin-console", "--oidc-scopes", pttScope}
	console := startGatewayFor(t, w, r.issuer, flags...)

	// doctor fails unless the doctor says all that is wanted, with the manual's flags but for some changes.
	doctor := func(changes []string, wanted ...string) {
		t.Helper()
		report, _ := w.Stack.Tocsin(stacktest.Context(t), slices.Concat([]string{"doctor", "--kafka", w.Stack.KafkaFlag(), "--timeout", "40s",
			"--oidc-issuer", r.issuer, "--oidc-audience", stack.Audience, "--token", r.handsetToken(), "--console-url", console}, changes)...) // it fails where it should
		for _, want := range wanted {
			if !strings.Contains(strings.Join(strings.Fields(report), " "), want) {
				t.Errorf("with %q the doctor does not say %q:\n%s", changes, want, report)
			}
		}
	}

	t.Log("A realm with only the PTT scope does not fit, and the doctor says why.")
	steps := documentedSteps(t)
	r.env = append(r.env, "REALM=mcx", "HANDSETS=handsets", "CONSOLE="+console, "LOGIN=dispatch", "MCPTT_ID="+w.ID("dispatch"))
	r.shell(steps[0])
	doctor(flags, "failed token", "its audience is wrong", "failed console client", "--oidc-client-id")

	t.Log("After the remaining steps it does.")
	r.shell(strings.Join(steps[1:], "\n"))
	doctor(flags, "ok token accepted, as "+w.ID("dispatch"), "ok console client", "ok console sign-in")
	doctor(flags[:2], "failed console sign-in", "--oidc-scopes "+pttScope)
	doctor([]string{"--oidc-client-id", "backend"}, "failed console client", "wants a secret")
	doctor(append(flags, "--console-url", "https://elsewhere.example"), "failed console client", "web origins")
	w.OK(client.Client{URL: console, Token: r.handsetToken()}.Active(stacktest.Context(t)))

	t.Log("The console signs in and renews, with no warning.")
	r.set("accessTokenLifespan", time.Minute)
	p := openPage(t, console).onLaptop()
	p.click("button", "Sign in")
	p.logInAtKeycloak()
	p.shows(".links", "Connected")
	p.click("button", "Test sound")
	wantNoGap := p.watchForGap()
	p.awaitRenewal()
	p.lacks(".banner.expiring")
	first := w.Raise("alice", "fire")
	p.click(rowOf(first) + " .take")
	p.shows(rowOf(first), "Taken by you")

	t.Log("Near the session's end it warns, and hears alerts while the dispatcher signs in again.")
	r.set("ssoSessionMaxLifespan", 14*time.Minute)
	p.shows(".banner.expiring", "Your sign-in is about to end")
	p.lacks(".banner.expiring", "could not be renewed")
	p.shoot("keycloak-ending")
	popup := p.signInAgainAt(r.issuer)
	second := w.Raise("carol", "fire")
	p.shows(rowOf(second), "Not taken")
	p.sounds(true)
	// The limit is the realm's, so the new session is as short. It must last from this login.
	loggedIn := time.Now()
	popup.logInAtKeycloak()
	p.await("a session that began at this login", storedGrant+".limit.until >= %s", loggedIn.Add(14*time.Minute-2*time.Second).UnixMilli())
	r.set("ssoSessionMaxLifespan", 10*time.Hour)
	p.lacks(".banner.expiring")
	p.click(rowOf(second) + " .take")
	p.shows(rowOf(second), "Taken by you")
	p.shows(rowOf(first), "Taken by you")
	wantNoGap()

	t.Log("A session that is left to end is warned of, then sounds as lost, and the next catches up.")
	p.click("button", "Sign out")
	p.shows(".entrance button", "Sign in")
	r.set("ssoSessionMaxLifespan", 35*time.Second)
	p.click("button", "Sign in")
	p.logInAtKeycloak()
	p.shows(".banner.expiring", "Your sign-in is about to end")
	p.click(".clock") // any click lets the page sound
	p.shows(".banner.lost", "The server refuses your sign-in", "expired")
	p.sounds(true)
	p.shoot("keycloak-ended")
	w.Raise("bob", "fire")
	r.set("ssoSessionMaxLifespan", 10*time.Hour)
	p.signInAgainAt(r.issuer).logInAtKeycloak()
	p.shows(".queue h2", "1 not taken of 3")
	p.lacks(".banner.lost, .banner.expiring")
}

// documentedSteps returns the shell commands of the manual's page, a block for each step.
func documentedSteps(t *testing.T) (steps []string) {
	t.Helper()
	page, err := os.ReadFile("../../docs/identity.md")
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)```").FindAllSubmatch(page, -1) {
		steps = append(steps, string(block[1]))
	}
	if len(steps) < 2 {
		t.Fatalf("the manual has %d steps (%v)", len(steps), err)
	}
	return steps
}

// A realm is "mcx" in a Keycloak of its own. Its methods fail the test on an error.
type realm struct {
	t           *testing.T
	url, issuer string
	env         []string // for kcadm.sh
}

// startRealm makes a realm with Keycloak's defaults, that knows nothing of Tocsin.
func startRealm(t *testing.T) *realm {
	t.Helper()
	dir := t.TempDir()
	keycloak, err := stack.StartKeycloak(t.Context(), dir)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		keycloak.Kill()
		if t.Failed() {
			t.Log(keycloak.Tail(30))
		}
	})
	r := &realm{t: t, url: keycloak.URL, issuer: keycloak.URL + "/realms/mcx", env: []string{
		"PATH=" + keycloak.Bin + string(filepath.ListSeparator) + os.Getenv("PATH"),
		"KC_OPTS=-XX:TieredStopAtLevel=1 -Duser.home=" + dir, // kcadm.sh keeps its sign-in there
	}}
	r.admin("POST", "", []byte(`{"realm": "mcx", "enabled": true,
		"clients": [{"clientId": "handsets", "publicClient": true, "directAccessGrantsEnabled": true}, {"clientId": "backend"}],
		"users": [{"username": "dispatch", "enabled": true, "firstName": "Day", "lastName": "Desk", "email": "desk@mcx.example",
			"credentials": [{"type": "password", "value": "`+realmPassword+`"}]}]}`))
	r.shell("kcadm.sh config credentials --realm master --server " + r.url + " --user " + stack.KeycloakAdmin + " --password " + stack.KeycloakAdmin)
	return r
}

func (r *realm) shell(script string) {
	r.t.Helper()
	cmd := exec.CommandContext(r.t.Context(), "sh", "-euxc", script)
	cmd.Env = append(os.Environ(), r.env...)
	if output, err := cmd.CombinedOutput(); err != nil {
		r.t.Fatalf("%v:\n%s", err, output)
	}
}

func (r *realm) admin(method, path string, body any) {
	r.t.Helper()
	admin := client.Client{URL: r.url, Token: r.token("master", "admin-cli", stack.KeycloakAdmin, stack.KeycloakAdmin)}
	if answer := admin.Do(r.t.Context(), method, "/admin/realms"+path, body); !answer.OK() {
		r.t.Fatal(answer)
	}
}

// set changes one of the realm's lifetimes, for the sessions that it has too.
func (r *realm) set(lifetime string, to time.Duration) {
	r.t.Helper()
	r.admin("PUT", "/mcx", map[string]int{lifetime: int(to.Seconds())})
}

func (r *realm) handsetToken() string { return r.token("mcx", "handsets", "dispatch", realmPassword) }

func (r *realm) token(name, clientID, user, password string) string {
	r.t.Helper()
	response, err := http.PostForm(r.url+"/realms/"+name+"/protocol/openid-connect/token",
		url.Values{"grant_type": {"password"}, "client_id": {clientID}, "username": {user}, "password": {password}})
	if err != nil {
		r.t.Fatal(err)
	}
	defer response.Body.Close()
	var answer map[string]any
	err = json.NewDecoder(response.Body).Decode(&answer)
	token, ok := answer["access_token"].(string)
	if !ok {
		r.t.Fatalf("no token for %s: %v (%v)", user, answer, err)
	}
	return token
}

// signInAgainAt clicks the banner's button, and returns the popup once the provider asks there for a password.
func (p *consolePage) signInAgainAt(issuer string) *consolePage {
	p.t.Helper()
	p.click(".banner button", "Sign in again")
	popup := &consolePage{t: p.t}
	stacktest.Await(p.t, func(context.Context) error {
		targets, err := chromedp.Targets(p.ctx)
		for _, target := range targets {
			if target.OpenerID != "" && strings.HasPrefix(target.URL, issuer) && strings.HasPrefix(target.Title, "Sign in to") {
				ctx, cancel := chromedp.NewContext(p.ctx, chromedp.WithTargetID(target.TargetID))
				p.t.Cleanup(cancel)
				popup.ctx = ctx
				return chromedp.Do(ctx)
			}
		}
		return errors.Join(errors.New("no popup shows the provider's login page"), err)
	})
	return popup
}

func (p *consolePage) logInAtKeycloak() {
	p.t.Helper()
	p.shows("#kc-login")
	// It submits after it has answered, since a popup may close at once.
	p.await("the login form", `((form) => (form.username.value = 'dispatch', form.password.value = %s, !!setTimeout(() => form.requestSubmit(), 100)))(
		document.querySelector('#kc-form-login'))`, realmPassword)
}
