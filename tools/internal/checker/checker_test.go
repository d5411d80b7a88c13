package checker

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
)

func TestASoundHistoryPasses(t *testing.T) {
	for name, tell := range map[string]func(*script){
		"an alert, its cancel and another": func(s *script) {
			s.press("a1", s.bob, s.carol)
			s.garbage()
			s.cancel(desk, "a1", s.bob, s.carol)
			s.press("a2", s.bob, s.bob, s.carol)
			s.view("a2")
		},
		"a standby's decision loses to the primary's": func(s *script) {
			s.ask(Request{User: alice, Op: Press, Rightful: true, Answer: Answer{Raised: "a1"}}, pressBody(), raisedBody("a1"), raisedBody("a2"))
			s.tell(Alerted, "a1", 1, s.bob, s.carol)
			s.view("a1")
		},
		"a press is repeated after its cancel": func(s *script) {
			r := s.press("a1", s.bob, s.carol)
			s.cancel(alice, "a1", s.bob, s.carol)
			s.attempt(r, pressBody(), &events.Repeated{})
		},
		"an unknown press takes effect": func(s *script) { s.press("a1", s.bob, s.carol).Answer = Answer{Outcome: Unknown} },
		"an unknown press is not logged": func(s *script) {
			s.Requests = append(s.Requests, &Request{Op: Press, Answer: Answer{Outcome: Unknown}})
		},
		"one whose gateway was frozen hears only the end": func(s *script) {
			s.press("a1", s.carol)
			s.cancel(alice, "a1", s.carol)
			s.bob.Closed = s.pass(7 * time.Second)
			s.tell(AlertCancelled, "a1", 2, s.connect(bob, events.ViaHTTP))
		},
		"a handset hears the sender's next alert in place of an end": func(s *script) {
			s.press("a1", s.bob, s.carol)
			s.cancel(alice, "a1", s.bob)
			s.press("a2", s.bob, s.carol)
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScript()
			if tell(s); len(s.Requests) < 3 {
				t.Fatal("the script asks for nothing")
			}
			if broken := s.rules(); broken != nil {
				t.Errorf("it breaks %q", broken)
			}
		})
	}
}

