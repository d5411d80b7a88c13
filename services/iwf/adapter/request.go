package adapter

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
	"github.com/tocsin-mcx/tocsin/services/iwf"
)

// serve has one of the system's requests answered. defect is what Parse found wrong with its frame.
func (c *conn) serve(f *lmrlink.Frame, defect error) {
	n := c.display.source.numbers()
	r := &iwf.Request{Type: f.Type, System: n.system, Expiry: c.link.Expiry(), TraceParent: f.TraceParent}
	if f.ID != "" {
		r.Key = c.link.ID + " " + f.ID.String()
	}
	var err error
	switch {
	case f.Type == lmrlink.Alert:
		err = n.readAlert(r, f, defect)
		if err != nil {
			c.service.Edge.Log.Warn("an alarm names none of its system's radios, and reaches nobody", "system", n.system.ID, "reason", iwf.ResultOf(err).Reason)
		}
	case f.Type == lmrlink.AlertCancel, f.Type == lmrlink.GroupEmergencyCancel:
		err = c.readCancel(n, r, f, defect)
	case defect != nil:
		err = defect
	case f.Type == lmrlink.GroupPerilCancel:
		err = c.readPerilCancel(n, r, f)
	case f.Type == lmrlink.LocationReport:
		err = n.readLocation(r, f)
	default:
		err = n.readGroupRequest(r, f)
	}
	if err != nil {
		c.reply(f, r, iwf.Response{Result: iwf.ResultOf(err)})
		return
	}
	c.service.Submit(r, func(response iwf.Response) {
		// Before the answer, so that the radio's next frame finds it.
		if id := cmp.Or(response.AlertID, domain.IDOf(response.Emergency)); id != "" && (f.Type == lmrlink.Alert || f.Type == lmrlink.GroupEmergency) {
			c.display.noteOwn(id, iwf.Address{Talkgroup: f.Talkgroup, Radio: f.Radio})
		}
		c.reply(f, r, response)
		if ended := response.Cancelled.Ended; ended != nil {
			c.display.noteCleared(ended)
		}
	})
}

func (c *conn) reply(to *lmrlink.Frame, r *iwf.Request, response iwf.Response) {
	f := &lmrlink.Frame{
		Re: cmp.Or(to.ID, lmrlink.NoID), Result: response.Result.Result, Reason: response.Reason, Detail: response.Detail,
		AlertID: string(response.AlertID), Warnings: response.Warnings, Provisional: response.Provisional, TraceParent: response.TraceParent,
	}
	if cancelled := response.Cancelled; cancelled.Alert != nil || cancelled.GroupEmergency != nil {
		f.AlertPart, f.GroupEmergencyPart = (*lmrlink.Part)(cancelled.Alert), (*lmrlink.Part)(cancelled.GroupEmergency)
		f.Radio, f.Talkgroup, f.OriginatedBy = to.Radio, to.Talkgroup, to.OriginatedBy
		f.User, f.Group, f.FunctionalAlias = string(r.User), string(r.Group), cancelled.Ended.GetFunctionalAlias()
		if cancelled.Ended != nil {
			f.Group = cancelled.Ended.GetGroup()
		}
		f.StillActive = cancelled.Active.GetId()
	}
	_ = c.write(f) // a failure ends the link, and the system asks again
}

// readSender sets whom a frame is from: one of the system's own radios, which it returns, or else the system as a whole.
func (n numbers) readSender(r *iwf.Request, f *lmrlink.Frame) (*directory.User, error) {
	r.User = iwf.SystemUser(n.system)
	if f.Radio == 0 {
		return nil, nil
	}
	radio := n.dir.Radio(n.system.ID, f.Radio)
	if radio == nil || radio.Home != n.system.ID || radio.Unlisted && f.Radio == n.system.DefaultRadioID {
		return nil, iwf.Refuse(events.NotAuthorized, fmt.Sprintf("radio %d is not one of this system's own", f.Radio))
	}
	r.User = radio.ID
	return radio, nil
}

// readGroup sets the group of a frame. A radio's alarm, and its cancel, need no talkgroup:
// they then go to its emergency group, or with none to its emergency contact.
func (n numbers) readGroup(r *iwf.Request, f *lmrlink.Frame, radio *directory.User) error {
	switch g := n.dir.Talkgroup(n.system.ID, f.Talkgroup); {
	case g != nil:
		r.Group = g.ID
	case f.Talkgroup != 0:
		return iwf.Refuse(events.UnknownGroup, fmt.Sprintf("talkgroup %d is mapped to no group", f.Talkgroup))
	case radio != nil && (f.Type == lmrlink.Alert || f.Type == lmrlink.AlertCancel):
		r.Group = radio.EmergencyGroup
	default:
		return fmt.Errorf("%s needs a talkgroup", f.Type)
	}
	return nil
}

// readAlert fails only if the alarm is from none of the system's radios. Whatever
// else is wrong with it, it is served, so that it reaches the radio's desks.
func (n numbers) readAlert(r *iwf.Request, f *lmrlink.Frame, defect error) error {
	radio, err := n.readSender(r, f)
	if radio == nil {
		return cmp.Or(defect, err, errors.New("an alert needs a radio"))
	}
	r.Press = edge.Press{Location: f.Location.Event(), Organization: f.Organization, Warnings: f.Warnings}
	r.Refusal = defect
	if defect == nil {
		r.Refusal = n.readGroup(r, f, radio)
	}
	if r.Refusal != nil {
		r.Press.TargetError = iwf.ResultOf(r.Refusal).Reason
	}
	return nil
}

func (n numbers) readLocation(r *iwf.Request, f *lmrlink.Frame) error {
	radio, err := n.readSender(r, f)
	switch {
	case radio == nil:
		return cmp.Or(err, errors.New("a location needs a radio"))
	case f.Location == nil:
		return errors.New(`location must be a position such as {"lat": 48.1, "lon": 2.3}`)
	case len(f.Warnings) > 0:
		// Without its time, an old position would pass for a current one.
		return errors.New("location has a malformed time, accuracy or altitude")
	}
	r.Location = f.Location.Event()
	return nil
}

// readGroupRequest reads an affiliation, a de-affiliation or an emergency or imminent peril call.
func (n numbers) readGroupRequest(r *iwf.Request, f *lmrlink.Frame) error {
	radio, err := n.readSender(r, f)
	if err == nil {
		err = n.readGroup(r, f, radio)
	}
	switch f.Type {
	case lmrlink.Affiliate:
		r.Listing.Add = []string{string(r.Group)}
	case lmrlink.Deaffiliate:
		r.Listing.Remove = []string{string(r.Group)}
	}
	return err
}
