package dispatch

import (
	"context"
	"testing"

	"go.opentelemetry.io/otel"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/sdk/trace/tracetest"

	"github.com/tocsin-mcx/tocsin/events"
)

func TestAFanOutOfTenThousandMakesFewSpans(t *testing.T) {
	const members = 10_000
	recorder := tracetest.NewSpanRecorder()
	otel.SetTracerProvider(sdktrace.NewTracerProvider(sdktrace.WithSpanProcessor(recorder)))
	f := newFixture(t, members)
	sessions := make([]*Session, members)
	for i := range sessions {
		sessions[i] = f.attach(member(i), events.ViaSIP)
	}
	f.decide("a", events.Active)
	for i, s := range sessions {
		notices, _ := s.Take()
		s.Sent(notices...)
		s.Acknowledged(notices...)
		if i%50 == 49 { // the acknowledgements trickle in, and make 200 batches of each status
			if err := f.Flush(context.Background(), "a"); err != nil {
				t.Fatal(err)
			}
		}
	}
	status, err := f.Status("a", f.Directory.Current().User(sender))
	if spans := len(recorder.Ended()); err != nil || status.Progress.Acknowledged != members || spans < 3 || spans > 2*maxSpans {
		t.Errorf("%d spans for %+v (%v)", spans, status.Progress, err)
	}
}

func TestAnOldCancelIsNotRetriedToAHandsetThatHasTheSendersNextAlert(t *testing.T) {
	f := newFixture(t, 2)
	handset, stream := f.attach(member(0), events.ViaSIP), f.attach(member(1), events.ViaHTTP)
	f.decide("a", events.Active)
	f.decide("a", events.Cancelled)
	f.decide("b", events.Active)
	for _, s := range []*Session{handset, stream} {
		s.Acknowledged(f.expect(s, "alert a", "alert_cancelled a", "alert b")[2])
	}
	f.retryAll()
	f.expect(handset)
	f.expect(stream, "alert_cancelled a") // a stream knows alerts by id
	f.expect(f.attach(member(0), events.ViaSIP))
}

func TestARetryThatIsQueuedWhenTheCancelComesIsNotSent(t *testing.T) {
	f := newFixture(t, 1)
	s := f.attach(member(0), events.ViaSIP)
	f.decide("a", events.Active)
	f.expect(s, "alert a")
	f.retryAll()
	f.decide("a", events.Cancelled)
	f.expect(s, "alert_cancelled a")
}
