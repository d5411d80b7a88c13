package system

import (
	"context"
	"fmt"
	"sync/atomic"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// TS 24.379 12.1.3.4.
func TestASIPClientThatComesLateOrComesBackGetsWhatItMissed(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	id := w.Raise("alice", "fire").ID
	carol := w.phone("carol", "fire")
	carol.hearsOf(handset.Alerted, id)
	w.awaitAcknowledged(id, "carol")

	carol.Conn.Close()
	w.OK(w.Client("alice").Cancel(stacktest.Context(t), id, client.Cancel{}))
	w.phone("carol").hearsOf(handset.AlertCancelled, id)
}

func TestAnUndeliveredMESSAGEIsSentAgain(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		network string
		first   int
	}{{"tcp", 486}, {"udp", 480}, {"tcp", 0}} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			t.Parallel()
			w := newSIPWorld(t, stacktest.Shared(t))
			secondTime := func() handset.Options {
				var n atomic.Int32
				return handset.Options{Answer: func(handset.Message) int {
					if n.Add(1) == 1 {
						return c.first
					}
					return 200
				}}
			}
			bob := w.phoneOn(w.dial(c.network, secondTime()), "bob", "mcptt").signOn()
			alice := w.phoneOn(w.dial(c.network, secondTime()), "alice", "mcptt").signOn()
			id := alice.press("fire")
			for range 2 {
				bob.hearsOf(handset.Alerted, id)
				if c.first != 0 {
					alice.hearsOf(handset.Receipt, id)
				}
			}
			w.awaitAcknowledged(id, "bob")
		})
	}
}

// RFC 3261 18.1.1.
func TestAMESSAGETooLargeForUDPGoesByTCPOrElseInFragments(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	both := w.phoneOn(w.dial("udp", handset.Options{AcceptTCP: true}), "bob", "mcptt").signOn()
	udpOnly := w.phoneOn(w.dial("udp", handset.Options{}), "dispatch", "mcptt").signOn()
	alice := w.phone("alice")
	alice.want("200", alice.Raise(handset.Alert{Target: w.ID("fire"), Location: &santiago}))
	if m := udpOnly.next(handset.Alerted); m.Network != "udp" || len(m.Raw) <= 1300 {
		t.Errorf("%d bytes came by %s", len(m.Raw), m.Network)
	}
	// On a very busy machine the attempt at TCP can time out, and that is remembered for the address.
	stacktest.Await(t, func(context.Context) error {
		if m := both.next(handset.Alerted); m.Network != "tcp" {
			both = w.phoneOn(w.dial("udp", handset.Options{AcceptTCP: true}), "bob", "mcptt")
			both.Client = both.Conn.Addr()
			both.signOn()
			return fmt.Errorf("%d bytes came by %s", len(m.Raw), m.Network)
		}
		return nil
	})
}

func TestARetransmittedAlertNeverFollowsItsCancelToASilentClient(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	var kinds client.Inbox[handset.Kind]
	silent := handset.Options{Answer: func(handset.Message) int { return 0 }, OnRequest: func(m handset.Message) { kinds.Add(m.Kind()) }}
	w.phoneOn(w.dial("udp", silent), "bob", "mcptt").signOn()
	alice := w.phone("alice")
	alice.press("fire")
	alice.want("200", alice.Cancel(handset.Cancel{Target: w.ID("fire")}))
	cancels := 0
	_, err := kinds.Await(stacktest.Context(t), func(kind handset.Kind) bool {
		if kind == handset.AlertCancelled {
			cancels++
		} else if cancels > 0 {
			t.Errorf("got %v", kinds.All())
		}
		return cancels == 4 // by now the alert would have been sent again
	})
	w.must(err)
}

