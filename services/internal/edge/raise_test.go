package edge

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
)

func TestEveryWrongTargetKeepsItsRefusalAndNamesAnUnroutedAlert(t *testing.T) {
	f := start(t, Options{})
	for _, test := range []struct {
		press        Press
		code, reason string
	}{
		{Press{Group: nowhere}, events.UnknownGroup, events.UnknownGroup},
		{Press{}, events.NoTarget, events.NoTarget},
		{Press{Group: "fire"}, "invalid group", events.UnknownGroup},
		{Press{To: "sip:a b@x"}, "invalid to", events.UnknownUser},
		{Press{Group: fire, To: "sip:desk@x.example"}, "invalid group, to, criteria", events.NoTarget},
		{Press{TargetError: events.InvalidCriteria}, events.InvalidCriteria, events.InvalidCriteria},
	} {
		test.press.Location = events.NewLocation(48, 2)
		code, outcome := f.refused(as("bob"), test.press)
		a := f.Hub.Alert(outcome.AlertID)
		if code != test.code || a.GetKind() != events.KindUnrouted || a.GetReason() != test.reason {
			t.Fatalf("%+v got %s and the alert %v, want %s and the reason %s", test.press, code, a, test.code, test.reason)
		}
		if !slices.Equal(a.GetDesks(), []string{"sip:desk@x.example"}) || a.GetLocation().GetLat() != 48 {
			t.Errorf("%+v became %v", test.press, a)
		}
		must(f.CancelAlert.Call(t.Context(), as("bob"), AlertCancel{ID: outcome.AlertID}))
	}
}

func TestARetryOfARefusedPressNamesTheSameAlert(t *testing.T) {
	f, bob := start(t, Options{}), as("bob")
	bob.Key = "k"
	_, first := f.refused(bob, Press{Group: nowhere})
	_, retry := f.refused(bob, Press{Group: nowhere})
	if first.AlertID == "" || retry.AlertID != first.AlertID {
		t.Errorf("the press named %q, and its retry %q", first.AlertID, retry.AlertID)
	}
}

func TestASenderWithoutADeskIsToldSo(t *testing.T) {
	f := start(t, Options{})
	if _, outcome := f.refused(as("loner"), Press{Group: fire}); !slices.Contains(outcome.Warnings, events.NoDesk) {
		t.Errorf("a user in no group got %+v", outcome)
	}
	if _, outcome := f.refused(as("bob"), Press{Group: nowhere}); len(outcome.Warnings) > 0 {
		t.Errorf("a user who has a desk got %+v", outcome)
	}
}

func TestAUserWithoutTheRightReachesNoDesk(t *testing.T) {
	f := start(t, Options{})
	for _, p := range []Press{{Group: fire}, {Group: nowhere}, {Group: "fire"}} {
		if _, outcome := f.refused(as("mute"), p); outcome.AlertID != "" || outcome.Warnings != nil {
			t.Errorf("%+v got %+v", p, outcome)
		}
	}
}

func TestADefectiveOptionalPartCostsOnlyItself(t *testing.T) {
	f := start(t, Options{})
	high := events.NewLocation(48, 2)
	high.Altitude = new(1e9)
	a := f.accepted(as("alice"), Press{Location: high, Alias: "no uri", Information: strings.Repeat("x", MaxNote+1)})
	want := []string{events.AliasInvalid, events.InformationInvalid, events.LocationInvalid}
	if !slices.Equal(slices.Sorted(slices.Values(a.GetWarnings())), want) || a.GetLocation().GetLat() != 48 || a.GetGroup() != fire {
		t.Errorf("got %v, want the position, the emergency group and the warnings %v", a, want)
	}
}

func TestBelowTheFeatureLevelNothingNewIsWritten(t *testing.T) {
	t.Parallel()
	// This edge has no connection to the log, so a write would panic.
	e := &Edge{limiter: newLimiter(0), metrics: newMetrics()}
	e.Directory = firstLevelFeed(t)
	e.Procedures = e.procedures()
	ctx, id := t.Context(), domain.AlertID("any")

	_, releaseErr := e.Release.Call(ctx, as("desk"), id)
	_, criteriaErr := e.ReplaceCriteria.Call(ctx, as("alice"), NewCriteria{Alert: id, Criteria: &events.Criteria{}})
	_, pressErr := e.Raise.Call(ctx, as("alice"), Press{TargetError: events.UnknownGroup})
	for err, want := range map[error]string{releaseErr: events.NotSupported, criteriaErr: events.NotSupported, pressErr: events.UnknownGroup} {
		if r, ok := errors.AsType[*Refusal](err); !ok || r.Code() != want || r.AlertID != "" {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
