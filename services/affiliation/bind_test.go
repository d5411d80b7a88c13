package affiliation

import (
	"fmt"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
)

func TestSubscriptionsAreKeptWithTheirBindingAndNeverMakeOne(t *testing.T) {
	c := newClients(t, "")
	in := func(d time.Duration) *timestamppb.Timestamp { return timestamppb.New(c.now.Add(d)) }
	bind := func(connection string, remove bool) {
		c.ask(&events.BindingRequested{Actor: from("radio"), Remove: remove, Binding: &events.Binding{Client: "radio", Connection: connection, ExpiresAt: in(time.Hour)}})
	}
	subscribe := func(tag string, lifetime time.Duration) {
		c.ask(&events.BindingRequested{
			Actor: from("radio"), Binding: &events.Binding{Client: "radio"}, Remove: lifetime == 0,
			Subscription: &events.Subscription{LocalTag: tag, ExpiresAt: in(lifetime)},
		})
	}
	want := func(want string) {
		t.Helper()
		var got string
		for _, b := range c.rules.User(alice).Bindings {
			got += b.GetConnection() + ":"
			for _, s := range b.GetSubscriptions() {
				got += s.GetLocalTag()
			}
		}
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}

	subscribe("x", time.Hour)
	want("")
	bind("first", false)
	for i := range 9 {
		subscribe(fmt.Sprint(i), time.Hour)
	}
	want("first:12345678")
	subscribe("2", 0)
	subscribe("3", time.Minute)
	want("first:1345678")

	c.now = c.now.Add(time.Minute)
	bind("second", false)
	want("second:145678")
	bind("second", true)
	want("")
}
