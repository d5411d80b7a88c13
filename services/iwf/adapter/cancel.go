package adapter

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
	"github.com/tocsin-mcx/tocsin/services/iwf"
)

// maxTargets is how many of a link's cancels are remembered for their repeats.
const maxTargets = 4096

// A target is what a cancel frame was taken to mean.
type target struct {
	user    domain.UserID
	group   domain.GroupID
	cancel  edge.Cancel
	refusal error
	at      time.Time
}

// readCancel reads a cancel by the current directory, which places it in its radio's order.
// What it means is resolved only in its turn, by the numbers under which the radios were told.
func (c *conn) readCancel(n numbers, r *iwf.Request, f *lmrlink.Frame, defect error) error {
	radio, foreign := n.readSender(r, f)
	endsAlert := f.Type == lmrlink.AlertCancel || f.CancelAlert
	number := cmp.Or(f.OriginatedBy, f.Radio)
	if endsAlert && number == 0 {
		return cmp.Or(defect, errors.New("the cancel of an alert needs a radio or originated_by"))
	}
	if endsAlert {
		r.Cancel.AlertUser, r.Cancel.AlertID = n.system.DerivedID(number), domain.AlertID(f.AlertID)
		if u := n.dir.Radio(n.system.ID, number); u != nil {
			r.Cancel.AlertUser = u.ID
		}
	}
	if defect != nil {
		// A radio whose malformed alarm went to the desks cancels it with the same defect, and can end nothing else so.
		if radio == nil || f.Type != lmrlink.AlertCancel || !sharedWithAlerts(defect) {
			return defect
		}
		r.Cancel.Unrouted, r.Refusal = true, defect
		return nil
	}
	r.Cancel.GroupEmergency = f.Type == lmrlink.GroupEmergencyCancel || f.CancelGroupEmergency
	r.Refusal = n.readGroup(r, f, radio)

	key := fmt.Sprint(f.ID.String(), f.Type, f.Radio, f.Talkgroup, f.OriginatedBy, r.Cancel.GroupEmergency, endsAlert, events.DeriveID(f.AlertID))
	r.Resolve = func(r *iwf.Request) error {
		if t, repeat := c.targets.Get(key); repeat && time.Since(t.at) < machine.Window {
			r.User, r.Group, r.Cancel, r.Refusal = t.user, t.group, t.cancel, t.refusal
			return nil
		}
		err := n.resolve(r, f, c.display.alarms(), foreign)
		if err == nil {
			c.targets.Add(key, target{r.User, r.Group, r.Cancel, r.Refusal, time.Now()})
		}
		return err
	}
	return nil
}

// readPerilCancel finds the group by the talkgroup on which the radios were told, or else by the directory.
func (c *conn) readPerilCancel(n numbers, r *iwf.Request, f *lmrlink.Frame) error {
	radio, err := n.readSender(r, f)
	if err != nil {
		return err
	}
	for _, a := range c.display.alarms() {
		if a.IsPeril() && a.isOn(f.Talkgroup) {
			r.Group = a.Group
			return nil
		}
	}
	return n.readGroup(r, f, radio)
}

// sharedWithAlerts reports whether a frame is malformed only in fields for which an alarm is refused too.
func sharedWithAlerts(err error) bool {
	defect, ok := errors.AsType[*lmrlink.Defect](err)
	return ok && !slices.ContainsFunc(defect.Fields, func(field string) bool { return field != "id" && field != "talkgroup" })
}

// resolve points a cancel at the alarm that the radios know under its numbers. If there is none, the
// directory's reading stands. foreign is the refusal of a radio id that is not, or no longer, the system's own.
func (n numbers) resolve(r *iwf.Request, f *lmrlink.Frame, alarms []alarm, foreign error) error {
	if r.Cancel.GroupEmergency {
		for _, a := range alarms {
			if a.Emergency != nil && !a.IsPeril() && a.isOn(f.Talkgroup) {
				r.Group, r.Refusal = a.Group, nil
			}
		}
	}
	var a *events.Alert
	if r.Cancel.AlertUser != "" {
		var err error
		if a, err = n.alertMeant(r, f, alarms); err != nil {
			return cmp.Or(foreign, err)
		}
	}
	if a != nil && f.OriginatedBy == 0 && a.GetLmrSystem() == n.system.ID {
		r.ActAsSender(n.dir, a)
		foreign = nil
	}
	switch {
	case foreign != nil:
		return foreign
	case a != nil && a.GetGroup() == "" && r.Cancel.GroupEmergency && r.Refusal == nil:
		r.Cancel.AlertUser = domain.UserOf(a) // the group is for the other half, and the edge finds the unrouted alert
	case a.GetKind() == events.KindUnrouted && r.Refusal != nil && f.AlertID == "" && f.Type == lmrlink.AlertCancel:
		// Not by its id, so that a repeat on another link, where the alarm no longer shows, is the same request.
		r.Cancel.AlertUser, r.Cancel.Unrouted = domain.UserOf(a), true
	case a != nil:
		r.Group, r.Cancel.AlertUser, r.Cancel.AlertID, r.Refusal = domain.GroupOf(a), domain.UserOf(a), domain.IDOf(a), nil
	case r.Refusal != nil && f.Type == lmrlink.AlertCancel:
		r.Cancel.Unrouted = true
	case r.Refusal != nil:
		return r.Refusal
	}
	return nil
}

// alertMeant returns the active alert that a cancel's numbers stand for, or nil.
func (n numbers) alertMeant(r *iwf.Request, f *lmrlink.Frame, alarms []alarm) (*events.Alert, error) {
	number := cmp.Or(f.OriginatedBy, f.Radio)
	var candidates []*events.Alert
	for _, a := range alarms {
		if a.Alert == nil || f.AlertID != "" && a.Alert.GetId() != f.AlertID {
			continue
		}
		// An alert's id is enough to find it, whichever talkgroup its radio has moved to.
		anywhere := f.Talkgroup == 0 || f.AlertID != ""
		shown := slices.ContainsFunc(a.addresses, func(at iwf.Address) bool { return at.Radio == number && (anywhere || at.Talkgroup == f.Talkgroup) })
		holder := domain.UserOf(a.Alert) == r.Cancel.AlertUser
		switch {
		case holder && (f.AlertID != "" || a.Group == r.Group && r.Refusal == nil && shown):
			return a.Alert, nil
		case shown && (holder || f.OriginatedBy != 0 || a.Alert.GetLmrSystem() == n.system.ID):
			candidates = append(candidates, a.Alert)
		case f.AlertID != "":
			return nil, iwf.Refuse(events.NotAuthorized, fmt.Sprintf("that alert is active, but is not radio %d's", number))
		}
	}
	switch unrouted := slices.IndexFunc(candidates, func(a *events.Alert) bool { return a.GetKind() == events.KindUnrouted }); {
	case len(candidates) == 0:
		return nil, nil
	case len(candidates) == 1:
		return candidates[0], nil
	case unrouted >= 0 && f.Talkgroup == 0:
		return candidates[unrouted], nil
	}
	// Radios show these as one alarm. Its cancel must not end an emergency that nobody there knew of.
	return nil, iwf.Refuse(lmrlink.AmbiguousRadio, fmt.Sprintf("%d alerts show as radio %d: name one by alert_id", len(candidates), number))
}
