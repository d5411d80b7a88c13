package campaign

import (
	"context"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/checker"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// The directory changes in bursts. Each change makes the gateways resolve every active alert's audience
// again, which repairs a missed delivery. Without long pauses, that would hide such a fault from the checker.
const (
	editionEvery = 2 * time.Second
	burstPause   = 2 * checker.MaxDelay
)

// What an edition of the directory does to an annex.
const (
	annexWhole = iota
	annexWithoutGuests
	annexRenumbered
	annexRemoved
	annexStates
)

// directoryOf returns an edition of the directory. Edition 0 has every annex whole. Later ones take
// each annex through its states, and give every user who is not a radio another radio number and back.
func directoryOf(all []*squad, edition int) stack.Directory {
	d := stack.Directory{
		"lmr_systems": {{"id": county, "link": "adapter", "domain": "county.example", "default_radio_id": 9999}},
		"groups":      {{"id": closedGroup, "members": []string{supervisor}, "talkgroups": map[string]int{county: closedTalkgroup}}},
		"users": {
			{"id": supervisor, "rights": []string{"dispatch", "admin"}},
			{"id": callServer, "rights": []string{"call_server"}},
			{"id": visitor},
			{"id": absentee},
		},
	}
	for _, s := range all {
		if s.number%squadsPerDesk == 0 {
			d["users"] = append(d["users"], stack.Entry{"id": s.desk, "rights": []string{
				"dispatch", "cancel_any_alert", "cancel_group_emergency", "cancel_adhoc_alert",
			}})
		}
		for _, m := range s.members {
			d["users"] = append(d["users"], m.entry(edition%3 == 1))
		}
		d["groups"] = append(d["groups"], s.entry())
		if s.annex == nil {
			continue
		}
		for _, guest := range s.annex.guests {
			d["users"] = append(d["users"], stack.Entry{"id": guest.id})
		}
		// An odd step reaches every state, and neighbouring annexes take them in opposite orders.
		step := 2*s.number/squadsPerDesk + 1
		if state := edition * step % annexStates; state != annexRemoved {
			d["groups"] = append(d["groups"], s.annexEntry(state))
		}
	}
	return d
}

func (m *member) entry(renumbered bool) stack.Entry {
	user := stack.Entry{
		"id": m.id, "organization": "Fire", "aliases": []string{m.alias()}, "radio_ids": map[string]int{county: m.radio},
		"rights": []string{"alert", "cancel_own_alert", "start_group_emergency", "cancel_group_emergency", "adhoc_alert", "cancel_adhoc_alert"},
	}
	if m.isRadio() {
		user["home"] = county
		delete(user, "aliases")
	} else if renumbered {
		user["radio_ids"] = map[string]int{county: m.radio + 5000}
	}
	return user
}

func (s *squad) entry() stack.Entry {
	members := []string{s.desk}
	for _, m := range s.members {
		members = append(members, m.id)
	}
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

func (s *squad) annexEntry(state int) stack.Entry {
	members, talkgroup := []string{s.desk}, s.annex.talkgroup
	for _, m := range s.members {
		if m.inAnnex {
			members = append(members, m.id)
		}
	}
	if state != annexWithoutGuests {
		for _, guest := range s.annex.guests {
			members = append(members, guest.id)
		}
	}
	if state == annexRenumbered {
		talkgroup += 100
	}
	return stack.Entry{"id": s.annex.group, "members": members, "talkgroups": map[string]int{county: talkgroup}}
}

// applyEdition puts an edition in force, and waits until every running gateway has it.
func (l *load) applyEdition(ctx context.Context, edition int) error {
	ctx, cancel := context.WithTimeout(ctx, retryLimit)
	defer cancel()
	return l.stack.SetDirectory(ctx, "campaign", directoryOf(l.squads, edition))
}

// changeDirectory applies bursts of editions for as long as more says.
// A burst takes every annex through its states, and is always finished, so that it leaves them whole.
func (l *load) changeDirectory(ctx context.Context, more func() bool) {
	var next time.Time
	for sleep(ctx, retryPause) && more() {
		if !l.hasDesks.Load() || time.Now().Before(next) {
			continue
		}
		for end := l.editions + annexStates; l.editions < end && sleep(ctx, editionEvery); {
			// It may fail during a fault, and is then tried again.
			if l.applyEdition(ctx, l.editions+1) == nil {
				l.editions++
			}
		}
		next = time.Now().Add(burstPause)
	}
}