func TestARepeatedSIPRequestMakesNoSecondAlertAndNoFalseReceipt(t *testing.T) {
	t.Parallel()
	w := newSIPWorld(t, stacktest.Shared(t))
	alice := w.phone("alice")
	press, cancel := alice.Raise(handset.Alert{Target: w.ID("fire")}), alice.Cancel(handset.Cancel{Target: w.ID("fire")})
	first, _ := alice.want("200", press).AlertID()
	alice.hears(handset.Receipt, "alert-ind=true")
	alice.want("200", cancel)
	alice.hears(handset.Receipt, "alert-ind=false")

	if again, _ := alice.want("200", press).AlertID(); again != first {
		t.Errorf("the repeat was answered with alert %s, want %s", again, first)
	}
	w.wantActive()
	second := alice.press("fire")
	if got, _ := alice.next(handset.Receipt).AlertID(); got != second {
		t.Errorf("a receipt came for %s, which is cancelled", got)
	}

	alice.want("200", cancel)
	w.wantActive(second)
	alice.press("fire")
	alice.hears(handset.Receipt, "alert-ind=true")
}

func TestSIPBindingsAndRetryKeysSurviveARestart(t *testing.T) {
	w := newSIPWorld(t, stacktest.Disturbed(t))
	alice := w.phoneOn(w.dial("udp", handset.Options{}), "alice", "mcptt").signOn()
	bob := w.phoneOn(w.dial("udp", handset.Options{}), "bob", "mcdata").signOn()
	connected := w.phone("dispatch")
	press := alice.Raise(handset.Alert{Target: w.ID("fire")})
	first, _ := alice.want("200", press).AlertID()
	alice.want("200", alice.Cancel(handset.Cancel{Target: w.ID("fire")}))

	w.must(w.Stack.Gateway().Restart(stacktest.Context(t)))
	if again, _ := alice.want("200", press).AlertID(); again != first {
		t.Errorf("the retransmission was answered with alert %s, want %s", again, first)
	}
	w.wantActive()
	id := alice.press("fire")
	bob.hearsOf(handset.Alerted, id)

	// A new connection is a stranger until it registers.
	<-connected.Conn.Done()
	dispatch := w.phoneOn(w.dial("tcp", handset.Options{}), "dispatch", "mcptt")
	dispatch.want("404 141 ", dispatch.Report(santiago))
	dispatch.signOn().hearsOf(handset.Alerted, id)
}

func TestAnotherGatewayTakesOverTheUDPClientsOfADeadOne(t *testing.T) {
	stacktest.NeedReal(t)
	w := newSIPWorld(t, stacktest.Disturbed(t))
	// This handset's UDP socket hears only the first gateway. Its TCP port hears any.
	bob := w.phoneOn(w.dial("udp", handset.Options{AcceptTCP: true}), "bob", "mcptt").signOn()
	w.addr = w.Stack.Replicas(events.GatewayService)[1].SIP
	alice := w.phone("alice")
	w.Stack.Gateway().Kill()
	alice.want("200", alice.Raise(handset.Alert{Target: w.ID("fire"), Location: &santiago}))
	bob.hears(handset.Alerted, "*-calling-user-id=alice")
}

func TestAGatewayThatHasLostTheLogLetsItsSIPClientsGo(t *testing.T) {
	stacktest.NeedReal(t)
	w := newSIPWorld(t, stacktest.Disturbed(t))
	alice := w.phone("alice")
	probe := w.phoneOn(w.dial("udp", handset.Options{}), "bob", "mcptt").signOn()
	w.Stack.Cut(w.Stack.Gateway())
	if got := probe.want("500", probe.Raise(handset.Alert{Target: w.ID("fire")})); got.Header("Retry-After") == "" {
		t.Errorf("no Retry-After in\n%s", got.Raw)
	}
	select {
	case <-alice.Conn.Done():
	case <-time.After(stacktest.Timeout):
		t.Fatal("the connection stayed open")
	}
	probe.want("503", probe.Request("OPTIONS"))
	probe.PublicID = "sip:new@ims.example" // who may have signed on at another gateway
	probe.want("500", probe.Raise(handset.Alert{Target: w.ID("fire")}))
}

func TestManySIPUsersShareOneConnection(t *testing.T) {
	t.Parallel()
	names, change := withCrew(50)
	w := newSIPWorld(t, stacktest.Shared(t), change)
	conn := w.dial("tcp", handset.Options{})
	var crew []phone
	for _, name := range names {
		crew = append(crew, w.phoneOn(conn, name, "mcptt").signOn("fire"))
	}
	id := crew[0].press("fire")
	for i, p := range crew[1:] {
		w.holds(p.hearsOf(handset.Alerted, id), "*-request-uri="+names[i+1], "*-calling-user-id="+names[0])
	}
}
