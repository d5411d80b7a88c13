package system

import (
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// A gateway that was frozen reads a REGISTER after its sender has given up and registered elsewhere.
func TestALateREGISTERFromAnAbandonedConnectionLeavesAHandsetInService(t *testing.T) {
	t.Parallel()
	s := stacktest.Shared(t)
	w, ctx := stacktest.NewWorld(t, s), stacktest.Context(t)
	register := func() *handset.Handset {
		conn, err := handset.Dial(ctx, "tcp", s.Gateway().SIP, handset.Options{})
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(conn.Close)
		bob := conn.Handset(handset.User{ID: w.ID("bob"), Token: w.Client("bob").Token})
		if err := bob.SignOn(ctx, w.ID("fire")); err != nil {
			t.Fatal(err)
		}
		return bob
	}
	bob := register()
	register().Conn.Close()

	w.Raise("alice", "fire")
	if _, err := bob.Await(ctx, handset.Alerted); err != nil {
		t.Error(err)
	}
}
