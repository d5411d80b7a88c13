package sipapi

import (
	"errors"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// notify sends the next NOTIFY, if one is due and may go. The mutex is held.
func (all *subscriptions) notify(sub *subscription) {
	if !sub.client.bound() {
		all.remove(sub)
		return
	}
	if !sub.seeded || sub.ending == "" && all.byTag[sub.dialog.LocalTag] != sub {
		return
	}
	which := sub.main()
	if !sub.lists[which].due && sub.ending == "" {
		which = aliases
	}
	l := &sub.lists[which]
	if !l.due || sub.busy || sub.expires.IsZero() || sub.ending == "" && all.publishing[sub.client.user] > 0 {
		return
	}
	m := sub.render(which)
	l.due, l.pid, sub.busy = false, "", true
	sub.client.send(&m, func(r sipnet.Result) {
		all.mu.Lock()
		defer all.mu.Unlock()
		sub.busy = false
		switch {
		case r.OK():
			all.notify(sub)
		case r.Err == nil || errors.Is(r.Err, sipnet.ErrTimeout) && !sub.inherited:
			all.end(sub) // RFC 6665 4.2.2
		default:
			all.remove(sub) // the path failed, not the subscriber: a later review takes it up again
		}
	})
}

func (sub *subscription) render(which list) sipnet.Message {
	p := &mcx.Presence{User: string(sub.client.user), ClientID: sub.client.id(), OfAliases: which == aliases, PID: sub.lists[which].pid}
	status := [...]string{groups: mcx.Affiliated, aliases: mcx.Activated}[which]
	dir := sub.client.server.edge.Directory.Current()
	u := dir.User(sub.client.user)
	for _, id := range sub.lists[which].ids {
		if which == groups && !dir.Admits(dir.Group(domain.GroupID(id)), u) {
			continue // the affiliation is kept in case the directory is put right, and has no effect
		}
		p.Entries = append(p.Entries, mcx.Entry{ID: id, Status: status, Expires: time.Now().Add(forever)})
	}
	if which == groups {
		p.Notes = sub.notes()
	}
	state := "active;expires=" + inSeconds(max(time.Until(sub.expires), time.Second))
	if sub.ending != "" {
		state = "terminated;reason=" + sub.ending
	}
	sub.dialog.Seq++
	m := sub.message
	contentType, body := mcx.Body{Service: sub.service, Presence: p}.Encode()
	m.Dialog, m.ContentType, m.Body[0] = new(sub.dialog), contentType, string(body)
	m.Headers += "Subscription-State: " + state + "\r\n"
	return m
}

// notes names the groups that the user is not affiliated to, though they or their profile asked.
func (sub *subscription) notes() []string {
	omitted := slices.Clone(sub.omitted)
	for _, group := range sub.client.server.user(sub.client.user).OverLimit(domain.Groups(sub.lists[groups].ids)) {
		omitted = append(omitted, &events.Omission{Id: string(group), Reason: events.LimitReached})
	}
	lines := omissionLines(omitted)
	return lines[:min(len(lines), maxListed)]
}
