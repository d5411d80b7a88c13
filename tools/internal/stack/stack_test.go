package stack_test

import (
	"bufio"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAProcessThatEndsAsItStartsIsReportedWithItsOutput(t *testing.T) {
	p := &stack.Process{
		Name: "sh", Command: []string{"sh", "-c", "echo no such flag; exit 3"},
		Log: filepath.Join(t.TempDir(), "log"), Ready: stack.Listening(stack.FreeAddr()),
	}
	if err := p.Start(stacktest.Context(t)); err == nil || !strings.Contains(err.Error(), "no such flag") {
		t.Fatalf("got %v, want the process's last words", err)
	}
}

func TestAChildDoesNotOutliveItsKilledParent(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("needs Linux's parent-death signal")
	}
	if os.Getenv("BE_THE_PARENT") != "" {
		child := &stack.Process{Name: "sleep", Command: []string{"sleep", "100"}, Log: os.DevNull}
		check(t, child.Start(t.Context()))
		fmt.Println(child.PID())
		check(t, child.Wait(t.Context()))
		return
	}
	parent := exec.Command(os.Args[0], "-test.run", t.Name())
	parent.Env = append(os.Environ(), "BE_THE_PARENT=1")
	output, err := parent.StdoutPipe()
	check(t, err)
	check(t, parent.Start())
	var child int
	_, err = fmt.Fscan(bufio.NewReader(output), &child)
	check(t, err)
	check(t, parent.Process.Kill())
	_ = parent.Wait() // it reports the kill
	stacktest.Await(t, func(context.Context) error {
		if stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", child)); err == nil && !strings.Contains(string(stat), ") Z ") {
			return fmt.Errorf("the child lives: %s", stat)
		}
		return nil
	})
}

func TestACutProxyPassesNothingUntilItIsHealed(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(http.ResponseWriter, *http.Request) {}))
	defer server.Close()
	proxy, err := stack.StartProxy(server.Listener.Addr().String())
	check(t, err)
	defer proxy.Close()
	through := stack.Serving("http://" + proxy.Addr)

	check(t, through(t.Context()))
	proxy.Cut()
	brief, cancel := context.WithTimeout(t.Context(), 100*time.Millisecond)
	defer cancel()
	if through(brief) == nil {
		t.Error("a request passed the cut")
	}
	proxy.Heal()
	check(t, through(t.Context()))
}

func TestTheProviderExchangesACodeOnlyForItsVerifier(t *testing.T) {
	p := stack.StartProvider()
	defer p.Close()
	p.SignIn("sip:alice@mcx.example")
	challenge := sha256.Sum256([]byte("right"))
	for verifier, want := range map[string]int{"right": http.StatusOK, "wrong": http.StatusBadRequest} {
		form := url.Values{
			"client_id": {"console"}, "redirect_uri": {p.Issuer + "/back"}, "response_type": {"code"},
			"code_challenge_method": {"S256"}, "code_challenge": {base64.RawURLEncoding.EncodeToString(challenge[:])},
		}
		back, err := http.Get(p.Issuer + "/authorize?" + form.Encode())
		check(t, err)
		back.Body.Close()
		form.Set("grant_type", "authorization_code")
		form.Set("code", back.Request.URL.Query().Get("code"))
		form.Set("code_verifier", verifier)
		answer, err := http.PostForm(p.Issuer+"/token", form)
		check(t, err)
		answer.Body.Close()
		if answer.StatusCode != want {
			t.Errorf("the %s verifier got %d, want %d", verifier, answer.StatusCode, want)
		}
	}
}
