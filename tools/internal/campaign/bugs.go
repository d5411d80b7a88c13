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

// Bugs has one for each promise.
var Bugs = []Bug{
	{"answer-unheard", 1, []string{"freeze-decider"}, edit{
		"services/internal/edge/cancel.go", "Result: body.GetResult(),", "Result: events.Accepted,"}},
	{"empty-without-redis", 2, []string{"kill-redis", "flush-redis"}, edit{
		"services/internal/delivery/audience.go", "true, slices.Clone(g.Members)", "true, nil"}},
	{"forget-retry-keys", 3, []string{"freeze-gateway"}, edit{
		"services/internal/machine/propose.go", "first != nil {", "first != nil && false {"}},
	{"location-blocks", 4, []string{"kill-decider"}, edit{
		"services/alert/raise.go", "case by == nil:", "case by == nil, slices.Contains(press.GetWarnings(), events.LocationInvalid):"}},
	{"anyone-cancels", 5, []string{"kill-decider"}, edit{
		"services/alert/cancel.go", " && by.ID == a.GetUser()", ""}},
	{"replay-forgets", 6, []string{"freeze-decider"}, edit{
		"services/internal/delivery/apply.go", "case it.expired(h.Conn.Now()):", "case it.expired(h.Conn.Now()), n.Alert.GetKind() == events.KindIndividual:"}},
}
