package delivery

import (
	"errors"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// Why a query or an acknowledgement fails.
var (
	ErrUnknown  = errors.New("no such alert is in memory")
	ErrHidden   = errors.New("the user may not see this")
	ErrRevision = errors.New("the alert has no such revision")
)

// Address is one client of a recipient.
type Address struct {
	// User is a user id, or "lmr:SYSTEM".
	User domain.UserID
	// Client is the name that the client gives in its requests, which may be empty. Over SIP it is "SERVICE/NAME".
	Client string
	// Via is events.ViaHTTP, ViaSIP or ViaLMR.
	Via string
	// Expiry is when the client's token expires, or zero if it has none. The log marks what it acknowledges after that.
	Expiry time.Time
}

// Progress is how far the current revision of an alert has got. A user counts once, however many clients they have.
type Progress struct {
	Recipients   int `json:"recipients"`
	Sent         int `json:"sent"`
	Acknowledged int `json:"acknowledged"`
	// Awaited is false in a group without acknowledgements.
	Awaited bool `json:"awaited"`
	// Unacknowledged is sorted.
	Unacknowledged []domain.UserID `json:"unacknowledged,omitempty"`
}

// Status is an alert as one user may see it.
type Status struct {
	Alert *events.Alert
	// Agency is whose the alert is, if the directory was asked. One from before there were agencies records none.
	Agency   domain.AgencyID
	Degraded bool
	// Supersedes names the provisional alerts whose presses the log has put into this one.
	Supersedes []domain.AlertID
	// Unheard says that the alert was found unheard, and that nobody has acknowledged or taken it since.
	Unheard bool
	// CurrentLocation is the sender's latest position, while the alert is active and if that is newer than the press's.
	CurrentLocation *events.Location
	// Progress is for dispatchers and the sender, and Participants for those with the right to them.
	// Only dispatchers and those see who has not acknowledged.
	Progress     *Progress
	Participants []domain.UserID
	// LeftOut is for the alert's desks, and those who may see participants. Transports show this, and never Alert.LeftOut.
	LeftOut []*events.LeftOut
}

// Made reports whether this client is the one that made a request. A request
// that names no client is taken to come from the client that has no name.
func (a Address) Made(by *events.Actor) bool {
	client := a.Client
	if a.Via == events.ViaSIP {
		_, client, _ = strings.Cut(client, "/")
	}
	return a.User == domain.UserOf(by) && a.Via == by.GetVia() && client == by.GetClient()
}
