package edge

import (
	"context"
	"errors"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
)

// oneRequest is a rate limit whose bucket holds one request, and does not refill during a test.
const oneRequest = 1e-6

func TestAValueOfTheWrongTypeIsAnError(t *testing.T) {
	f := start(t, Options{})
	if _, err := f.Raise.Endpoint(WithCaller(t.Context(), as("alice")), &Press{}); !errors.Is(err, ErrWrongType) || len(f.presses()) > 0 {
		t.Errorf("a request of the wrong type got %v, and logged %v", err, f.presses())
	}
	broken := Endpoint[None, Raised]{Endpoint: func(context.Context, any) (any, error) { return "raised", nil }}
	if _, err := broken.Call(t.Context(), as("alice"), None{}); !errors.Is(err, ErrWrongType) {
		t.Errorf("a response of the wrong type got %v", err)
	}
}

func TestOnlyThoseWhomTheDirectoryKnowsAreServed(t *testing.T) {
	f := start(t, Options{})
	f.accepted(radio("77"), Press{Group: fire})

	radioWithoutItsLink := radio("77")
	radioWithoutItsLink.Actor.LmrSystem = ""
	for _, c := range []Caller{{}, as("stranger"), radioWithoutItsLink} {
		if _, err := f.Raise.Call(t.Context(), c, Press{Group: fire}); !errors.Is(err, ErrUnlisted) {
			t.Errorf("%v got %v", c.Actor, err)
		}
	}
	userOverALink := as("alice")
	userOverALink.Actor.LmrSystem = "county"
	if code, _ := f.refused(userOverALink, Press{Group: fire}); code != events.UnknownUser {
		t.Errorf("a system that spoke for an MC user got %s", code)
	}
}

func TestTheRateLimitNeverRefusesAFirstPress(t *testing.T) {
	f, bob := start(t, Options{RateLimit: oneRequest}), as("bob")
	limited := func(p Press) {
		t.Helper()
		if _, err := f.Raise.Call(t.Context(), bob, p); !errors.Is(err, ErrLimited) {
			t.Errorf("%+v got %v, want the limit", p, err)
		}
	}
	for _, p := range []Press{{Group: fire}, {Group: yard}, {To: "sip:desk@x.example"}, {To: "sip:alice@x.example"}} {
		f.accepted(bob, p)
		limited(p)
	}
	if _, outcome := f.refused(bob, Press{Group: "malformed"}); outcome.AlertID == "" {
		t.Error("the first wrong press reached no desk")
	}
	limited(Press{Group: nowhere})

	if answer := f.cancelled(bob, Cancel{Group: fire, AlertUser: bob.ID()}); !answer.Alert.Is(events.Accepted) {
		t.Errorf("after a flood of presses, a cancel got %+v", answer.Alert)
	}
}

func TestOneRadiosFloodCostsNoOtherRadioAndNotItsSystem(t *testing.T) {
	f := start(t, Options{RateLimit: oneRequest})
	ask := func(c Caller) error {
		_, err := f.Cancel.Call(t.Context(), c, Cancel{})
		return err
	}
	system := Caller{Actor: &events.Actor{User: events.SystemID("county"), Via: events.ViaLMR, LmrSystem: "county"}}
	if first, second := ask(radio("1")), ask(radio("1")); first != nil || !errors.Is(second, ErrLimited) {
		t.Errorf("the flooding radio got %v, then %v", first, second)
	}
	if err := errors.Join(ask(radio("2")), ask(system), ask(system)); err != nil {
		t.Errorf("the others got %v", err)
	}
}

func TestAFullBucketIsForgotten(t *testing.T) {
	l, now := newLimiter(1), time.Now()
	l.allow(bucketKey{"a", presses}, now)
	l.allow(bucketKey{"b", presses}, now.Add(2*sweepEvery))
	if _, kept := l.buckets[bucketKey{"a", presses}]; kept || len(l.buckets) != 1 {
		t.Errorf("the buckets are %v", l.buckets)
	}
}

func TestGraceAllowsAPressAndAnAcknowledgementAndNothingElse(t *testing.T) {
	f, ctx := start(t, Options{ExpiredTokenGrace: time.Hour}), t.Context()
	expired := func(name string, ago time.Duration) Caller {
		c := as(name)
		c.Expiry = time.Now().Add(-ago)
		return c
	}
	alice, desk := expired("alice", time.Minute), expired("desk", time.Minute)
	id := domain.IDOf(f.accepted(alice, Press{}))
	f.accepted(expired("bob", -time.Minute), Press{Group: fire})
	if p := f.presses(); !p[0].GetActor().GetExpiredToken() || p[1].GetActor().GetExpiredToken() || alice.Actor.GetExpiredToken() {
		t.Errorf("the log has %v, want only the first press marked, and the caller's own actor unchanged", p)
	}
	must(f.Acknowledge.Call(ctx, desk, Acknowledgement{ID: id}))

	refusal := func(_ any, err error) error { return err }
	read := NewQuery(f.Edge, "read", func(context.Context, Caller, None) (None, error) { return None{}, nil })
	for name, err := range map[string]error{
		"a press after the grace": refusal(f.Raise.Call(ctx, expired("alice", 2*time.Hour), Press{})),
		"a cancel":                refusal(f.Cancel.Call(ctx, alice, Cancel{Group: fire, AlertUser: alice.ID()})),
		"a cancel by id":          refusal(f.CancelAlert.Call(ctx, alice, AlertCancel{ID: id})),
		"a take":                  refusal(f.Take.Call(ctx, desk, id)),
		"a release":               refusal(f.Release.Call(ctx, desk, id)),
		"new criteria":            refusal(f.ReplaceCriteria.Call(ctx, alice, NewCriteria{Alert: id})),
		"a group emergency":       refusal(f.StartEmergency.Call(ctx, alice, EmergencyCall{Group: fire})),
		"an affiliation":          refusal(f.Affiliate.Call(ctx, alice, Listing{Add: []string{fire}})),
		"a position":              refusal(f.Locate.Call(ctx, alice, events.NewLocation(1, 2))),
		"a read":                  refusal(read.Call(ctx, desk, None{})),
	} {
		if !errors.Is(err, auth.ErrExpired) {
			t.Errorf("%s got %v", name, err)
		}
	}
}

// provider vouches for one identity, and has an outage on demand.
type provider struct {
	who  auth.Identity
	down bool
}

func (p *provider) Verify(context.Context, string) (auth.Identity, error) {
	if Expired(p.who.Expiry) {
		return auth.Identity{}, &auth.ExpiredError{Identity: p.who}
	}
	return p.who, nil
}

func (p *provider) ProviderDown(context.Context) bool { return p.down }

func TestAnExpiredTokenOpensANewSessionOnlyDuringAnOutage(t *testing.T) {
	f := start(t, Options{ExpiredTokenGrace: time.Hour})
	p := &provider{who: auth.Identity{ID: "sip:bob@x.example", Expiry: time.Now().Add(-time.Minute)}}
	opens := func() bool {
		who, err := f.AuthenticateSession(t.Context(), p, "token")
		if err != nil && !errors.Is(err, auth.ErrExpired) {
			t.Fatal(err)
		}
		return who.ID == p.who.ID
	}
	if opens() {
		t.Error("it opened a session although it could be renewed")
	}
	p.down = true
	if !opens() {
		t.Error("it opened none during an outage")
	}
	p.down = false
	if !opens() {
		t.Error("it could not reopen the session that it had")
	}
	p.down, p.who.Expiry = true, time.Now().Add(-2*time.Hour)
	if opens() {
		t.Error("it opened a session after the grace")
	}
}
