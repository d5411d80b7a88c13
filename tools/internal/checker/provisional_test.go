package checker

import (
	"fmt"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
)

// stall begins a fault of Kafka that lasts to the end.
func (s *script) stall() { s.Faults = append(s.Faults, Fault{Began: s.now, Over: never, Kafka: true}) }

// stuck is a request that the log has not taken yet.
func (s *script) stuck(r Request) *Request {
	r.Trace, r.Group, r.Via, r.Client, r.Outcome = fmt.Sprint("t", len(s.Requests)), fire, events.ViaHTTP, events.ViaHTTP, Unknown
	r.Sent, r.Ended = s.pass(time.Second), s.pass(time.Millisecond)
	s.Requests = append(s.Requests, &r)
	return &r
}

// express puts a provisional alert for a press on the lane, and delivers it.
func (s *script) express(r *Request, body *events.ProvisionalAlert, reaches ...*Connection) {
	body.Copy = &events.PressCopied{RequestId: "request-" + r.Trace}
	e := &events.Event{ID: events.DeriveID(s.now.String()), Topic: events.Express, Source: events.AlertService, Time: s.now, TraceParent: "00-" + r.Trace + "-1-00", Data: body}
	record, err := e.Record()
	if err != nil {
		panic(err)
	}
	record.Offset, record.Timestamp = int64(len(s.Lane)), s.now
	s.Lane = append(s.Lane, record)
	s.tell(Alerted, body.GetAlert().GetId(), 1, reaches...)
}

// early is a press of alice's that goes out provisionally.
func (s *script) early(id string, reaches ...*Connection) *Request {
	r := s.stuck(Request{User: alice, Op: Press, Rightful: true})
	s.express(r, &events.ProvisionalAlert{Alert: alertOf(id, 1, events.Active)}, reaches...)
	return r
}

// land logs the very request that the lane copied, and its decision.
func (s *script) land(r *Request, decision proto.Message) {
	s.pass(2 * settleTime)
	request := s.write(&events.Event{ID: "request-" + r.Trace, Source: events.GatewayService, For: []string{events.AlertService}, Data: pressBody()}, r.Trace)
	s.write(&events.Event{Source: events.AlertService, RequestID: request.ID, Data: decision}, r.Trace)
}

func updatedBody(id string) proto.Message {
	return &events.AlertUpdated{Alert: alertOf(id, 1, events.Active)}
}

