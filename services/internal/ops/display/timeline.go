package display

import (
	"cmp"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/ops/apiclient"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/timeline"
)

// AlertTimeline is the gateway's answer about an alert's timeline.
type AlertTimeline struct {
	timeline.Timeline
	Alert apiclient.Alert
}

// Timeline prints an alert, its steps, and whom it missed.
func Timeline(w io.Writer, s AlertTimeline) error {
	a, d := s.Alert, s.Delivery
	acknowledged := fmt.Sprint(d.Acknowledged, " acknowledged")
	if !d.Awaited {
		acknowledged = "no acknowledgements awaited"
	}
	head := [][]string{
		{"Alert", a.ID},
		{"State", strings.TrimSpace(a.State + " " + a.Outcome)},
		{"From", strings.TrimSpace(a.User + " " + a.Name)},
		{"To", target(a)},
		{"Location", Place(a.Location)},
		{"Pressed", a.RaisedAt.UTC().Format(fullTime)},
		{"Delivery", fmt.Sprintf("%s, %d sent, %s", Counted(d.Recipients, "recipient"), d.Sent, acknowledged)},
		{"Trace", cmp.Or(s.TraceURL, s.TraceID)},
	}
	if a.Information != "" {
		head = append(head, []string{"Information", a.Information})
	}
	head = append(head, deskRows(a)...)
	if a.Provisional {
		head = append(head, []string{"Provisional", "it came by the express lane, and is not in the log"})
	}
	if a.Degraded {
		head = append(head, []string{"Degraded", "affiliations were unavailable, so every member was addressed"})
	}
	if a.Note != "" {
		head = append(head, []string{"Note", a.Note})
	}
	steps := [][]string{{"TIME (UTC)", "MS", "+MS", "STEP", "WHAT"}}
	for _, step := range s.Steps {
		steps = append(steps, []string{
			step.At.UTC().Format("15:04:05.000"), strconv.FormatInt(step.Elapsed, 10), fmt.Sprintf("%+d", step.Delta), step.Step, step.Summary,
		})
	}
	tables := [][][]string{head, steps}
	if len(s.Missed) > 0 {
		missed := [][]string{{"MISSED", "NAME", "WHY"}}
		for _, m := range s.Missed {
			missed = append(missed, []string{string(m.User), m.Name, strings.TrimSpace(m.Reason + " " + m.Detail)})
		}
		tables = append(tables, missed)
	}
	if len(a.LeftOut) > 0 {
		leftOut := [][]string{{"LEFT OUT", "WHY"}}
		for _, l := range a.LeftOut {
			leftOut = append(leftOut, []string{l.User, l.Reason})
		}
		tables = append(tables, leftOut)
	}
	if notes := caveats(s.Timeline); len(notes) > 0 {
		tables = append(tables, notes)
	}
	for i, table := range tables {
		if i > 0 {
			fmt.Fprintln(w)
		}
		if err := Table(w, table...); err != nil {
			return err
		}
	}
	return nil
}

// deskRows says who answers for an alert, and what they should know of it.
func deskRows(a apiclient.Alert) (rows [][]string) {
	add := func(name, value string) {
		if value != "" {
			rows = append(rows, []string{name, value})
		}
	}
	if a.CurrentLocation != nil {
		add("Now at", Place(a.CurrentLocation))
	}
	if since := a.UnheardAt.UTC().Format("15:04:05 MST"); a.Unheard {
		add("Unheard", "since "+since+": nobody has acknowledged it")
	} else if !a.UnheardAt.IsZero() {
		add("Unheard", "at "+since+", and no longer")
	}
	add("Desks", strings.Join(a.Desks, " "))
	add("Taken by", a.TakenBy)
	add("Warnings", strings.Join(a.Warnings, " "))
	return rows
}

// caveats returns what the timeline leaves out, or may be wrong about.
func caveats(s timeline.Timeline) (notes [][]string) {
	missed := 0
	for _, n := range s.MissedCounts {
		missed += n
	}
	if missed > len(s.Missed) {
		notes = append(notes, []string{fmt.Sprintf("%d were missed, of whom %d are listed.", missed, len(s.Missed))})
	}
	if s.DirectoryChanged && s.MissedCounts[timeline.NotAffiliated] > 0 {
		notes = append(notes, []string{"The directory has changed since: those shown as not_affiliated may not have been members then."})
	}
	if s.Omitted > 0 {
		notes = append(notes, []string{Counted(s.Omitted, "step") + " left out of the middle: tocsin log export has them."})
	}
	return notes
}
