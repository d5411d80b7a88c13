package sipapi

import (
	"slices"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// A subscription is a dialog in which one NOTIFY at a time tells the latest state.
type subscription struct {
	client      *client
	service     mcx.Service
	aliasesOnly bool
	dialog      sipnet.Dialog
	message     sipnet.Message
	// opened is the dialog as this gateway got it. logged says that another could take it over.
	opened *events.Subscription
	logged bool
	// inherited says that its client has sent no SUBSCRIBE here, so that a NAT may keep this gateway out.
	inherited bool

	lists [2]struct {
		ids        []string
		known, due bool
		pid        string
	}
	// omitted holds the groups that the user's latest request did not get.
	omitted []*events.Omission
	// expires is zero until the SUBSCRIBE has been answered.
	expires      time.Time
	timer        *time.Timer
	seeded, busy bool
	// ending is the reason to give in the last NOTIFY.
	ending string
}

// An echo is the p-id of a PUBLISH, for the NOTIFY that tells its outcome.
type echo struct {
	client *client
	which  list
	pid    string
}

type subscriptions struct {
	mu     sync.Mutex
	byUser map[domain.UserID][]*subscription
	byTag  map[string]*subscription
	// publishing counts the PUBLISHes that await their answer, which must precede their NOTIFY.
	publishing map[domain.UserID]int
	// latest is where the last change was in each partition.
	latest map[int32]*events.Event

	// ended holds the tags of those that have ended here, until the log has lost them too.
	ended map[domain.UserID][]string
	// marked holds the users whose subscriptions await a review, and marks says that there are some.
	marked map[domain.UserID]struct{}
	marks  chan struct{}
}

func newSubscriptions() *subscriptions {
	return &subscriptions{
		byUser: map[domain.UserID][]*subscription{}, byTag: map[string]*subscription{},
		publishing: map[domain.UserID]int{}, latest: map[int32]*events.Event{},
		ended: map[domain.UserID][]string{}, marked: map[domain.UserID]struct{}{}, marks: make(chan struct{}, 1),
	}
}

// add returns the subscription that is held for a dialog: sub, unless its client has one already.
// It also returns the last change in a partition that sub has missed, or nil.
func (all *subscriptions) add(sub *subscription, partition int32) (held *subscription, last *events.Event) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if old := all.byTag[sub.dialog.LocalTag]; old != nil && old.client == sub.client {
		return old, nil
	} else if old != nil {
		all.remove(old) // its client has moved
	}
	user := sub.client.user
	if others := slices.DeleteFunc(slices.Clone(all.byUser[user]), func(o *subscription) bool { return o.client != sub.client }); len(others) >= domain.MaxSubscriptions {
		all.terminate(others[0], "rejected")
	}
	all.byUser[user], all.byTag[sub.dialog.LocalTag] = append(all.byUser[user], sub), sub
	return sub, all.latest[partition]
}

// seed fills in the lists that no change has told since add.
func (all *subscriptions) seed(sub *subscription, lists [2][]string) {
	all.mu.Lock()
	defer all.mu.Unlock()
	for which, ids := range lists {
		if l := &sub.lists[which]; !l.known {
			l.ids, l.known = ids, true
		}
	}
	sub.seeded = true
	all.tellAll(sub)
}

func (all *subscriptions) find(d sipnet.Dialog) *subscription {
	all.mu.Lock()
	defer all.mu.Unlock()
	if sub := all.byTag[d.LocalTag]; sub != nil && sub.dialog.CallID == d.CallID && sub.dialog.RemoteTag == d.RemoteTag {
		return sub
	}
	return nil
}

func (all *subscriptions) abort(sub *subscription) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.remove(sub)
}

// abortUnanswered is abort, unless an earlier SUBSCRIBE's lifetime still runs here.
func (all *subscriptions) abortUnanswered(sub *subscription) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if sub.expires.IsZero() {
		all.remove(sub)
	}
}

