package campaign

import (
	"fmt"

	"github.com/tocsin-mcx/tocsin/events"
)

const (
	squads        = 16
	squadsPerDesk = 4
	// county is the LMR system. Every other squad has a talkgroup and a radio there.
	county = "county"
	// escalation is soon enough that alerts which linger are escalated, and limited groups time out.
	escalation = "4s"

	closedTalkgroup, unmappedTalkgroup = 99, 98
)

var (
	supervisor = id("supervisor")
	callServer = id("calls")
	// visitor has no right at all.
	visitor = id("visitor")
	// absentee never connects, so an individual alert to them goes unheard.
	absentee = id("absentee")
	// closedGroup has no member but the supervisor: whoever else names it is refused.
	closedGroup = id("closed")
	// unknownGroup is not in the directory.
	unknownGroup = id("nowhere")
)

func id(format string, args ...any) string {
	return "sip:" + fmt.Sprintf(format, args...) + "@faults.example"
}

// squad is a group and its members.
type squad struct {
	number    int
	group     string
	desk      string
	members   []*member
	talkgroup int    // 0 without one
	annex     *annex // nil without one
}

// annex is a second group of some of a squad's members, which the directory keeps changing under its alerts.
type annex struct {
	group     string
	talkgroup int
	guests    []guest
}

// guest is a member of an annex who only listens.
type guest struct{ id, via string }

// member is a user who raises alerts.
type member struct {
	id    string
	squad *squad
	// vias holds the transport of each of their clients. Only presses and cancels use any but the first.
	vias []string
	// roams says that they come and go. The others are affiliated throughout.
	roams bool
	// reserve says that they press only in drills.
	reserve bool
	// inAnnex says that they are a member of their squad's annex too.
	inAnnex bool
	// radio is their first number on the LMR system, whether or not they are a radio.
	radio int
}

func (m *member) alias() string { return id("role-%d", m.radio) }

func (m *member) isRadio() bool { return m.vias[0] == events.ViaLMR }

// newSquads returns the cast. Each squad has two members on HTTP and two on SIP,
// of whom one each also has a client of the other kind, and one member who roams. It may have four reserves.
func newSquads(reserves bool) []*squad {
	var all []*squad
	for n := range squads {
		s := &squad{number: n, group: id("squad-%d", n), desk: id("desk-%d", n/squadsPerDesk)}
		add := func(name string, vias ...string) *member {
			m := &member{id: id("%s-%d", name, n), squad: s, vias: vias, radio: 1000 + 10*n + len(s.members)}
			s.members = append(s.members, m)
			return m
		}
		if n%squadsPerDesk == 0 {
			s.annex = &annex{id("annex-%d", n), 200 + n, []guest{
				{id("guest-app-%d", n), events.ViaHTTP}, {id("guest-handset-%d", n), events.ViaSIP},
			}}
		}
		add("app-a", events.ViaHTTP, events.ViaSIP)
		add("app-b", events.ViaHTTP).inAnnex = s.annex != nil
		add("handset-a", events.ViaSIP, events.ViaHTTP)
		add("handset-b", events.ViaSIP).inAnnex = s.annex != nil
		add("roamer", []string{events.ViaHTTP, events.ViaSIP}[n/2%2]).roams = true
		if n%2 == 0 {
			s.talkgroup = 100 + n
			add("radio", events.ViaLMR).roams = true
		}
		if reserves {
			last := events.ViaHTTP
			if s.talkgroup != 0 {
				last = events.ViaLMR
			}
			for i, via := range []string{events.ViaHTTP, events.ViaSIP, events.ViaHTTP, last} {
				add("reserve-"+string(rune('a'+i)), via).reserve = true
			}
		}
		all = append(all, s)
	}
	return all
}
