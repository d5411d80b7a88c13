package replica

import (
	"log/slog"
	"os"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect/connecttest"
)

func TestARejectedCertificateCostsReadinessOnlyWhileTheLogCannotBeRead(t *testing.T) {
	t.Parallel()
	files, ca := connecttest.SelfSigned(t, t.TempDir(), "new"), connecttest.SelfSigned(t, t.TempDir(), "old").Cert
	broker, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.TLS(connecttest.ServerConfig(t, files)))
	connecttest.Check(t, err)
	defer broker.Close()
	options, err := connect.Kafka{Brokers: broker.ListenAddrs(), CA: ca}.Options()
	connecttest.Check(t, err)
	conn := &Conn{handshakes: handshakes{log: slog.New(slog.DiscardHandler)}}
	client, err := kgo.NewClient(append(options, kgo.WithHooks(&conn.handshakes))...)
	connecttest.Check(t, err)
	defer client.Close()

	connecttest.WantError(t, client.Ping(t.Context()), "unknown authority")
	connecttest.WantError(t, conn.Untrusted(), "unknown authority")
	conn.handshakes.lastRead.Store(new(time.Now().Add(time.Hour)))
	connecttest.Check(t, conn.Untrusted())

	conn.handshakes.lastRead.Store(nil)
	connecttest.Check(t, os.Rename(files.Cert, ca))
	connecttest.Check(t, client.Ping(t.Context()))
	connecttest.Check(t, conn.Untrusted())
}
