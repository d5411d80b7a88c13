package campaign

// Bug is a mistake that can be planted in the product, to show that the campaign notices it.
type Bug struct {
	Name string
	// Promise is the one that it must be seen to break.
	Promise int
	// Faults are kinds of fault that bring it out.
	Faults []string
	edit
}

// Bugs has one for each promise that the checker judges, and one for the express lane.
var Bugs = []Bug{
	// A cancel is answered as accepted, whatever was decided.
	{"answer-unheard", 1, []string{"freeze-decider"}, edit{
		"services/internal/edge/cancel.go", "Result: body.GetResult(),", "Result: events.Accepted,"}},
	// Without Redis, a group has no members.
	{"empty-without-redis", 2, []string{"kill-redis", "flush-redis"}, edit{
		"services/internal/delivery/ledger/roster.go", "slices.Clone(g.Members)", "slices.Clone(g.Members[:0])"}},
	// A retry is decided as a new request.
	{"forget-retry-keys", 3, []string{"freeze-gateway"}, edit{
		"services/internal/machine/propose.go", "first != nil {", "first != nil && false {"}},
	// The log gives an alert another id than the express lane did.
	{"lane-changes-id", 3, []string{"freeze-broker"}, edit{
		"services/internal/domain/alerting/press.go", "cmp.Or(r.AlertID, events.NewAlertID(r.Event))", "cmp.Or(events.NewAlertID(r.Event), r.AlertID)"}},
	// A bad position refuses the press.
	{"location-blocks", 4, []string{"kill-decider"}, edit{
		"services/alert/raise.go", "case by == nil:", "case by == nil, slices.Contains(press.GetWarnings(), events.LocationInvalid):"}},
	// The right to cancel one's own alert covers everyone's.
	{"anyone-cancels", 5, []string{"kill-decider"}, edit{
		"services/alert/cancel.go", "case !own && ", "case !own && !by.May(directory.CancelOwnAlert) && "}},
	// A gateway that reads the log again passes over individual alerts.
	{"replay-forgets", 6, []string{"freeze-decider"}, edit{
		"services/internal/delivery/ledger/apply.go", "return l.applyAlert(",
		"if !l.live && d.GetAlert().GetKind() == events.KindIndividual { return nil }; return l.applyAlert("}},
	// A press for an unknown group is refused, and no desk hears of it.
	{"unknown-group-unseen", 9, []string{"kill-decider"}, edit{
		"services/alert/raise.go", "return alerting.RefusePress(",
		"if refusal.GetReason() == events.UnknownGroup { return refusal }; return alerting.RefusePress("}},
	// What a client acknowledged before it restarted still counts.
	{"restart-forgotten", 10, []string{"drop-link"}, edit{
		"services/internal/delivery/ledger/undelivered.go", "!since.IsZero() &&", "false &&"}},
}
