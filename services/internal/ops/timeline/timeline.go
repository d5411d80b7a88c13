package timeline

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/alerting"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// Timeline is an alert from its press to its last acknowledgement.
type Timeline struct {
	Alert    *events.Alert `json:"-"`
	Degraded bool          `json:"-"`
	// TraceID is that of the press.
	TraceID  string `json:"trace_id,omitempty"`
	TraceURL string `json:"trace_url,omitempty"`

	Steps   []Step `json:"steps"`
	Omitted int    `json:"omitted_steps,omitempty"`

	// Delivery and Missed are about the alert, in any revision, and not about its cancel.
	Delivery delivery.Progress `json:"delivery"`
	// Missed lists the most serious first, up to maxMissed. MissedCounts counts all, by reason.
	Missed       []Miss         `json:"missed"`
	MissedCounts map[string]int `json:"missed_counts"`
	// DirectoryChanged warns that those missed as NotAffiliated, who are
	// taken from today's directory, may not have been members at the time.
	DirectoryChanged bool `json:"directory_changed,omitempty"`
}

// Miss is someone who is not known to have the alert.
type Miss struct {
	User   domain.UserID `json:"user"`
	Name   string        `json:"name,omitempty"`
	Reason string        `json:"reason"`
	Detail string        `json:"detail,omitempty"`
}

// Why someone was missed.
const (
	SendFailed      = "send_failed"
	NotConnected    = "not_connected"
	NotAcknowledged = "not_acknowledged"
	NotAffiliated   = "not_affiliated"
)

var bySeverity = []string{SendFailed, NotConnected, NotAcknowledged, NotAffiliated}

const (
	maxMissed = 1000
	// revisionsListed is how many of the first revisions, and of the last, have their deliveries listed.
	revisionsListed = 25
)

// Timeline puts the record's steps in order, and says who was missed.
// traceURL is a template with {trace_id} in it, or empty.
func (r *Record) Timeline(dir *directory.Directory, traceURL string) Timeline {
	link := func(id string) string {
		if id == "" || strings.Trim(id, "0123456789abcdef") != "" {
			return ""
		}
		return strings.ReplaceAll(traceURL, "{trace_id}", id)
	}
	s := Timeline{Alert: r.Alert, Degraded: r.deliveries.degraded, TraceID: r.press.TraceID(), TraceURL: link(r.press.TraceID())}
	s.Steps, s.Omitted = r.orderedSteps()
	timeSteps(s.Steps)
	for i := range s.Steps {
		s.Steps[i].TraceURL = link(s.Steps[i].TraceID)
	}
	r.account(&s, dir)
	return s
}

// timeSteps gives steps that are in order their times since the first, and since the one before.
func timeSteps(steps []Step) {
	for i := range steps {
		step := &steps[i]
		step.At = step.At.UTC().Truncate(time.Millisecond)
		step.Elapsed = step.At.Sub(steps[0].At).Milliseconds()
		step.Delta = step.At.Sub(steps[max(0, i-1)].At).Milliseconds()
	}
}

// end is the cancel's revision, or a number past every revision while the alert is active.
func (r *Record) end() int32 {
	if r.cancel == nil {
		return math.MaxInt32
	}
	cancelled, _ := r.cancel.Data.(*events.AlertCancelled)
	return cancelled.GetAlert().GetRevision()
}

func (r *Record) orderedSteps() (steps []Step, omitted int) {
	for _, s := range r.steps {
		steps = append(steps, s.Step)
	}
	steps, omitted = append(steps, r.deliveries.expiredTokenSteps()...), r.omitted
	// Within a millisecond, an acknowledgement follows its delivery.
	keys := slices.SortedFunc(maps.Keys(r.deliveries.waves), func(a, b waveKey) int {
		return cmp.Or(cmp.Compare(a.revision, b.revision), cmp.Compare(b.status, a.status), cmp.Compare(a.system, b.system))
	})
	for _, key := range keys {
		decision, what := r.revised[key.revision], "the alert"
		if key.revision >= r.end() {
			what = "the cancel"
		} else if key.revision > 1 {
			what = fmt.Sprint("revision ", key.revision)
		}
		for _, step := range waveSteps(key, r.deliveries.timed(key), what) {
			if decision == nil || key.revision > revisionsListed && key.revision <= r.Alert.GetRevision()-revisionsListed {
				omitted++
				continue
			}
			step.At, step.TraceID = later(decision.Appended, step.At), decision.TraceID()
			steps = append(steps, step)
		}
	}
	// The press stays first, though a later one may have been made before it and held up.
	for i := range steps {
		steps[i].At = later(steps[0].At, steps[i].At)
	}
	slices.SortStableFunc(steps, func(a, b Step) int { return cmp.Compare(a.At.UnixMilli(), b.At.UnixMilli()) })
	return steps, omitted
}

// account counts the recipients, and says who was missed.
func (r *Record) account(s *Timeline, dir *directory.Directory) {
	a, group := r.Alert, dir.Group(domain.GroupOf(r.Alert))
	if group != nil && group.Agency != alerting.AgencyOf(a, dir) {
		group = nil // its members are now another agency's
	}
	s.Delivery.Awaited = group == nil || group.Acknowledgements
	s.Missed, s.MissedCounts = []Miss{}, map[string]int{}
	miss := func(user domain.UserID, reason, detail string) {
		s.Missed = append(s.Missed, Miss{User: user, Reason: reason, Detail: detail})
		s.MissedCounts[reason]++
	}
	// The sender, and the system that they spoke through, hear only of somebody else's cancel.
	origin := []domain.UserID{domain.UserOf(a), domain.UserID(events.SystemID(a.GetLmrSystem()))}
	source := func(id domain.UserID) bool { return slices.Contains(origin, id) }

	for user, to := range r.deliveries.recipients {
		if source(user) {
			continue
		}
		s.Delivery.Recipients++
		_, system := events.SystemOf(string(user))
		acknowledged := to.acknowledged.before(r.end())
		sent := acknowledged || to.sent.before(r.end())
		if sent {
			s.Delivery.Sent++
		}
		switch {
		case acknowledged:
			s.Delivery.Acknowledged++
		case sent && !s.Delivery.Awaited && !system:
		case to.failed.before(r.end()):
			miss(user, SendFailed, to.failure)
		case sent:
			miss(user, NotAcknowledged, "")
		default:
			miss(user, NotConnected, "")
		}
	}
	if group != nil {
		s.DirectoryChanged = r.press.Directory != dir.Version()
		for _, member := range dir.Listable(group.Agency, group.Members) {
			through := member
			if u := dir.User(member); u != nil && u.Home != "" {
				through = domain.UserID(events.SystemID(u.Home)) // the log does not say which of its radios a system reached
			}
			if !source(member) && !source(through) && r.deliveries.recipients[through] == nil {
				miss(member, NotAffiliated, "")
			}
		}
	}

	slices.SortFunc(s.Missed, func(a, b Miss) int {
		return cmp.Or(slices.Index(bySeverity, a.Reason)-slices.Index(bySeverity, b.Reason), cmp.Compare(a.User, b.User))
	})
	s.Missed = s.Missed[:min(len(s.Missed), maxMissed)]
	for i, m := range s.Missed {
		if u := dir.User(m.User); alerting.MayReceive(u, a, dir) {
			s.Missed[i].Name = u.Name
		}
	}
}
