package dirapply

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/display"
)

// A Limit is the largest share of each kind of entry that a file may remove. The zero value allows any.
type Limit struct {
	percent float64
	set     bool
}

// UnmarshalText reads a percentage. A bare number could be meant as a count, so the sign is required.
func (l *Limit) UnmarshalText(text []byte) error {
	number, signed := strings.CutSuffix(strings.TrimSpace(string(text)), "%")
	percent, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	if inRange := percent >= 0 && percent <= 100; err != nil || !inRange || !signed && percent != 0 {
		return fmt.Errorf("%.80q is not a percentage from 0%% to 100%%, such as 5%%", text)
	}
	*l = Limit{percent, true}
	return nil
}

// check judges each kind by itself, so that a file that has lost its few groups does not pass for keeping its many users.
// An agency's part is measured against that agency's entries.
func (l Limit) check(p *Plan, agency domain.AgencyID) error {
	if !l.set {
		return nil
	}
	removed := p.count(Removed)
	var over []string
	for _, k := range kinds {
		if removed[k.noun] == 0 {
			continue
		}
		had := 0
		for e := range k.entries(p.Before) {
			if agency == "" || e.agency == agency {
				had++
			}
		}
		if share := 100 * float64(removed[k.noun]) / float64(had); share > l.percent {
			over = append(over, fmt.Sprintf("%d of %s (%.3g%%)", removed[k.noun], counted(had, k.noun), share))
		}
	}
	if over == nil {
		return nil
	}
	return fmt.Errorf("the file would remove %s, and --max-removed is %v%%", strings.Join(over, ", "), l.percent)
}

func counted(n int, noun string) string {
	if noun == agencyNoun && n != 1 {
		return fmt.Sprint(n, " agencies")
	}
	return display.Counted(n, noun)
}
