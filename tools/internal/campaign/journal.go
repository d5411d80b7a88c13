package campaign

import (
	"slices"
	"sync"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/checker"
)

// journal is where the clients write what they asked and what they got.
type journal struct {
	mu          sync.Mutex
	requests    []*checker.Request
	open        map[*checker.Request]time.Time
	connections []*checker.Connection
	connected   int
	receipts    int
}

func (j *journal) begin(r *checker.Request) {
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.open == nil {
		j.open = map[*checker.Request]time.Time{}
	}
	r.Sent = time.Now()
	j.requests, j.open[r] = append(j.requests, r), r.Sent
}

func (j *journal) end(r *checker.Request) {
	j.mu.Lock()
	defer j.mu.Unlock()
	r.Ended = time.Now()
	delete(j.open, r)
}

// recorder writes one connection into the journal.
type recorder struct {
	*journal
	record *checker.Connection
}

func (j *journal) dial(recipient, via, server string, restarts int) recorder {
	j.mu.Lock()
	defer j.mu.Unlock()
	c := &checker.Connection{Recipient: recipient, Via: via, Client: via, Server: server, Restarts: restarts}
	j.connections = append(j.connections, c)
	return recorder{j, c}
}

func (l recorder) detach() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.record.Detached = true
}

func (l recorder) opened() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.record.Opened = time.Now()
	l.connected++
}

// receive records a receipt, and returns its number.
func (l recorder) receive(r checker.Receipt) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.record.Receipts = append(l.record.Receipts, r)
	l.receipts++
	return len(l.record.Receipts) - 1
}

func (l recorder) acknowledged(receipt int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.record.Receipts[receipt].Acknowledged = time.Now()
}

func (l recorder) closed() {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.record.Closed = time.Now()
	if !l.record.Opened.IsZero() {
		l.connected--
	}
}

// tally is a summary of the journal.
type tally struct {
	requests, receipts, connected int
	// oldest is when the oldest request that is still open was sent, or else now.
	oldest time.Time
}

func (j *journal) tally() tally {
	j.mu.Lock()
	defer j.mu.Unlock()
	t := tally{len(j.requests), j.receipts, j.connected, time.Now()}
	for _, sent := range j.open {
		if sent.Before(t.oldest) {
			t.oldest = sent
		}
	}
	return t
}

// copyTo fills in a history, once the clients have stopped.
func (j *journal) copyTo(h *checker.History) {
	j.mu.Lock()
	defer j.mu.Unlock()
	h.Requests = slices.Clone(j.requests)
	for _, c := range j.connections {
		if !c.Opened.IsZero() || len(c.Receipts) > 0 {
			h.Connections = append(h.Connections, new(*c))
		}
	}
}

// abandon leaves an order's request unknown for good, and makes the order a new one.
func (j *journal) abandon(o *order) {
	j.end(o.Request)
	again := *o.Request
	o.Attempts-- // the attempt in hand is the new request's
	again.Trace, again.Attempts = newTrace(), 1
	o.Request = &again
	j.begin(o.Request)
}

// clientsOf returns how many clients are connected to a server.
func (j *journal) clientsOf(server string) (n int) {
	j.mu.Lock()
	defer j.mu.Unlock()
	for _, c := range j.connections {
		if c.Server == server && !c.Opened.IsZero() && c.Closed.IsZero() {
			n++
		}
	}
	return n
}
