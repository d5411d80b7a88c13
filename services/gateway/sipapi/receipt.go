package sipapi

import (
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// A receipt is sent again after these pauses. It is not in the log: a client that
// never gets one repeats its request, and gets another.
var receiptPauses = [...]time.Duration{time.Second, 2 * time.Second, 4 * time.Second, 8 * time.Second}

// A receipt is the MESSAGE on which a client changes its own emergency state (TS 24.379 6.3.3.1.20).
type receipt struct {
	// subject is the group and the user whose state it tells.
	subject  [2]string
	message  sipnet.Message
	failures int
}

// confirm sends the sender of a request its receipt, in the dialect of the request.
func (r *request) confirm(info mcx.Info, headers string) {
	c := r.client
	info.RequestURI, info.ClientID = c.user, r.caller.Actor.GetClient()
	contentType, body := mcx.Body{Service: r.body.Service, Info: &info}.Encode()
	m := c.server.message(r.body.Service, headers)
	m.ContentType, m.Body[0], m.Timeout = contentType, string(body), 2*answerTime

	c.mu.Lock()
	c.waiting = append(c.waiting, &parcel{receipt: &receipt{subject: [2]string{info.CallingGroup, info.OriginatedBy}, message: m}, at: time.Now()})
	c.mu.Unlock()
	c.flush()
}

// retryReceipt arranges to send a receipt again, unless a later one has made it untrue.
// Meanwhile it stays among the flying, where a later one finds it. The mutex is held.
func (c *client) retryReceipt(p *parcel) bool {
	if p.superseded || p.receipt.failures == len(receiptPauses) || !c.bound() {
		return false
	}
	time.AfterFunc(receiptPauses[p.receipt.failures], func() {
		c.mu.Lock()
		superseded := p.superseded
		if !superseded {
			p.tx = c.send(&p.receipt.message, func(r sipnet.Result) { c.landed(p, r) })
		}
		c.mu.Unlock()
		if superseded {
			c.landed(p, sipnet.Result{})
		}
	})
	p.receipt.failures++
	return true
}
