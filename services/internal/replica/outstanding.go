package replica

import (
	"maps"
	"sync"
	"time"
)

// readBackWithin is how long a record that Kafka has acknowledged may take to be read back.
const readBackWithin = 30 * time.Second

// outstanding holds the proposals that are on their way to the log, or in it and not yet read back. The core makes each again
// every second, in case it was lost. Were all those written, a replica that had fallen behind would fall ever further.
// The zero value is ready, and safe for concurrent use.
type outstanding struct {
	mu sync.Mutex
	// begun holds when each write began, by event id.
	begun map[string]time.Time
	swept time.Time
}

// begin reports whether a proposal is to be written, and if so notes that it is.
func (o *outstanding) begin(id string, now time.Time) bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.begun == nil {
		o.begun = map[string]time.Time{}
	}
	if now.Sub(o.swept) > time.Second {
		o.swept = now
		maps.DeleteFunc(o.begun, func(_ string, at time.Time) bool { return now.Sub(at) > readBackWithin })
	}
	if _, known := o.begun[id]; known {
		return false
	}
	o.begun[id] = now
	return true
}

// end forgets a proposal whose write has failed, or that has been read back.
func (o *outstanding) end(id string) {
	o.mu.Lock()
	defer o.mu.Unlock()
	delete(o.begun, id)
}
