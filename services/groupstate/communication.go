package groupstate

import (
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/machine"
)

// The most policy sessions in one call, and bytes in the URL of one.
const (
	maxSessions   = 1000
	maxSessionURL = 512
)

// communicate decides a call server's report that a call began or ended. Each report replaces the
// last, and none touches the emergency state. A call can end in a group that has been removed meanwhile.
func communicate(g *directory.Group, state *events.GroupEmergency, hasBearers bool, r machine.Request, report *events.CommunicationReported) proto.Message {
	sessions := slices.Compact(slices.Sorted(slices.Values(report.GetPolicySessions())))
	d := &events.CommunicationChanged{Group: report.GetGroup(), Ongoing: report.GetOngoing(), ReportedAt: timestamppb.New(r.Made)}
	switch {
	case !r.Actor().May(directory.CallServer):
		return machine.Deny(events.NotAuthorized)
	case g == nil && (d.Ongoing || !hasBearers),
		g != nil && !r.Dir.Covers(r.Actor(), g.Agency),
		g == nil && state != nil && !r.Dir.Covers(r.Actor(), alerting.EmergencyAgency(state, r.Dir)):
		return machine.Deny(events.UnknownGroup)
	case !d.Ongoing:
		return d
	case len(sessions) > maxSessions || slices.ContainsFunc(sessions, func(url string) bool { return len(url) > maxSessionURL }):
		refusal := machine.Deny(events.LimitReached)
		refusal.Detail = fmt.Sprintf("a call has at most %d policy sessions, each a URL of at most %d bytes", maxSessions, maxSessionURL)
		return refusal
	}
	d.PolicySessions = sessions
	return d
}
