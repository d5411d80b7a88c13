package logexport

import (
	"context"
	"fmt"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// checkAgency keeps a mistyped --agency from looking like a quiet log.
func (p Printer) checkAgency(ctx context.Context) error {
	if p.Filter.Agency == "" {
		return nil
	}
	dir, err := p.Directory(ctx)
	switch {
	case err != nil:
		// The reader may be allowed only some of the topics.
		fmt.Fprintf(p.Stderr, "warning: cannot check that there is an agency %q: %v\n", p.Filter.Agency, err)
		return nil
	case !dir.HasAgencies():
		return fmt.Errorf("--agency: there is no agency %q: the directory has none", p.Filter.Agency)
	case dir.Agency(domain.AgencyID(p.Filter.Agency)) != nil:
		return nil
	}
	var known []string
	for a := range dir.Agencies() {
		known = append(known, string(a.ID))
	}
	return fmt.Errorf("--agency: there is no agency %q: the directory has %.500s", p.Filter.Agency, strings.Join(known, ", "))
}
