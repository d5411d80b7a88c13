package alerting

import (
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// RefusePress returns the refusal of a press for its target, marked to go on to the sender's desks if they
// hold the right to raise any kind of alert. Whoever may call for help is heard, also by the wrong button.
//
// The mark is in the log, so every replica and every replay reacts to the same refusals.
func RefusePress(refusal *events.Refused, r machine.Request, press *events.AlertRequested) *events.Refused {
	by := r.Actor()
	g := r.Dir.GroupFor(by, domain.GroupOf(press))
	// A press that went out provisionally stays with the desks, even if its sender has lost the right since.
	entitled := by.May(directory.Alert) || by.May(directory.AdhocAlert) || !r.ProvisionalAt.IsZero()
	test := g != nil && g.Test
	refusal.Unrouted = entitled && !test && r.Dir.Has(directory.LevelDesks)
	return refusal
}

// AddDesks makes some dispatchers desks of an alert. A desk stays one until the alert ends.
func AddDesks(a *events.Alert, desks []domain.UserID) {
	added := without(desks, append(domain.Users(a.GetDesks()), domain.UserOf(a)))
	a.Desks = Regroup(a.GetDesks(), domain.Strings(Fitting(a.GetDesks(), added)), nil)
}

// maxListBytes bounds each list of dispatchers in an alert, at some 2,000 ids. An alert that did not fit a record could never be decided.
const maxListBytes = 64 << 10

// Fitting returns as many of some dispatchers as one of an alert's lists has room for.
func Fitting(list []string, more []domain.UserID) []domain.UserID {
	room := maxListBytes
	for _, id := range list {
		room -= len(id)
	}
	for i, id := range more {
		room -= len(id)
		if room < 0 {
			return more[:i]
		}
	}
	return more
}

// SenderDesks returns the dispatchers who answer for an alert's sender.
func SenderDesks(a *events.Alert, dir *directory.Directory) []domain.UserID {
	return dir.Desks(sender(a, dir))
}

// sender returns an alert's sender. One who has left the directory still has the desks of the alert's agency.
func sender(a *events.Alert, dir *directory.Directory) *directory.User {
	if u := dir.Lookup(domain.UserOf(a)); u != nil {
		return u
	}
	return &directory.User{ID: domain.UserOf(a), Agency: domain.AgencyID(a.GetAgency())}
}

// Unheard decides a gateway's finding that nobody has acknowledged an alert in time: it goes to the sender's desks too.
// A take shows that somebody has heard.
func Unheard(old *events.Alert, r machine.Request, due *events.UnheardDue) proto.Message {
	if old == nil || old.GetId() != due.GetAlertId() || old.GetUnheardAt() != nil || Holder(old) != "" ||
		old.GetTest() || !r.Dir.Has(directory.LevelDesks) {
		return machine.NotActive()
	}
	a := proto.CloneOf(old)
	a.UnheardAt = timestamppb.New(r.Made)
	AddDesks(a, SenderDesks(a, r.Dir))
	EnsureAnswer(a, r)
	return &events.AlertUnheard{Alert: a}
}

// EnsureAnswer completes a decision on an active alert, once its recipients are set. It starts the time to escalate,
// unless that is running or the alert is taken, and it warns the sender if no dispatcher will ever get the alert.
func EnsureAnswer(a *events.Alert, r machine.Request) {
	RecordAgency(a, r.Dir)
	keepProvisional(a, r)
	atLevel := r.Dir.Has(directory.LevelDesks)
	// The first release sets an alert's timer once, at its start.
	if mayStart := atLevel || a.GetId() == events.NewAlertID(r.Event); mayStart && Holder(a) == "" {
		to, after := nextEscalation(a, r.Dir)
		switch {
		case len(to) == 0 && atLevel:
			a.EscalateAt = nil
		case len(to) > 0 && a.GetEscalateAt() == nil:
			a.EscalateAt = timestamppb.New(r.Made.Add(after))
		}
	}
	Warn(a, events.NoDesk, atLevel && !a.GetTest() && !answered(a, r.Dir))
}

// answered reports whether any dispatcher has the alert, or will get it if nobody responds.
func answered(a *events.Alert, dir *directory.Directory) bool {
	return Holder(a) != "" || a.GetEscalateAt() != nil || hasDispatcher(a, dir) || len(SenderDesks(a, dir)) > 0
}

// hasDispatcher reports whether an alert goes to a dispatcher other than its sender.
func hasDispatcher(a *events.Alert, dir *directory.Directory) bool {
	return slices.ContainsFunc(reached(a, dir), func(id domain.UserID) bool {
		return id != domain.UserOf(a) && dir.User(id).May(directory.Dispatch)
	})
}

// reached returns the users to whom an alert goes by name, whatever their affiliations and positions.
func reached(a *events.Alert, dir *directory.Directory) []domain.UserID {
	dispatchers := domain.Users(a.GetDispatchers())
	if g := dir.Group(domain.GroupOf(a)); g != nil {
		dispatchers = g.Dispatchers
	}
	named := append(domain.Users(slices.Concat(a.GetTo(), a.GetDesks(), a.GetEscalatedTo())), dispatchers...)
	return slices.DeleteFunc(named, func(id domain.UserID) bool { return !MayReceive(dir.User(id), a, dir) })
}
