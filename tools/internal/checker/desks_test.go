package checker

import (
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
)

// A scriptCase is a history, and the rules that it breaks: none if it is sound.
type scriptCase struct {
	name, breaks string
	play         func(*script)
}

func checkScripts(t *testing.T, cases []scriptCase) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) {
			s := newScript()
			c.play(s)
			var want []string
			if c.breaks != "" {
				want = strings.Split(c.breaks, "; ")
			}
			if got := s.rules(); !slices.Equal(got, want) {
				t.Errorf("it breaks %q, want %q", got, want)
			}
		})
	}
}

func alertOfKind(kind, id string, desks ...string) *events.Alert {
	a := &events.Alert{Id: id, Revision: 1, State: events.Active, Kind: kind, User: alice, Desks: desks}
	if kind == events.KindAdhoc {
		a.Group = events.AdhocGroupID(alice, id)
	}
	return a
}

// refusedPress is alice's press with a wrong target. Nothing follows it.
func (s *script) refusedPress() *Request {
	r := s.ask(Request{User: alice, Op: Press, Target: WrongTarget}, pressBody(), &events.Refused{Result: events.Denied})
	r.Outcome = Refused
	return r
}

// unroutedPress is a refused press that raises an alert for the desks given.
func (s *script) unroutedPress(id string, desks ...string) (*Request, *events.Alert) {
	r, a := s.refusedPress(), alertOfKind(events.KindUnrouted, id, desks...)
	s.react(r.Trace, &events.UnroutedAlertDue{}, &events.AlertRaised{Alert: a})
	r.Raised, r.Ended = id, s.now
	return r, a
}

// raise is alice's accepted press for an alert of any kind, which names users.
func (s *script) raise(a *events.Alert, users ...string) {
	raised := &events.AlertRaised{Alert: a}
	if a.GetKind() == events.KindAdhoc {
		raised.Participants = users
	} else {
		a.To = users
	}
	s.ask(Request{User: alice, Op: Press, Rightful: true, To: users, Answer: Answer{Raised: a.GetId()}}, pressBody(), raised)
}

// end is a granted cancel of an alert of any kind.
func (s *script) end(by string, a *events.Alert, reaches ...*Connection) {
	a.State, a.Revision = events.Cancelled, a.GetRevision()+1
	s.ask(Request{User: by, Op: Cancel, AlertUser: alice, AlertID: a.GetId()}, cancelBody(by), &events.AlertCancelled{Alert: a})
	s.tell(AlertCancelled, a.GetId(), int(a.GetRevision()), reaches...)
}

