package sip

import (
	"cmp"
	"strings"
	"sync"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/lmrlink"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
	"github.com/tocsin-mcx/tocsin/services/iwf"
)

// responseTo words the outcome of a request in SIP.
func responseTo(a iwf.Response) sipnet.Response {
	response := sipnet.Response{Status: 200}
	switch a.Result.Result {
	case events.Accepted:
	case lmrlink.Unavailable:
		response = sipnet.Overloaded(a.Reason)
	default:
		response.Status, response.Warning = refusalOf(a.Result)
	}
	response.Headers = append(response.Headers, resultHeaders(a)...)
	return response
}

// refusalOf returns the status and the warning of TS 24.379, or where it has none, 403 and Tocsin's code.
func refusalOf(r edge.Result) (status int, warning string) {
	if status, warning := mcx.Refusal(r.Reason); status != 0 {
		return status, warning
	}
	switch r.Reason {
	case lmrlink.InvalidFrame:
		return 400, r.Detail
	case lmrlink.ExpiredToken:
		return 403, mcx.WarnAuthorisationFailed
	}
	return 403, strings.TrimSuffix(cmp.Or(r.Reason, r.Result)+": "+r.Detail, ": ")
}

// resultHeaders are Tocsin's own. They say what the adapter link's answer would, where SIP's status says less.
func resultHeaders(a iwf.Response) []string {
	result := "Tocsin-Result: " + a.Result.Result
	if a.Reason != "" {
		result += ";reason=" + a.Reason
	}
	if a.Provisional {
		result += ";" + mcx.Provisional
	}
	if part := a.Cancelled.Alert; part != nil {
		result += ";alert=" + part.Result
	}
	if part := a.Cancelled.GroupEmergency; part != nil {
		result += ";group_emergency=" + part.Result
	}
	headers := []string{result}
	if a.TraceParent != "" {
		headers = append(headers, "traceparent: "+a.TraceParent)
	}
	return headers
}

// A receiptSubject is the state that a receipt is about.
type receiptSubject struct {
	user, group, originatedBy string
	ofAlert                   bool
}

// receipts are those in flight. Over UDP an old one could be retransmitted after a
// newer one about the same state, so the newer stops it. The zero value is ready.
type receipts struct {
	mu       sync.Mutex
	inFlight map[receiptSubject]*sipnet.Transaction
}

func (r *receipts) send(to route, m *sipnet.Message, subject receiptSubject) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if old := r.inFlight[subject]; old != nil {
		old.Abandon()
	} else if r.inFlight == nil {
		r.inFlight = map[receiptSubject]*sipnet.Transaction{}
	}
	var tx *sipnet.Transaction
	tx = to.send(m, func(sipnet.Result) {
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.inFlight[subject] == tx {
			delete(r.inFlight, subject)
		}
	})
	r.inFlight[subject] = tx
}
