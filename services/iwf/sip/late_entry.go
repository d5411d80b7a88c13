package sip

import (
	"cmp"
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/iwf"
)

// joined has a user who has affiliated sent what is active in those groups, even if they were
// sent it under an earlier affiliation: the radio, or the IWF, may have restarted. It does not block.
func (p *peer) joined(user domain.UserID, groups ...domain.GroupID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.link == nil {
		return // the link will begin by sending all that is active
	}
	if system := p.link.System(); user == iwf.SystemUser(system) {
		user = wholeID(system)
	}
	for _, f := range p.fanOuts {
		if slices.Contains(groups, f.Group) {
			f.forget(user)
		}
	}
	for _, group := range groups {
		p.joiners[group] = append(p.joiners[group], user)
	}
	p.link.Wake()
}

// retryLateEntry has a user sent what they still lack in a group.
func (p *peer) retryLateEntry(user domain.UserID, group domain.GroupID) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.joiners[group] = append(p.joiners[group], user)
	p.link.Wake()
}

// sendLateEntry is late entry (TS 24.379 12.1.3.4) for an IWF that the hub counts as told already.
// Since it runs between the outbox's batches, no alert that it finds active can follow its cancel.
func (p *peer) sendLateEntry() {
	p.mu.Lock()
	joiners := p.joiners
	p.joiners = map[domain.GroupID][]domain.UserID{}
	p.mu.Unlock()
	if len(joiners) == 0 {
		return
	}
	system := p.link.System()
	active := p.server.edge.Hub.Active(func(n *delivery.Notice) bool {
		return joiners[n.Group] != nil && n.Origin != system.ID && (system.Peril || !n.IsPeril())
	})
	slices.SortFunc(active, func(a, b *delivery.Notice) int { return a.At.Compare(b.At) })
	for _, n := range active {
		users, _ := p.members(n.Group)
		users = slices.DeleteFunc(users, func(user domain.UserID) bool { return !slices.Contains(joiners[n.Group], user) })
		p.mu.Lock()
		for _, user := range users {
			f := p.fanOuts[n.Subject()]
			if f == nil || f.ID != n.ID {
				f = p.supersede(iwf.Message{Notice: n})
			}
			f.legs[user] = cmp.Or(f.legs[user], new(leg))
			p.sendLeg(f, user)
		}
		p.mu.Unlock()
	}
}
