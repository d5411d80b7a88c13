package sipapi

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// maxListed is the most users in a list of participants. A longer one would not
// fit into a SIP message, and is left out.
const maxListed = 250

// A rendering is the MESSAGE for all the recipients of a notice who share a variant.
type rendering struct {
	message sipnet.Message
	body    mcx.Template
}

// A variant is all that a MESSAGE depends on, beside its notice and the recipient's id.
type variant struct {
	service mcx.Service
	// combined says that the same cancel ended the group's emergency state.
	combined bool
	// toSender says that the recipient is the user whose alert it is.
	toSender bool
	// stale says that the position is old by now.
	stale bool
}

// message returns a MESSAGE from the server, as yet without recipient and body.
func (s *Server) message(service mcx.Service, headers string) sipnet.Message {
	from := s.identities[service]
	return sipnet.Message{Method: "MESSAGE", From: from, Headers: service.Headers() + "P-Asserted-Identity: <" + from + ">\r\n" + headers}
}

// render returns the MESSAGE that tells a client of one notice, or of both halves of a cancel.
func (c *client) render(notices []*delivery.Notice) sipnet.Message {
	s, n := c.server, notices[0]
	if n.Alert == nil {
		n = notices[len(notices)-1]
	}
	v := variant{
		service: c.service, combined: len(notices) > 1, toSender: domain.UserOf(n.Alert) == c.user,
		stale: domain.StalePosition(n.Alert.GetLocation(), s.edge.Conn.Now()),
	}
	var r *rendering
	if u := c.mayList(n.Alert); u != nil {
		r = s.newRendering(n, v, u)
	} else {
		r = delivery.Rendered(n, v, func() *rendering { return s.newRendering(n, v, nil) })
	}
	m := r.message
	m.ContentType, m.Body = r.body.ContentType, r.body.For(string(c.user))
	return m
}

// newRendering encodes a notice. If listFor is set, it has the participants that this user may see.
func (s *Server) newRendering(n *delivery.Notice, v variant, listFor *directory.User) *rendering {
	body, headers := describe(n, v), mcx.AlertHeader(string(n.ID), n.Revision)+"\r\n"
	if listFor != nil {
		s.addParticipants(body.Info, n.ID, listFor)
	}
	var said remarks
	switch {
	case n.Type == delivery.Alert:
		said = remarksOn(n.Alert, v.stale)
	case n.Emergency.GetCause() == events.CauseEmergency:
		said = remarks{{events.GroupInEmergency, "The imminent peril has become an emergency."}}
	case n.Type == delivery.AlertCancelled:
		said = remarksOnEnd(n.Alert)
	}
	body.Text = said.text()
	headers += said.header(s.stack.Host())
	return &rendering{s.message(v.service, headers), mcx.NewTemplate(body)}
}

// describe words a notice as TS 24.379 6.3.3.1.11 and 6.3.3.1.12 do. Its ids are the
// notice's, never the directory's, so an end has those of its start. An unrouted alert
// has the form of an individual one, which any client can show.
func describe(n *delivery.Notice, v variant) mcx.Body {
	info, a := &mcx.Info{CallingGroup: string(n.Group)}, n.Alert
	body := mcx.Body{Service: v.service, Info: info}
	switch n.Type {
	case delivery.GroupEmergency:
		info.Emergency, info.CallingUser = mcx.True, n.Emergency.GetUser()
	case delivery.GroupEmergencyCancelled:
		info.Emergency, info.CallingUser = mcx.False, n.Emergency.GetCancelledBy()
	case delivery.GroupPeril:
		info.Peril, info.CallingUser = mcx.True, n.Emergency.GetUser()
	case delivery.GroupPerilCancelled:
		info.Peril, info.CallingUser = mcx.False, n.Emergency.GetCancelledBy()
	case delivery.Alert:
		*flagOf(info, isAdhoc(a)) = mcx.True
		info.CallingUser, info.Organization = a.GetUser(), a.GetOrganization()
		info.FunctionalAlias, info.AdditionalInformation = a.GetFunctionalAlias(), a.GetInformation()
		body.Location = mcx.EmergencyReport(a.GetLocation())
	case delivery.AlertCancelled:
		*flagOf(info, isAdhoc(a)) = mcx.False
		info.CallingUser = a.GetUser()
		if by := a.GetCancelledBy(); by != "" && by != a.GetUser() {
			info.CallingUser, info.OriginatedBy = by, a.GetUser()
		}
		if v.toSender {
			info.OriginatedBy = a.GetUser() // by which a client knows that its own emergency state is over
		}
	}
	if v.combined {
		info.Emergency = mcx.False
	}
	return body
}

// flagOf returns the element that says whether an alert is active.
func flagOf(info *mcx.Info, adhoc bool) *mcx.Flag {
	if adhoc {
		return &info.AdhocAlert
	}
	return &info.Alert
}

// mayList returns the client's user if the alert is an active ad hoc one whose participants they may be shown, or nil.
func (c *client) mayList(a *events.Alert) *directory.User {
	if !isAdhoc(a) || a.GetState() != events.Active || !c.tokenExpiry().IsZero() {
		return nil
	}
	if u := c.server.user(c.user); u.May(directory.AdhocParticipants) {
		return u
	}
	return nil
}

func (s *Server) addParticipants(info *mcx.Info, id domain.AlertID, u *directory.User) {
	status, err := s.edge.Hub.Status(id, u)
	if err != nil || status.Progress == nil {
		return
	}
	if len(status.Participants) <= maxListed {
		info.Participants = domain.Strings(status.Participants)
	}
	if missing := status.Progress.Unacknowledged; len(missing) <= maxListed {
		info.Unacknowledged = domain.Strings(slices.DeleteFunc(missing, func(id domain.UserID) bool { return id == u.ID }))
	}
}
