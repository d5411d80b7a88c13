package main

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

	"github.com/tocsin-mcx/tocsin/services/gateway/httpapi"
	"github.com/tocsin-mcx/tocsin/services/internal/edge"
)

// listen binds an address now, so that a taken port is an error before the log is read.
func (p *process) listen(name, addr string, secure *tls.Config, handler http.Handler) (*http.Server, error) {
	listener, err := new(net.ListenConfig).Listen(p.backCtx, "tcp", addr)
	if err != nil {
		return nil, fmt.Errorf("--%s: %w", name, err)
	}
	p.addresses[name] = listener.Addr().String()
	server := &http.Server{
		Handler: handler, TLSConfig: secure, ErrorLog: slog.NewLogLogger(p.log.Handler(), slog.LevelDebug),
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

// serveHTTP serves clients on the address of a flag, with TLS if there is a certificate. Until the back
// has caught up it answers 503. Then it serves what open returns, whose context ends with the front.
func (p *process) serveHTTP(name, addr string, open func(context.Context) (http.Handler, error)) error {
	secure, err := p.TLS.Config()
	if err != nil {
		return err
	}
	var handler atomic.Pointer[http.Handler]
	handler.Store(new(httpapi.Problem(http.StatusServiceUnavailable, "starting", "This process is catching up with the log.")))
	mux := http.NewServeMux()
	p.probes(mux)
	mux.HandleFunc("/", func(w http.ResponseWriter, r *http.Request) { (*handler.Load()).ServeHTTP(w, r) })
	server, err := p.listen(name, addr, secure, mux)
	if err != nil {
		return err
	}
	p.open = append(p.open, func(ctx context.Context) error {
		opened, err := open(ctx)
		if err == nil {
			handler.Store(&opened)
		}
		return err
	})
	p.face(func(ctx context.Context) error {
		<-ctx.Done()
		answering, cancel := context.WithTimeout(p.backCtx, edge.AnswerWait+edge.LMRWait)
		defer cancel()
		_ = server.Shutdown(answering) // what is left is closed with the back
		return nil
	})
	return nil
}

func (p *process) startOps() error {
	if p.Ops == "" {
		return nil
	}
	mux := http.NewServeMux()
	p.probes(mux)
	mux.Handle("GET /metrics", p.telemetry.Metrics)
	if p.Pprof {
		mux.HandleFunc("GET /debug/pprof/", pprof.Index)
		mux.HandleFunc("GET /debug/pprof/profile", pprof.Profile)
		mux.HandleFunc("GET /debug/pprof/trace", pprof.Trace)
	}
	_, err := p.listen("ops", p.Ops, nil, mux)
	return err
}

// probes adds liveness, which depends on nothing, and readiness, which means caught up.
func (p *process) probes(mux *http.ServeMux) {
	mux.HandleFunc("GET /healthz", alive)
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := p.readiness(); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ready")
	})
}

func alive(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "alive") }

func (p *process) readiness() error {
	if !p.serving.Load() {
		return errors.New("starting or stopping")
	}
	for _, e := range p.edges {
		if !e.InTouch() {
			return errors.New("cannot read the log")
		}
	}
	return nil
}

// measureReadiness tells a replica that waits for Kafka, or replays, from one that is idle.
func (p *process) measureReadiness(services []string) error {
	_, err := otel.Meter("github.com/tocsin-mcx/tocsin/services/cmd/tocsin").Int64ObservableGauge("tocsin.ready",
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
