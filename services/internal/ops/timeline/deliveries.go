package timeline

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// deliveries folds an alert's delivery reports. A user counts once, however many clients and gateways report them.
type deliveries struct {
	recipients map[domain.UserID]*recipient
	waves      map[waveKey]*wave
	degraded   bool
	// expiredTokens is when each recipient first used an expired token for this alert.
	expiredTokens map[domain.UserID]time.Time
}

// recipient is the first and the latest revision of each status that a user has reached.
type recipient struct {
	sent, acknowledged, failed revisions
	failure                    string
}

type revisions struct{ first, latest int32 }

// before reports whether the status was reached for a revision older than end.
func (r revisions) before(end int32) bool { return r.first > 0 && r.first < end }

// wave sums up the reports of one status for one revision: how many users reached it, and when the first and the last did.
type wave struct {
	first, last time.Time
	count       int
	reason      string
}

type waveKey struct {
	revision int32
	status   string
	// system is the LMR system that the wave is about, or "" for all recipients.
	system domain.UserID
}

func (r *Record) applyReport(report *events.DeliveryReported) {
	d, revision := &r.deliveries, report.GetRevision()
	d.degraded = d.degraded || report.GetDegraded()
	for _, user := range domain.Users(report.GetUsers()) {
		if d.recipients[user] == nil {
			d.recipients[user] = &recipient{}
		}
		to := d.recipients[user]
		if report.GetExpiredToken() && d.expiredTokens[user].IsZero() {
			d.expiredTokens[user] = report.GetFirstAt().AsTime()
		}
		var reached *revisions
		switch report.GetStatus() {
		case events.Sent:
			reached = &to.sent
		case events.Acknowledged:
			reached = &to.acknowledged
		case events.Failed:
			reached = &to.failed
		}
		if reached == nil || r.departures[departure{user, revision}] || reached.first <= revision && revision <= reached.latest {
			continue
		}
		reached.latest = max(reached.latest, revision)
		if reached.first == 0 || revision < reached.first {
			reached.first = revision
			if reached == &to.failed {
				to.failure = report.GetReason()
			}
		}
		if reached != &to.failed {
			d.note(waveKey{revision: revision, status: report.GetStatus()}, report)
		}
		if _, system := events.SystemOf(string(user)); system && reached != &to.sent {
			d.note(waveKey{revision, report.GetStatus(), user}, report)
		}
	}
}

func (d *deliveries) note(key waveKey, report *events.DeliveryReported) {
	first, last := report.GetFirstAt().AsTime(), report.GetLastAt().AsTime()
	w := d.waves[key]
	if w == nil {
		w = &wave{first: first, reason: report.GetReason()}
		d.waves[key] = w
	}
	w.first, w.last = earlier(w.first, first), later(w.last, last)
	w.count++
}

// timed returns a wave whose sends are no later than their acknowledgements. A gateway times
// a send when the write returns, which on a busy one can be after the acknowledgement came.
func (d *deliveries) timed(key waveKey) wave {
	w := *d.waves[key]
	if receipts := d.waves[waveKey{revision: key.revision, status: events.Acknowledged}]; key.status == events.Sent && receipts != nil {
		w.first = earlier(w.first, receipts.first)
		if receipts.count >= w.count {
			w.last = earlier(w.last, receipts.last)
		}
	}
	return w
}

// expiredTokenSteps returns one step for all the recipients whose tokens had expired, or none.
// It names nobody, since not every reader of a timeline may see an ad hoc alert's participants.
func (d *deliveries) expiredTokenSteps() []Step {
	if len(d.expiredTokens) == 0 {
		return nil
	}
	first := slices.MinFunc(slices.Collect(maps.Values(d.expiredTokens)), time.Time.Compare)
	return []Step{{
		Step: "expired_token", At: first, Count: len(d.expiredTokens),
		Summary: fmt.Sprintf("The grace period kept recipients with expired tokens connected, %d in all", len(d.expiredTokens)),
	}}
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}
