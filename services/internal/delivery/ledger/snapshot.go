package ledger

import (
	"maps"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

// Snapshot is a ledger's state. Its JSON names are released, and a field that is added must be optional.
type Snapshot struct {
	Items []Item `json:"items"`
	// Affiliations is, for each partition, the offset that the projection must have reached.
	Affiliations []int64                   `json:"affiliations"`
	Requests     map[string]request        `json:"requests,omitempty"`
	Early        []report                  `json:"early,omitempty"`
	Consoles     map[domain.UserID]console `json:"consoles,omitempty"`
}

// Snapshot returns the state. It shares nothing that the ledger changes in place.
func (l *Ledger) Snapshot() Snapshot {
	s := Snapshot{Affiliations: l.recent.marks(), Requests: map[string]request{}, Consoles: maps.Clone(l.consoles)}
	for _, it := range l.items {
		if latest := it.inLog(); latest != nil {
			s.Items = append(s.Items, it.clone())
			s.Items[len(s.Items)-1].Latest = latest
		}
	}
	for id, r := range l.requests {
		s.Requests[id] = *r
	}
	for _, early := range l.early {
		s.Early = append(s.Early, early.reports...)
	}
	return s
}

func (it *Item) clone() Item {
	c := *it
	c.lane = nil
	if winner := it.supersededBy(); winner != nil && !it.Latest.Ended() {
		c.SupersededBy = winner.Latest.ID
	}
	if it.Recipients == nil {
		return c
	}
	c.Recipients = make(map[domain.UserID]*Recipient, len(it.Recipients))
	for user, r := range it.Recipients {
		copied := *r
		copied.Clients = slices.Clone(r.Clients)
		c.Recipients[user] = &copied
	}
	return c
}

// Restore takes over a snapshot that has been read from JSON, before the first Apply.
func (l *Ledger) Restore(s Snapshot, now time.Time) {
	copy(l.recent.floor, s.Affiliations)
	for _, it := range s.Items {
		it.announced = it.Latest
		if it.Addressed && it.AddressedRevision == 0 {
			it.AddressedRevision = it.Latest.Revision
		}
		l.items[it.Latest.ID] = &it
	}
	for _, it := range l.items {
		if it.SupersededBy != "" {
			it.link(l.items[it.SupersededBy])
			it.SupersededBy = ""
		}
		l.index(it)
		for user := range it.Recipients {
			addTo(l.concerning, user, it)
		}
	}
	for id, r := range s.Requests {
		l.requests[id] = &r
	}
	for _, r := range s.Early {
		l.keepEarly(r, now)
	}
	maps.Copy(l.consoles, s.Consoles)
}
