package ledger

// A log that loses its tail gives out an alert's revisions again, and the reports about the lost ones may outlast them:
// they are in another partition, or were still to be written. Such a report would say that a client has the end of an alert
// that it still shows. It is known by its time, which is before the decision that it seems to be about.

// clockTolerance is how many milliseconds a report may precede its decision by. A clock that is further off costs a repeated delivery.
const clockTolerance = 1000

// precedes reports whether a time is too early for anything to have been delivered of the item's latest revision.
func (it *Item) precedes(at int64) bool { return at < it.RevisedAt-clockTolerance }

// forgetLostRevisions discounts what clients were reported to have of a revision that has only now been decided, or of a later one.
func (it *Item) forgetLostRevisions(revision int32) {
	for _, r := range it.Recipients {
		for i := range r.Clients {
			if c := &r.Clients[i]; c.Has >= revision && it.precedes(c.HasAt) {
				c.Has, c.Acknowledged, c.Sent = 0, min(c.Acknowledged, revision-1), min(c.Sent, revision-1)
			}
		}
	}
}