func TestEveryPressMustReachSomeoneWhoCanAct(t *testing.T) {
	const (
		absent = "sip:absent@x"
		noDesk = "9 a press with a wrong target reached no desk"
	)
	unheard := func(s *script, desks ...string) *events.Alert {
		a := alertOfKind(events.KindIndividual, "a1")
		s.raise(a, absent)
		a.Desks, a.UnheardAt = desks, timestamppb.New(s.now)
		s.react("timer", &events.UnheardDue{}, &events.AlertUnheard{Alert: a})
		return a
	}
	checkScripts(t, []scriptCase{
		{"a wrong target reaches the desk, and so does its end", "", func(s *script) {
			console := s.connect(desk, events.ViaHTTP)
			_, a := s.unroutedPress("u1", desk)
			s.tell(Alerted, "u1", 1, console)
			s.end(desk, a, console)
		}},
		{"a further wrong press updates the alert", "", func(s *script) {
			_, a := s.unroutedPress("u1", desk)
			s.react(s.refusedPress().Trace, &events.UnroutedAlertDue{}, &events.AlertUpdated{Alert: a})
		}},
		{"an unrouted alert stands beside an individual one", "", func(s *script) {
			s.unroutedPress("u1", desk)
			s.raise(alertOfKind(events.KindIndividual, "a1"), bob)
			s.tell(Alerted, "a1", 1, s.bob)
		}},
		{"a referral that a cancel overtook is refused", "", func(s *script) {
			_, a := s.unroutedPress("u1", desk)
			late := s.refusedPress()
			s.end(desk, a)
			s.react(late.Trace, &events.UnroutedAlertDue{}, &events.Refused{Result: events.Denied})
		}},
		{"a wrong press from before the feature level", "", func(s *script) {
			s.refusedPress()
			s.DesksFrom = s.pass(time.Second)
		}},
		{"an unheard alert reaches the desk", "", func(s *script) {
			console := s.connect(desk, events.ViaHTTP)
			unheard(s, desk)
			s.tell(Alerted, "a1", 1, console)
		}},

		{"a refusal and nothing more", noDesk, func(s *script) { s.refusedPress() }},
		{"a refusal that its sender never heard", noDesk, func(s *script) { s.refusedPress().Outcome = Unknown }},
		{"a refused referral", noDesk, func(s *script) {
			s.react(s.refusedPress().Trace, &events.UnroutedAlertDue{}, &events.Refused{Result: events.Denied})
		}},
		{"a referral refused for an alert that had ended before the press", noDesk, func(s *script) {
			_, a := s.unroutedPress("u1", desk)
			s.end(desk, a)
			s.react(s.refusedPress().Trace, &events.UnroutedAlertDue{}, &events.Refused{Result: events.Denied})
		}},
		{"an unreadable target that never reached the log", "1 a refusal is not in the log", func(s *script) {
			s.Requests = append(s.Requests, &Request{Trace: "lost", Op: Press, Target: UnreadableTarget, Sent: s.now, Answer: Answer{Outcome: Refused}})
		}},
		{"an unrouted alert for no desk", "9 an alert leaves out its sender's desk", func(s *script) { s.unroutedPress("u1") }},
		{"an unheard alert for no desk", "9 an alert leaves out its sender's desk", func(s *script) { unheard(s) }},
		{"an ad hoc alert for no desk", "9 an alert leaves out its sender's desk", func(s *script) {
			s.raise(alertOfKind(events.KindAdhoc, "a1"))
		}},
		{"the desk is never sent it", "9 an accepted alert reached nobody; 9 an alert missed a desk that could be reached", func(s *script) {
			s.connect(desk, events.ViaHTTP)
			s.unroutedPress("u1", desk)
		}},
		{"an alert that nobody hears stays so", "9 an accepted alert reached nobody", func(s *script) {
			s.connect(desk, events.ViaHTTP)
			s.raise(alertOfKind(events.KindIndividual, "a1"), absent)
		}},
		{"the refusal names another alert", "1 an answer is not the log's decision", func(s *script) {
			r, _ := s.unroutedPress("u1", desk)
			r.Raised = "u0"
		}},
		{"the group hears of a refused press", "2 a refused press reached someone who is not its desk", func(s *script) {
			s.unroutedPress("u1", desk)
			s.tell(Alerted, "u1", 1, s.bob)
		}},
		{"a user without the right reaches a desk", "2 a press that must reach no desk reached one", func(s *script) {
			r, _ := s.unroutedPress("u1", desk)
			r.Target = ""
		}},
		{"two wrong presses make two alerts", "3 an alert was doubled; 6 a decision does not follow from the log", func(s *script) {
			s.unroutedPress("u1", desk)
			s.unroutedPress("u2", desk)
		}},
		{"a retry revives an unrouted alert", "3 a press from before a cancel revived the alert; 3 a repeated press raised another alert", func(s *script) {
			r, a := s.unroutedPress("u1", desk)
			s.end(desk, a)
			s.react(r.Trace, &events.UnroutedAlertDue{}, &events.AlertRaised{Alert: alertOfKind(events.KindUnrouted, "u2", desk)})
		}},
		{"the desk of an individual alert misses its end", "10 a client was told of a start and not of its end; 2 a cancel missed a recipient", func(s *script) {
			console := s.connect(desk, events.ViaHTTP)
			a := unheard(s, desk)
			s.tell(Alerted, "a1", 1, console)
			s.end(alice, a)
		}},
	})
}
