package system

import (
	"context"
	"crypto/rand"
	"fmt"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// proxiedKafka is a cluster of the embedded broker in this process, with each broker behind a proxy.
type proxiedKafka struct {
	*kfake.Cluster
	proxies []*stack.Proxy

	mu sync.Mutex
	// released is nil unless writes to the log are being held.
	released chan struct{}
}

// advertised is a listener that gives its proxy's address as its own.
type advertised struct {
	net.Listener
	addr net.Addr
}

func (l advertised) Addr() net.Addr { return l.addr }

func startProxiedKafka(t *testing.T, brokers int) *proxiedKafka {
	t.Helper()
	k := new(proxiedKafka)
	var err error
	k.Cluster, err = kfake.NewCluster(kfake.NumBrokers(brokers), kfake.ListenFn(func(string, string) (net.Listener, error) {
		listener, err := net.Listen("tcp", stack.FreeAddr())
		if err != nil {
			return nil, err
		}
		proxy, err := stack.StartProxy(listener.Addr().String())
		if err != nil {
			return nil, err
		}
		t.Cleanup(proxy.Close)
		k.proxies = append(k.proxies, proxy)
		addr, err := net.ResolveTCPAddr("tcp", proxy.Addr)
		return advertised{listener, addr}, err
	}))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { k.restore(); k.Close() })
	k.ControlKey(int16(kmsg.Produce), func(request kmsg.Request) (kmsg.Response, error, bool) {
		k.KeepControl()
		k.mu.Lock()
		released := k.released
		k.mu.Unlock()
		if produce, ok := request.(*kmsg.ProduceRequest); ok && released != nil && produce.Acks < 0 {
			k.SleepControl(func() { <-released })
		}
		return nil, nil, false
	})
	return k
}

func (k *proxiedKafka) flag() string { return strings.Join(k.ListenAddrs(), ",") }

// freezeBroker does what a frozen broker does to a replicated cluster: it answers
// nobody, and the others hold every write that waits for all its replicas.
func (k *proxiedKafka) freezeBroker(node int) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.released = make(chan struct{})
	k.proxies[node].SetStalled(true)
}

// cut closes every connection, and so loses whatever is on its way.
func (k *proxiedKafka) cut() {
	for _, p := range k.proxies {
		p.Cut()
	}
}

func (k *proxiedKafka) restore() {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.released != nil {
		close(k.released)
		k.released = nil
	}
	for _, p := range k.proxies {
		p.SetStalled(false)
		p.Heal()
	}
}

// devOn starts a `tocsin dev` on a log that the test can stall. Call it first, in place of t.Parallel.
func devOn(t *testing.T, brokers int, expressKafka bool) (*stack.Stack, *proxiedKafka) {
	t.Helper()
	stacktest.NeedEmbedded(t)
	t.Parallel()
	log := startProxiedKafka(t, brokers)
	args := []string{"--kafka", log.flag(), "--partitions", "4", "--lmr-sip", stack.FreeAddr(), "--unheard-after", "1h"}
	if expressKafka {
		args = append(args, "--express-kafka", startProxiedKafka(t, 1).flag())
	}
	s := stacktest.Own(t, stack.Config{Args: map[string][]string{stack.Dev: args}, Env: stacktest.Collector().Env()})
	s.KafkaAddrs = log.ListenAddrs()
	return s, log
}

// awaitMetric waits until a metric of the first gateway has a value.
func awaitMetric(t *testing.T, s *stack.Stack, want float64, name string, labels ...string) {
	t.Helper()
	stacktest.Await(t, func(ctx context.Context) error {
		if got, err := s.Gateway().Metric(ctx, name, append(labels, `service="`+events.GatewayService+`"`)...); got != want {
			return fmt.Errorf("%s%v is %v, want %v: %w", name, labels, got, want, err)
		}
		return nil
	})
}

// inBackground makes a request whose answer takes seconds, and returns what waits for that.
func inBackground[T any](request func() T) (answer func() T) {
	done := make(chan T, 1)
	go func() { done <- request() }()
	return sync.OnceValue(func() T { return <-done })
}

func pressInBackground(t *testing.T, c client.Client, p client.Press) (answer func() client.Response) {
	ctx := stacktest.Context(t)
	return inBackground(func() client.Response { return c.Raise(ctx, p) })
}

