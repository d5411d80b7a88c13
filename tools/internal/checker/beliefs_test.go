package checker

import (
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
)

func TestNobodyMayBeLeftBelievingSomethingFalse(t *testing.T) {
	const (
		inAlarm   = "10 a client was told of a start and not of its end"
		senderNot = "10 a sender's client was not told of the end"
	)
	// release takes a user out of alice's ad hoc alert, and tells them.
	release := func(s *script, a *events.Alert, c *Connection) {
		s.react("review", &events.ParticipantsDue{}, &events.ParticipantsChanged{Alert: a, Left: []string{c.Recipient}})
		s.tell(AlertCancelled, a.GetId(), 1, c)
	}
	// nearby raises an ad hoc alert that lists nobody, and that a user joins by their position.
	nearby := func(s *script, c *Connection) *events.Alert {
		a := alertOfKind(events.KindAdhoc, "a1", desk)
		s.raise(a)
		s.react("review", &events.ParticipantsDue{}, &events.ParticipantsChanged{Alert: a, Joined: []string{c.Recipient}})
		s.tell(Alerted, "a1", 1, c)
		return a
	}
	checkScripts(t, []scriptCase{
		{"both of a user's clients hear both ends", "", func(s *script) {
			handset := s.connect(bob, events.ViaSIP)
			s.press("a1", s.bob, handset, s.carol)
			s.cancel(alice, "a1", s.bob, handset, s.carol)
		}},
		{"one of them misses the start", "2 an alert missed a recipient who could be reached", func(s *script) {
			s.connect(bob, events.ViaSIP)
			s.press("a1", s.bob, s.carol)
		}},
		{"one of them misses the end", inAlarm, func(s *script) {
			s.press("a1", s.bob, s.connect(bob, events.ViaSIP), s.carol)
			s.cancel(alice, "a1", s.bob, s.carol)
		}},
		{"a new stream without the alert says that it ended", "", func(s *script) {
			handset := s.connect(bob, events.ViaSIP)
			s.press("a1", s.bob, handset, s.carol)
			s.bob.Closed = s.pass(time.Second)
			s.cancel(alice, "a1", handset, s.carol)
			s.pass(time.Second)
			s.connect(bob, events.ViaHTTP)
		}},
		{"a new stream that opens with the ended alert does not", inAlarm, func(s *script) {
			handset := s.connect(bob, events.ViaSIP)
			s.bob.Closed = s.pass(time.Second)
			s.press("a1", handset, s.carol)
			s.cancel(alice, "a1", handset, s.carol)
			s.pass(time.Second)
			s.tell(Alerted, "a1", 1, s.connect(bob, events.ViaHTTP))
		}},
		{"an individual alert's recipient gets no end", "", func(s *script) {
			a := alertOfKind(events.KindIndividual, "a1")
			s.raise(a, bob)
			s.tell(Alerted, "a1", 1, s.bob)
			s.end(alice, a)
		}},
		{"a participant who rejoined misses the end", inAlarm, func(s *script) {
			a := nearby(s, s.bob)
			release(s, a, s.bob)
			a.Revision++
			s.react("review", &events.ParticipantsDue{}, &events.ParticipantsChanged{Alert: a, Joined: []string{bob}})
			s.tell(Alerted, "a1", 2, s.bob)
			s.end(alice, a)
		}},

		{"the sender's other client hears the end", "", func(s *script) {
			s.connect(alice, events.ViaHTTP)
			handset := s.connect(alice, events.ViaSIP)
			s.press("a1", s.bob, s.carol)
			s.cancel(alice, "a1", s.bob, s.carol, handset)
		}},
		{"the sender's other client misses the end", senderNot, func(s *script) {
			s.connect(alice, events.ViaSIP)
			s.press("a1", s.bob, s.carol)
			s.cancel(alice, "a1", s.bob, s.carol)
		}},
		{"the client that pressed misses a desk's cancel", senderNot, func(s *script) {
			s.connect(alice, events.ViaHTTP).Closed = s.pass(time.Second)
			s.press("a1", s.bob, s.carol)
			s.cancel(desk, "a1", s.bob, s.carol)
		}},
		{"the end is kept from a handset whose user has pressed again", "", func(s *script) {
			s.connect(alice, events.ViaSIP)
			s.press("a1", s.bob, s.carol)
			s.cancel(alice, "a1", s.bob, s.carol)
			s.press("a2", s.bob, s.carol)
		}},

		{"a restarted handset is told again", "", func(s *script) {
			s.press("a1", s.bob, s.carol)
			s.tell(Alerted, "a1", 1, s.restart(s.carol))
		}},
		{"a restarted handset is not told again", "10 a client that restarted was not told again", func(s *script) {
			s.press("a1", s.bob, s.carol)
			s.restart(s.carol)
		}},
		{"nor is one that restarts before the state is read", "10 a client that restarted was not told again", func(s *script) {
			s.press("a1", s.bob, s.carol)
			s.restart(s.carol)
			s.pass(time.Second)
			s.view("a1")
			s.cancel(alice, "a1", s.bob, s.carol)
		}},
		{"a handset that only reconnects need not be", "", func(s *script) {
			s.press("a1", s.bob, s.carol)
			s.restart(s.carol).Restarts = 0
		}},

		{"the end comes under other numbers", "10 an alert changed its names or numbers", func(s *script) {
			s.press("a1", s.bob, s.carol)
			s.cancel(alice, "a1", s.bob, s.carol)
			s.carol.Receipts[0].Address, s.carol.Receipts[1].Address = "1234 in 101", "1234 in 202"
		}},

		{"a participant who moves away is released", "", func(s *script) { release(s, nearby(s, s.bob), s.bob) }},
		{"a listed participant is released", "10 someone whom a press listed got an all-clear", func(s *script) {
			a := alertOfKind(events.KindAdhoc, "a1", desk)
			s.raise(a, bob)
			s.tell(Alerted, "a1", 1, s.bob)
			release(s, a, s.bob)
		}},
		{"a desk is released", "5 someone was told that an active alert had ended", func(s *script) {
			console := s.connect(desk, events.ViaHTTP)
			release(s, nearby(s, console), console)
		}},
	})
}
