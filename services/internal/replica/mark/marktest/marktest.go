// Package marktest has a broker that can lose its tail.
package marktest

import (
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
)

// Broker is an embedded broker that keeps its address when it is restored.
type Broker struct {
	*kfake.Cluster
	t         testing.TB
	dir, addr string
}

// Start starts a broker with an empty volume.
func Start(t testing.TB) *Broker {
	b := &Broker{t: t, dir: t.TempDir()}
	// Below the ephemeral range, no outgoing connection takes the port while the broker is down.
	for b.addr == "" {
		if l, err := net.Listen("tcp", fmt.Sprintf("127.0.0.1:%d", 5100+rand.IntN(2900))); err == nil && l.Close() == nil { //nolint:noctx // It does not wait.
			b.addr = b.open(l.Addr().String())
		}
	}
	t.Cleanup(func() { b.Close() })
	return b
}

func (b *Broker) open(addr string) string {
	b.t.Helper()
	listen := func(network, _ string) (net.Listener, error) { return net.Listen(network, addr) } //nolint:noctx // It does not wait.
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.DataDir(b.dir), kfake.SyncWrites(), kfake.ListenFn(listen))
	if err != nil {
		b.t.Fatal(err)
	}
	b.Cluster = cluster
	return cluster.ListenAddrs()[0]
}

// BackUp copies the volume, to which nothing may be writing.
func (b *Broker) BackUp() (backup string) {
	b.t.Helper()
	backup = b.t.TempDir()
	if err := os.CopyFS(backup, os.DirFS(b.dir)); err != nil {
		b.t.Fatal(err)
	}
	return backup
}

// Restore starts the broker on a backup. Before its clients can reach it again, regrow
// is given another way in, so that they never see the log shorter than they left it.
func (b *Broker) Restore(backup string, regrow func(options []kgo.Opt)) {
	b.t.Helper()
	b.Close()
	b.dir = backup
	regrow([]kgo.Opt{kgo.SeedBrokers(b.open("127.0.0.1:0"))})
	b.Close()
	b.open(b.addr)
}
