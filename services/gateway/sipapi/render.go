package sipapi

import (
	"slices"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// maxListed is the most users in a list of participants. A longer one would not
// fit into a SIP message, and is left out.
const maxListed = 250

// A rendering is a MESSAGE for all the recipients of a notice who share a dialect.
type rendering struct {
	message sipnet.Message
	body    mcx.Template
}

type renderingKey struct {
	service  mcx.Service
	combined bool
}

// message returns a MESSAGE from the server, as yet without recipient and body.
func (s *Server) message(service mcx.Service, headers string) sipnet.Message {
	from := s.voices[service]
	return sipnet.Message{Method: "MESSAGE", From: from, Headers: service.Headers() + "P-Asserted-Identity: <" + from + ">\r\n" + headers}
}

// render returns the MESSAGE that tells a client of one notice, or of both halves of a cancel.
func (c *client) render(notices []*delivery.Notice) sipnet.Message {
	n := notices[0]
	if n.Alert == nil {
		n = notices[len(notices)-1]
	}
	build := func(adjust func(*mcx.Info)) *rendering {
		body := describe(n, len(notices) > 1)
		body.Service = c.service
		adjust(body.Info)
		return &rendering{c.server.message(c.service, mcx.AlertHeader(string(n.ID), n.Revision)+"\r\n"), mcx.NewTemplate(body)}
	}
	var r *rendering
	if u := c.server.mayList(c.user, n.Alert); u != nil {
		r = build(func(info *mcx.Info) { c.server.list(info, string(n.ID), u) })
	} else {
		r = delivery.Rendered(n, renderingKey{c.service, len(notices) > 1}, func() *rendering { return build(func(*mcx.Info) {}) })
	}
	m := r.message
	m.ContentType, m.Body = r.body.ContentType, r.body.For(c.user)
	return m
}

// describe words a notice as TS 24.379 6.3.3.1.11 and 6.3.3.1.12 do.
func describe(n *delivery.Notice, groupStateToo bool) mcx.Body {
	info := &mcx.Info{CallingGroup: string(n.Group)}
	body := mcx.Body{Info: info}
	a := n.Alert
	switch n.Type {
	case delivery.GroupEmergency:
		info.Emergency, info.CallingUser = mcx.True, n.Emergency.GetUser()
	case delivery.GroupEmergencyCancelled:
		info.Emergency, info.CallingUser = mcx.False, n.Emergency.GetCancelledBy()
	case delivery.Alert:
		*flagOf(info, a.GetKind() == events.KindAdhoc) = mcx.True
		info.CallingUser, info.Organization = a.GetUser(), a.GetOrganization()
		info.FunctionalAlias, info.AdditionalInformation = a.GetFunctionalAlias(), a.GetInformation()
		body.Location = mcx.EmergencyReport(a.GetLocation())
	case delivery.AlertCancelled:
		*flagOf(info, a.GetKind() == events.KindAdhoc) = mcx.False
		info.CallingUser = a.GetUser()
		if by := a.GetCancelledBy(); by != "" && by != a.GetUser() {
			info.CallingUser, info.OriginatedBy = by, a.GetUser()
		}
	}
	if groupStateToo {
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

// mayList returns the user if the alert is an active ad hoc one whose participants they may be shown, or nil.
func (s *Server) mayList(user string, a *events.Alert) *directory.User {
	if a.GetKind() != events.KindAdhoc || a.GetState() != events.Active {
		return nil
	}
	if u := s.edge.Directory.Current().User(domain.UserID(user)); u.May(directory.AdhocParticipants) {
		return u
	}
	return nil
}

func (s *Server) list(info *mcx.Info, alertID string, u *directory.User) {
	status, err := s.edge.Hub.Status(domain.AlertID(alertID), u)
	if err != nil || status.Progress == nil {
		return
	}
	if len(status.Participants) <= maxListed {
		info.Participants = domain.Strings(status.Participants)
	}
	if missing := status.Progress.Unacknowledged; len(missing) <= maxListed {
		info.Unacknowledged = domain.Strings(slices.DeleteFunc(missing, func(id domain.UserID) bool { return domain.UserID(id) == u.ID }))
	}
}
