package main

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/tocsin-mcx/tocsin/services/internal/ops/apiclient"
)

// plain keeps users' text from moving the cursor, or turning the line round.
func plain(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			return ' '
		}
		return r
	}, text)
}

// printTable aligns rows of cells. An empty cell is a dash.
func printTable(w io.Writer, rows ...[]string) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = cmp.Or(plain(cell), "-")
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	return table.Flush()
}

func printAlerts(w io.Writer, alerts ...apiclient.Alert) error {
	rows := [][]string{{"ID", "STATE", "AGE", "FROM", "TO", "LOCATION", "ACKNOWLEDGED", "TAKEN BY"}}
	for _, a := range alerts {
		acknowledged := ""
		if d := a.Delivery; d != nil && d.Awaited {
			acknowledged = fmt.Sprintf("%d of %d", d.Acknowledged, d.Recipients)
		}
		age := max(0, time.Since(a.RaisedAt)).Round(time.Second)
		rows = append(rows, []string{a.ID, a.State, age.String(), a.User, target(a), place(a.Location), acknowledged, a.TakenBy})
	}
	return printTable(w, rows...)
}

func target(a apiclient.Alert) string {
	if a.Kind == "adhoc" {
		return "an ad hoc group"
	}
	return cmp.Or(a.Group, a.To)
}

func place(l *apiclient.Location) string {
	if l == nil {
		return "location not available"
	}
	return fmt.Sprintf("%.5f,%.5f", l.Lat, l.Lon)
}
