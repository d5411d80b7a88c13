package logexport

import (
	"encoding/csv"
	"encoding/json"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
)

func formatted(t *testing.T, format string, e *events.Event) string {
	t.Helper()
	var text strings.Builder
	write, err := formats[format](&text)
	if err == nil {
		err = write(e)
	}
	if err != nil {
		t.Fatal(err)
	}
	return text.String()
}

func TestNoCSVCellBecomesAFormula(t *testing.T) {
	for text, want := range map[string]string{
		"=1+1": "'=1+1", "+1": "'+1", "-1": "'-1", "@SUM(A1)": "'@SUM(A1)", "  =1": "'  =1", "\t=1": "'\t=1", "＝1": "'＝1",
		"sip:a;=1@x": "sip:a;'=1@x", "a\n=1": "a\n'=1", "sip:+4912@x;user=phone": "sip:+4912@x;user=phone", `a,"b"`: `a,"b"`,
	} {
		e := &events.Event{Data: &events.AlertCancelled{Alert: &events.Alert{User: text, Note: text}}}
		rows, err := csv.NewReader(strings.NewReader(formatted(t, "csv", e))).ReadAll()
		if err != nil || len(rows) != 2 {
			t.Fatalf("%q made rows %q: %v", text, rows, err)
		}
		if got := rows[1][slices.Index(rows[0], "user")]; got != want {
			t.Errorf("%q became %q, want %q", text, got, want)
		}
		var body struct{ Alert struct{ Note string } }
		data := rows[1][slices.Index(rows[0], "data")]
		if err := json.Unmarshal([]byte(data), &body); err != nil || body.Alert.Note != text || strings.Contains(data, ";") {
			t.Errorf("the body with %q became %s: %v", text, data, err)
		}
	}
}

func TestAnyBodyOfAnUnknownTypeIsOneLineOfJSON(t *testing.T) {
	for body, want := range map[string]string{"{\n\"a\": 1}": `{"a":1}`, "not\nJSON": `"not\nJSON"`, "": `""`} {
		line := formatted(t, "jsonl", &events.Event{Type: "tocsin.later.thing.v1", Unknown: []byte(body)})
		var got struct{ Data json.RawMessage }
		if err := json.Unmarshal([]byte(line), &got); err != nil || string(got.Data) != want || strings.Count(line, "\n") != 1 {
			t.Errorf("%q became %s: %v", body, line, err)
		}
	}
}

func TestTextFromTheLogCannotControlATerminal(t *testing.T) {
	line := formatted(t, "text", &events.Event{Type: "tocsin.\x1b[2J", Unknown: []byte("\"\u009b\u202e\"")})
	if strings.ContainsAny(line, "\x1b\u009b\u202e") {
		t.Errorf("got %q", line)
	}
}

func TestAMomentIsATimeADateOrAnAge(t *testing.T) {
	noon := time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC)
	for text, want := range map[string]time.Time{
		"2026-03-01T13:00:00+01:00": noon, "2026-03-01t12:00:00z": noon, "2026-03-01 12:00": noon, "2026-03-01": noon.Add(-12 * time.Hour),
		"90m": time.Now().Add(-90 * time.Minute), "7d": time.Now().Add(-7 * 24 * time.Hour),
	} {
		var m Moment
		if err := m.UnmarshalText([]byte(text)); err != nil || m.Sub(want).Abs() > time.Minute {
			t.Errorf("%s is %v, want %v: %v", text, m, want, err)
		}
	}
	for _, text := range []string{"", "yesterday", "-1h", "1.5d", "01/03/2026", "99999999d"} {
		if err := new(Moment).UnmarshalText([]byte(text)); err == nil {
			t.Errorf("%q was accepted", text)
		}
	}
}

func TestAFilterThatCanMatchNothingIsAnError(t *testing.T) {
	for flag, f := range map[string]Filter{
		"--type": {Type: []string{"alert.rais"}}, "--topic": {Topic: []string{"alerts"}}, "--user": {User: "alice"}, "--group": {Group: "fire"},
	} {
		if _, err := f.Prepare(); err == nil || !strings.Contains(err.Error(), flag) {
			t.Errorf("%+v: got %v, want an error that names %s", f, err, flag)
		}
	}
	f := Filter{Type: []string{"Location.Reported"}}
	if topics, err := f.Prepare(); err != nil || !slices.Equal(topics, []string{events.Locations}) {
		t.Errorf("locations are read from %v: %v", topics, err)
	}
}
