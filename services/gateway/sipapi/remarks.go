package sipapi

import (
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
)

// A remark says something for which TS 24.379 has no element. It is sent twice: as a
// code in the MESSAGE's Warning header, and in words in a part that a client may ignore.
// Neither holds anything that a user wrote.
type remark struct{ code, words string }

type remarks []remark

// remarksOn returns what a recipient should know of an active alert, beyond its elements.
func remarksOn(a *events.Alert, stale bool) (all remarks) {
	if a.GetKind() == events.KindUnrouted {
		all = append(all, remark{
			"unrouted=" + a.GetReason(),
			"This press was refused (" + a.GetReason() + ") and reached no group. You are the sender's desk.",
		})
	}
	if a.GetProvisional() {
		all = append(all, remark{mcx.Provisional, "This alert is real, and is not yet on record. It can be cancelled once it is."})
	}
	if at := a.GetUnheardAt(); at != nil {
		all = append(all, remark{"unheard_at=" + timestamp(at.AsTime()), "Nobody had acknowledged this alert by " + timestamp(at.AsTime()) + "."})
	}
	if stale {
		all = append(all, remark{events.LocationStale, "The position is old: it is from " + timestamp(a.GetLocation().GetTime().AsTime()) + "."})
	}
	return all
}

// remarksOnEnd returns what a recipient should know of an alert's end.
func remarksOnEnd(a *events.Alert) remarks {
	if a.GetOutcome() != events.OutcomeWithdrawn {
		return nil
	}
	return remarks{{events.OutcomeWithdrawn, "This provisional alert was withdrawn, because its press was refused. That does not say that the sender is safe."}}
}

func timestamp(t time.Time) string { return t.UTC().Format(time.RFC3339) }

// header returns the Warning header with its line end, or "".
func (all remarks) header(host string) string {
	if len(all) == 0 {
		return ""
	}
	return "Warning: 399 " + host + ` "` + all.join(func(r remark) string { return r.code }) + "\"\r\n"
}

func (all remarks) text() string { return all.join(func(r remark) string { return r.words }) }

func (all remarks) join(part func(remark) string) string {
	parts := make([]string, len(all))
	for i, r := range all {
		parts[i] = part(r)
	}
	return strings.Join(parts, " ")
}
