package campaign

import (
	"fmt"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

const (
	squads        = 16
	squadsPerDesk = 4
	// county is the LMR system. Every other squad has a talkgroup and a radio there.
	county = "county"
	// escalation is soon enough that alerts which linger are escalated, and limited groups time out.
	escalation = "4s"
)

var (
	supervisor = id("supervisor")
	callServer = id("calls")
	// closedGroup has no member but the supervisor: whoever else names it is refused.
	closedGroup = id("closed")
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
	talkgroup int // 0 without one
}

// member is a user who raises alerts.
type member struct {
	id, via string
	squad   *squad
	// roams says that they come and go. The others are affiliated throughout.
	roams bool
	// radio is their number on the LMR system, whether or not they are a radio.
	radio int
}

func (m *member) alias() string { return id("role-%d", m.radio) }

// newSquads returns the cast. Each squad has two members on HTTP and two on SIP, and one who roams.
func newSquads() []*squad {
	var all []*squad
	for n := range squads {
		s := &squad{number: n, group: id("squad-%d", n), desk: id("desk-%d", n/squadsPerDesk)}
		add := func(name, via string, roams bool) {
			s.members = append(s.members, &member{id("%s-%d", name, n), via, s, roams, 1000 + 10*n + len(s.members)})
		}
		add("app-a", events.ViaHTTP, false)
		add("app-b", events.ViaHTTP, false)
		add("handset-a", events.ViaSIP, false)
		add("handset-b", events.ViaSIP, false)
		add("roamer", []string{events.ViaHTTP, events.ViaSIP}[n/2%2], true)
		if n%2 == 0 {
			s.talkgroup = 100 + n
			add("radio", events.ViaLMR, true)
		}
		all = append(all, s)
	}
	return all
}

func directoryOf(all []*squad) stack.Directory {
	d := stack.Directory{
		"lmr_systems": {{"id": county, "link": "adapter", "domain": "county.example", "default_radio_id": 9999}},
		"groups":      {{"id": closedGroup, "members": []string{supervisor}, "talkgroups": map[string]int{county: closedTalkgroup}}},
		"users": {
			{"id": supervisor, "rights": []string{"dispatch", "admin"}},
			{"id": callServer, "rights": []string{"call_server"}},
		},
	}
	for _, s := range all {
		if s.number%squadsPerDesk == 0 {
			d["users"] = append(d["users"], stack.Entry{"id": s.desk, "rights": []string{
				"dispatch", "cancel_any_alert", "cancel_group_emergency", "cancel_adhoc_alert",
			}})
		}
		ids := []string{s.desk}
		for _, m := range s.members {
			d["users"], ids = append(d["users"], m.entry()), append(ids, m.id)
		}
		d["groups"] = append(d["groups"], s.entry(ids))
	}
	return d
}

const closedTalkgroup = 99

func (m *member) entry() stack.Entry {
	user := stack.Entry{
		"id": m.id, "organization": "Fire", "aliases": []string{m.alias()}, "radio_ids": map[string]int{county: m.radio},
		"rights": []string{"alert", "cancel_own_alert", "start_group_emergency", "cancel_group_emergency", "adhoc_alert", "cancel_adhoc_alert"},
	}
	if m.via == events.ViaLMR {
		user["home"] = county
		delete(user, "aliases")
	}
	return user
}

func (s *squad) entry(members []string) stack.Entry {
	group := stack.Entry{"id": s.group, "members": members, "escalate": map[string]any{"after": escalation, "to": []string{supervisor}}}
	if s.talkgroup != 0 {
		group["talkgroups"] = map[string]int{county: s.talkgroup}
	}
	switch s.number % 8 {
	case 0:
		group["home"] = county // so that cancels of its emergency state are forwarded
	case 1:
		group["emergency_time_limit"] = escalation
	}
	return group
}
