package dispatch

import (
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
)

func releaseOf(n *delivery.Notice) *delivery.Notice {
	r := n.As(delivery.AlertCancelled)
	r.Released, r.Alert = true, proto.CloneOf(n.Alert)
	r.Alert.State = events.Cancelled
	return r
}
