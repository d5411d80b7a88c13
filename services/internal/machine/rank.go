package machine

import "time"

// Rank is a replica's place in the order of who decides in one partition.
// It only saves duplicate work: a decision of any rank is safe.
type Rank int

// The ranks.
const (
	Primary  Rank = iota // has the partition in the primary group
	Standby              // has it in the standby group
	Backstop             // any other replica
	Ranks                // how many there are
)

func (r Rank) String() string { return [Ranks]string{"primary", "standby", "backstop"}[r] }

// Delay is how long the rank leaves a request to those ahead of it.
func (r Rank) Delay() time.Duration {
	return [Ranks]time.Duration{0, 250 * time.Millisecond, time.Second}[r]
}

// RankNamed is the inverse of String. An unknown name is Backstop.
func RankNamed(name string) Rank {
	for r := range Backstop {
		if r.String() == name {
			return r
		}
	}
	return Backstop
}

// reproposeAfter is when a proposal that has not been read back is made again.
const reproposeAfter = time.Second

// timeout times one request or reaction by the local clock, which no other clock's skew can affect.
type timeout struct {
	since    time.Time
	proposed time.Time
}

// fire reports whether it is this rank's turn to propose, and if so notes that it has.
func (t *timeout) fire(r Rank, now time.Time) bool {
	if now.Sub(t.since) < r.Delay() || now.Sub(t.proposed) < reproposeAfter {
		return false
	}
	t.proposed = now
	return true
}