func TestADoctoredHistoryBreaksExactlyItsRules(t *testing.T) {
	refuse := func(s *script, r Request) *Request {
		refused := s.ask(r, pressBody(), &events.Refused{Result: events.Denied})
		refused.Outcome = Refused
		return refused
	}
	const missed = "2 an alert missed a recipient who could be reached"
	for _, c := range []struct {
		rules string
		tell  func(*script)
	}{
		{"1 an accepted request is not in the log", func(s *script) { refuse(s, Request{User: alice, Op: Press, Rightful: true}).Outcome = Accepted }},
		{"1 an accepted request is not in the log", func(s *script) {
			s.Requests = append(s.Requests, &Request{Trace: "lost", Op: Locate, Answer: Answer{Outcome: Accepted}})
		}},
		{"1 an answer is not the log's decision", func(s *script) { s.press("a1", s.bob, s.carol).Raised = "a2" }},
		{"1 a refused request took effect", func(s *script) {
			s.press("a1", s.bob, s.carol)
			s.cancel(alice, "a1", s.bob, s.carol).Outcome = Refused
		}},
		{"1 a refusal is not in the log", func(s *script) {
			s.Requests = append(s.Requests, &Request{Trace: "lost", Op: Cancel, Answer: Answer{Outcome: Refused}})
		}},
		{"1 a request was never decided", func(s *script) { s.ask(Request{User: alice, Op: Press}, pressBody()).Outcome = Unknown }},
		{"1 a decision has no request before it", func(s *script) {
			s.write(&events.Event{Source: events.AlertService, RequestID: "lost", Data: raisedBody("a1")}, "t")
		}},

		{missed, func(s *script) { s.press("a1", s.carol) }},
		{missed, func(s *script) { // though the next came over the same connection
			s.press("a1", s.carol)
			s.cancel(alice, "a1", s.bob, s.carol)
			s.press("a2", s.bob, s.carol)
		}},
		{missed, func(s *script) { // though the connection lasted
			s.press("a1", s.carol)
			s.cancel(alice, "a1", s.bob, s.carol)
			s.pass(MaxDelay)
		}},
		{missed, func(s *script) { // by late entry
			s.connect(desk, events.ViaHTTP)
			s.press("a1", s.bob, s.carol)
			s.affiliate(desk)
			s.pass(MaxDelay)
			s.cancel(alice, "a1", s.bob, s.carol)
		}},
		{"10 a client was told of a start and not of its end; 2 a cancel missed a recipient", func(s *script) {
			s.press("a1", s.bob, s.carol)
			s.cancel(alice, "a1", s.bob)
		}},
		{"2 an alert that was not accepted reached someone", func(s *script) {
			refuse(s, Request{User: alice, Op: Press})
			s.tell(Alerted, "a1", 1, s.bob)
		}},
		{"2 a press that must be refused was accepted", func(s *script) { s.press("a1", s.bob, s.carol).Rightful = false }},
		{"2 an alert leaves out someone whom its press named", func(s *script) { s.press("a1", s.bob, s.carol).To = []string{desk} }},

		{"3 an alert was doubled; 6 a decision does not follow from the log", func(s *script) {
			s.press("a1", s.bob, s.carol)
			s.press("a2", s.bob, s.carol)
		}},
		{"1 a retry took effect again; 3 a press from before a cancel revived the alert; 3 a repeated press raised another alert", func(s *script) {
			r := s.press("a1", s.bob, s.carol)
			s.cancel(alice, "a1", s.bob, s.carol)
			s.attempt(r, pressBody(), raisedBody("a2"))
			s.tell(Alerted, "a2", 1, s.bob, s.carol)
		}},
		{"10 a client was told of a start and not of its end; 3 an alert came after its cancel", func(s *script) {
			s.press("a1", s.bob, s.carol)
			s.cancel(alice, "a1", s.bob, s.carol)
			s.bob.Closed = s.pass(time.Second)
			s.tell(Alerted, "a1", 1, s.connect(bob, events.ViaHTTP))
		}},
		{"3 an alert was revived in the log", func(s *script) {
			s.press("a1", s.bob, s.carol)
			s.cancel(alice, "a1", s.bob, s.carol)
			s.attempt(&Request{}, pressBody(), &events.AlertUpdated{Alert: alertOf("a1", 3, events.Active)})
		}},
		{"3 nobody pressed for an alert", func(s *script) {
			s.attempt(&Request{Trace: "nobody"}, pressBody(), raisedBody("a1"))
			s.tell(Alerted, "a1", 1, s.bob, s.carol)
		}},

		{"4 a rightful press was refused", func(s *script) {
			refuse(s, Request{User: alice, Op: Press, Rightful: true, Defect: events.LocationInvalid})
		}},
		{"4 an answer does not say what was dropped", func(s *script) { s.press("a1", s.bob, s.carol).Defect = events.AliasInactive }},

		{"5 an alert was cancelled without the right", func(s *script) {
			s.press("a1", s.bob, s.carol)
			s.cancel(bob, "a1", s.bob, s.carol)
		}},
		{"5 nobody asked to cancel an alert", func(s *script) {
			s.press("a1", s.bob, s.carol)
			s.cancel(alice, "a1", s.bob, s.carol)
			s.Requests = s.Requests[:len(s.Requests)-1]
		}},
		{"5 a cancel ended another alert than it named", func(s *script) {
			s.press("a1", s.bob, s.carol)
			s.cancel(alice, "a1", s.bob, s.carol).AlertID = "a0"
		}},
		{"5 a cancel ended an alert that was pressed after it", func(s *script) {
			s.press("a1", s.bob, s.carol)
			s.cancel(alice, "a1", s.bob, s.carol).Ended = s.Began
		}},
		{"5 someone was told that an active alert had ended", func(s *script) {
			s.press("a1", s.bob, s.carol)
			s.tell(AlertCancelled, "a1", 2, s.bob)
		}},
		{"5 an alert vanished without a cancel; 6 a process lacks what the log says", func(s *script) {
			s.press("a1", s.bob, s.carol)
			s.view("a1")
			s.view()
		}},

		{"6 a process has what the log does not say", func(s *script) { s.view().Emergency(fire) }},
		{"6 a process lacks what the log says", func(s *script) { clear(s.view()) }},
		{"6 a decision does not follow from the log", func(s *script) { s.affiliate(bob) }},
		{"6 a decision does not follow from the log", func(s *script) { // a replica that forgot an alert
			s.press("a1", s.bob, s.carol)
			s.ask(Request{User: alice, Op: Cancel}, cancelBody(alice), &events.Refused{Result: events.NotActive})
		}},
	} {
		t.Run(c.rules, func(t *testing.T) {
			s := newScript()
			c.tell(s)
			if broken := s.rules(); !slices.Equal(broken, strings.Split(c.rules, "; ")) {
				t.Errorf("it breaks %q", broken)
			}
		})
	}
}

func TestAnAlertIsHeardWhenItsLastSteadyRecipientHasIt(t *testing.T) {
	s := newScript()
	r := s.press("a1", s.bob)
	want := s.pass(3 * time.Second)
	s.tell(Alerted, "a1", 1, s.carol)
	s.pass(time.Second)
	s.tell(Alerted, "a1", 1, s.bob, s.carol)
	if got := Check(&s.History).Heard[r.Trace]; !got.Equal(want) {
		t.Errorf("heard at %v, want %v", got, want)
	}
}

func TestTheCheckerSharesNoCodeWithTheServices(t *testing.T) {
	out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", ".").Output()
	if deps := string(out); err != nil || !strings.Contains(deps, "tocsin/events") || strings.Contains(deps, "tocsin/services") {
		t.Errorf("%v: it depends on\n%s", err, deps)
	}
}
