package checker

import (
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// History is all that is known of a run. All its times come from one clock, which the brokers share.
type History struct {
	// Began is when the load began. Every affiliation made before then had been confirmed.
	Began time.Time
	// CancelsAny holds the users who may cancel another's alert. Anyone may cancel their own.
	CancelsAny map[string]bool
	// ReachedAs maps each radio to its system's id.
	ReachedAs map[string]string
	// Desks maps each user to the dispatcher who answers for them.
	Desks map[string]string
	// ChangingGroups holds the groups that the directory alters or removes during the run.
	// An affiliation there does not prove that someone was eligible for an alert.
	ChangingGroups map[string]bool
	// DesksFrom is when the feature level of promises 9 and 10 was known to be in force
	// everywhere. They are checked for what began after it. Zero means from the start.
	DesksFrom time.Time

	Requests    []*Request
	Connections []*Connection
	// Log holds the emergency, affiliation and location topics, each partition in its order.
	Log []*kgo.Record
	// Lane holds the express lane's topic, if there is one.
	Lane []*kgo.Record
	// Faults holds those that change what may be demanded, and Losses the times that Kafka lost its tail, in order.
	Faults []Fault
	Losses []Loss

	// Quiet is a time at which no fault was in force and no message was in flight.
	Quiet time.Time
	Views []View
}

// Fault is a time from the start of a fault until all was well again.
type Fault struct {
	Began, Over time.Time
	// Kafka says that a broker was harmed, and Gateway that a gateway or an iwf may have been.
	Kafka, Gateway bool
}

func (f Fault) span() span { return span{f.Began, f.Over} }

// Loss is a time that Kafka went back to an earlier state.
type Loss struct {
	// Tail holds the last records of the log and the lane as they stood just before At: all that were lost, and perhaps more.
	Tail []*kgo.Record
	// Over is when every process had noticed.
	At, Over time.Time
}

// Op is a procedure.
type Op string

// The procedures.
const (
	Press           Op = "press"
	Cancel          Op = "cancel"
	Take            Op = "take"
	Affiliate       Op = "affiliate"
	Deaffiliate     Op = "deaffiliate"
	Activate        Op = "activate"
	Deactivate      Op = "deactivate"
	Locate          Op = "locate"
	StartEmergency  Op = "start_emergency"
	CancelEmergency Op = "cancel_emergency"
	StartCall       Op = "start_call"
	EndCall         Op = "end_call"
)

// Outcome is what a client was told in the end.
type Outcome string

// The outcomes.
const (
	Accepted Outcome = "accepted"
	Refused  Outcome = "refused"
	Unknown  Outcome = "unknown"
)

// Target says what is wrong with the target of a press by a user who has the right to alert.
type Target string

// The faults of a target. The zero value is none.
const (
	// WrongTarget must be refused by the deciding service.
	WrongTarget Target = "wrong"
	// UnreadableTarget must be refused too. Before there were desks, that happened without the log.
	UnreadableTarget Target = "unreadable"
	// ChangingTarget is one of History.ChangingGroups, so the press may be accepted or refused.
	ChangingTarget Target = "changing"
)

// Request is what a client asked under one retry key, however often it had to send it.
type Request struct {
	// Trace is the trace id of every attempt, by which the request is found in the log.
	// A client that plays an old request again makes a second Request with the same Trace.
	Trace     string
	User, Via string
	// Client is which of the user's clients sent it.
	Client string
	Op     Op
	// Group is the group that it is about, if any.
	Group string
	// To is the recipient of an individual alert, or those listed for an ad hoc one.
	To []string
	// AlertUser and AlertID are the alert that a cancel or a take means. Only HTTP sends the id.
	AlertUser, AlertID string
	// Both says that a cancel is of an alert and of its group's emergency state.
	Both bool
	// Rightful says that the directory allows a press. If it does not and
	// Target is zero, the user has no right to alert at all.
	Rightful bool
	Target   Target
	// Defect is the warning that a press deserves, for an optional part that was spoilt on purpose.
	Defect string

	// Sent is when the first attempt left, and Ended when the client had its answer or gave up.
	Sent, Ended time.Time
	Attempts    int
	Answer
}

// Answer is the answer to a request.
type Answer struct {
	Outcome Outcome
	// Text is the status and the reason, for people.
	Text string
	// Raised and RaisedIn are the alert of an accepted press, and its group.
	// A refusal may give the id of an unrouted alert in Raised.
	Raised, RaisedIn string
	Warnings         []string
	// Cancelled says that a cancel was told outright that it ended the alert. SIP does not say.
	Cancelled bool
}

// Connection is one stream, SIP registration or LMR link, and what came over it.
type Connection struct {
	// Recipient is a user or a system.
	Recipient, Via string
	// Client tells a user's clients apart. Each has one connection at a time.
	Client string
	// Restarts is how often the client had restarted, and so forgotten every alert, when it connected.
	Restarts int
	// Detached says that it is a SIP binding over UDP or behind a core. That passes from gateway to gateway, and keeps no order.
	Detached bool
	// Server is the name of the process at the other end.
	Server string
	// Opened is when the server confirmed it, if it ever did.
	Opened, Closed time.Time
	Receipts       []Receipt
}

// The kinds of receipt that promises are made about.
const (
	Alerted        = "alert"
	AlertCancelled = "alert_cancelled"
)

// Receipt is something that the server sent of its own accord.
type Receipt struct {
	At      time.Time
	Kind    string
	AlertID string
	// Revision is 0 on an LMR link.
	Revision int
	// Address is what a handset or a radio knows the alert by: its sender and its group, as ids or numbers.
	Address string
	// Acknowledged is when the client's acknowledgement was accepted or, where nothing answers one, sent. It may be zero.
	Acknowledged time.Time
}

// View is the state as one process reports it.
type View struct {
	Name string
	// At is when it was read. The system was quiet then, and nothing was written to the log meanwhile.
	At time.Time
	State
}

// State is a set of facts, each a line of text. Build it with its methods.
type State map[string]bool

// Alert notes an active alert.
func (s State) Alert(id string, revision int, user, takenBy string) {
	s.note("alert %s of %s is active at revision %d, taken by %q", id, user, revision, takenBy)
}

// Emergency notes a group in the in-progress emergency state.
func (s State) Emergency(group string) { s.note("%s is in emergency", group) }

// Affiliated notes a user or a system that is affiliated to a group.
func (s State) Affiliated(user, group string) { s.note("%s is affiliated to %s", user, group) }

// Alias notes an active functional alias.
func (s State) Alias(user, alias string) { s.note("%s has the alias %s", user, alias) }
