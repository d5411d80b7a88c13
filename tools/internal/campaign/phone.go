package campaign

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"sync/atomic"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/checker"
	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// SIPPath is how a handset reaches the gateways.
type SIPPath string

// The paths.
const (
	OverTCP     SIPPath = "tcp"
	OverUDP     SIPPath = "udp"
	ThroughCore SIPPath = "core"
)

// SIPPaths are all the paths.
var SIPPaths = []SIPPath{OverTCP, OverUDP, ThroughCore}

// phone is a SIP handset. It turns to the other gateway when its own fails an OPTIONS, and sends the same request again there.
type phone struct {
	user     handset.User
	path     SIPPath
	core     *imsCore
	gateways []*stack.Node
	journal  *journal
	current  atomic.Pointer[handset.Handset]
	restarts atomic.Int64
	// doubt asks for an OPTIONS at once. A failed request alone does not make it leave: when the log
	// is away no gateway can register it, and its own can still bring it provisional alerts.
	doubt chan struct{}
}

func (*phone) via() string { return events.ViaSIP }

// restart switches the handset off and on, which makes it forget every alert.
// It signs off first, or loses power without a word. It returns once it has registered again.
func (p *phone) restart(ctx context.Context, signOff bool) {
	old := p.current.Load()
	if old == nil {
		return
	}
	p.restarts.Add(1)
	if signOff && p.path != ThroughCore { // a core would not pass on the next REGISTER while this one is in doubt
		_, _ = exchange(ctx, old, old.Register(0)) // it goes off whatever the answer
	}
	old.Conn.Close()
	ctx, cancel := context.WithTimeout(ctx, retryLimit)
	defer cancel()
	for sleep(ctx, retryPause) {
		if h := p.current.Load(); h != nil && h != old {
			return
		}
	}
}

func (p *phone) listen(ctx context.Context, gateway *stack.Node) {
	if p.path == OverTCP {
		p.holdConnection(ctx, gateway)
	} else {
		p.holdBinding(ctx, gateway)
	}
}

func receiptOf(m handset.Message) checker.Receipt {
	id, revision := m.AlertID()
	address := cmp.Or(m.Value("originated-by"), m.Caller()) + " in " + m.Group()
	return checker.Receipt{At: m.At, Kind: string(m.Kind()), AlertID: id, Revision: revision, Address: address, Acknowledged: m.At}
}

func exchange(ctx context.Context, h *handset.Handset, r handset.Request) (handset.Message, error) {
	ctx, cancel := context.WithTimeout(ctx, attemptTimeout)
	defer cancel()
	return h.Do(ctx, r)
}

func (p *phone) try(ctx context.Context, o *order) checker.Answer {
	h := p.current.Load()
	if h == nil {
		return unknown("not registered")
	}
	request := o.overSIP(h).With("traceparent: " + o.traceParent())
	if p.path == ThroughCore {
		request = request.With("P-Asserted-Identity: <" + h.PublicID + ">")
	}
	// Each try is a retransmission, down to the p-id in a list's body.
	for i, part := range request.Parts {
		request.Parts[i].Content = strings.ReplaceAll(part.Content, request.ID, o.Trace)
	}
	request.ID = o.Trace
	m, err := exchange(ctx, h, request)
	text := fmt.Sprint(m.Status(), " ", m.Warning())
	unbound := m.Status() == 404 && strings.HasPrefix(m.Warning(), "141")
	if err != nil || m.Status() >= 500 || unbound {
		if unbound {
			h.Conn.Close()
		}
		select {
		case p.doubt <- struct{}{}:
		default:
		}
		return unknown(fmt.Sprint(text, " ", err))
	}
	alertID, _ := m.AlertID()
	// A list of groups is accepted whatever was left out of it, and the warning says what was.
	if m.Status() >= 300 || o.Op == checker.Affiliate && m.Warning() != "" {
		return checker.Answer{Outcome: checker.Refused, Text: text, Raised: alertID}
	}
	return checker.Answer{Outcome: checker.Accepted, Text: text, Raised: alertID, RaisedIn: m.Group(), Warnings: strings.Fields(m.Warning())}
}

func (o *order) overSIP(h *handset.Handset) handset.Request {
	_, adhoc := events.AdhocInitiator(o.Group)
	switch o.Op {
	case checker.Press:
		return o.sipPress(h)
	case checker.Cancel:
		x := handset.Cancel{Target: o.Group, Adhoc: adhoc, GroupEmergency: o.Both}
		if o.AlertUser != o.User {
			x.Of = o.AlertUser
		}
		return h.Cancel(x)
	case checker.CancelEmergency:
		return h.Cancel(handset.Cancel{Target: o.Group, GroupEmergency: true, KeepAlert: !o.Both})
	case checker.Affiliate:
		return h.Affiliate(o.Group)
	case checker.Deaffiliate:
		return h.Affiliate()
	case checker.Activate:
		return h.Activate(o.alias)
	case checker.Deactivate:
		return h.Activate()
	default:
		return h.Report(handset.Location(o.at))
	}
}

func (o *order) sipPress(h *handset.Handset) handset.Request {
	a := handset.Alert{Target: o.Group, Alias: o.alias, Location: new(handset.Location(o.at))}
	switch {
	case o.area != "":
		a.Criteria = "area=" + o.area
	case o.adhoc && o.To != nil:
		a.Criteria = strings.Join(o.To, ",")
	case o.adhoc:
		a.Criteria = fmt.Sprint("radius=", nearby)
	case o.To != nil:
		a.Target = o.To[0]
	}
	r := h.Raise(a)
	if location := &r.Parts[len(r.Parts)-1]; o.Defect == events.LocationInvalid {
		location.Content = location.Content[:len(location.Content)/2]
	}
	return r
}
