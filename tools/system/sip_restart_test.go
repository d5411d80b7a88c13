package system

import (
	"context"
	"fmt"
	"strconv"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func TestAHandsetThatRegistersAnewIsToldAgainAndOneThatRefreshesIsNot(t *testing.T) {
	t.Parallel()
	for name, c := range map[string]struct {
		network string
		// restart signs the handset on again, given its last REGISTER.
		restart func(p phone, last handset.Request) phone
	}{
		"on a new connection": {"tcp", func(p phone, last handset.Request) phone {
			p.Conn.Close()
			p = p.w.phoneOn(p.w.dial("tcp", handset.Options{}), "bob", "mcptt")
			p.want("200", last.Next())
			return p
		}},
		"with a new Call-ID": {"udp", func(p phone, _ handset.Request) phone { return p.signOn() }},
		"after de-registering": {"udp", func(p phone, last handset.Request) phone {
			p.want("200", p.Register(0))
			p.want("200", last.Next())
			return p
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			w := newSIPWorld(t, stacktest.Shared(t))
			bob := w.phoneOn(w.dial(c.network, handset.Options{}), "bob", "mcptt")
			registration := bob.Register(time.Hour)
			bob.want("200", registration)
			own, first := bob.press("mutual-aid"), w.Raise("alice", "fire").ID
			w.OK(w.Client("alice").StartEmergency(stacktest.Context(t), w.ID("fire"), ""))
			toldOfAll := func() {
				t.Helper()
				w.holds(bob.hearsOf(handset.Receipt, own), "alert-ind=true")
				bob.hearsOf(handset.Alerted, first)
				bob.next(handset.GroupEmergency)
			}
			toldOfAll()
			w.awaitAcknowledged(first, "bob")

			registration = registration.Next()
			bob.want("200", registration)
			bob.want("200", bob.PublishSettings(time.Hour))
			bob.hearsOf(handset.Alerted, w.Raise("carol", "fire").ID)
			bob.wantNoMore(handset.Alerted, first)
			bob.wantNoMore(handset.Receipt, own)

			bob = c.restart(bob, registration)
			toldOfAll()
		})
	}
}

func TestAGatewayThatRestartsRepeatsNothingToAUDPClient(t *testing.T) {
	w := newSIPWorld(t, stacktest.Disturbed(t))
	bob := w.phoneOn(w.dial("udp", handset.Options{}), "bob", "mcptt").signOn()
	first := w.Raise("alice", "fire").ID
	bob.hearsOf(handset.Alerted, first)
	w.awaitAcknowledged(first, "bob")
	// This returns once it is in the log, and so are the acknowledgements before it.
	w.OK(w.Client("dispatch").Ack(stacktest.Context(t), first, 0))
	w.must(w.Stack.Gateway().Restart(stacktest.Context(t)))
	bob.hearsOf(handset.Alerted, w.Raise("carol", "fire").ID)
	bob.wantNoMore(handset.Alerted, first)
}

func TestAnExpiredTokenRenewsABindingThatCanOnlyPressAndAcknowledge(t *testing.T) {
	w := newSIPWorld(t, reconfigured(t, events.GatewayService, "TOCSIN_EXPIRED_TOKEN_GRACE=30m"))
	desk := w.phoneOn(w.dial("udp", handset.Options{}), "dispatch", "mcptt")
	valid := desk.Token
	desk.Token = w.shortToken("dispatch", 5*time.Second)
	registration := desk.Register(time.Hour)
	stacktest.Await(t, func(context.Context) error {
		registration = registration.Next()
		m := desk.want("200", registration)
		if seconds, _ := strconv.Atoi(m.Header("Expires")); m.Warning() != "token_expired" || seconds > 1800 {
			return fmt.Errorf("the binding does not end with the grace period:\n%s", m.Raw)
		}
		return nil
	})

	answer := desk.want("200", desk.Raise(handset.Alert{Criteria: w.ID("bob")}))
	desk.hears(handset.Receipt, "adhoc-alert-ind=true", "uri-entry=")
	desk.hearsOf(handset.Alerted, w.Raise("alice", "fire").ID)
	cancel := handset.Cancel{Target: answer.Group(), Adhoc: true}
	desk.want("403 101 ", desk.Cancel(cancel))

	desk.Token = valid
	desk.signOn().want("200", desk.Cancel(cancel))
}
