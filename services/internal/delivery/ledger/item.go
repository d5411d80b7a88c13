package ledger

import (
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

const (
	// endedRetention is how long an ended item that nobody lacks stays in memory, to answer queries.
	endedRetention = 5 * time.Minute
	// adhocRetention is how long an ended ad hoc alert is kept while its initiator is still in an emergency state, or
	// its group still in a call. The adhoc service clears that state after 24 hours, so it is shown for as long as it holds.
	adhocRetention = 25 * time.Hour
	// maxClients bounds the clients that are told apart for one user in one item.
	maxClients = 32
)

// Item is an alert, a group emergency or a forwarded cancel, and who has heard of it.
// Callers may read it, and only the ledger changes it. Its exported fields are what a snapshot holds.
type Item struct {
	// Latest is the last decision that has been folded. It is never nil.
	Latest *delivery.Notice `json:"latest"`
	// News is the last revision that was new to every recipient. A change of participants is new only to those who join or leave.
	News int32 `json:"news"`
	// RevisedAt is when the latest revision was decided, in Unix milliseconds. It is 0 for the first.
	RevisedAt int64 `json:"revised_at,omitempty"`
	// Participants of an ad hoc alert, sorted. The slice is replaced, never changed, so steps and snapshots share it.
	Participants []domain.UserID `json:"participants,omitempty"`
	// PressedOn holds the sender's clients that have pressed, and so show an emergency. It is replaced, never changed.
	PressedOn []*events.Actor `json:"pressed_on,omitempty"`
	// Readdressed is the revision at which each LMR system's talkgroups for an ad hoc alert last changed. It is replaced, never changed.
	Readdressed map[domain.UserID]int32 `json:"readdressed,omitempty"`
	// GroupRemoved says that an ad hoc alert's group is gone.
	GroupRemoved bool `json:"group_removed,omitempty"`
	// Rejection is the LMR system's refusal of a forwarded cancel.
	Rejection *events.CancelRejected `json:"rejection,omitempty"`

	// Recipients is everyone who was ever eligible. Nobody is removed until Final is set.
	Recipients map[domain.UserID]*Recipient `json:"recipients,omitempty"`
	// AddressedRevision is the last revision whose recipients have been worked out, here or in another process.
	AddressedRevision int32 `json:"addressed_revision,omitempty"`
	// Addressed says the same of any revision. It is all that a snapshot of the first release has.
	Addressed bool `json:"addressed,omitempty"`
	Degraded  bool `json:"degraded,omitempty"`
	// Final is set once nobody is known to lack the end. It soon replaces Recipients.
	Final *delivery.Progress `json:"final,omitempty"`
	// SupersededBy is set only in a snapshot. It names the alert that a provisional one is to end with.
	SupersededBy domain.AlertID `json:"superseded_by,omitempty"`

	// subject is Latest.Subject(), which never changes, and which a fan-out needs for each handset.
	subject string
	// announced is what clients are offered. It trails Latest while a roster is looked up, and is nil before the first.
	announced *delivery.Notice
	// lacking counts down the recipients who lack the end. It only says when to count them again.
	lacking int
	// sent and acknowledged say that some person has got that far with some revision.
	sent, acknowledged bool
	// position is the sender's latest, if that is newer than the alert's.
	position *events.Location
	// lane is nil unless the express lane has had a part in the item.
	lane *provisional
}

// Recipient is a user, or an LMR system.
type Recipient struct {
	// Left says that they are no longer eligible, and get only the end.
	Left bool `json:"left,omitempty"`
	// Unchecked says that only a report names them, so Left is a guess.
	Unchecked bool `json:"unchecked,omitempty"`
	// Since is the revision at which they last joined an ad hoc alert. No earlier one counts for them.
	Since int32 `json:"since,omitempty"`
	// Release is what they get for having left an ad hoc alert, in place of its end.
	Release *delivery.Notice `json:"release,omitempty"`
	Clients []Client         `json:"clients,omitempty"`
	// Logged says that the log names them, so that a successor will offer them the end too.
	Logged bool `json:"logged,omitempty"`

	// reported says that this process has been asked to log them.
	reported bool
	// onTime is the last notice that they were eligible for when it was decided, and not by late entry.
	onTime *delivery.Notice
}

// Client is the highest revision of each status that one client has reached.
type Client struct {
	Name         string `json:"name,omitempty"`
	Sent         int32  `json:"sent,omitempty"`
	Failed       int32  `json:"failed,omitempty"`
	Acknowledged int32  `json:"acknowledged,omitempty"`
	// Has is what it has acknowledged, or was sent where no acknowledgement is awaited.
	// Unlike the others it falls back to 0, when the client has forgotten.
	Has int32 `json:"has,omitempty"`
	// HasAt is when Has was last confirmed, and ForgotAt when the client last forgot, in Unix milliseconds.
	HasAt    int64 `json:"has_at,omitempty"`
	ForgotAt int64 `json:"forgot_at,omitempty"`

	// sentHere and hasHere are Sent and Has as far as this process has itself seen.
	sentHere, hasHere int32
}

// Announced returns the notice that clients are being offered, or nil before the first.
func (it *Item) Announced() *delivery.Notice { return it.announced }

// over reports whether the item's end has been announced.
func (it *Item) over() bool { return it.announced != nil && it.announced.Ended() }

// addressed reports whether Recipients is known to be whole for the latest revision.
func (it *Item) addressed() bool { return it.AddressedRevision >= it.Latest.Revision }

// logged reports whether the log names every recipient. A snapshot can know some whose report a crash left unwritten.
func (it *Item) logged() bool {
	for _, r := range it.Recipients {
		if !r.Logged {
			return false
		}
	}
	return true
}

func (it *Item) noteAddressed(revision int32) {
	it.Addressed, it.AddressedRevision = true, max(it.AddressedRevision, revision)
}

func (it *Item) expired(now time.Time) bool {
	n := it.Latest
	switch age := now.Sub(n.At); {
	case n.Forward != nil:
		return it.Final != nil && age > delivery.CancelRetention
	case !n.Ended():
		return false
	case isAdhoc(n) && (n.Alert.GetInitiatorEmergency() || !it.GroupRemoved):
		return age > adhocRetention
	case it.Final != nil:
		return age > endedRetention
	default:
		return age > delivery.CancelRetention
	}
}

func isAdhoc(n *delivery.Notice) bool { return n.Alert.GetKind() == events.KindAdhoc }

func (r *Recipient) find(name string) *Client {
	for i := range r.Clients {
		if r.Clients[i].Name == name {
			return &r.Clients[i]
		}
	}
	return nil
}

// client is find, and adds a client that is new.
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

// best returns the highest revision of each status among a recipient's clients.
func (r *Recipient) best() (best Client) {
	for _, c := range r.Clients {
		best.Sent, best.Acknowledged, best.Has = max(best.Sent, c.Sent), max(best.Acknowledged, c.Acknowledged), max(best.Has, c.Has)
	}
	return best
}

// reached returns the highest revision that is known to have left for a client.
func (c Client) reached() int32 { return max(c.Sent, c.Acknowledged) }
