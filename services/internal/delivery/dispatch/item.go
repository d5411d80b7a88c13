package dispatch

import (
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
)

// Item is an alert, a group emergency or a forwarded cancel, and who has heard of it.
type Item struct {
	Latest *delivery.Notice `json:"latest"`
	// News is the last revision that was news to every recipient.
	News int32 `json:"news"`
	// Participants of an ad hoc alert, sorted. The slice is replaced, never changed.
	Participants []string `json:"participants,omitempty"`
	// GroupRemoved says that an ad hoc alert's group is gone.
	GroupRemoved bool `json:"group_removed,omitempty"`
	// Rejection is the LMR system's refusal of a forwarded cancel.
	Rejection *events.CancelRejected `json:"rejection,omitempty"`

	// Recipients is everyone who was eligible while it was active.
	Recipients map[string]*Recipient `json:"recipients,omitempty"`
	// Addressed says that the recipients have been worked out, here or elsewhere.
	Addressed bool `json:"addressed,omitempty"`
	Degraded  bool `json:"degraded,omitempty"`
	// Final replaces Recipients once nothing is owed.
	Final *delivery.Progress `json:"final,omitempty"`
}

// Recipient is a user, or an LMR system.
type Recipient struct {
	// Left says that they are no longer eligible, and are owed only the end.
	Left bool `json:"left,omitempty"`
	// Since is the revision at which they last joined an ad hoc alert.
	Since int32 `json:"since,omitempty"`
	// Release is what they are owed for having left one.
	Release *delivery.Notice `json:"release,omitempty"`
	Clients []Client         `json:"clients,omitempty"`
	// Logged says that the log names them, so that a successor owes them the end too.
	Logged bool `json:"logged,omitempty"`

	// prompt is the last notice that they were eligible for from the start, and not by late entry.
	prompt *delivery.Notice
}

// Client is the highest revision of each status that one client has reached.
type Client struct {
	Name         string `json:"name,omitempty"`
	Sent         int32  `json:"sent,omitempty"`
	Failed       int32  `json:"failed,omitempty"`
	Acknowledged int32  `json:"acknowledged,omitempty"`
	// Has is what it has acknowledged, or was sent where no acknowledgement is awaited.
	Has int32 `json:"has,omitempty"`
}

// maxClients bounds the clients that are told apart for one recipient of one item.
const maxClients = 32

type item struct {
	Item
	id string
	// announced is the revision that sessions are offered. It trails Latest while recipients are looked up.
	announced *delivery.Notice
	// expected is when a report arrived for an item whose decision this hub has yet to read.
	expected time.Time

	waiting    map[*Session]*attempt
	nextRetry  time.Time
	refreshing bool
	// owing counts down the recipients who lack the end, to know when to look whether any does.
	owing int
}

func (it *item) clone() Item {
	c := it.Item
	if it.Recipients == nil {
		return c
	}
	c.Recipients = make(map[string]*Recipient, len(it.Recipients))
	for user, r := range it.Recipients {
		copied := *r
		copied.Clients = slices.Clone(r.Clients)
		c.Recipients[user] = &copied
	}
	return c
}

// over reports whether the item has ended, as far as sessions have been told.
func (it *item) over() bool { return it.announced != nil && it.announced.Ended() }

func (it *item) expired(now time.Time) bool {
	switch n := it.Latest; {
	case n == nil:
		return now.Sub(it.expected) > time.Minute
	case n.Alert.GetKind() == events.KindAdhoc && (n.Alert.GetInitiatorEmergency() || !it.GroupRemoved):
		return false
	case n.Forward != nil:
		return it.Final != nil && now.Sub(n.At) > delivery.CancelRetention
	case it.Final != nil:
		return now.Sub(n.At) > endedKept
	default:
		return n.Ended() && now.Sub(n.At) > delivery.CancelRetention
	}
}

// owed returns what a recipient should have, if anything, and the lowest revision that counts as having it.
func (it *item) owed(user string, r *Recipient) (n *delivery.Notice, revision int32) {
	n = it.announced
	system, _ := events.SystemOf(user)
	switch {
	case n == nil || r == nil || system != "" && system == n.Origin:
		return nil, 0
	case r.Release != nil:
		return r.Release, r.Release.Revision
	case n.Ended() && n.Alert.GetKind() == events.KindIndividual && user != n.Alert.GetUser():
		return nil, 0 // TS 23.280 10.10.1.2.2.3: only the server is informed
	case r.Left && !n.Ended():
		return nil, 0
	}
	return n, max(min(it.News, n.Revision), r.Since)
}

// satisfied reports whether a recipient has what is owed on some client, and on all that are known.
func (it *item) satisfied(user string, r *Recipient) bool {
	n, revision := it.owed(user, r)
	return n == nil || len(r.Clients) > 0 && !slices.ContainsFunc(r.Clients, func(c Client) bool { return c.Has < revision })
}

func (r *Recipient) find(name string) *Client {
	for i := range r.Clients {
		if r.Clients[i].Name == name {
			return &r.Clients[i]
		}
	}
	return nil
}

func (r *Recipient) client(name string) *Client {
	if c := r.find(name); c != nil {
		return c
	}
	if len(r.Clients) == maxClients {
		r.Clients = slices.Delete(r.Clients, 0, 1)
	}
	r.Clients = append(r.Clients, Client{Name: name})
	return &r.Clients[len(r.Clients)-1]
}

// has reports whether a client has a revision. An end need not reach
// a client that was never sent the beginning, if another has it.
func (r *Recipient) has(name string, n *delivery.Notice, revision int32) bool {
	if c := r.find(name); c != nil {
		return c.Has >= revision
	}
	return n.Ended() && r.best(func(c Client) int32 { return c.Has }) >= revision
}

func (r *Recipient) best(of func(Client) int32) (revision int32) {
	for _, c := range r.Clients {
		revision = max(revision, of(c))
	}
	return revision
}
