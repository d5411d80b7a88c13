package sipapi

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/emiago/sipgo/sip"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/trace"

	"github.com/tocsin-mcx/tocsin/services/internal/edge"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/telemetry"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/mcx"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

const scope = "github.com/tocsin-mcx/tocsin/services/gateway/sipapi"

var tracer = otel.Tracer(scope)

const allow = "Allow: REGISTER, PUBLISH, SUBSCRIBE, MESSAGE, OPTIONS"

var accept = func() string {
	types := []string{"multipart/mixed", mcx.PresenceType, mcx.UploadType, mcx.SignaturesType}
	for _, service := range mcx.Services {
		types = append(types, service.InfoType(), service.LocationType())
	}
	return "Accept: " + strings.Join(types, ", ")
}()

// A request is a SIP request with its body read and its sender identified.
type request struct {
	*sipnet.Request
	body mcx.Body
	// info is the body's, or else empty.
	info mcx.Info
	keys requestKeys
	// core says that it came from a trusted core.
	core bool

	// badTarget is the refusal of a press or cancel whose target cannot be made out. The
	// press still goes to the sender's desks, and the cancel can end what that made.
	badTarget *sipnet.Response

	// client and caller are set by identify.
	client *client
	caller edge.Caller
	// pressOnly says that the sender has proved only enough to raise an alert.
	pressOnly bool
	// followUps run in order, once the response has been sent.
	followUps []func()
}

func (r *request) afterReply(f func()) { r.followUps = append(r.followUps, f) }

// A procedure answers one kind of request.
type procedure func(context.Context, *request) sipnet.Response

func (s *Server) handle(ctx context.Context, in *sipnet.Request) {
	r := &request{Request: in, core: sipnet.Within(s.config.Cores, in.Flow.Remote.Addr())}
	defer func() {
		for _, f := range r.followUps {
			f()
		}
	}()
	method, run := s.procedureOf(ctx, r)

	attributes := []attribute.KeyValue{attribute.String("sip.method", method), attribute.String("network.transport", string(r.Flow.Transport))}
	if r.emergency() {
		attributes = append(attributes, telemetry.Emergency)
	}
	ctx = propagation.TraceContext{}.Extract(ctx, propagation.MapCarrier{"traceparent": r.Header("traceparent")})
	ctx, span := tracer.Start(ctx, "SIP "+method, trace.WithSpanKind(trace.SpanKindServer), trace.WithTimestamp(r.Received), trace.WithAttributes(attributes...))
	defer span.End()

	response := run(ctx, r)
	if r.emergency() {
		carrier := propagation.MapCarrier{}
		if (propagation.TraceContext{}).Inject(ctx, carrier); carrier["traceparent"] != "" {
			response.Headers = append(response.Headers, "traceparent: "+carrier["traceparent"])
		}
	}
	r.Reply(s.protectResponse(r, response))
	span.SetAttributes(attribute.Int("sip.status_code", response.Status))
	if response.Status >= 500 {
		span.SetStatus(codes.Error, "")
	}
	s.metrics.count(ctx, method, response.Status)
}

func (r *request) emergency() bool {
	return cmp.Or(r.info.Alert, r.info.AdhocAlert, r.info.Emergency, r.info.Peril) != mcx.Absent
}

func answer(response sipnet.Response) procedure {
	return func(context.Context, *request) sipnet.Response { return response }
}

