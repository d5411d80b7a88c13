package deploy

import (
	"context"
	"fmt"
	"net/http"
	"slices"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

const fire = "sip:fire@mcx.example"

// exercise plays the users of the sample directory.
type exercise struct {
	*lab

	url string
}

func (s exercise) user(name string) client.Client {
	return client.Client{URL: s.url, Token: s.provider.Token("sip:"+name+"@mcx.example", nil), HTTP: http.DefaultClient}
}

func (s exercise) ok(r client.Response) client.Response {
	s.t.Helper()
	check(s.t, r.Err())
	return r
}

func (s exercise) listen(name string) *client.Listener {
	s.t.Helper()
	listener, err := s.user(name).Listen(stacktest.Context(s.t), client.Listen{})
	check(s.t, err)
	s.t.Cleanup(listener.Close)
	return listener
}

func (s exercise) receives(listener *client.Listener, event, alertID string) client.Alert {
	s.t.Helper()
	e, err := listener.Await(stacktest.Context(s.t), client.Is(event, alertID))
	if err != nil {
		s.t.Fatalf("no %s: %v", event, err)
	}
	return e.Alert()
}

// awaitAffiliated asks Redis, through the gateway.
func (s exercise) awaitAffiliated(name string) {
	s.t.Helper()
	stacktest.Await(s.t, func(ctx context.Context) error {
		if r := s.user("dispatch").Group(ctx, fire); !slices.Contains(r.Group().Affiliated, "sip:"+name+"@mcx.example") {
			return fmt.Errorf("%s is not affiliated: %v", name, r)
		}
		return nil
	})
}

// exerciseEveryService gives every service work: an alert from a handset and one from a
// radio, a group emergency, an ad hoc alert, and their cancels.
func (l *lab) exerciseEveryService(scheme, gateway, iwf string) exercise {
	t, s := l.t, exercise{l, scheme + "://" + gateway}
	ctx := func() context.Context { return stacktest.Context(t) }
	// A gateway is ready before there is a directory.
	stacktest.Await(t, func(ctx context.Context) error { return s.user("dispatch").Group(ctx, fire).Err() })
	alice, bob := s.user("alice"), s.listen("bob")
	s.awaitAffiliated("bob")

	var radios client.Inbox[client.Frame]
	county, err := client.DialLink(ctx(), scheme+"://"+iwf, "county", l.provider.Token("lmr:county", nil), func(link *client.Link, f client.Frame) {
		radios.Add(f)
		_ = link.Answer(t.Context(), f, "accepted", "") // If it fails, so does the next Send.
	})
	check(t, err)
	defer county.Close()
	send := func(f client.Frame) {
		t.Helper()
		if answer, err := county.Send(ctx(), f); err != nil || answer.Text("result") != "accepted" {
			t.Fatalf("%v: got %v, %v", f, answer, err)
		}
	}
	send(client.Frame{"type": "affiliate", "radio": 1234, "talkgroup": 101})

	here := client.Location{Lat: 48.1, Lon: 2.3}
	s.ok(alice.Locate(ctx(), here))
	s.ok(alice.Activate(ctx(), "sip:incident.commander@mcx.example"))
	id := s.ok(alice.Raise(ctx(), client.Press{Location: &here})).Alert().ID
	if got := s.receives(bob, "alert", id); got.Location == nil || *got.Location != here {
		t.Errorf("Bob got %+v", got)
	}
	_, err = radios.Await(ctx(), func(f client.Frame) bool { return f.Text("alert_id") == id })
	check(t, err)
	s.ok(alice.StartEmergency(ctx(), fire, ""))
	if got := s.ok(s.user("dispatch").Cancel(ctx(), id, client.Cancel{GroupEmergency: true})).Results(); got.GroupEmergency.Result != "accepted" {
		t.Errorf("the cancel got %+v", got)
	}
	s.receives(bob, "alert_cancelled", id)

	send(client.Frame{"type": "location", "radio": 1234, "location": client.Location{Lat: 47, Lon: 3}})
	send(client.Frame{"type": "alert", "radio": 1234, "talkgroup": 101, "location_available": false})
	send(client.Frame{"type": "alert_cancel", "radio": 1234, "talkgroup": 101})

	s.ok(s.user("bob").Locate(ctx(), here))
	id = s.ok(alice.Raise(ctx(), client.Press{Criteria: map[string]any{"radius_m": 500}, Location: &here})).Alert().ID
	s.receives(bob, "alert", id)
	s.ok(alice.Cancel(ctx(), id, client.Cancel{}))
	s.receives(bob, "alert_cancelled", id)
	return s
}
