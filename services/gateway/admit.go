package gateway

import (
	"context"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/edge"
)

// Bulk is a kind of request that waits its turn under load, and is the first to be shed.
type Bulk string

// The kinds, by the names that their endpoints have in the metrics.
const (
	Affiliating Bulk = "affiliate"
	Aliasing    Bulk = "alias"
	Locating    Bulk = "locate"
)

// Admit waits for a bulk request's turn, or returns edge.ErrOverloaded. A transport calls it
// before it checks the token, since that is a third of what such a request costs a gateway.
func (g *Gateway) Admit(ctx context.Context, kind Bulk, via string) error {
	began := time.Now()
	if g.door.Pass(ctx) {
		return nil
	}
	g.metrics.record(ctx, began, string(kind), via, resultOf(nil, edge.ErrOverloaded))
	return edge.ErrOverloaded
}
