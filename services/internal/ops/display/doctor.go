package display

import (
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/tocsin-mcx/tocsin/services/internal/ops/doctor"
)

// Findings prints the doctor's findings, with their fixes.
func Findings(w io.Writer, findings []doctor.Finding) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for i, f := range findings {
		// A server's error can be a whole web page.
		fmt.Fprintf(table, "%s\t%s\t%.300s\n", f.Status, f.Check, strings.Join(strings.Fields(f.Detail), " "))
		// Several topics often want the same fix. It is printed after the last.
		if f.Fix != "" && (i+1 == len(findings) || findings[i+1].Fix != f.Fix) {
			fmt.Fprintf(table, "\t\tfix: %s\n", f.Fix)
		}
	}
	return table.Flush()
}
