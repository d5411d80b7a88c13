package lifecycle

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"net/http/pprof"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/metric"
)

// listen binds an address now, so that a taken port is an error before the log is read.
func (p *Process) listen(name, addr string, secure *tls.Config, handler http.Handler) (*http.Server, error) {
	listener, err := new(net.ListenConfig).Listen(p.backCtx, "tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("--%s: %w", name, err)
	}
	p.Addresses[name] = listener.Addr().String()
	server := &http.Server{
		Handler: handler, TLSConfig: secure, ErrorLog: slog.NewLogLogger(p.Log.Handler(), slog.LevelDebug),
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: 30 * time.Second, IdleTimeout: 15 * time.Minute, MaxHeaderBytes: 32 << 10,
	}
	context.AfterFunc(p.backCtx, func() { _ = server.Close() })
	p.back.Go(func() (err error) {
		if secure != nil {
			err = server.ServeTLS(listener, "", "")
		} else {
			err = server.Serve(listener)
		}
		if errors.Is(err, http.ErrServerClosed) {
			return nil
		}
		return err
	})
	return server, nil
}

// Listener is an HTTP listener for clients.
type Listener struct {
	// Name is the flag that gave Addr.
	Name, Addr string
	// TLS is nil for plain HTTP.
	TLS *tls.Config
	// Starting answers until the back has caught up.
	Starting http.Handler
	// Open then returns the handler. Its context ends with the front.
	Open func(context.Context) (http.Handler, error)
	// ShutdownTimeout is how long the requests in progress get when the front stops.
	ShutdownTimeout time.Duration
}

// ServeClients adds a listener to the front. It also serves /healthz and /readyz, from now on.
func (p *Process) ServeClients(l Listener) error {
	var handler atomic.Pointer[http.Handler]
	handler.Store(&l.Starting)
	mux := http.NewServeMux()
	p.probes(mux)
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) { (*handler.Load()).ServeHTTP(w, r) })
	server, err := p.listen(l.Name, l.Addr, l.TLS, mux)
	if err != nil {
		return err
	}
	p.open = append(p.open, func(ctx context.Context) error {
		opened, err := l.Open(ctx)
		if err == nil {
			handler.Store(&opened)
		}
		return err
	})
	p.Serve(func(ctx context.Context) error {
		<-ctx.Done()
		answering, cancel := context.WithTimeout(p.backCtx, l.ShutdownTimeout)
		defer cancel()
		_ = server.Shutdown(answering) // what is left is closed with the back
		return nil
	})
	return nil
}

// ServeOps serves /healthz, /readyz and /metrics without TLS, and Go's profiles if asked. With no address it does nothing.
func (p *Process) ServeOps(addr string, metrics http.Handler, profiles bool) error {
	if addr == "" {
		return nil
	}
	mux := http.NewServeMux()
	p.probes(mux)
	mux.Handle("GET /metrics", metrics)
	if profiles {
		mux.HandleFunc("GET /debug/pprof/", pprof.Index)
		mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
		mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	}
	_, err := p.listen("ops", addr, nil, mux)
	return err
}

// probes adds liveness, which depends on nothing, and readiness, which means caught up.
func (p *Process) probes(mux *http.ServeMux) {
	mux.HandleFunc("GET /healthz", Alive)
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := p.readiness(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ready")
	})
}

// Alive answers a liveness probe.
func Alive(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "alive") }

func (p *Process) readiness() error {
	if !p.serving.Load() {
		return errors.New("starting or stopping")
	}
	for _, check := range p.checks {
		if err := check(); err != nil {
			return err
		}
	}
	return nil
}

// MeasureReadiness exports a gauge for each service, which tells a replica that waits for Kafka, or replays, from one that is idle.
func (p *Process) MeasureReadiness(services []string) error {
	_, err := otel.Meter("github.com/tocsin-mcx/tocsin/services/internal/platform/lifecycle").Int64ObservableGauge("tocsin.ready",
		metric.WithDescription("1 while /readyz answers 200."),
		metric.WithInt64Callback(func(_ context.Context, o metric.Int64Observer) error {
			var ready int64
			if p.readiness() == nil {
				ready = 1
			}
			for _, service := range services {
				o.Observe(ready, metric.WithAttributes(attribute.String("service", service)))
			}
			return nil
		}))
	return err
}
