// Package isotime reads a time as people type it, and as Tocsin prints it.
package isotime

import (
	"regexp"
	"strconv"
	"strings"
	"time"
)

// form cuts a text into its date, its time of day and its zone, each of which may be absent.
var form = regexp.MustCompile(`^(\d{4}-\d\d-\d\d|\d{8}|\d{4}-?W\d\d(?:-?\d)?|\d{4}-\d{3}|\d{4}-\d\d)?` +
	`(?:(?:^|T| +)(\d\d(?::?\d\d(?::?\d\d(?:[.,]\d+)?)?)?))?` +
	` *(Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?(?: [A-Z]{3,5})?)?$`)

// Parse reads ISO 8601's ordinary forms, extended or basic: a calendar, week or ordinal date or a month,
// with or without a time to any precision, after a T or a space. The zone may also be UTC or GMT.
// Without one the time is in UTC, as the log is. A time of day alone is the last such moment up to now.
func Parse(text string, now time.Time) (time.Time, bool) {
	m := form.FindStringSubmatch(strings.ToUpper(strings.TrimSpace(text)))
	if m == nil || m[1] == "" && !strings.Contains(m[2], ":") { // a bare number is no time
		return time.Time{}, false
	}
	zone, zoneOK := parseZone(m[3])
	sinceMidnight, clockOK := parseClock(m[2])
	if !zoneOK || !clockOK {
		return time.Time{}, false
	}
	day, dateOK := now.In(zone), true
	if m[1] != "" {
		day, dateOK = parseDate(m[1])
	}
	t := time.Date(day.Year(), day.Month(), day.Day(), 0, 0, 0, 0, zone).Add(sinceMidnight)
	if m[1] == "" && t.After(now) {
		t = t.AddDate(0, 0, -1)
	}
	return t, dateOK
}

func parseDate(text string) (time.Time, bool) {
	if year, week, isWeek := strings.Cut(strings.ReplaceAll(text, "-", ""), "W"); isWeek {
		y, w, d := number(year), number(week[:2]), number((week + "1")[2:3])
		fourth := time.Date(y, time.January, 4, 0, 0, 0, 0, time.UTC) // it is always in week 1
		day := fourth.AddDate(0, 0, 7*(w-1)+d-1-(int(fourth.Weekday())+6)%7)
		gotYear, gotWeek := day.ISOWeek()
		return day, gotYear == y && gotWeek == w
	}
	for _, layout := range []string{time.DateOnly, "20060102", "2006-002", "2006-01"} {
		if day, err := time.Parse(layout, text); err == nil {
			return day, true
		}
	}
	return time.Time{}, false
}

func parseClock(text string) (time.Duration, bool) {
	text = strings.ReplaceAll(text, ":", "")
	text += "000000"[min(len(text), 6):]
	if text == "240000" { // the end of the day
		return 24 * time.Hour, true
	}
	t, err := time.Parse("150405", text)
	return t.Sub(time.Date(0, time.January, 1, 0, 0, 0, 0, time.UTC)), err == nil
}

func parseZone(text string) (*time.Location, bool) {
	offset, _, _ := strings.Cut(strings.ReplaceAll(strings.TrimLeft(text, "ZUTCGM"), ":", ""), " ")
	if offset == "" {
		return time.UTC, true
	}
	hours, minutes := number(offset[1:3]), number((offset + "00")[3:5])
	seconds := 3600*hours + 60*minutes
	if offset[0] == '-' {
		seconds = -seconds
	}
	return time.FixedZone("", seconds), hours < 24 && minutes < 60
}

// number reads digits that form has matched.
func number(digits string) int {
	n, _ := strconv.Atoi(digits)
	return n
}
