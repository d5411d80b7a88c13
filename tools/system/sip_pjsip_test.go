package system

import (
	"context"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// pjsip chooses each request's transport by its size, registers without a token, and refreshes without a body.
func TestPjsipSignsOnRaisesReceivesAndCancels(t *testing.T) {
	t.Parallel()
	stacktest.NeedReal(t)
	python := stacktest.Need(t, "python3")
	stacktest.Need(t, "pip3")
	modules, err := stack.Pjsip()
	if err != nil {
		t.Fatal(err)
	}
	w := newSIPWorld(t, stacktest.Shared(t))
	bob := w.phone("bob")
	alice := &stack.Process{
		Name: "pjsip", Log: filepath.Join(t.TempDir(), "pjsip.log"), Env: []string{"PYTHONPATH=" + modules},
		Command: []string{python, "-u", filepath.Join("testdata", "sip", "pjsip_handset.py"),
			stack.FreeAddr(), w.addr, w.ID("alice"), w.ID("fire"), w.Client("alice").Token},
	}
	w.must(alice.Start(stacktest.Context(t)))
	defer alice.Kill()
	says := func(line string) {
		t.Helper()
		stacktest.Await(t, func(context.Context) error {
			if out := alice.Output(); !strings.Contains(out, line) {
				return fmt.Errorf("pjsip has not said %q:\n%s", line, out)
			}
			return nil
		})
	}

	says("register: 200 by UDP")
	says("sign on: 200 by TCP")
	says("refresh: 200 by UDP")
	says("raise: 200 by TCP")
	alert := w.holds(bob.next(handset.Alerted), "*-calling-user-id=alice", "*-calling-group-id=fire")
	wantAt(t, alert, handset.Location{Lat: 48, Lon: 2})
	says("receipt: true")

	bob.want("200", bob.Raise(handset.Alert{Target: w.ID("fire"), Location: &handset.Location{Lat: 45, Lon: 90}}))
	says("alert: " + w.ID("bob") + " at 4194304 4194304")
	says("cancel: 200 by UDP")
	id, _ := alert.AlertID()
	bob.hearsOf(handset.AlertCancelled, id)
	says("receipt: false")
	says("sign off: 200 by UDP")
	says("cancel after that: 404 by UDP")
	w.must(alice.Wait(stacktest.Context(t)))
}