// procedureOf inspects a request in the order of RFC 3261 8.2, and reads its body.
// The method that it returns is one of a fixed few, for use as a metric label.
func (s *Server) procedureOf(ctx context.Context, r *request) (method string, run procedure) {
	switch method = string(r.Method); r.Method {
	case sip.REGISTER:
		run = s.register
	case sip.PUBLISH:
		run = s.publish
	case sip.SUBSCRIBE:
		run = s.subscribe
	case sip.MESSAGE:
		run = s.receive
	case sip.OPTIONS:
		return method, s.options
	case sip.CANCEL:
		return "other", answer(sipnet.Response{Status: 481})
	case sip.INVITE, sip.BYE, sip.NOTIFY, sip.REFER, sip.INFO, sip.UPDATE, sip.PRACK:
		return "other", answer(sipnet.Response{Status: 405, Headers: []string{allow}})
	default:
		return "other", answer(sipnet.Response{Status: 501, Headers: []string{allow}})
	}
	unsupported := slices.DeleteFunc(split(r.Header("Require"), ", \t"), func(tag string) bool { return strings.EqualFold(tag, "pref") })
	switch encoding := r.Header("Content-Encoding"); {
	case !s.addressed(r):
		if err := s.read(ctx, r); err == nil || isTargetError(err) {
			return method, r.refuseTarget(notOurURI, run)
		}
		return method, answer(notOurURI)
	case len(unsupported) > 0:
		return method, answer(sipnet.Response{Status: 420, Headers: []string{"Unsupported: " + strings.Join(unsupported, ", ")}})
	case encoding != "" && !strings.EqualFold(encoding, "identity"):
		return method, answer(sipnet.Response{Status: 415, Headers: []string{"Accept-Encoding: identity"}})
	}
	switch err := s.read(ctx, r); {
	case isTargetError(err):
		return method, r.refuseTarget(unreadable(err), run)
	case err != nil && s.mayHidePress(r):
		r.info.Alert = mcx.True // when in doubt, a desk is told
		return method, r.refuseTarget(unreadable(err), run)
	case err != nil:
		return method, answer(unreadable(err))
	}
	return method, run
}

var notOurURI = sipnet.Response{Status: 404, Warning: "the Request-URI is not one of this server's"}

func isTargetError(err error) bool {
	_, is := errors.AsType[*mcx.TargetError](err)
	return is
}

// refuseTarget returns the procedure for a request whose target is wrong: run for a press or its cancel, or else the refusal.
func (r *request) refuseTarget(refusal sipnet.Response, run procedure) procedure {
	if r.Method != sip.MESSAGE || cmp.Or(r.info.Alert, r.info.AdhocAlert) == mcx.Absent {
		return answer(refusal)
	}
	r.badTarget = &refusal
	return run
}

// addressed reports whether the Request-URI is one that this server answers for.
func (s *Server) addressed(r *request) bool {
	return s.addressedAsServer(r) || s.isGroup(domain.GroupID(sipnet.Identity(r.Recipient)))
}

// addressedAsServer is addressed for a Request-URI that need not be a group's.
func (s *Server) addressedAsServer(r *request) bool {
	return len(s.own) == 0 || r.Method == sip.REGISTER || r.To.Tag() != "" || slices.Contains(s.own, sipnet.Identity(r.Recipient))
}

func (s *Server) read(ctx context.Context, r *request) (err error) {
	named, _ := mcx.ServiceIn(r.Header("P-Asserted-Service") + r.Header("P-Preferred-Service") + r.Header("Accept-Contact"))
	r.body, err = s.decode(ctx, r, r.Header("Content-Type"), r.Body(), named)
	if r.body.Info != nil && (err == nil || isTargetError(err)) {
		r.info = *r.body.Info
	}
	return err
}

func (s *Server) options(context.Context, *request) sipnet.Response {
	if !s.edge.CaughtUp() {
		return sipnet.Response{Status: 503, Warning: "cannot read the log"}
	}
	return sipnet.Response{Status: 200, Headers: []string{allow, accept, allowEvents}}
}

// forever is the Expires of TS 24.379 9.2.1.2: the greatest that SIP allows.
const forever = 4294967295 * time.Second

// seconds reads an Expires header or parameter. A malformed one counts as absent.
func seconds(text string) (time.Duration, bool) {
	n, err := strconv.ParseUint(strings.TrimSpace(text), 10, 32)
	return time.Duration(n) * time.Second, err == nil || errors.Is(err, strconv.ErrRange)
}

func inSeconds(d time.Duration) string { return strconv.FormatInt(int64(d/time.Second), 10) }
