package display

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/apiclient"
)

// fullTime is a form that --since reads.
const fullTime = "2006-01-02 15:04:05 MST"

// clock returns the local time of day. It has its offset unless that is zero, since --since reads one without as UTC.
func clock(t time.Time) string { return strings.TrimSuffix(t.Format("15:04:05Z07:00"), "Z") }

// Alerts prints a table with a row for each alert.
func Alerts(w io.Writer, alerts ...apiclient.Alert) error {
	rows := [][]string{{"ID", "STATE", "AGE", "FROM", "TO", "LOCATION", "ACKNOWLEDGED", "TAKEN BY", "REMARKS", "INFORMATION"}}
	for _, a := range alerts {
		acknowledged := ""
		if d := a.Delivery; d != nil && d.Awaited {
			acknowledged = fmt.Sprintf("%d of %d", d.Acknowledged, d.Recipients)
		}
		age := max(0, time.Since(a.RaisedAt)).Round(time.Second)
		rows = append(rows, []string{a.ID, a.State, age.String(), a.User, target(a), Place(a.Location), acknowledged, a.TakenBy, strings.Join(remarks(a), "; "), a.Information})
	}
	return Table(w, rows...)
}

func target(a apiclient.Alert) string {
	switch a.Kind {
	case events.KindAdhoc:
		return "an ad hoc group"
	case events.KindUnrouted:
		return "the desks (unrouted: " + a.Reason + ")"
	}
	return cmp.Or(a.Group, a.To)
}

// Place returns a position in words, and says so if it is old.
func Place(l *apiclient.Location) string {
	if l == nil {
		return "location not available"
	}
	place := fmt.Sprintf("%.5f,%.5f", l.Lat, l.Lon)
	if l.Stale {
		place += " (old, from " + l.Time.UTC().Format(fullTime) + ")"
	}
	return place
}

// remarks returns what someone who handles an alert must not overlook, the gravest first.
func remarks(a apiclient.Alert) (found []string) {
	if a.Unheard {
		found = append(found, "UNHEARD")
	}
	if slices.Contains(a.Warnings, events.NoDesk) {
		found = append(found, "NO DESK")
	}
	if a.Provisional && a.State == events.Active {
		found = append(found, "PROVISIONAL")
	}
	if len(a.LeftOut) > 0 {
		found = append(found, fmt.Sprint(len(a.LeftOut), " left out"))
	} else if slices.Contains(a.Warnings, events.UsersLeftOut) {
		found = append(found, "some left out")
	}
	if len(a.Desks) > 0 {
		found = append(found, "desks "+strings.Join(a.Desks, " "))
	}
	if a.CurrentLocation != nil {
		found = append(found, "now at "+Place(a.CurrentLocation))
	}
	return found
}

// Warnings prints the warnings of an answer, one a line.
func Warnings(w io.Writer, warnings []string) {
	for _, warning := range warnings {
		fmt.Fprintln(w, "warning:", Plain(warning))
	}
}

// Unrouted tells the sender of a press that was not accepted whether anyone got it. It prints nothing for any other problem.
func Unrouted(w io.Writer, p *apiclient.Problem) {
	switch {
	case p.Provisional:
		fmt.Fprintf(w, "The alert went out provisionally, as %s. It can be cancelled once the log has it.\n", Plain(p.AlertID))
	case slices.Contains(p.Warnings, events.NoDesk):
		fmt.Fprintln(w, "The press was refused, and you have NO DESK to pass it to. Get help another way.")
	case p.AlertID != "":
		fmt.Fprintf(w, "The press was refused, and went to your desks as the unrouted alert %s.\n", Plain(p.AlertID))
	}
}

// Results prints the result of each part of a cancel.
func Results(w io.Writer, r apiclient.Results) error {
	var rows [][]string
	add := func(name string, part *apiclient.Result) {
		if part != nil {
			rows = append(rows, []string{name, strings.TrimSpace(part.Result + " " + part.Reason + " " + part.Detail)})
		}
	}
	add("alert", r.Alert)
	add("group emergency", r.GroupEmergency)
	add("imminent peril", r.GroupPeril)
	return Table(w, rows...)
}

// Group prints a group's state, and who is affiliated.
func Group(w io.Writer, g apiclient.Group) error {
	members := "affiliated"
	if g.Degraded {
		members = "members (Redis is away)"
	}
	return Table(w, []string{"id", g.ID}, []string{"name", g.Name}, []string{"emergency", fmt.Sprint(g.Emergency)},
		[]string{"peril", fmt.Sprint(g.Peril)}, []string{members, strings.Join(slices.Concat(g.Affiliated, g.Systems), " ")})
}
