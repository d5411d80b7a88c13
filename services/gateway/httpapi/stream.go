package httpapi

import (
	"context"
	"errors"
	"math/rand/v2"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/delivery/dispatch"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"go.opentelemetry.io/otel/trace"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

const (
	// heartbeat is the longest that a sound stream is silent. At each, it checks that its user is still in the directory.
	heartbeat = 5 * time.Second
	// writeWait is how long a reader may stall before its stream is closed. What it lacks stays undelivered.
	writeWait = 10 * time.Second
	// signOnWait is how long the opening waits for the user's configured affiliations.
	signOnWait = 2 * time.Second
)

// signOnPending warns that a stream has opened before the user's configured affiliations could be made.
const signOnPending = "sign_on_pending"

// Why a stream closes. Its last line says so in a comment, because a client that is older than an event could take it for news of an alert.
const (
	closedExpired  = "expired_token"
	closedUnlisted = "unlisted_user"
	closedSlow     = "too_slow"
	closedStale    = "log_unreachable"
	closedStopping = "shutting_down"
)

var heartbeatEvent = []byte(": alive\n\n")

// stream is one client's server-sent events.
type stream struct {
	*Server
	w       http.ResponseWriter
	control *http.ResponseController
	session *dispatch.Session
	wake    chan struct{}
}

func (s *Server) stream(w http.ResponseWriter, r *http.Request) {
	ctx, query := r.Context(), r.URL.Query()
	caller := edge.CallerOf(ctx)
	caller.Key = ""
	watch, err := strconv.ParseBool(query.Get("watch"))
	if err != nil && query.Has("watch") {
		s.fail(ctx, &edge.InvalidError{Field: "watch", Problem: "it is true or false"}, w)
		return
	}
	if err := checkClient(query.Get("client")); err != nil {
		s.fail(ctx, err, w)
		return
	}
	// Opening a stream is signing on. If that cannot be logged now, the stream opens all the same.
	warnings, signedOn, err := s.signOn(ctx, caller)
	if err != nil {
		s.fail(ctx, err, w)
		return
	}
	// From a view that may be old, the stream could revive an alert that has been cancelled.
	if err := s.gateway.Edge.CatchUp(ctx); err != nil && !errors.Is(err, replica.ErrPartial) {
		s.fail(ctx, edge.ErrStale, w)
		return
	}

	st := &stream{Server: s, w: w, control: http.NewResponseController(w), wake: make(chan struct{}, 1)}
	st.session = s.gateway.Edge.Hub.Attach(dispatch.Receiver{
		Address: delivery.Address{User: caller.ID(), Client: query.Get("client"), Via: events.ViaHTTP, Expiry: caller.Expiry},
		Watch:   watch, Wake: func() { wake.Signal(st.wake) },
	})
	defer st.session.Close()
	prompts, stopPrompts := s.gateway.Edge.Prompts(caller.ID())
	defer stopPrompts()
	trace.SpanFromContext(ctx).End()
	if !st.open(warnings) {
		return
	}

	if !signedOn {
		go s.keepSigningOn(ctx, caller)
	}
	if reason := st.follow(ctx, caller, prompts); reason != "" {
		st.send(nil, []byte(": closing "+reason+"\n\n"))
	}
}

// follow sends notices and heartbeats until the stream must close. It returns why, or "" if the client has gone.
func (st *stream) follow(ctx context.Context, caller edge.Caller, prompts <-chan *events.Event) (reason string) {
	// The jitter spreads the heartbeats of streams that were opened together.
	ticker := time.NewTicker(heartbeat - rand.N(heartbeat/5))
	defer ticker.Stop()
	expired := time.NewTimer(time.Until(st.gateway.Edge.SessionEnd(caller.Expiry)))
	defer expired.Stop()
	lost := st.gateway.Edge.Lost()
	for connected := true; connected; {
		select {
		case <-st.wake:
			notices, attached := st.session.Take()
			if !attached {
				return closedSlow
			}
			connected = st.send(notices, nil)
		case e := <-prompts:
			connected = st.send(nil, renderPrompt(e))
		case <-ticker.C:
			if st.gateway.Edge.User(caller) == nil {
				return closedUnlisted
			}
			connected = st.send(nil, heartbeatEvent)
		case <-expired.C:
			return closedExpired
		case <-lost:
			return closedStale
		case <-st.closing:
			return closedStopping
		case <-ctx.Done():
			connected = false
		}
	}
	return ""
}

// signOn is not done, and has no error, if it is worth trying again.
func (s *Server) signOn(ctx context.Context, caller edge.Caller) (warnings affiliationWarnings, done bool, err error) {
	ctx, cancel := context.WithTimeout(ctx, signOnWait)
	defer cancel()
	changed, err := s.gateway.SignOn.Call(ctx, caller, edge.None{})
	if errors.Is(err, edge.ErrOutcomeUnknown) || errors.Is(err, edge.ErrOverloaded) {
		return affiliationWarnings{Warnings: []string{signOnPending}}, false, nil
	}
	var leftOut []domain.GroupID
	for _, omitted := range changed.GetOmitted() {
		if omitted.GetReason() == events.LimitReached {
			leftOut = append(leftOut, domain.GroupID(omitted.GetId()))
		}
	}
	return warnOfLimit(leftOut), err == nil, err
}

// keepSigningOn tries again for as long as the stream lasts. It has a goroutine of its own, so that no alert waits for it.
func (s *Server) keepSigningOn(ctx context.Context, caller edge.Caller) {
	for signedOn := false; !signedOn && wake.After(ctx, heartbeat); {
		_, signedOn, _ = s.signOn(ctx, caller)
	}
}

// open sends what is active, then synced, then the cancels that are still undelivered.
func (st *stream) open(warnings affiliationWarnings) bool {
	st.w.Header().Set("Content-Type", "text/event-stream")
	st.w.Header().Set("X-Accel-Buffering", "no") // or nginx holds events back
	_ = st.control.SetReadDeadline(time.Time{})

	notices, attached := st.session.Take()
	var (
		active, ended []*delivery.Notice
		// An end must not fall behind what came after it about the same group or alert.
		resumed = map[string]bool{}
	)
	for _, n := range slices.Backward(notices) {
		if n.Ended() && !resumed[n.Subject()] {
			ended = append(ended, n)
		} else {
			active, resumed[n.Subject()] = append(active, n), true
		}
	}
	slices.Reverse(active)
	slices.Reverse(ended)
	return attached && st.send(active, encodeEvent("synced", warnings)) && st.send(ended, nil)
}

// send writes notices and then a trailer, and reports whether the client is still there.
func (st *stream) send(notices []*delivery.Notice, trailer []byte) bool {
	if len(notices) == 0 && trailer == nil {
		return true
	}
	_ = st.control.SetWriteDeadline(time.Now().Add(writeWait))
	// A failed write fails the flush.
	for _, n := range notices {
		_, _ = st.w.Write(st.render(n))
	}
	_, _ = st.w.Write(trailer)
	if st.control.Flush() != nil {
		st.session.Failed("connection_lost", notices...)
		return false
	}
	st.session.Sent(notices...)
	return true
}
