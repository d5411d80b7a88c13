package sipapi

import (
	"maps"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
)

// unheardTold holds the clients that were last told that their user's alert is unheard. Server.maintain owns it.
type unheardTold map[toldClient]struct{}

type toldClient struct {
	alert  domain.AlertID
	client *client
	// registeredAt tells apart a client that has restarted, and so forgotten.
	registeredAt int64
}

// tellUnheard tells a sender's clients when nobody has acknowledged their alert, and again once
// somebody has. These MESSAGEs have no flags, so they cannot change a client's emergency state.
func (s *Server) tellUnheard(told unheardTold) {
	current := unheardTold{}
	for _, n := range s.edge.Hub.Active(func(n *delivery.Notice) bool { return n.Alert.GetUnheardAt() != nil }) {
		clients := s.registry.served(domain.UserOf(n.Alert))
		if len(clients) == 0 {
			continue
		}
		unheard, known := s.isUnheard(n.Alert)
		if !known {
			continue
		}
		for _, c := range clients {
			key := toldClient{n.ID, c, c.binding.Load().GetRegisteredAt().AsTime().UnixNano()}
			if _, was := told[key]; was != unheard {
				c.sendReceipt(s.hearingStatus(n.Alert, unheard), c.service)
			}
			if unheard {
				current[key] = struct{}{}
			}
		}
	}
	clear(told)
	maps.Copy(told, current)
}

// isUnheard knows nothing of an alert that has ended, or whose sender has left the directory.
func (s *Server) isUnheard(a *events.Alert) (unheard, known bool) {
	status, err := s.edge.Hub.Status(domain.IDOf(a), s.user(domain.UserOf(a)))
	return status.Unheard, err == nil && status.Alert.GetState() == events.Active
}

func (s *Server) hearingStatus(a *events.Alert, unheard bool) *receipt {
	said := remarks{{"heard", "Your alert has now been acknowledged."}}
	if unheard {
		said = remarks{{"unheard", "Nobody has acknowledged your alert yet."}}
		if len(a.GetDesks()) == 0 {
			said = append(said, remark{events.NoDesk, "No dispatcher answers for you. Call for help in another way."})
		}
	}
	return &receipt{
		info: mcx.Info{CallingGroup: a.GetGroup()}, alert: a, remarks: said,
		stillTrue: func() bool {
			now, known := s.isUnheard(a)
			return known && now == unheard
		},
	}
}
