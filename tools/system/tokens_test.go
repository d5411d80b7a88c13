package system

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func TestABadTokenRaisesAndSeesNothing(t *testing.T) {
	t.Parallel()
	w := stacktest.NewWorld(t, stacktest.Shared(t))
	ctx, alice, id := stacktest.Context(t), w.Client("alice"), w.ID("alice")
	bob := w.Listen(w.Client("bob"), client.Listen{})
	devToken := func(data string, flags ...string) string {
		token, err := w.Stack.Tocsin(ctx, append([]string{"token", "--data", data, id}, flags...)...)
		if err != nil {
			t.Fatal(err)
		}
		return strings.TrimSpace(token)
	}

	tokens := map[string]string{
		"none":          "",
		"not a JWT":     "letmein",
		"cut short":     alice.Token[:len(alice.Token)-8],
		"another dev's": devToken(t.TempDir()),
	}
	if p := w.Stack.Provider; p != nil {
		stranger := stack.StartProvider()
		defer stranger.Close()
		tokens["expired"] = p.Token(id, map[string]any{"exp": time.Now().Add(-time.Hour).Unix()})
		tokens["for another audience"] = p.Token(id, map[string]any{"aud": "billing"})
		tokens["without the scope"] = p.Token(id, map[string]any{"scope": "openid email"})
		tokens["from another issuer"] = p.Token(id, map[string]any{"iss": stranger.Issuer})
		tokens["under another's key"] = stranger.Token(id, map[string]any{"iss": p.Issuer})
	} else {
		tokens["expired"] = devToken(w.Stack.Node(stack.Dev).Data, "--ttl", "1ns")
	}
	for name, token := range tokens {
		t.Run(name, func(t *testing.T) {
			c := client.Client{URL: alice.URL, Token: token}
			wantProblem(t, http.StatusUnauthorized, c.Raise(ctx, client.Press{}))
			wantProblem(t, http.StatusUnauthorized, c.Active(ctx))
			wantProblem(t, http.StatusUnauthorized, c.Do(ctx, "GET", "/v1/stream", nil))
		})
	}

	next := w.Raise("carol", "fire")
	w.Receive(bob, "alert", next.ID)
	wantOnly(t, bob, next.ID)
}

func TestARotatedKeyIsAcceptedAndARetiredOneIsNot(t *testing.T) {
	stacktest.NeedReal(t)
	w := stacktest.NewWorld(t, stacktest.Disturbed(t))
	before := w.Client("alice")
	w.OK(before.Active(t.Context()))

	w.Stack.Provider.Rotate()
	w.Stack.Provider.Retire()

	w.Raise("alice", "fire")
	stacktest.Await(t, func(ctx context.Context) error {
		if r := before.Active(ctx); r.Status != http.StatusUnauthorized {
			return fmt.Errorf("a token under the retired key got %v", r)
		}
		return nil
	})
}

func TestCachedKeysOutlastAnOutageOfTheProviderAndARestart(t *testing.T) {
	stacktest.NeedReal(t)
	w := stacktest.NewWorld(t, stacktest.Disturbed(t))
	w.Raise("alice", "fire")

	w.Stack.Provider.SetDown(true)
	w.Raise("bob", "fire") // with a token that the gateway has never seen

	if err := w.Stack.Gateway().Restart(stacktest.Context(t)); err != nil {
		t.Fatal(err)
	}
	w.Raise("carol", "fire")
}

func TestTheDoctorsAdviceLetsATokenWithOnlyTheStandardsClaimsPress(t *testing.T) {
	stacktest.NeedEmbedded(t) // the back end has no part in it
	w, provider := stacktest.NewWorld(t, stacktest.Exclusive(t)), stack.StartProvider()
	defer provider.Close()
	token := provider.Token(w.ID("alice"), map[string]any{"iss": nil, "aud": nil, "sub": nil, "iat": nil, "client_id": "handset"})
	doctor := func(flags ...string) (string, error) {
		return w.Stack.Tocsin(stacktest.Context(t), append([]string{"doctor", "--kafka", w.Stack.KafkaFlag(), "--oidc-issuer", provider.Issuer,
			"--oidc-audience", stack.Audience, "--oidc-client-id", "console", "--console-url", "https://console.example", "--token", token}, flags...)...)
	}
	if report, err := doctor(); err == nil || !strings.Contains(report, "add --oidc-minimal-tokens") || strings.Contains(report, token) {
		t.Errorf("the doctor says (%v):\n%s", err, report)
	}
	if report, _ := doctor("--oidc-minimal-tokens"); !strings.Contains(report, "accepted, as "+w.ID("alice")) || !strings.Contains(report, "returns to https://console.example/") {
		t.Errorf("with its advice taken, the doctor says:\n%s", report)
	}
	alice := client.Client{URL: startGatewayFor(t, w, provider.Issuer, "--oidc-minimal-tokens"), Token: token}
	w.Want(http.StatusCreated, alice.Raise(stacktest.Context(t), client.Press{}))
}
