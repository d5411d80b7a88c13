package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"strconv"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/ops/apiclient"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/timeline"
)

type alertShowCmd struct {
	ID string `arg:"" help:"The alert, active or ended."`
	clientFlags
}

// toldStory is a story as the gateway gives it.
type toldStory struct {
	timeline.Story
	Alert struct {
		apiclient.Alert
		Outcome, Note string
		Degraded      bool
	}
}

func (c *alertShowCmd) Run(ctx context.Context, out *output) error {
	return call(ctx, &c.clientFlags, out, http.MethodGet, apiclient.Path("/v1/alerts/%s/story", c.ID), nil,
		func(s toldStory) error { return printStory(out.Stdout, s) })
}

func printStory(w io.Writer, s toldStory) error {
	a, d := s.Alert, s.Delivery
	acknowledged := fmt.Sprint(d.Acknowledged, " acknowledged")
	if !d.Awaited {
		acknowledged = "no acknowledgements awaited"
	}
	head := [][]string{
		{"Alert", a.ID},
		{"State", strings.TrimSpace(a.State + " " + a.Outcome)},
		{"From", strings.TrimSpace(a.User + " " + a.Name)},
		{"To", target(a.Alert)},
		{"Location", place(a.Location)},
		{"Pressed", a.RaisedAt.UTC().Format("2006-01-02 15:04:05 MST")},
		{"Delivery", fmt.Sprintf("%s, %d sent, %s", counted(d.Recipients, "recipient"), d.Sent, acknowledged)},
		{"Trace", cmp.Or(s.TraceURL, s.TraceID)},
	}
	if a.Degraded {
		head = append(head, []string{"Degraded", "affiliations were not to be had, so every member was addressed"})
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
	if remarks := storyRemarks(s.Story); len(remarks) > 0 {
		tables = append(tables, remarks)
	}
	for i, table := range tables {
		if i > 0 {
			fmt.Fprintln(w)
		}
		if err := printTable(w, table...); err != nil {
			return err
		}
	}
	return nil
}

func storyRemarks(s timeline.Story) (remarks [][]string) {
	missed := 0
	for _, n := range s.MissedCounts {
		missed += n
	}
	if missed > len(s.Missed) {
		remarks = append(remarks, []string{fmt.Sprintf("%d were missed, of whom %d are listed.", missed, len(s.Missed))})
	}
	if s.DirectoryChanged && s.MissedCounts[timeline.NotAffiliated] > 0 {
		remarks = append(remarks, []string{"The directory has changed since: those shown as not_affiliated may not have been members then."})
	}
	if s.Omitted > 0 {
		remarks = append(remarks, []string{counted(s.Omitted, "step") + " left out of the middle: tocsin log export has them."})
	}
	return remarks
}