// putOnLane writes a provisional group alert and its press to the lane, and returns its id. The log has devOn's four partitions.
func putOnLane(t *testing.T, s *stack.Stack, a *events.Alert) string {
	t.Helper()
	now := timestamppb.Now()
	request := &events.Event{ID: rand.Text(), Time: now.AsTime(), Partition: events.PartitionOf(a.GetGroup(), 4)}
	a.Id, a.Revision, a.State = events.ProposeAlertID(request), 1, events.Active
	a.Provisional, a.ProvisionalAt, a.RaisedAt, a.PressedAt = true, now, now, now
	e := &events.Event{ID: rand.Text(), Source: events.AlertService, Time: request.Time, Key: a.GetGroup(), Data: &events.ProvisionalAlert{
		Alert: a, Copy: &events.PressCopied{
			Press:     &events.AlertRequested{Actor: &events.Actor{User: a.GetUser(), Via: events.ViaHTTP}, Group: a.GetGroup(), ProposedId: a.GetId()},
			RequestId: request.ID, Source: events.GatewayService, Service: events.AlertService, Time: now, Level: 2,
		},
	}}
	record, err := e.Record()
	if err != nil {
		t.Fatal(err)
	}
	producer, err := kgo.NewClient(kgo.SeedBrokers(s.KafkaAddrs...))
	if err != nil {
		t.Fatal(err)
	}
	defer producer.Close()
	if err := producer.ProduceSync(stacktest.Context(t), record).FirstErr(); err != nil {
		t.Fatal(err)
	}
	return a.GetId()
}

// hearProvisional waits until a listener has a provisional alert of a kind from a user.
func hearProvisional(t *testing.T, l *client.Listener, kind, user string) client.Alert {
	t.Helper()
	e, err := l.Await(stacktest.Context(t), func(e client.Event) bool {
		a := e.Alert()
		return e.Name == "alert" && a.Kind == kind && a.User == user
	})
	if err != nil || !e.Alert().Provisional {
		t.Fatalf("want a provisional %s alert from %s, got %v: %v", kind, user, e, err)
	}
	return e.Alert()
}

// wantProvisionalAnswer checks that a press timed out, and that its answer names the alert which went out.
func wantProvisionalAnswer(t *testing.T, r client.Response, alertID string) {
	t.Helper()
	if p := r.Problem(); r.Status != http.StatusServiceUnavailable || r.Code() != "outcome_unknown" || !p.Provisional || p.AlertID != alertID {
		t.Errorf("got %v, want to hear that %s went out provisionally", r, alertID)
	}
}

// awaitConfirmed waits until an alert is active and in the log under its id.
func awaitConfirmed(t *testing.T, w *stacktest.World, id string) {
	t.Helper()
	supervisor := w.Client("supervisor")
	stacktest.Await(t, func(ctx context.Context) error {
		r := supervisor.Alert(ctx, id)
		if a := r.Alert(); a.ID != id || a.State != events.Active || a.Provisional {
			return fmt.Errorf("%s is not confirmed: %v", id, r)
		}
		return nil
	})
}

// awaitAcknowledgedBy waits until some recipients have acknowledged an alert, after which no retry can explain a repeat.
func awaitAcknowledgedBy(t *testing.T, w *stacktest.World, id string, ids ...string) {
	t.Helper()
	supervisor := w.Client("supervisor")
	stacktest.Await(t, func(ctx context.Context) error {
		r := supervisor.Alert(ctx, id)
		_, lacking, _ := strings.Cut(string(r.Body), `"unacknowledged"`)
		if !r.OK() || slices.ContainsFunc(ids, func(id string) bool { return strings.Contains(lacking, id) }) {
			return fmt.Errorf("not all of %v have acknowledged: %v", ids, r)
		}
		return nil
	})
}

// wantNoSecondAlarm fails if a listener was sent an alert again as the log has it.
func wantNoSecondAlarm(t *testing.T, l *client.Listener, id string) {
	t.Helper()
	for _, e := range l.All() {
		if a := e.Alert(); e.Name == "alert" && a.ID == id && !a.Provisional {
			t.Errorf("the confirmation sounded again: %v", e)
		}
	}
}

// cancelUntilKnown repeats a cancel, under one key, until it is answered.
func cancelUntilKnown(t *testing.T, c client.Client, id string) {
	t.Helper()
	stacktest.Await(t, func(ctx context.Context) error { return c.WithKey("cancel "+id).Cancel(ctx, id, client.Cancel{}).Err() })
}
