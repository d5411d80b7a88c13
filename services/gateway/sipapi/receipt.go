package sipapi

import (
	"context"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// An unanswered receipt is sent again after these pauses. It is not in the log:
// a client that never gets one repeats its request, and gets another.
var receiptPauses = [...]time.Duration{time.Second, 2 * time.Second, 4 * time.Second, 8 * time.Second}

// A receipt is a MESSAGE to one client about its own request or alert.
// The client changes its emergency state on one that has flags (TS 24.379 6.3.3.1.20).
type receipt struct {
	info mcx.Info
	// alert, if set, is named in the Tocsin-Alert header.
	alert   *events.Alert
	remarks remarks
	// stillTrue is asked before each transmission. A receipt that events have overtaken is dropped.
	stillTrue func() bool

	message  sipnet.Message
	failures int
}

// receiptSubject is what a receipt is about. A later one with the same subject replaces an earlier.
type receiptSubject struct {
	group, originatedBy, respType string
	status                        bool
}

func (r *receipt) subject() receiptSubject {
	return receiptSubject{r.info.CallingGroup, r.info.OriginatedBy, r.info.RespType, len(r.remarks) > 0}
}

// activeReceipt returns the receipt that keeps a sender's client in its emergency state.
func (s *Server) activeReceipt(a *events.Alert) *receipt {
	info := mcx.Info{CallingGroup: a.GetGroup()}
	if isAdhoc(a) {
		info.AdhocAlert, info.AdhocAlertReceived = mcx.True, mcx.True
	} else {
		info.Alert, info.AlertReceived = mcx.True, mcx.True
	}
	return &receipt{info: info, alert: a, stillTrue: func() bool { return s.isActive(domain.IDOf(a)) }}
}

// alertReceipt returns the receipt for a press, with the participants if the client may see them.
func (s *Server) alertReceipt(ctx context.Context, c *client, a *events.Alert) *receipt {
	r := s.activeReceipt(a)
	if u := c.mayList(a); u != nil {
		s.edge.Hub.AwaitAnnounced(ctx)
		s.addParticipants(&r.info, domain.IDOf(a), u)
	}
	return r
}

// sendReceipt sends the sender of a request a receipt, in the dialect of the request.
func (r *request) sendReceipt(rc *receipt) { r.client.sendReceipt(rc, r.body.Service) }

func (c *client) sendReceipt(r *receipt, service mcx.Service) {
	c.mu.Lock()
	c.queueReceipt(r, service)
	c.mu.Unlock()
	c.flush()
}

// remind tells a client that an alert of its user's is active, when it has reason to believe that none is. It accepts nil.
func (c *client) remind(a *events.Alert) {
	if a != nil {
		c.sendReceipt(c.server.activeReceipt(a), c.service)
	}
}

// queueReceipt needs the mutex held.
func (c *client) queueReceipt(r *receipt, service mcx.Service) {
	r.info.RequestURI, r.info.ClientID = string(c.user), c.id()
	headers := r.remarks.header(c.server.stack.Host())
	if r.alert != nil {
		headers += alertHeader(r.alert) + "\r\n"
	}
	contentType, body := mcx.Body{Service: service, Info: &r.info, Text: r.remarks.text()}.Encode()
	r.message = c.server.message(service, headers)
	r.message.ContentType, r.message.Body[0], r.message.Timeout = contentType, string(body), 2*answerTime
	c.waiting = append(c.waiting, &outgoing{receipt: r, at: time.Now()})
}

// retryReceipt arranges to send a receipt again, and reports whether it did. Meanwhile
// the receipt stays in flight, where a later one can supersede it. It needs the mutex held.
func (c *client) retryReceipt(o *outgoing) bool {
	if o.superseded || o.receipt.failures == len(receiptPauses) || !c.bound() {
		return false
	}
	time.AfterFunc(receiptPauses[o.receipt.failures], func() {
		c.mu.Lock()
		o.superseded = o.superseded || !o.receipt.stillTrue()
		superseded := o.superseded
		if !superseded {
			o.tx = c.send(&o.receipt.message, func(r sipnet.Result) { c.finish(o, r) })
		}
		c.mu.Unlock()
		if superseded {
			c.finish(o, sipnet.Result{})
		}
	})
	o.receipt.failures++
	return true
}
