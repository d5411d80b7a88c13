package auth

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/metric"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/wake"
)

const (
	// refreshEvery bounds how long a withdrawn key is still believed.
	refreshEvery = 5 * time.Minute
	// retryEvery is the pace during an outage, when no token asks for more.
	retryEvery = 10 * time.Second
	// fetchGap is the least time between fetches, however many tokens name unknown keys.
	fetchGap = time.Second
)

// keyring follows the provider's keys. It stands in for go-oidc's RemoteKeySet,
// which fetches for every unknown key id, and never notices a withdrawn key.
// A failed fetch keeps the keys, for as long as the outage lasts.
type keyring struct {
	source *keySource
	file   string // where the keys are kept between runs, or ""
	log    *slog.Logger

	keys    atomic.Pointer[keySet]
	next    atomic.Pointer[attempt] // the fetch that has not yet begun
	failing atomic.Bool             // whether the last fetch failed
	wanted  chan struct{}
	stopped <-chan struct{}
}

// attempt is one fetch, shared by all who wait for it.
type attempt struct {
	done chan struct{}
	err  error
}

func followKeys(ctx context.Context, source *keySource, dir string, log *slog.Logger) *keyring {
	k := &keyring{source: source, log: log, wanted: make(chan struct{}, 1), stopped: ctx.Done()}
	k.keys.Store(new(keySet))
	k.next.Store(&attempt{done: make(chan struct{})})
	if dir != "" {
		// Named for their source, so that a change of provider does not inherit them.
		name := sha256.Sum256([]byte(source.issuer + " " + source.url))
		k.file = filepath.Join(dir, fmt.Sprintf("oidc-keys-%x.json", name[:8]))
		raw, _ := os.ReadFile(k.file) // Only a cache: missing and damaged are alike.
		if kept, err := parseKeySet(raw); err == nil {
			k.keys.Store(kept)
		}
	}
	first := k.next.Load()
	go k.follow(ctx)
	if len(k.current().keys) == 0 {
		// At most fetchTimeout. Otherwise the first press would wait out fetchGap.
		<-first.done
	}
	return k
}

func (k *keyring) current() *keySet { return k.keys.Load() }

func (k *keyring) refreshSoon() { wake.Signal(k.wanted) }

// refreshed waits for a fetch that begins after the call, so that a token signed
// with a key that is a moment old is not refused.
func (k *keyring) refreshed(ctx context.Context) (*keySet, error) {
	next := k.next.Load()
	k.refreshSoon()
	select {
	case <-next.done:
		if next.err == nil {
			return k.current(), nil
		}
	case <-ctx.Done():
	case <-k.stopped:
	}
	// The cause names the operator's hosts, so it is for the log alone.
	return nil, fmt.Errorf("%w, and the token's signing key is not known", ErrUnavailable)
}

// down reports whether the provider is known to be failing, or fails now.
func (k *keyring) down(ctx context.Context) bool {
	if !k.failing.Load() {
		_, _ = k.refreshed(ctx) // its outcome is in k.failing
	}
	return k.failing.Load()
}

func (k *keyring) follow(ctx context.Context) {
	up, err := otel.Meter("github.com/tocsin-mcx/tocsin/services/internal/platform/auth").Int64Gauge("tocsin.oidc.up",
		metric.WithDescription("1 if the last fetch of the identity provider's keys succeeded, else 0."))
	if err != nil {
		otel.Handle(err)
	}
	for {
		this := k.next.Swap(&attempt{done: make(chan struct{})})
		this.err = k.fetch(ctx)
		wasFailing := k.failing.Swap(this.err != nil)
		close(this.done)
		if ctx.Err() != nil {
			return
		}
		switch {
		case this.err != nil && !wasFailing:
			k.log.ErrorContext(ctx, "cannot fetch the identity provider's keys", "known_keys", len(k.current().keys), "error", this.err)
		case this.err == nil && wasFailing:
			k.log.InfoContext(ctx, "the identity provider is back")
		}
		wait, value := refreshEvery, int64(1)
		if this.err != nil {
			wait, value = retryEvery, 0
		}
		up.Record(ctx, value)
		wake.After(ctx, fetchGap)
		select {
		case <-time.After(wait):
		case <-k.wanted:
		case <-ctx.Done():
		}
	}
}

func (k *keyring) fetch(ctx context.Context) error {
	set, err := k.source.fetch(ctx)
	if err != nil || bytes.Equal(set.raw, k.current().raw) {
		return err
	}
	k.keys.Store(set)
	if k.file != "" {
		if err := writeWhole(k.file, set.raw, os.Rename); err != nil {
			k.log.WarnContext(ctx, "cannot keep the identity provider's keys for the next start", "error", err)
		}
	}
	return nil
}
