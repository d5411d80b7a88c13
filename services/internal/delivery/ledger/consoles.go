package ledger

import (
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
)

// A take lapses when its holder had a console open and has lost it. No gateway sees that by itself: the console
// may have moved to another, or its gateway may have died. So while a take stands, every gateway writes a
// ConsolesReported under the holder's key at each ConsoleInterval, and names the holder if it has their console.
//
// Only the time between two such reports counts as absence, and little of a long gap. While Kafka
// or every gateway is away nobody could have reported the console, and so that lapses no take.
const (
	// reportsPerLapse makes the interval a second by default. A take lapses at most two intervals late.
	reportsPerLapse    = 30
	minConsoleInterval = 200 * time.Millisecond
	// maxGapIntervals is the most intervals that one gap between reports counts for.
	maxGapIntervals = 3
	// takeSkew allows for the clocks of the two brokers that timed a take and the first report after it.
	takeSkew = time.Second
)

// console is what the log says of one dispatcher's consoles. The times are append times.
type console struct {
	// SeenAt is when a gateway last had one, and CheckedAt when any last reported.
	SeenAt    time.Time `json:"seen_at"`
	CheckedAt time.Time `json:"checked_at"`
	// Absent is how long gateways have reported since SeenAt.
	Absent time.Duration `json:"absent"`
}

// ConsoleInterval is how often ConsoleReports should be written.
func (l *Ledger) ConsoleInterval() time.Duration {
	return max(l.cfg.TakeLapseAfter/reportsPerLapse, minConsoleInterval)
}

func (l *Ledger) applyConsoles(e *events.Event, d *events.ConsolesReported) {
	if l.cfg.SystemsOnly {
		return
	}
	holder := domain.UserID(e.Key)
	if c, known := l.consoles[holder]; known && e.Appended.After(c.CheckedAt) {
		c.Absent += min(e.Appended.Sub(c.CheckedAt), maxGapIntervals*l.ConsoleInterval())
		c.CheckedAt = e.Appended
		l.consoles[holder] = c
	}
	for _, user := range domain.Users(d.GetUsers()) {
		l.consoles[user] = console{SeenAt: e.Appended, CheckedAt: e.Appended}
	}
}

// consoleOf returns the console of an alert's holder, if they have had one open during the take.
func (l *Ledger) consoleOf(a *events.Alert) (console, bool) {
	c, known := l.consoles[domain.UserID(a.GetTakenBy())]
	return c, known && c.SeenAt.After(a.GetTakenAt().AsTime().Add(-takeSkew))
}

// ConsoleReports returns this gateway's report on each holder of a take who has a console here, or has had one anywhere.
func (l *Ledger) ConsoleReports(openHere func(domain.UserID) bool) (reports []*events.Event) {
	reported := set[domain.UserID]{}
	for _, a := range l.activeAlerts {
		holder := domain.UserID(a.GetTakenBy())
		if _, done := reported[holder]; done || holder == "" {
			continue
		}
		body := new(events.ConsolesReported)
		if openHere(holder) {
			body.Users = []string{string(holder)}
		} else if _, had := l.consoleOf(a); !had {
			continue
		}
		reported[holder] = struct{}{}
		reports = append(reports, &events.Event{Key: string(holder), Data: body})
	}
	return reports
}

// LapsesDue returns a request for each take whose holder has lost their console. Every gateway derives the same id for it.
func (l *Ledger) LapsesDue(dir *directory.Directory) (due []*events.Event) {
	if len(l.consoles) == 0 {
		return nil
	}
	for it, a := range l.activeAlerts {
		// The console may have been open for an interval after it was last seen.
		if c, had := l.consoleOf(a); had && c.Absent >= l.cfg.TakeLapseAfter+l.ConsoleInterval() {
			request := requestAbout(it, events.DeriveID(a.GetId(), events.ConsoleLost, a.GetTakenBy(), a.GetTakenAt().AsTime().Format(time.RFC3339Nano)), dir)
			request.Data = &events.TakeLapseDue{
				Group: a.GetGroup(), AlertUser: a.GetUser(), AlertId: a.GetId(), Holder: a.GetTakenBy(), TakenAt: a.GetTakenAt(), Cause: events.ConsoleLost,
			}
			due = append(due, request)
		}
	}
	return due
}

// forgetConsoles forgets those who hold no take. It waits a little, since a report may be read before its take.
func (l *Ledger) forgetConsoles(now time.Time) {
	var holders []domain.UserID
	for _, a := range l.activeAlerts {
		if a.GetTakenBy() != "" {
			holders = append(holders, domain.UserID(a.GetTakenBy()))
		}
	}
	for user, c := range l.consoles {
		if now.Sub(c.CheckedAt) > earlyRetention && !slices.Contains(holders, user) {
			delete(l.consoles, user)
		}
	}
}
