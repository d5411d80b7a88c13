package ledger

import (
	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// sight is how much of an item a user may see.
type sight int

const (
	hidden sight = iota
	// stateOnly is a call server's: who is in an emergency, in which group, and since when.
	// It needs that to make their calls emergency calls (TS 23.280 10.10.1.2.1 step 5).
	stateOnly
	whole
)

func (it *Item) sight(u *directory.User, dir *directory.Directory) sight {
	if u == nil || it.Latest.Forward != nil {
		return hidden
	}
	r := it.Recipients[u.ID]
	addressed := it.takesPart(u.ID) || r != nil && (!r.Left || it.Latest.Ended() && it.keepsRight(u.ID, dir))
	switch {
	case addressed && it.withinBorder(u, dir) || it.openTo(u, dir):
		return whole
	case dir.MayOver(u, directory.CallServer, it.agency(dir)):
		return stateOnly
	}
	return hidden
}

// openTo reports whether a user may see an item without being its recipient.
func (it *Item) openTo(u *directory.User, dir *directory.Directory) bool {
	if a := it.Latest.Alert; a != nil {
		return alerting.MaySee(u, a, dir, false)
	}
	return alerting.OverseesEmergency(u, it.Latest.Emergency, dir)
}

// agency returns whose an item is.
func (it *Item) agency(dir *directory.Directory) domain.AgencyID {
	if a := it.Latest.Alert; a != nil {
		return alerting.AgencyOf(a, dir)
	}
	return alerting.EmergencyAgency(it.Latest.Emergency, dir)
}

// withinBorder reports whether a user may still be told of an item that names them. Their agency may have stopped sharing.
// An LMR system is a recipient for the sake of its radios, which need not be of its own agency.
func (it *Item) withinBorder(u *directory.User, dir *directory.Directory) bool {
	if a := it.Latest.Alert; a != nil {
		return u.IsSystem() || u.ID == domain.UserOf(a) || alerting.MayReceive(u, a, dir)
	}
	return u.IsSystem() || dir.MayList(it.agency(dir), u)
}

func (it *Item) takesPart(user domain.UserID) bool {
	return alerting.Among(it.Participants, user)
}

// keepsRight reports whether a recipient may be told all about an item's end, and not only that it came.
// An LMR system always may, since it needs the start's numbers and ids to clear its radios.
func (it *Item) keepsRight(user domain.UserID, dir *directory.Directory) bool {
	n := it.Latest
	g := dir.Group(n.Group)
	if g.HasMember(user) && g.Agency == "" || isSystem(user) {
		return true
	}
	u, r := dir.User(user), it.Recipients[user]
	_, adhocGroup := events.AdhocAlertID(string(n.Group))
	switch {
	case u == nil || !it.withinBorder(u, dir):
		return false
	case g.HasMember(user) || r.Release != nil || it.takesPart(user) || adhocGroup && n.Emergency != nil:
		return true
	case g == nil && n.Group != "" && !adhocGroup && (!r.Left || r.Unchecked):
		return true // the group has left the directory, which takes the right from nobody who had it
	}
	return it.openTo(u, dir) || user == domain.UserOf(n.Emergency)
}

// View returns an item's announced notice as a user may see it, or nil if they may not.
func (it *Item) View(u *directory.User, dir *directory.Directory) *delivery.Notice {
	n := it.announced
	switch sight := it.sight(u, dir); {
	case n == nil || sight == hidden:
		return nil
	case sight == stateOnly && n.Alert != nil:
		return delivery.Rendered(n, stateKey{}, func() *delivery.Notice {
			state := n.As(n.Type)
			state.Alert = stateOf(n.Alert)
			return state
		})
	}
	return n
}

type (
	stateKey    struct{}
	redactedKey struct{}
)

// Redacted returns an end as someone who has lost the right gets it. The result is the same each time.
func Redacted(end *delivery.Notice) *delivery.Notice {
	return delivery.Rendered(end, redactedKey{}, func() *delivery.Notice {
		n := end.As(end.Type)
		n.Redacted, n.Released = true, end.Released
		if a := end.Alert; a != nil {
			n.Alert = idsOf(a)
		}
		if g := end.Emergency; g != nil {
			n.Emergency = &events.GroupEmergency{Id: g.GetId(), Group: g.GetGroup(), State: g.GetState()}
		}
		return n
	})
}

// idsOf returns what it takes to tell an alert from others. A handset goes by the user and the group.
func idsOf(a *events.Alert) *events.Alert {
	return &events.Alert{Id: a.GetId(), Revision: a.GetRevision(), Kind: a.GetKind(), State: a.GetState(), User: a.GetUser(), Group: a.GetGroup(), Test: a.GetTest()}
}

func stateOf(a *events.Alert) *events.Alert {
	state := idsOf(a)
	state.RaisedAt, state.PressedAt, state.CancelledAt = a.GetRaisedAt(), a.GetPressedAt(), a.GetCancelledAt()
	state.InitiatorEmergency, state.Agency, state.Provisional = a.GetInitiatorEmergency(), a.GetAgency(), a.GetProvisional()
	return state
}
