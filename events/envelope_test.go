package events_test

import (
	"errors"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
)

func TestARecordThatIsNoEventSaysWhy(t *testing.T) {
	header := func(name, value string) func(*golden) { return func(g *golden) { g.Headers[name] = value } }
	for _, test := range []struct {
		want  string
		spoil func(*golden)
	}{
		{"not a CloudEvent", func(g *golden) { g.Headers = nil }},
		{"not a CloudEvent", header("ce_specversion", "0.3")},
		{"not a CloudEvent", header("ce_id", "")},
		{"not a CloudEvent", header("ce_source", "/tocsin/")},
		{"ce_time", header("ce_time", "noon")},
		{"ce_directory", header("ce_directory", "seven")},
		{"is a request", header("ce_requestid", "a")},
		{"is a request", func(g *golden) { delete(g.Headers, "ce_for") }},
		{"does not belong", func(g *golden) { g.Topic = events.Locations }},
		{"body of", func(g *golden) { g.Value = []int{1} }},
		{"body of", func(g *golden) { g.Value = map[string]int{"group": 1} }},
	} {
		g := goldenOf(request("a", 0, "alert"))
		test.spoil(&g)
		if e, err := events.Decode(g.record()); e != nil || err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%+v: got %v, want to hear %q", g, err, test.want)
		}
	}
}

func TestWhatALaterReleaseAddsIsPassedOver(t *testing.T) {
	g := goldenOf(request("a", 0, "alert"))
	g.Headers["ce_later"], g.Value = "x", map[string]any{"group": "sip:g@x", "later": []int{1}}
	if e, err := events.Decode(g.record()); err != nil || e.Data.(*events.CancelRequested).GetGroup() != "sip:g@x" {
		t.Errorf("got %+v, %v", e, err)
	}
	g.Headers["ce_type"] = "tocsin.cancel.requested.v2"
	if e, err := events.Decode(g.record()); !errors.Is(err, events.ErrUnknownType) || e.ID != "a" || e.Data != nil {
		t.Errorf("got %+v, %v", e, err)
	}
}

func TestOnlyAnEventsBodyCanBeWritten(t *testing.T) {
	if r, err := (&events.Event{Data: &events.Alert{}}).Record(); err == nil {
		t.Errorf("wrote %+v", r)
	}
}

func TestEachTypeHasAVersionedNameARoleAndTopics(t *testing.T) {
	name := regexp.MustCompile(`^tocsin\.[a-z]+\.[a-z_]+\.v[1-9]$`)
	for _, typ := range events.Types() {
		if !name.MatchString(typ.Name) || !slices.Contains([]string{events.RoleRequest, events.RoleDecision, events.RoleFact}, typ.Role) || len(typ.Topics) == 0 {
			t.Errorf("%+v is badly declared", typ)
		}
		for _, topic := range typ.Topics {
			if !slices.ContainsFunc(append(events.Topics(), events.ExpressTopic()), func(t events.Topic) bool { return t.Name == topic }) {
				t.Errorf("%s is on %s, which is not in the topic table", typ.Name, topic)
			}
		}
	}
}

func FuzzWhatDecodesCanBeWrittenAndReadAgain(f *testing.F) {
	for _, typ := range events.Types() {
		f.Add(typ.Name, specimen(typ).Value)
	}
	f.Fuzz(func(t *testing.T, name string, body []byte) {
		i := slices.IndexFunc(events.Types(), func(typ events.Type) bool { return typ.Name == name })
		if i < 0 {
			return
		}
		sound := specimen(events.Types()[i])
		e, err := events.Decode(&kgo.Record{Topic: sound.Topic, Headers: sound.Headers, Value: body})
		if err != nil {
			return
		}
		r, err := e.Record()
		if err == nil {
			_, err = events.Decode(r)
		}
		if err != nil {
			t.Fatal(err)
		}
	})
}
