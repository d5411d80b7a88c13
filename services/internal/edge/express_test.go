package edge

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/alert"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery"
	"github.com/tocsin-mcx/tocsin/services/internal/delivery/dispatch"
	"github.com/tocsin-mcx/tocsin/services/internal/domain"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/redisstore"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
	"github.com/tocsin-mcx/tocsin/services/internal/replica/feed"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

// path is one process's way to the log, which a test can cut. The lane is on another cluster, and stays in reach.
type path struct {
	mu    sync.Mutex
	isCut bool
	conns []net.Conn
}

func (p *path) dial(ctx context.Context, network, addr string) (net.Conn, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.isCut {
		return nil, &net.OpError{Op: "dial", Net: network, Err: errors.New("the path is cut")}
	}
	conn, err := new(net.Dialer).DialContext(ctx, network, addr)
	if err == nil {
		p.conns = append(p.conns, conn)
	}
	return conn, err
}

func (p *path) cut(cut bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.isCut = cut
	for _, conn := range p.conns {
		_ = conn.Close() // it may have been closed already
	}
	p.conns = nil
}

// site is a log, a lane and Redis, on which processes run.
type site struct {
	t     *testing.T
	kafka []kgo.Opt
	lane  replica.Express
	redis string
}

func newSite(t *testing.T) *site {
	t.Parallel()
	cluster := must(kfake.NewCluster(kfake.NumBrokers(1)))
	t.Cleanup(cluster.Close)
	s := &site{t: t, kafka: broker(t), redis: miniredis.RunT(t).Addr()}
	s.lane = replica.Express{Options: []kgo.Opt{kgo.SeedBrokers(cluster.ListenAddrs()...)}, Separate: true}
	must(replica.CreateLane(t.Context(), s.lane))
	return s
}

// host is where a gateway or the alert service runs. It keeps its path and its snapshots through a restart.
type host struct {
	*Edge // nil for the alert service
	path
	site      *site
	service   string
	snapshots string
	ready     <-chan struct{}
	stop      func()
}

func (s *site) host(service string) *host {
	h := &host{site: s, service: service, snapshots: s.t.TempDir()}
	h.start()
	<-h.ready
	return h
}

func (h *host) start() {
	s, log := h.site, slog.New(slog.DiscardHandler)
	ctx, cancel := context.WithCancel(s.t.Context())
	kafka := append(slices.Clone(s.kafka), kgo.Dialer(h.dial))
	cfg := replica.Config{Directory: feed.New(replica.Tune(kafka), log), Role: replica.Solo, Snapshots: h.snapshots, Log: log, Express: s.lane}
	cfg.Conn = must(replica.Resume(ctx, h.service, kafka, 1, h.snapshots, log))
	redis := must(redisstore.Config{Addrs: []string{s.redis}}.Client())
	var part interface {
		Run(context.Context) error
		Ready() <-chan struct{}
	}
	if h.service == events.AlertService {
		part = replica.Decide(cfg, alert.NewRules(), events.Emergency)
	} else {
		h.Edge = New(cfg, redisstore.NewStore(redis, cfg.Conn), Options{})
		part = h.Edge
	}
	var running sync.WaitGroup
	running.Go(func() { _ = cfg.Directory.Run(ctx) }) // it ends with the host
	running.Go(func() {
		if err := part.Run(ctx); err != nil && ctx.Err() == nil {
			s.t.Error(err)
		}
	})
	h.ready, h.stop = part.Ready(), sync.OnceFunc(func() {
		cancel()
		running.Wait()
		cfg.Conn.Close()
		_ = redis.Close()
	})
	s.t.Cleanup(h.stop)
}

func (s *site) await(what string, holds func() bool) {
	s.t.Helper()
	for deadline := time.Now().Add(time.Minute); !holds(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			s.t.Fatal("gave up waiting until " + what)
		}
	}
}

// press makes a press whose answer nobody waits for, and returns its alert as a gateway has it.
func (h *host) press(user string, seenAt *host) *events.Alert {
	h.site.t.Helper()
	ctx, cancel := context.WithCancel(h.site.t.Context())
	var pressing sync.WaitGroup
	defer pressing.Wait()
	defer cancel()
	pressing.Go(func() { _, _ = h.Raise.Call(ctx, as(user), Press{Group: fire}) }) // the alert is the result
	h.site.await(user+"'s alert is active", func() bool { return len(seenAt.ActiveAlerts(as(user).ID())) > 0 })
	return seenAt.ActiveAlerts(as(user).ID())[0]
}

func (h *host) confirmed(a *events.Alert) bool {
	now := h.Hub.Alert(domain.IDOf(a))
	return now.GetId() == a.GetId() && now.GetState() == events.Active && !now.GetProvisional()
}

func TestAGatewayThatAloneHasLostTheLogGetsItsPressesThroughAndThenLetsItsClientsGo(t *testing.T) {
	s := newSite(t)
	alone, other := s.host(events.GatewayService), s.host(events.GatewayService)
	decider := s.host(events.AlertService)
	s.await("the lane is on", func() bool { return alone.replica.Abreast() && other.replica.Abreast() })

	// While nobody can read the log, nobody has a better gateway to go to.
	for _, h := range []*host{alone, other, decider} {
		h.cut(true)
	}
	s.await("it is stale, and serves", func() bool { return !alone.ReadsLog() && alone.CaughtUp() })
	a := alone.press("alice", other)
	if !a.GetProvisional() {
		t.Fatalf("the log is away, and the alert is %v", a)
	}

	// The others write its press to the log. They are then ahead of it, and will copy nothing for it.
	other.cut(false)
	decider.cut(false)
	s.await("the alert is confirmed", func() bool { return other.confirmed(a) })
	select {
	case <-alone.Lost():
	case <-time.After(time.Minute):
		t.Fatal("it keeps its clients")
	}
	if err := alone.CatchUp(t.Context()); alone.CaughtUp() || errors.Is(err, replica.ErrPartial) {
		t.Errorf("it would take new clients: %v", err)
	}

	alone.cut(false)
	s.await("it has caught up", func() bool { return alone.CaughtUp() && alone.confirmed(a) })
}

