package system

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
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

// playThawedGateway has alerts come and go while a gateway that served some handsets behind the core is frozen.
func playThawedGateway(t *testing.T, s *stack.Stack, proxy string) {
	c, crew := newCrewBehindCore(t, s, proxy)
	raiseAndCancel := func() string {
		id := c.Raise("alice", "fire").ID
		for _, p := range crew {
			p.hearsOf(handset.Alerted, id)
		}
		cancelUntilKnown(t, c.Client("alice"), id)
		for _, p := range crew {
			p.hearsOf(handset.AlertCancelled, id)
		}
		return id
	}
	frozen := s.Replicas(events.GatewayService)[1]
	frozen.Freeze()
	defer frozen.Thaw()
	ended := raiseAndCancel() // which takes until the group has replaced it
	frozen.Thaw()
	stacktest.Await(t, frozen.Ready)
	raiseAndCancel()
	for _, m := range crew[0].Conn.Unread() {
		if id, _ := m.AlertID(); m.Kind() == handset.Alerted && id == ended {
			t.Fatalf("an alert came after its end:\n%s", m.Raw)
		}
	}
}

// The system has given up on the frame by then, and its id means nothing on the next link.
func TestAnIWFThatThawsDropsItsLinkWithTheFramesThatWaited(t *testing.T) {
	s := stacktest.Disturbed(t)
	w, ctx := stacktest.NewWorld(t, s), stacktest.Context(t)
	var link *client.Link
	stacktest.Await(t, func(ctx context.Context) (err error) {
		link, err = s.Link(ctx, w.System("county"), func(*client.Link, client.Frame) {})
		return err
	})
	defer link.Close()
	if _, err := link.Send(ctx, client.Frame{"type": "affiliate", "talkgroup": 101}); err != nil {
		t.Fatal(err)
	}

	iwf := s.Node(events.IWFService)
	iwf.Freeze()
	stacktest.Await(t, func(ctx context.Context) error {
		ctx, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		if stack.Serving("http://"+iwf.Ops+"/healthz")(ctx) == nil {
			return errors.New("the iwf still runs")
		}
		return nil
	})
	time.AfterFunc(3*time.Second, iwf.Thaw)
	if answer, err := link.Send(ctx, client.Frame{"type": "alert", "radio": 1234, "talkgroup": 101}); err == nil {
		t.Errorf("the old press was answered with %v", answer)
	}
	if active := w.OK(w.Client("dispatch").Active(ctx)).Alerts(); len(active) > 0 {
		t.Errorf("the old press raised %v", active)
	}
}
