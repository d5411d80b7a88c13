package adapter

import (
	"slices"
	"sync"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
	"github.com/tocsin-mcx/tocsin/services/iwf"
)

// A plan is the frames, without ids, that carry one message. There are none if the
// radios need not hear of it, or if it cannot be sent: failure then says why.
type plan struct {
	frames  []*lmrlink.Frame
	failure string
}

// A planner words one batch of messages. The display is locked while it works.
type planner struct {
	*display
	numbers
	// current is looked up only if the batch has an end.
	current func() []alarm
	// lastEnd is the batch's last alert to end at each address. Of several, only that one clears it.
	lastEnd map[iwf.Address]domain.AlertID
}

// plan words messages, and records that the radios will have been told.
func (d *display) plan(messages []iwf.Message) []plan {
	d.mu.Lock()
	defer d.mu.Unlock()
	p := planner{display: d, numbers: d.source.numbers(), lastEnd: map[iwf.Address]domain.AlertID{}}
	p.current = sync.OnceValue(func() []alarm { return d.alarmsLocked(p.numbers) })
	for _, m := range messages {
		if m.Type == delivery.AlertCancelled {
			for _, at := range d.addresses(p.numbers, m.Notice) {
				p.lastEnd[at] = m.ID
			}
		}
	}
	plans := make([]plan, len(messages))
	for i, m := range messages {
		plans[i] = p.word(m)
	}
	return plans
}

func (p planner) word(m iwf.Message) plan {
	addresses := p.addresses(p.numbers, m.Notice)
	switch {
	case iwf.IsAdhoc(m.Notice) && (m.Alert == nil || !p.system.Adhoc && !m.Ended()):
		return plan{failure: events.NotSupported}
	case len(addresses) == 0:
		return plan{failure: "no_talkgroup"}
	case m.Forward != nil:
		return plan{frames: []*lmrlink.Frame{{Type: lmrlink.GroupEmergencyCancel, Talkgroup: addresses[0].Talkgroup, Radio: p.radio(m.From())}}}
	}
	r := p.record(m.ID)
	r.addresses, r.ended = addresses, m.Ended()
	frames := p.endAlert(m, r.toClear(m.Revision, iwf.WithdrawnAddresses(m.Notice, p.system.ID)))
	switch m.Type {
	case delivery.AlertCancelled:
		frames = append(frames, p.endAlert(m, addresses)...)
		if m.GroupEnd != nil {
			frames = combine(frames, p.endEmergency(m.GroupEnd))
		}
	case delivery.GroupEmergencyCancelled, delivery.GroupPerilCancelled:
		frames = p.endEmergency(m.Notice)
	default:
		for _, at := range addresses {
			frames = append(frames, p.start(m, at))
		}
	}
	return plan{frames: frames}
}

// toClear returns those of an alert's withdrawn addresses that a revision's frames must clear.
func (r *record) toClear(revision int32, withdrawn []iwf.Address) (addresses []iwf.Address) {
	for _, at := range r.addresses {
		delete(r.withdrawnIn, at) // it is back
	}
	for _, at := range withdrawn {
		if first, seen := r.withdrawnIn[at]; !seen || first == revision {
			r.withdrawnIn[at] = revision
			addresses = append(addresses, at)
		}
	}
	return addresses
}

// start words an alert (TS 23.283 10.6.4.2 step 5), or the start of one of a group's states.
func (p planner) start(m iwf.Message, at iwf.Address) *lmrlink.Frame {
	f := &lmrlink.Frame{Type: m.FrameType(), Talkgroup: at.Talkgroup, Radio: at.Radio}
	if a := m.Alert; a != nil {
		p.showing[at] = m.ID
		f.AlertID, f.Organization, f.Test, f.Provisional = a.GetId(), a.GetOrganization(), a.GetTest(), a.GetProvisional()
		f.Location, f.LocationAvailable = lmrlink.LocationOf(a.GetLocation(), p.source.now()), new(a.GetLocation() != nil)
		f.Adhoc, f.Information = iwf.IsAdhoc(m.Notice), a.GetInformation()
	}
	return f
}

// endAlert words an alert's end (TS 23.283 10.6.5.2 step 4) at each address that no other alert needs.
func (p planner) endAlert(m iwf.Message, addresses []iwf.Address) (frames []*lmrlink.Frame) {
	for _, at := range addresses {
		if others := p.stillActive(m.Notice, at); len(others) > 0 {
			p.showOneOf(others, at)
			continue
		}
		if last, ok := p.lastEnd[at]; ok && last != m.ID {
			continue
		}
		delete(p.showing, at)
		f := &lmrlink.Frame{Type: lmrlink.AlertCancel, Talkgroup: at.Talkgroup, Radio: at.Radio, AlertID: m.Alert.GetId(), Adhoc: iwf.IsAdhoc(m.Notice)}
		if m.Alert.GetOutcome() == events.OutcomeWithdrawn {
			f.Cause = events.OutcomeWithdrawn
		}
		// Without originated_by, the canceller's number would read as the end of their own alert.
		if m.Originator() != "" && at.Radio != 0 {
			f.Radio, f.OriginatedBy = p.radio(m.From()), at.Radio
		}
		frames = append(frames, f)
		if f.Adhoc {
			p.repeatAdhocOn(at.Talkgroup, m.ID)
		}
	}
	return frames
}

// repeatAdhocOn follows the end of one ad hoc alert on a talkgroup with the newest that goes on there under
// another radio id. To a railway radio, the talkgroup itself means danger in an area, whoever raised it.
func (p planner) repeatAdhocOn(talkgroup uint32, ended domain.AlertID) {
	for _, a := range slices.Backward(p.current()) {
		if a.ID != ended && iwf.IsAdhoc(a.Notice) && a.isOn(talkgroup) {
			p.repeat(a.Notice)
			return
		}
	}
}

// endEmergency words the end of a group's emergency state (TS 23.283 10.6.2.3.2 step 6), or of its peril. It leaves out
// a talkgroup that now belongs to another group in emergency, as after a group was renamed.
func (p planner) endEmergency(n *delivery.Notice) (frames []*lmrlink.Frame) {
	for _, at := range p.addresses(p.numbers, n) {
		if len(p.stillActive(n, at)) == 0 {
			by := domain.UserID(n.Emergency.GetCancelledBy())
			frames = append(frames, &lmrlink.Frame{Type: iwf.Message{Notice: n}.FrameType(), Talkgroup: at.Talkgroup, Radio: p.radio(by), Cause: n.Emergency.GetCause()})
		}
	}
	return frames
}

// stillActive returns the alarms for whose sake an end is withheld from an address. The same
// sender's next alarm does not count while it is unsent: it follows the end, and so sounds anew.
func (p planner) stillActive(ended *delivery.Notice, at iwf.Address) []alarm {
	return slices.DeleteFunc(sharing(p.current(), ended, at), func(a alarm) bool {
		return a.unsent && p.known[a.ID] == nil && a.Subject() == ended.Subject()
	})
}

// combine folds the end of a group's state into the alert's cancel on the same talkgroup (TS 23.283 10.6.5.2 note 2).
func combine(alertEnds, groupEnds []*lmrlink.Frame) []*lmrlink.Frame {
	frames := alertEnds
	for _, groupEnd := range groupEnds {
		if i := slices.IndexFunc(alertEnds, func(f *lmrlink.Frame) bool { return f.Talkgroup == groupEnd.Talkgroup }); i >= 0 {
			alertEnds[i].CancelGroupEmergency = true
		} else {
			frames = append(frames, groupEnd)
		}
	}
	return frames
}