func TestAProvisionalAlertIsConfirmedSupersededOrWithdrawn(t *testing.T) {
	const (
		notAccepted = "2 an alert that was not accepted reached someone"
		allClear    = "5 someone was told that an active alert had ended"
		leftWith    = "10 a client was left with an alert that the log did not confirm"
		changedID   = "3 a lone press did not keep its id"
	)
	// superseded has a second press, whose id wins.
	superseded := func(s *script, reaches ...*Connection) {
		first := s.early("p1", reaches...)
		s.press("a2", s.bob, s.carol)
		s.land(first, updatedBody("a2"))
	}
	// refused has the group vanish, so that the log refuses the press and the desk gets it.
	refused := func(s *script) {
		r := s.early("p1", s.bob, s.carol)
		r.Target = ChangingTarget
		s.land(r, &events.Refused{Result: events.Denied})
		s.react(r.Trace, &events.UnroutedAlertDue{}, &events.AlertRaised{Alert: alertOfKind(events.KindUnrouted, "u1", desk)})
	}
	// pressCancelPress lands both presses before the cancel that was sent between them.
	pressCancelPress := func(s *script, cancelled proto.Message) {
		first := s.early("a1", s.bob, s.carol)
		cancel := s.stuck(Request{User: alice, Op: Cancel, AlertUser: alice, AlertID: "a1"})
		second := s.early("a1")
		s.land(first, raisedBody("a1"))
		s.land(second, updatedBody("a1"))
		s.attempt(cancel, cancelBody(alice), cancelled)
	}
	unrouted := func(s *script, target Target, reaches *Connection) {
		r := s.stuck(Request{User: alice, Op: Press, Target: target})
		s.express(r, &events.ProvisionalAlert{Alert: alertOfKind(events.KindUnrouted, "u1", desk)}, reaches)
		s.land(r, &events.Refused{Result: events.Denied})
		s.react(r.Trace, &events.UnroutedAlertDue{}, &events.AlertRaised{Alert: alertOfKind(events.KindUnrouted, "u1", desk)})
	}
	// renumbered gives alice another radio number between the lane and the log, and ends the alert under some numbers.
	renumbered := func(s *script, ends ...string) {
		link, first := s.connect("lmr:county", events.ViaLMR), alertOf("a1", 1, events.Active)
		first.LmrAddresses = []*events.LmrAddress{{Radio: 1}}
		r := s.stuck(Request{User: alice, Op: Press, Rightful: true})
		s.express(r, &events.ProvisionalAlert{Alert: first}, s.bob, s.carol, link)
		link.Receipts[0].Address = "old"
		s.land(r, raisedBody("a1"))
		s.cancel(alice, "a1", s.bob, s.carol)
		for _, address := range ends {
			link.Receipts = append(link.Receipts, Receipt{At: s.now, Kind: AlertCancelled, AlertID: "a1", Address: address})
		}
	}
	// rejoins has bob released from an ad hoc alert at revision 2, and sent it again at that revision.
	rejoins := func(s *script, namedByLane ...string) {
		revision := func(n int32) *events.Alert {
			a := alertOfKind(events.KindAdhoc, "a1", desk)
			a.Revision = n
			return a
		}
		s.ask(Request{User: alice, Op: Press, Rightful: true, Answer: Answer{Raised: "a1"}}, pressBody(), &events.AlertRaised{Alert: revision(1), Participants: []string{bob}})
		s.tell(Alerted, "a1", 1, s.bob)
		s.react("moved", &events.ParticipantsDue{}, &events.ParticipantsChanged{Alert: revision(2), Left: []string{bob}})
		s.tell(AlertCancelled, "a1", 2, s.bob)
		r := s.stuck(Request{User: alice, Op: Press, Rightful: true})
		s.express(r, &events.ProvisionalAlert{Alert: revision(2), Participants: namedByLane})
		s.tell(Alerted, "a1", 2, s.bob)
		s.land(r, &events.AlertUpdated{Alert: revision(2)})
	}
	checkScripts(t, []scriptCase{
		{"a press on the lane brings a released participant back", "", func(s *script) { rejoins(s, bob) }},
		{"he gets it again though the lane did not name him", "3 an alert came after its cancel", func(s *script) { rejoins(s) }},
		{"a radio is renumbered meanwhile, and the end has both numbers", "", func(s *script) { renumbered(s, "new", "old") }},
		{"it has only the new one", "10 a client was told of a start and not of its end", func(s *script) { renumbered(s, "new") }},
		{"a lone press is confirmed in silence, and cancelled", "", func(s *script) {
			s.stall()
			s.land(s.early("a1", s.bob, s.carol), raisedBody("a1"))
			s.cancel(alice, "a1", s.bob, s.carol)
		}},
		{"its confirmation sounds again", "3 a confirmation sounded a second alarm", func(s *script) {
			s.stall()
			s.land(s.early("a1", s.bob, s.carol), raisedBody("a1"))
			s.tell(Alerted, "a1", 1, s.carol)
		}},
		{"it is sent again to a client that did not acknowledge it", "", func(s *script) {
			s.stall()
			s.land(s.early("a1", s.bob, s.carol), raisedBody("a1"))
			s.bob.Receipts[0].Acknowledged = time.Time{}
			s.tell(Alerted, "a1", 1, s.bob)
		}},
		{"it misses a recipient", "2 an alert missed a recipient who could be reached", func(s *script) {
			s.land(s.early("a1", s.bob), raisedBody("a1"))
		}},
		{"it is cancelled before the log has it", allClear, func(s *script) {
			r := s.early("a1", s.bob, s.carol)
			s.tell(AlertCancelled, "a1", 2, s.bob)
			s.land(r, raisedBody("a1"))
		}},
		{"an alert comes before the log, and not by the lane", notAccepted, func(s *script) {
			s.tell(Alerted, "a1", 1, s.bob)
			s.press("a1", s.bob, s.carol)
		}},
		{"a lone press gets another id", changedID, func(s *script) {
			s.land(s.early("p1", s.bob, s.carol), raisedBody("a1"))
			s.tell(Alerted, "a1", 1, s.bob, s.carol)
		}},
		{"a late retry of it gets another id", changedID, func(s *script) {
			s.stall()
			r := s.early("p1", s.bob, s.carol)
			s.pass(settleTime)
			s.attempt(r, pressBody(), raisedBody("a1"))
			s.tell(Alerted, "a1", 1, s.bob, s.carol)
		}},
		{"a retry that crossed it may", "", func(s *script) {
			s.stall()
			s.attempt(s.early("p1", s.bob, s.carol), pressBody(), raisedBody("a1"))
			s.tell(Alerted, "a1", 1, s.bob, s.carol)
		}},
		{"the press never lands", leftWith + "; 2 a press that went out provisionally never reached the log", func(s *script) { s.early("p1", s.bob) }},
		{"nobody pressed", "3 nobody pressed for an alert", func(s *script) {
			s.land(s.early("a1", s.bob, s.carol), raisedBody("a1"))
			r := &Request{Trace: "nobody"}
			s.pass(time.Second)
			s.express(r, &events.ProvisionalAlert{Alert: alertOf("a1", 1, events.Active)})
			s.land(r, &events.Repeated{})
		}},

		{"another id wins, and both end together", "", func(s *script) {
			superseded(s, s.bob, s.carol)
			s.cancel(alice, "a2", s.bob, s.carol)
			s.tell(AlertCancelled, "p1", 2, s.bob)
		}},
		{"the loser is cancelled while the winner stands", allClear, func(s *script) {
			superseded(s, s.bob, s.carol)
			s.tell(AlertCancelled, "p1", 2, s.carol)
		}},
		{"someone hears the loser, and never the winner", leftWith, func(s *script) { superseded(s, s.connect(desk, events.ViaHTTP)) }},

		{"a refused press is withdrawn", "", func(s *script) {
			refused(s)
			s.tell(AlertCancelled, "p1", 2, s.bob, s.carol)
		}},
		{"one recipient is not told so", leftWith, func(s *script) {
			refused(s)
			s.tell(AlertCancelled, "p1", 2, s.bob)
		}},
		{"it comes again afterwards", leftWith + "; 3 an alert came after its cancel", func(s *script) {
			refused(s)
			s.tell(AlertCancelled, "p1", 2, s.bob, s.carol)
			s.tell(Alerted, "p1", 1, s.bob)
		}},
		{"it is withdrawn before the log refuses it", allClear, func(s *script) {
			refused(s)
			s.tell(AlertCancelled, "p1", 2, s.bob, s.carol)
			s.bob.Receipts[1].At = s.bob.Receipts[0].At
		}},
		{"it is withdrawn under other names", "10 an alert changed its names or numbers", func(s *script) {
			refused(s)
			s.tell(AlertCancelled, "p1", 2, s.bob, s.carol)
			s.carol.Receipts[1].Address = "another"
		}},
		{"a press without the right goes out", "2 a press that must be refused went out provisionally", func(s *script) {
			r := s.early("p1", s.bob)
			r.Rightful = false
			s.land(r, &events.Refused{Result: events.Denied})
			s.tell(AlertCancelled, "p1", 2, s.bob)
		}},

		{"a wrong target reaches the desk early", "", func(s *script) { unrouted(s, WrongTarget, s.connect(desk, events.ViaHTTP)) }},
		{"it reaches a member", "2 a refused press reached someone who is not its desk", func(s *script) { unrouted(s, WrongTarget, s.bob) }},
		{"a press without any right reaches the desk", "2 a press that must reach no desk reached one", func(s *script) {
			r := s.stuck(Request{User: alice, Op: Press})
			s.express(r, &events.ProvisionalAlert{Alert: alertOfKind(events.KindUnrouted, "u1", desk)})
			s.land(r, &events.Refused{Result: events.Denied})
		}},

		{"press, cancel, press ends in alarm", "", func(s *script) { pressCancelPress(s, &events.Refused{Result: events.Denied}) }},
		{"it ends in calm", "5 a cancel ended an alert that was pressed after it", func(s *script) {
			pressCancelPress(s, &events.AlertCancelled{Alert: alertOf("a1", 2, events.Cancelled)})
			s.tell(AlertCancelled, "a1", 2, s.bob, s.carol)
		}},
	})
}

