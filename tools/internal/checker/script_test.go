package checker

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
)

const (
	alice = "sip:alice@x"
	bob   = "sip:bob@x"
	carol = "sip:carol@x"
	desk  = "sip:desk@x"
	fire  = "sip:fire@x"
)

// script writes a history, one second for each step. Left alone, each step does what a sound system would.
type script struct {
	History
	now time.Time
	// bob and carol are their current connections.
	bob, carol *Connection
}

// newScript begins with bob affiliated on HTTP, and carol on SIP.
func newScript() *script {
	s := &script{now: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
	s.CancelsAny, s.Desks = map[string]bool{desk: true}, map[string]string{alice: desk}
	s.bob, s.carol = s.connect(bob, events.ViaHTTP), s.connect(carol, events.ViaSIP)
	s.affiliate(bob)
	s.affiliate(carol)
	s.Began = s.pass(5 * time.Second)
	return s
}

func (s *script) pass(d time.Duration) time.Time {
	s.now = s.now.Add(d)
	return s.now
}

func (s *script) connect(user, via string) *Connection {
	c := &Connection{Recipient: user, Via: via, Client: via, Opened: s.now}
	s.Connections = append(s.Connections, c)
	return c
}

func (s *script) write(e *events.Event, trace string) *events.Event {
	e.ID, e.Key, e.Time, e.TraceParent = cmp.Or(e.ID, fmt.Sprint("e", len(s.Log), "at", s.now.Unix())), fire, s.now, "00-"+trace+"-1-00"
	record, err := e.Record()
	if err != nil {
		panic(err)
	}
	record.Offset, record.Timestamp = int64(len(s.Log)), s.now
	s.Log = append(s.Log, record)
	return e
}

// attempt logs one attempt of a request, and its decisions: the first wins.
func (s *script) attempt(r *Request, body proto.Message, decisions ...proto.Message) {
	s.pass(time.Second)
	request := s.write(&events.Event{Source: events.GatewayService, For: []string{events.AlertService}, Data: body}, r.Trace)
	for _, d := range decisions {
		s.write(&events.Event{Source: events.AlertService, RequestID: request.ID, Data: d}, r.Trace)
	}
}

func (s *script) ask(r Request, body proto.Message, decisions ...proto.Message) *Request {
	r.Trace, r.Group, r.Outcome = fmt.Sprint("t", len(s.Requests)), fire, Accepted
	r.Via, r.Client = events.ViaHTTP, events.ViaHTTP
	r.Sent = s.pass(time.Second)
	s.attempt(&r, body, decisions...)
	r.Ended = s.now
	s.Requests = append(s.Requests, &r)
	return &r
}

func (s *script) affiliate(user string) {
	s.ask(Request{User: user, Op: Affiliate}, &events.AffiliationRequested{Actor: &events.Actor{User: user}},
		&events.AffiliationsChanged{User: user, Joined: []string{fire}, Affiliations: []*events.Affiliation{{Group: fire}}})
}

func alertOf(id string, revision int32, state string) *events.Alert {
	return &events.Alert{Id: id, Revision: revision, State: state, Kind: events.KindGroup, User: alice, Group: fire}
}

func pressBody() proto.Message {
	return &events.AlertRequested{Actor: &events.Actor{User: alice}, Group: fire}
}

func raisedBody(id string) proto.Message {
	return &events.AlertRaised{Alert: alertOf(id, 1, events.Active)}
}

func cancelBody(by string) proto.Message {
	return &events.CancelRequested{Actor: &events.Actor{User: by}, Group: fire, AlertUser: alice}
}

// press is alice's, which raises an alert that reaches those given.
func (s *script) press(id string, reaches ...*Connection) *Request {
	r := s.ask(Request{User: alice, Op: Press, Rightful: true, Answer: Answer{Raised: id}}, pressBody(), raisedBody(id))
	s.tell(Alerted, id, 1, reaches...)
	return r
}

func (s *script) cancel(by, id string, reaches ...*Connection) *Request {
	r := s.ask(Request{User: by, Op: Cancel, AlertUser: alice, AlertID: id, Answer: Answer{Cancelled: true}},
		cancelBody(by), &events.AlertCancelled{Alert: alertOf(id, 2, events.Cancelled)})
	s.tell(AlertCancelled, id, 2, reaches...)
	return r
}

func (s *script) tell(kind, id string, revision int, to ...*Connection) {
	for _, c := range to {
		c.Receipts = append(c.Receipts, Receipt{At: s.now, Acknowledged: s.now, Kind: kind, AlertID: id, Revision: revision})
	}
}

// view adds a process that has bob and carol affiliated, and alice's alerts active.
func (s *script) view(active ...string) State {
	state := State{}
	state.Affiliated(bob, fire)
	state.Affiliated(carol, fire)
	for _, id := range active {
		state.Alert(id, 1, alice, "")
	}
	s.Views = append(s.Views, View{Name: "gateway", At: s.now, State: state})
	return state
}

// restart ends a handset's connection, and returns the one that it makes once it has forgotten everything.
func (s *script) restart(old *Connection) *Connection {
	old.Closed = s.pass(time.Second)
	s.pass(time.Second)
	c := s.connect(old.Recipient, old.Via)
	c.Restarts = old.Restarts + 1
	return c
}

// react logs a timer or a reaction in a trace, and its decision.
func (s *script) react(trace string, body, decision proto.Message) {
	s.attempt(&Request{Trace: trace}, body, decision)
}

func (s *script) garbage() {
	s.Log = append(s.Log, &kgo.Record{Topic: events.Emergency, Value: []byte("no event")})
}

// rules ends the script, and returns each rule that it breaks.
func (s *script) rules() []string {
	s.Quiet = s.pass(time.Second)
	for _, c := range s.Connections {
		if c.Closed.IsZero() {
			c.Closed = s.now.Add(time.Second)
		}
	}
	var rules []string
	for _, v := range Check(&s.History).Violations {
		rules = append(rules, fmt.Sprint(v.Promise, " ", v.Rule))
	}
	slices.Sort(rules)
	return slices.Compact(rules)
}
