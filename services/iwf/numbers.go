package iwf

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
)

// numbers converts between MC identities and one system's radio and talkgroup
// numbers (TS 23.283 10.6.4.2 note 1), under one version of the directory.
type numbers struct {
	dir    *directory.Directory
	system *directory.System
	// alerts returns the active alerts in a group of which the system has been told.
	alerts func(group string) []*events.Alert
}

// radio returns the number under which a user shows on the system, and whether that is the
// default one, which others share. Where the system has no default it is 0, and is left out.
func (n numbers) radio(user string) (number uint32, shared bool) {
	if own, ok := n.dir.Lookup(domain.UserID(user)).RadioID(n.system.ID); ok {
		return own, own == n.system.DefaultRadioID
	}
	return n.system.DefaultRadioID, true
}

// talkgroup returns a group's number on the system, or 0.
func (n numbers) talkgroup(group string) uint32 {
	if g := n.dir.Group(domain.GroupID(group)); g != nil {
		return g.Talkgroups[n.system.ID]
	}
	return 0
}

// sharedAlerts returns the active alerts that show under the default radio id in a group.
func (n numbers) sharedAlerts(group string) []*events.Alert {
	return slices.DeleteFunc(n.alerts(group), func(a *events.Alert) bool {
		_, shared := n.radio(a.GetUser())
		return !shared
	})
}

// prepare implements transport. Radios know an alarm by its radio id and talkgroup,
// so users who share the default id clear it only with their last alert.
func (n numbers) prepare(messages []message, settle func(message, string)) (prepared []message) {
	// Backwards, because of several cancels at once it is the last that clears.
	held := map[string]bool{} // by group: the default radio id is still in alarm after this message
	for _, m := range slices.Backward(messages) {
		if n.talkgroup(string(m.Group)) == 0 {
			settle(m, "no_talkgroup")
			continue
		}
		if _, shared := n.radio(m.Alert.GetUser()); shared && m.Alert != nil {
			withhold := m.Ended() && (held[string(m.Group)] || len(n.sharedAlerts(string(m.Group))) > 0)
			if held[string(m.Group)] = true; withhold {
				settle(message{Notice: m.Notice}, "")
				if m = (message{Notice: m.groupEnd}); m.Notice == nil {
					continue
				}
			}
		}
		prepared = append(prepared, m)
	}
	slices.Reverse(prepared)
	return prepared
}

// frame writes a message, without an id.
func (n numbers) frame(m message) *lmrlink.Frame {
	f := &lmrlink.Frame{Type: m.kind(), Talkgroup: n.talkgroup(string(m.Group)), AlertID: m.Alert.GetId(), CancelGroupEmergency: m.groupEnd != nil}
	if from := m.from(); from != "" && from != events.SystemID(n.system.ID) {
		f.Radio, _ = n.radio(from)
	}
	if sender := m.originator(); sender != "" {
		if f.OriginatedBy, _ = n.radio(sender); f.OriginatedBy == 0 {
			f.Radio = 0 // or it would read as the end of the canceller's own alert
		}
	}
	if m.Type == delivery.Alert {
		f.Location, f.LocationAvailable = lmrlink.LocationOf(m.Alert.GetLocation()), new(m.Alert.GetLocation() != nil)
		f.Organization, f.Test = m.Alert.GetOrganization(), m.Alert.GetTest()
	}
	return f
}

// request reads a frame, all but whose alert it cancels.
func (n numbers) request(f *lmrlink.Frame) (*request, error) {
	r := &request{kind: f.Type, system: n.system.ID, user: events.SystemID(n.system.ID), traceParent: f.TraceParent}
	var own *directory.User
	if f.Radio != 0 {
		if own = n.dir.Radio(n.system.ID, f.Radio); own == nil || own.Home != n.system.ID || own.Unlisted && f.Radio == n.system.DefaultRadioID {
			return nil, refuse(events.NotAuthorized, fmt.Sprintf("radio %d is not one of this system's own", f.Radio))
		}
		r.user = string(own.ID)
	} else if f.Type == lmrlink.Alert {
		return nil, errors.New("an alert needs a radio")
	}

	switch g := n.dir.Talkgroup(n.system.ID, f.Talkgroup); {
	case g != nil:
		r.group = string(g.ID)
	case f.Talkgroup != 0:
		return nil, refuse(events.UnknownGroup, fmt.Sprintf("talkgroup %d is mapped to no group", f.Talkgroup))
	case own != nil && (f.Type == lmrlink.Alert || f.Type == lmrlink.AlertCancel):
		r.group = string(own.EmergencyGroup) // with none, the alert is to their emergency contact
	default:
		return nil, fmt.Errorf("%s needs a talkgroup", f.Type)
	}

	switch f.Type {
	case lmrlink.Affiliate:
		r.listing.Add = []string{r.group}
	case lmrlink.Deaffiliate:
		r.listing.Remove = []string{r.group}
	case lmrlink.Alert:
		r.press = edge.Press{Location: f.Location.Event(), Organization: f.Organization, Warnings: f.Warnings}
	case lmrlink.AlertCancel, lmrlink.GroupEmergencyCancel:
		r.cancel.GroupEmergency = f.Type == lmrlink.GroupEmergencyCancel || f.CancelGroupEmergency
	}
	return r, nil
}

// meant returns whose alert in a group a frame cancels, and which if that is known.
func (n numbers) meant(f *lmrlink.Frame, group string) (user, alertID string, err error) {
	radio := cmp.Or(f.OriginatedBy, f.Radio)
	if radio == 0 {
		return "", "", errors.New("the cancel of an alert needs a radio or originated_by")
	}
	if f.OriginatedBy != 0 && radio == n.system.DefaultRadioID {
		alerts := slices.DeleteFunc(n.sharedAlerts(group), func(a *events.Alert) bool { return f.AlertID != "" && a.GetId() != f.AlertID })
		if len(alerts) > 1 {
			// Radios show these as one alarm. Its cancel must not end an emergency that nobody there knew of.
			return "", "", refuse(lmrlink.AmbiguousRadio, fmt.Sprintf("%d alerts show as radio %d: name one by alert_id", len(alerts), radio))
		} else if len(alerts) == 1 {
			return alerts[0].GetUser(), alerts[0].GetId(), nil
		}
	}
	if u := n.dir.Radio(n.system.ID, radio); u != nil {
		return string(u.ID), f.AlertID, nil
	}
	return string(n.system.DerivedID(radio)), f.AlertID, nil
}