// remove takes a subscription out of memory, and reports whether it was there.
func (all *subscriptions) remove(sub *subscription) bool {
	if all.byTag[sub.dialog.LocalTag] != sub {
		return false
	}
	user := sub.client.user
	all.byUser[user] = slices.DeleteFunc(slices.Clone(all.byUser[user]), func(o *subscription) bool { return o == sub })
	if len(all.byUser[user]) == 0 {
		delete(all.byUser, user)
	}
	delete(all.byTag, sub.dialog.LocalTag)
	if sub.timer != nil {
		sub.timer.Stop()
	}
	return true
}

func (all *subscriptions) terminate(sub *subscription, reason string) {
	if all.byTag[sub.dialog.LocalTag] == sub {
		all.end(sub)
		sub.ending, sub.lists[sub.main()].due = reason, true
		all.notify(sub)
	}
}

// renew starts a subscription's lifetime, and tells the whole state (RFC 6665 4.2.1.2).
func (all *subscriptions) renew(sub *subscription, lifetime time.Duration) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.setLifetime(sub, lifetime)
}

// begin is renew for one that has been taken over, unless a SUBSCRIBE has come first.
func (all *subscriptions) begin(sub *subscription, lifetime time.Duration) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if sub.expires.IsZero() {
		all.setLifetime(sub, lifetime)
	}
}

func (all *subscriptions) setLifetime(sub *subscription, lifetime time.Duration) {
	sub.expires = time.Now().Add(lifetime)
	if lifetime <= 0 {
		all.terminate(sub, "timeout")
		return
	}
	if sub.timer != nil {
		sub.timer.Stop()
	}
	sub.timer = time.AfterFunc(lifetime, func() {
		all.mu.Lock()
		defer all.mu.Unlock()
		all.terminate(sub, "timeout")
	})
	all.tellAll(sub)
}

func (all *subscriptions) tellAll(sub *subscription) {
	sub.lists[aliases].due = sub.ending == "" && len(sub.lists[aliases].ids) > 0
	sub.lists[sub.main()].due = true
	all.notify(sub)
}

func (sub *subscription) main() list {
	if sub.aliasesOnly {
		return aliases
	}
	return groups
}

// deactivate tells each subscriber whom no other gateway can take over to subscribe again, at one that is not stopping.
func (all *subscriptions) deactivate() {
	all.mu.Lock()
	defer all.mu.Unlock()
	for _, sub := range all.byTag {
		if !sub.logged {
			all.terminate(sub, "deactivated")
		}
	}
}

// pause keeps a user's subscribers waiting until resume is called, with an echo or nil.
func (all *subscriptions) pause(user domain.UserID) (resume func(*echo)) {
	all.mu.Lock()
	defer all.mu.Unlock()
	all.publishing[user]++
	return func(e *echo) {
		all.mu.Lock()
		defer all.mu.Unlock()
		all.publishing[user]--
		if all.publishing[user] == 0 {
			delete(all.publishing, user)
		}
		for _, sub := range all.byUser[user] {
			if e != nil && sub.client.id() == e.client.id() {
				sub.lists[e.which].pid, sub.lists[e.which].due = e.pid, true
			}
			all.notify(sub)
		}
	}
}

func (all *subscriptions) observe(e *events.Event) {
	var (
		user    domain.UserID
		omitted []*events.Omission
		which   list
		ids     []string
	)
	switch d := e.Data.(type) {
	case *events.AffiliationsChanged:
		user, which, omitted = domain.UserOf(d), groups, d.GetOmitted()
		for _, a := range d.GetAffiliations() {
			ids = append(ids, a.GetGroup())
		}
	case *events.AliasesChanged:
		user, which, ids = domain.UserOf(d), aliases, d.GetAliases()
	default:
		return
	}
	all.mu.Lock()
	defer all.mu.Unlock()
	all.latest[e.Partition] = e
	for _, sub := range all.byUser[user] {
		l := &sub.lists[which]
		l.ids, l.known, l.due = ids, true, l.due || !slices.Equal(l.ids, ids) || len(omitted) > 0
		if which == groups {
			sub.omitted = omitted
		}
		all.notify(sub)
	}
}
