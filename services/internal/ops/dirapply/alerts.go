package dirapply

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
)

const (
	// The emergency topic is kept for ever, and a long one must not hold up the command.
	// So its recent part is searched first, and the rest in what remains of searchTime.
	searchTime = 10 * time.Second
	recent     = 24 * time.Hour
)

// Touched is an active alert or group emergency that names an entry which is changed or removed.
type Touched struct {
	What string
	By   []Change
}

// findAlerts never fails: a directory must be mendable whatever the state of another topic.
func (p *Plan) findAlerts(ctx context.Context, options []kgo.Opt) {
	changed := map[name]Change{}
	for _, c := range p.Changes {
		if c.Verb != Added {
			changed[name{c.Noun, c.ID}] = c
		}
	}
	if len(changed) == 0 {
		return
	}
	limit := searchTime
	if deadline, ok := ctx.Deadline(); ok {
		limit = min(limit, time.Until(deadline)/4)
	}
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()

	since := time.Now().Add(-recent)
	found := incidents{}
	if err := found.read(ctx, events.Query{Since: since}, options, true); err != nil {
		p.Unsearched = fmt.Sprintf("Active alerts were not looked for: reading %s: %v.", events.Emergency, err)
		return
	}
	older := incidents{}
	if err := older.read(ctx, events.Query{Until: since}, options, false); err != nil {
		p.Unsearched = fmt.Sprintf("Alerts with no event in the last %.0f hours were not looked for: %v.", recent.Hours(), err)
	} else {
		found.continueFrom(older)
	}
	for _, id := range slices.Sorted(maps.Keys(found)) {
		if by := found[id].touchedBy(changed); by != nil {
			p.Alerts = append(p.Alerts, Touched{found[id].what, by})
		}
	}
}

// A name is an entry of the directory.
type name struct{ noun, id string }

// An incident is an alert or a group emergency, as its latest event gives it.
type incident struct {
	what   string
	active bool
	names  []name
	// takesPart is true for those who joined an ad hoc alert, and false for those who left.
	takesPart map[string]bool
}

type incidents map[string]*incident

// read folds a span of the log. Ended incidents are kept only where they must hide those of an earlier span.
func (all incidents) read(ctx context.Context, q events.Query, options []kgo.Opt, keepEnded bool) error {
	q.Topics = []string{events.Emergency}
	r, err := events.NewReader(ctx, q, options...)
	if err != nil {
		return err
	}
	defer r.Close()
	for {
		e, err := r.Next(ctx)
		_, garbage := errors.AsType[*events.GarbageError](err)
		switch {
		case err == nil:
			all.fold(e, keepEnded)
		case errors.Is(err, io.EOF):
			return nil
		case !garbage:
			return err
		}
	}
}

func (all incidents) fold(e *events.Event, keepEnded bool) {
	var (
		id   string
		next *incident
	)
	if start, ok := e.Data.(*events.GroupEmergencyStarted); ok && start.GetEndedPeril() != nil {
		all.fold(&events.Event{Data: &events.GroupPerilCancelled{Peril: start.GetEndedPeril()}}, keepEnded)
	}
	switch body := e.Data.(type) {
	case interface{ GetAlert() *events.Alert }:
		id, next = body.GetAlert().GetId(), ofAlert(body.GetAlert())
	case interface {
		GetEmergency() *events.GroupEmergency
	}:
		id, next = body.GetEmergency().GetId(), ofGroupState("emergency", body.GetEmergency())
	case interface{ GetPeril() *events.GroupEmergency }:
		id, next = body.GetPeril().GetId(), ofGroupState("imminent peril", body.GetPeril())
	default:
		return
	}
	switch {
	case !next.active && keepEnded:
		all[id] = &incident{}
		return
	case !next.active:
		delete(all, id)
		return
	}
	next.takesPart = map[string]bool{}
	if old := all[id]; old != nil && old.active {
		next.takesPart = old.takesPart
	}
	all[id] = next
	mark := func(users []string, takesPart bool) {
		for _, user := range users {
			next.takesPart[user] = takesPart
		}
	}
	switch body := e.Data.(type) {
	case *events.AlertRaised:
		mark(body.GetParticipants(), true)
	case *events.ParticipantsChanged:
		mark(body.GetJoined(), true)
		mark(body.GetLeft(), false)
	}
}

// continueFrom adds what an earlier span knows.
func (all incidents) continueFrom(earlier incidents) {
	for id, old := range earlier {
		if later := all[id]; later == nil {
			all[id] = old
		} else if later.active {
			maps.Copy(old.takesPart, later.takesPart)
			later.takesPart = old.takesPart
		}
	}
}

func ofAlert(a *events.Alert) *incident {
	i := &incident{what: fmt.Sprintf("alert %s of %s", a.GetId(), a.GetUser()), active: a.GetState() == events.Active}
	i.add(userNoun, slices.Concat([]string{a.GetUser(), a.GetTakenBy()}, a.GetTo(), a.GetDesks(), a.GetDispatchers(), a.GetEscalatedTo())...)
	i.add(groupNoun, a.GetGroup())
	i.add(systemNoun, a.GetLmrSystem())
	for _, address := range a.GetLmrAddresses() {
		i.add(systemNoun, address.GetLmrSystem())
	}
	for _, c := range slices.Concat([]*events.Criteria{a.GetCriteria()}, a.GetFurtherCriteria()) {
		i.add(areaNoun, slices.Concat(c.GetAreas(), c.GetInitiatingAreas())...)
	}
	return i
}

func ofGroupState(state string, e *events.GroupEmergency) *incident {
	i := &incident{what: "the " + state + " of group " + e.GetGroup(), active: e.GetState() == events.Active}
	i.add(userNoun, e.GetUser())
	i.add(groupNoun, e.GetGroup())
	i.add(systemNoun, e.GetLmrSystem())
	for _, address := range e.GetLmrAddresses() {
		i.add(systemNoun, address.GetLmrSystem())
	}
	return i
}

func (i *incident) add(noun string, ids ...string) {
	for _, id := range ids {
		i.names = append(i.names, name{noun, id})
	}
}

func (i *incident) touchedBy(changed map[name]Change) (by []Change) {
	for user, takesPart := range i.takesPart {
		if takesPart {
			i.add(userNoun, user)
		}
	}
	for _, n := range i.names {
		if c, ok := changed[n]; ok {
			by = append(by, c)
		}
	}
	slices.SortFunc(by, func(a, b Change) int {
		return cmp.Or(cmp.Compare(a.Verb, b.Verb), cmp.Compare(a.Noun, b.Noun), cmp.Compare(a.ID, b.ID))
	})
	return slices.Compact(by)
}