func TestAProvisionalAlertThatTheLogRefusesIsWithdrawnAndStaysWithTheDesks(t *testing.T) {
	s := newSite(t)
	gateway, decider := s.host(events.GatewayService), s.host(events.AlertService)
	s.await("the lane is on", gateway.replica.Abreast)
	bob := gateway.Hub.Attach(dispatch.Receiver{Address: delivery.Address{User: as("bob").ID(), Via: events.ViaSIP}, Wake: func() {}})
	gateway.cut(true)
	decider.cut(true)
	a := gateway.press("alice", gateway)

	// She loses the right before the log can decide, and the replica that does decide knows that.
	changed := must(dirfile.Parse("test", []byte(strings.Replace(testDirectory, "alice@x.example, rights: [alert, ", "alice@x.example, rights: [", 1))))
	must(feed.Publish(t.Context(), s.kafka, changed))
	s.host(events.AlertService)
	witness := s.host(events.GatewayService)
	s.await("the log has refused it", func() bool {
		n := witness.Hub.Unrouted(as("alice").ID())
		return n != nil && witness.confirmed(n.Alert)
	})
	gateway.cut(false)

	var heard []*delivery.Notice
	s.await("the group is told", func() bool {
		notices, _ := bob.Take()
		heard = append(heard, notices...)
		return len(heard) > 0 && heard[len(heard)-1].Ended()
	})
	if end := heard[len(heard)-1].Alert; end.GetId() != a.GetId() || end.GetOutcome() != events.OutcomeWithdrawn || end.GetReason() != events.NotAuthorized {
		t.Errorf("the group was told %v", end)
	}
	active := gateway.ActiveAlerts(as("alice").ID())
	if len(active) != 1 || active[0].GetKind() != events.KindUnrouted || !slices.Contains(active[0].GetDesks(), "sip:desk@x.example") {
		t.Errorf("her active alerts are %v, want an unrouted one with her desk", active)
	}
}

func TestProcessesThatStartWhileTheLogIsAwayServeFromTheirSnapshotsUnlessTheyAreBehind(t *testing.T) {
	s := newSite(t)
	gateway, behind, decider := s.host(events.GatewayService), s.host(events.GatewayService), s.host(events.AlertService)
	s.await("the lane is on", func() bool { return gateway.replica.Abreast() && behind.replica.Abreast() })
	behind.stop()
	earlier := gateway.press("bob", gateway)
	s.await("it is in the log", func() bool { return gateway.confirmed(earlier) })

	// The gateway stops last, so that nothing is written which it has not read.
	decider.stop()
	s.await("the gateway has caught up", func() bool { return gateway.CatchUp(t.Context()) == nil })
	s.awaitReport(gateway)
	gateway.stop()
	var starting sync.WaitGroup
	for _, h := range []*host{gateway, behind, decider} {
		h.cut(true)
		starting.Go(h.start)
	}
	starting.Wait()
	s.await("the gateway serves", func() bool { return isClosed(gateway.ready) && gateway.CaughtUp() })
	a := gateway.press("alice", gateway)
	if !a.GetProvisional() || !gateway.confirmed(earlier) {
		t.Errorf("it has %v and %v, want a provisional alert and its snapshot's", a, gateway.Hub.Alert(domain.IDOf(earlier)))
	}
	s.await("the other has read the lane", func() bool { return len(behind.ActiveAlerts(as("alice").ID())) > 0 })
	if behind.CaughtUp() || isClosed(behind.ready) {
		t.Error("a gateway whose snapshot lacks an alert serves")
	}

	for _, h := range []*host{gateway, behind, decider} {
		h.cut(false)
	}
	for _, h := range []*host{gateway, behind} {
		s.await("the log has it", func() bool { return h.ReadsLog() && h.confirmed(a) && h.confirmed(earlier) })
	}
}

// awaitReport waits until the lane has a gateway's report from after the call.
func (s *site) awaitReport(h *host) {
	since := h.Conn.Now()
	reader := must(kgo.NewClient(append(slices.Clone(s.lane.Options), kgo.ConsumeTopics(events.Express))...))
	defer reader.Close()
	s.await("the gateway has reported", func() bool {
		ctx, cancel := context.WithTimeout(s.t.Context(), time.Second)
		defer cancel()
		return slices.ContainsFunc(reader.PollFetches(ctx).Records(), func(r *kgo.Record) bool {
			e := must(events.Decode(r))
			return e.Source == h.service && e.Time.After(since)
		})
	})
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func TestAnAgencysStuckButtonsUseUpNeitherItsOwnFirstCopiesNorAnothers(t *testing.T) {
	var limits copyLimits
	for _, kind := range []copyKind{{"rail", true}, {"rail", false}, {"police", false}} {
		allowed := 0
		for ; limits.allow(kind); allowed++ {
			if allowed > 100*firstCopiesPerSecond {
				t.Fatalf("the copies of %+v have no bound", kind)
			}
		}
		if !kind.further && allowed < copyBurstSeconds*firstCopiesPerSecond {
			t.Errorf("%+v got only %d copies", kind, allowed)
		}
	}
}