func TestAPressIsHeardWhenItsProvisionalAlertIs(t *testing.T) {
	for _, id := range []string{"p1", "a1"} {
		s := newScript()
		r := s.early("p1", s.bob, s.carol)
		want := s.now
		s.land(r, raisedBody(id))
		s.tell(Alerted, id, 1, s.bob, s.carol)
		if got := Check(&s.History).Heard[r.Trace]; !got.Equal(want) {
			t.Errorf("raised as %s, it was heard at %v, want %v", id, got, want)
		}
	}
}

func TestADetachedClientMayMissAShortAlertOnlyInATakeover(t *testing.T) {
	missed := func(s *script) {
		s.carol.Detached = true
		s.press("a1", s.bob)
		s.cancel(alice, "a1", s.bob, s.carol)
		s.pass(MaxDelay)
	}
	checkScripts(t, []scriptCase{
		{"while all is well", "2 an alert missed a recipient who could be reached", missed},
		{"while its gateway is away", "", func(s *script) {
			s.Faults = []Fault{{Began: s.now, Over: s.now.Add(time.Second), Gateway: true}}
			missed(s)
		}},
	})
}

func TestALongOutageOfTheLogIsNoTimeToDeliverIn(t *testing.T) {
	lateEntry := func(s *script) {
		s.connect(desk, events.ViaHTTP)
		s.press("a1", s.bob, s.carol)
		s.affiliate(desk)
		s.Faults = []Fault{{Began: s.now, Over: s.now.Add(2 * MaxDelay), Kafka: true}}
		s.pass(2 * MaxDelay)
	}
	checkScripts(t, []scriptCase{
		{"the alert ends with the outage", "", func(s *script) {
			lateEntry(s)
			s.cancel(alice, "a1", s.bob, s.carol)
		}},
		{"it lasts", "2 an alert missed a recipient who could be reached", func(s *script) {
			lateEntry(s)
			s.pass(MaxDelay)
			s.cancel(alice, "a1", s.bob, s.carol)
		}},
	})
}
