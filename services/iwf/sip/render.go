package sip

import (
	"strconv"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
	"github.com/tocsin-mcx/tocsin/services/iwf"
)

// Tocsin's own headers, for what the bodies of TS 24.379 cannot say.
const (
	warningsHeader   = "Tocsin-Warnings: "
	causeHeader      = "Tocsin-Cause: "
	talkgroupsHeader = "Tocsin-Talkgroups: "
	withdrawnHeader  = "Tocsin-Withdrawn-Talkgroups: "
)

// render words a message for one recipient, as TS 24.379 6.3.3.1.11 and 6.3.3.1.12 do.
func (p *peer) render(m iwf.Message, recipient domain.UserID) *sipnet.Message {
	system := p.link.System()
	info := &mcx.Info{RequestURI: string(recipient), CallingUser: string(m.From()), CallingGroup: string(m.Group), OriginatedBy: string(m.Originator())}
	if _, whole := events.SystemOf(info.CallingUser); whole {
		info.CallingUser = p.server.config.URI // a system as a whole has no MC id
	}
	body, headers := mcx.Body{Info: info}, []string{mcx.AlertHeader(string(m.ID), m.Revision)}
	flag := &info.Alert
	if iwf.IsAdhoc(m.Notice) {
		flag = &info.AdhocAlert
		headers = append(headers, talkgroupsHeader+talkgroups(iwf.LoggedAddresses(m.Notice, system.ID)))
		if withdrawn := iwf.WithdrawnAddresses(m.Notice, system.ID); len(withdrawn) > 0 {
			headers = append(headers, withdrawnHeader+talkgroups(withdrawn))
		}
	}
	switch m.Type {
	case delivery.Alert:
		*flag = mcx.True
		info.Organization, info.FunctionalAlias, info.AdditionalInformation = m.Alert.GetOrganization(), m.Alert.GetFunctionalAlias(), m.Alert.GetInformation()
		body.Location = mcx.EmergencyReport(m.Alert.GetLocation())
		if m.Alert.GetProvisional() {
			headers = append(headers, "Warning: 399 "+p.server.stack.Host()+` "`+mcx.Provisional+`"`)
		}
		if domain.StalePosition(m.Alert.GetLocation(), p.server.edge.Conn.Now()) {
			headers = append(headers, "Warning: 399 "+p.server.stack.Host()+` "`+events.LocationStale+`"`)
			body.Text = "The position is old: it is from " + m.Alert.GetLocation().GetTime().AsTime().Format(time.RFC3339) + "."
		}
	case delivery.AlertCancelled:
		*flag = mcx.False
		if m.Alert.GetOutcome() == events.OutcomeWithdrawn {
			headers = append(headers, causeHeader+events.OutcomeWithdrawn)
		}
		if m.GroupEnd != nil {
			info.Emergency = mcx.False
		}
	default:
		if m.IsPeril() {
			info.Peril = mcx.FlagOf(!m.Ended())
		} else {
			info.Emergency = mcx.FlagOf(m.Type == delivery.GroupEmergency)
		}
		if cause := m.Emergency.GetCause(); cause != "" {
			headers = append(headers, causeHeader+cause)
		}
	}
	return p.server.request("MESSAGE", p.route, body, strings.Join(headers, "\r\n")+"\r\n")
}

func talkgroups(addresses []iwf.Address) string {
	numbers := make([]string, len(addresses))
	for i, at := range addresses {
		numbers[i] = strconv.FormatUint(uint64(at.Talkgroup), 10)
	}
	return strings.Join(numbers, ", ")
}
