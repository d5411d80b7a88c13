package iwf

import (
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/dev/lmrsim"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

func countyNumbers(t *testing.T, system string, active ...*delivery.Notice) numbers {
	dir, err := dirfile.Parse("test", []byte(`
lmr_systems: [{id: county, domain: county.example`+system+`}]
users: [{id: "sip:a@x"}, {id: "sip:b@x"}, {id: "sip:own@x", radio_ids: {county: 1}}]
groups: [{id: "sip:fire@x", talkgroups: {county: 101}}, {id: "sip:unmapped@x"}]`))
	if err != nil {
		t.Fatal(err)
	}
	return numbers{dir: dir, system: dir.System("county"), alerts: func(string) (alerts []*events.Alert) {
		for _, n := range active {
			alerts = append(alerts, n.Alert)
		}
		return alerts
	}}
}

// notice is about a user's alert, or with no user the group's state. Its request is its canceller.
func notice(noticeType, user, cancelledBy string) *delivery.Notice {
	n := &delivery.Notice{Type: noticeType, Group: "sip:fire@x", Request: cancelledBy}
	if user != "" {
		n.Alert = &events.Alert{User: "sip:" + user + "@x", CancelledBy: "sip:" + cancelledBy + "@x"}
	}
	return n
}

func TestWhatIsOwedAtOnceBecomesTheFramesThatLeaveRadiosRight(t *testing.T) {
	type notices = []*delivery.Notice
	const withDefault = ", default_radio_id: 9"
	var (
		alertB   = notice(delivery.Alert, "b", "")
		endA     = notice(delivery.AlertCancelled, "a", "a")
		endB     = notice(delivery.AlertCancelled, "b", "b")
		endOwn   = notice(delivery.AlertCancelled, "own", "own")
		groupEnd = notice(delivery.GroupEmergencyCancelled, "", "a")
		unmapped = &delivery.Notice{Type: delivery.Alert, Group: "sip:unmapped@x"}
	)
	for name, c := range map[string]struct {
		system       string
		active, owed notices
		want         []string
	}{
		"the last of two cancels clears":     {withDefault, nil, notices{endA, endB}, []string{"settled", "alert_cancel radio=9"}},
		"an active alert holds the default":  {withDefault, notices{alertB}, notices{endA, endOwn}, []string{"settled", "alert_cancel radio=1"}},
		"a radio's own id holds nothing":     {withDefault, notices{notice(delivery.Alert, "own", "")}, notices{endA}, []string{"alert_cancel radio=9"}},
		"the halves join in either order":    {withDefault, nil, notices{groupEnd, endA}, []string{"alert_cancel radio=9 cancel_group_emergency=true"}},
		"two requests stay two":              {withDefault, nil, notices{endB, groupEnd}, []string{"alert_cancel radio=9", "group_emergency_cancel"}},
		"a withheld half leaves the other":   {withDefault, notices{alertB}, notices{endA, groupEnd}, []string{"settled", "group_emergency_cancel"}},
		"no default id is no reason to hush": {"", nil, notices{alertB}, []string{"alert location_available=false"}},
		"nor to clear the canceller's alarm": {"", nil, notices{notice(delivery.AlertCancelled, "a", "own")}, []string{"alert_cancel"}},
		"no talkgroup is a failure":          {withDefault, nil, notices{unmapped}, []string{"settled no_talkgroup"}},
	} {
		var got []string
		n := countyNumbers(t, c.system, c.active...)
		for _, m := range n.prepare(messagesOf(c.owed), func(_ message, failure string) { got = append(got, strings.TrimSpace("settled "+failure)) }) {
			got = append(got, strings.Replace(lmrsim.Line(n.frame(m)), " talkgroup=101", "", 1))
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %q, want %q", name, got, c.want)
		}
	}
}
