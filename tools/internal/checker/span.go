package checker

import "time"

// never is the end of what has not ended.
var never = time.Date(2200, 1, 1, 0, 0, 0, 0, time.UTC)

// span is a stretch of time.
type span struct{ from, to time.Time }

func (s span) holds(t time.Time) bool { return !t.Before(s.from) && t.Before(s.to) }

// length is negative for the overlap of spans that do not meet.
func (s span) length() time.Duration { return s.to.Sub(s.from) }

func (s span) overlap(other span) span {
	if other.from.After(s.from) {
		s.from = other.from
	}
	if other.to.Before(s.to) {
		s.to = other.to
	}
	return s
}

// audience holds, for each user, the spans in which they belonged to it, in order.
type audience map[string][]span

func (a audience) has(user string) bool {
	spans := a[user]
	return len(spans) > 0 && spans[len(spans)-1].to.Equal(never)
}

func (a audience) join(at time.Time, users ...string) {
	for _, user := range users {
		if !a.has(user) {
			a[user] = append(a[user], span{at, never})
		}
	}
}

func (a audience) leave(at time.Time, users ...string) {
	for _, user := range users {
		if a.has(user) {
			a[user][len(a[user])-1].to = at
		}
	}
}
