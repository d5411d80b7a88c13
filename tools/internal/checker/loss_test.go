package checker

import (
	"slices"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
)

// lose plays some steps, and then takes what they logged out of the log. The tail that it notes is the whole log.
func (s *script) lose(steps func()) {
	kept := len(s.Log)
	steps()
	s.Losses = append(s.Losses, Loss{Tail: slices.Clone(s.Log), At: s.pass(time.Second), Over: s.pass(time.Second)})
	s.Log = s.Log[:kept]
}

func TestALostTailExcusesOnlyWhatWasLost(t *testing.T) {
	const missed = "2 an alert missed a recipient who could be reached"
	loseAPress := func(s *script) (r *Request) {
		s.lose(func() { r = s.press("a1", s.bob, s.carol) })
		return r
	}
	checkScripts(t, []scriptCase{
		{"an alert is lost, and the next is delivered", "", func(s *script) {
			loseAPress(s)
			s.press("a2", s.bob, s.carol)
			s.view("a2")
		}},
		{"a cancel is lost, and made again", "", func(s *script) {
			s.press("a1", s.bob, s.carol)
			s.lose(func() { s.cancel(alice, "a1", s.bob, s.carol) })
			s.view("a1")
			s.cancel(desk, "a1", s.bob, s.carol)
		}},
		{"a lost press is played again, and takes effect", "", func(s *script) {
			again := *loseAPress(s)
			again.Sent, again.Raised = s.pass(time.Second), "a2"
			s.attempt(&again, pressBody(), raisedBody("a2"))
			s.tell(Alerted, "a2", 1, s.bob, s.carol)
			again.Ended = s.now
			s.Requests = append(s.Requests, &again)
		}},
		{"a lost press is played again after a cancel, and only its timer was left", "", func(s *script) {
			again := *loseAPress(s)
			s.react(again.Trace, &events.EscalationDue{}, &events.Refused{Result: events.NotActive})
			timer := s.Log[len(s.Log)-2] // which was made before the loss
			timer.Headers[slices.IndexFunc(timer.Headers, func(h kgo.RecordHeader) bool { return h.Key == "ce_time" })].Value = []byte(again.Ended.Format(time.RFC3339))
			s.press("a0", s.bob, s.carol)
			s.cancel(alice, "a0", s.bob, s.carol)
			again.Sent, again.Raised = s.pass(time.Second), "a2"
			s.attempt(&again, pressBody(), raisedBody("a2"))
			s.tell(Alerted, "a2", 1, s.bob, s.carol)
			again.Ended = s.now
			s.Requests = append(s.Requests, &again)
		}},
		{"a participant is released while the services recover", "", func(s *script) {
			a := alertOfKind(events.KindAdhoc, "a1", desk)
			r := s.ask(Request{User: alice, Op: Press, Rightful: true, Answer: Answer{Raised: "a1"}}, pressBody(), &events.AlertRaised{Alert: a, Participants: []string{bob}})
			s.tell(Alerted, "a1", 1, s.bob)
			s.lose(func() { s.react(r.Trace, &events.EscalationDue{}, &events.AlertEscalated{Alert: a}) })
			a.Revision = 2
			s.react(r.Trace, &events.ParticipantsDue{}, &events.ParticipantsChanged{Alert: a, Left: []string{bob}})
			s.tell(AlertCancelled, "a1", 2, s.bob)
			s.Losses[0].Over = s.pass(time.Second)
			a.Revision, a.State = 3, events.Cancelled
			s.ask(Request{User: alice, Op: Cancel, AlertUser: alice, AlertID: "a1", Answer: Answer{Cancelled: true}}, cancelBody(alice), &events.AlertCancelled{Alert: a})
		}},
		{"a position is lost", "", func(s *script) {
			s.lose(func() {
				r := s.stuck(Request{User: alice, Op: Locate})
				r.Outcome = Accepted
				s.write(&events.Event{Source: events.GatewayService, Data: &events.LocationReported{User: alice}}, r.Trace)
			})
		}},
		{"an escalation is lost, and its target gets no end", "", func(s *script) {
			target, escalated := s.connect(desk, events.ViaHTTP), alertOf("a1", 1, events.Active)
			escalated.EscalatedTo = []string{desk}
			r := s.press("a1", s.bob, s.carol)
			s.lose(func() {
				s.react(r.Trace, &events.EscalationDue{}, &events.AlertEscalated{Alert: escalated})
				s.tell(Alerted, "a1", 1, target)
			})
			s.cancel(alice, "a1", s.bob, s.carol)
		}},
		{"a cancel of a lost alert is refused", "", func(s *script) {
			loseAPress(s)
			s.stuck(Request{User: alice, Op: Cancel, AlertID: "a1"}).Outcome = Refused
		}},
		{"an answer was not even the lost decision", "1 an answer is not the log's decision", func(s *script) { loseAPress(s).Raised = "a0" }},
		{"a lost cancel had no right", "5 an alert was cancelled without the right", func(s *script) {
			s.press("a1", s.bob, s.carol)
			s.lose(func() { s.cancel(bob, "a1", s.bob, s.carol) })
		}},
		{"an accepted request was never in the tail", "1 an accepted request is not in the log", func(s *script) {
			s.lose(func() { s.stuck(Request{User: alice, Op: Affiliate}).Outcome = Accepted })
		}},
		{"an alert from before the tail had missed someone", missed, func(s *script) {
			s.press("a1", s.bob)
			s.lose(func() { s.affiliate(desk) })
		}},
		{"a process keeps the lost alert", "6 a process has what the log does not say", func(s *script) {
			loseAPress(s)
			s.view("a1")
		}},
		{"it goes on delivering it", "2 an alert that was not accepted reached someone", func(s *script) {
			loseAPress(s)
			s.tell(Alerted, "a1", 1, s.bob)
		}},
		{"a user who affiliates afterwards gets no alerts", missed, func(s *script) {
			loseAPress(s)
			s.connect(desk, events.ViaHTTP)
			s.affiliate(desk)
			s.press("a2", s.bob, s.carol)
		}},
	})
}
