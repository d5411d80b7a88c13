package timeline

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

func TestACallerWhoKeepsGivingUpIsAnsweredInTheEnd(t *testing.T) {
	p := newPast(t)
	a := p.raise(alice, fire)
	p.cancel(a)
	p.flush()
	id := domain.IDOf(a)
	for id, want := range map[domain.AlertID]error{id: nil, id[:len(id)-1] + "_": ErrUnknown} {
		err := context.DeadlineExceeded
		for deadline := time.Now().Add(time.Minute); errors.Is(err, context.DeadlineExceeded) && time.Now().Before(deadline); {
			ctx, cancel := context.WithTimeout(t.Context(), 200*time.Microsecond) // less than it takes to connect
			_, err = p.Alert(ctx, alice, id)
			cancel()
		}
		if !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", id, err, want)
		}
	}
}
