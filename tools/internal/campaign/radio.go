package campaign

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/checker"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// linkTimeout is how long the LMR system waits for an answer before it drops the
// link. An iwf that works answers within 5 s, if only to say that it cannot.
const linkTimeout = 6 * time.Second

// radioSystem is the LMR system's end of the adapter link. It accepts all that it is asked.
type radioSystem struct {
	token   string
	journal *journal
	current atomic.Pointer[client.Link]
	// links counts its connections. A radio gateway that connects anew may have forgotten everything.
	links int
}

var frameKinds = map[string]string{"alert": checker.Alerted, "alert_cancel": checker.AlertCancelled}

func (s *radioSystem) listen(ctx context.Context, iwf *stack.Node) {
	l := s.journal.dial(events.SystemID(county), events.ViaLMR, iwf.Name, s.links)
	s.links++
	defer l.closed()
	dialling, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	link, err := client.DialLink(dialling, "ws://"+iwf.LMR, county, s.token, func(link *client.Link, f client.Frame) {
		l.receive(checker.Receipt{
			At: time.Now(), Acknowledged: time.Now(), Kind: cmp.Or(frameKinds[f.Text("type")], f.Text("type")), AlertID: f.Text("alert_id"),
			Address: fmt.Sprint(cmp.Or(f.Number("originated_by"), f.Number("radio")), " in ", f.Number("talkgroup")),
		})
		_ = link.Answer(ctx, f, events.Accepted, "") // a broken link brings the frame again
	})
	if err != nil {
		return
	}
	defer link.Close()
	l.opened()
	s.current.Store(link)
	defer s.current.Store(nil)
	select {
	case <-ctx.Done():
	case <-link.Done():
	}
}

// drop ends the link, if there is one.
func (s *radioSystem) drop() {
	if link := s.current.Load(); link != nil {
		link.Close()
	}
}

// radio is one radio of the system or, with no number, the system as a whole.
type radio struct {
	system            *radioSystem
	number, talkgroup int
	// sentOn is the link that the request sentFor went by.
	sentOn  *client.Link
	sentFor *checker.Request
}

func (*radio) via() string { return events.ViaLMR }

func (r *radio) try(ctx context.Context, o *order) checker.Answer {
	link := r.system.current.Load()
	if link == nil {
		return unknown("no link")
	}
	// A frame's id is a retry key only on its own connection. So on another, it is another request.
	if r.sentFor == o.Request && r.sentOn != link {
		r.system.journal.abandon(o)
	}
	r.sentOn, r.sentFor = link, o.Request

	ctx, cancel := context.WithTimeout(ctx, linkTimeout)
	defer cancel()
	f, err := link.Send(ctx, r.frame(o))
	if err != nil {
		link.Close()
		return unknown(err)
	}
	result := f.Text("result")
	answer := checker.Answer{Outcome: checker.Refused, Text: result + " " + f.Text("reason"), Raised: f.Text("alert_id")}
	switch result {
	case "unavailable":
		return unknown(answer.Text)
	case events.Accepted, events.Pending, events.NotActive:
		answer.Outcome = checker.Accepted
		answer.Cancelled = o.Op == checker.Cancel && result == events.Accepted
	}
	warnings, _ := f["warnings"].([]any)
	for _, w := range warnings {
		answer.Warnings = append(answer.Warnings, fmt.Sprint(w))
	}
	return answer
}

var frameTypes = map[checker.Op]string{
	checker.Press: "alert", checker.Cancel: "alert_cancel", checker.Affiliate: "affiliate", checker.Deaffiliate: "deaffiliate",
	checker.StartEmergency: "group_emergency", checker.CancelEmergency: "group_emergency_cancel",
}

func (r *radio) frame(o *order) client.Frame {
	f := client.Frame{"id": o.Trace, "type": frameTypes[o.Op], "talkgroup": r.talkgroup, "traceparent": o.traceParent()}
	if r.number != 0 {
		f["radio"] = r.number
	}
	switch o.Group {
	case closedGroup:
		f["talkgroup"] = closedTalkgroup
	case unknownGroup:
		f["talkgroup"] = unmappedTalkgroup
	case "":
		delete(f, "talkgroup")
	}
	switch o.Op {
	case checker.Press:
		at := o.at
		switch o.Defect {
		case events.LocationInvalid:
			at.Lat = 95
		case events.OrganizationInvalid:
			f["organization"] = strings.Repeat("long ", 100)
		}
		f["location_available"], f["location"] = true, at
	case checker.Cancel:
		f["cancel_group_emergency"] = o.Both
	case checker.CancelEmergency:
		f["cancel_alert"] = o.Both
	}
	return f
}
