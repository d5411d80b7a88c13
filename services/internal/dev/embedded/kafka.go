package embedded

import (
	"cmp"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"

	"github.com/twmb/franz-go/pkg/kfake"
)

// Kafka starts one broker that keeps its log under dataDir, which the caller
// has locked. It syncs each write before acknowledging it. An empty listenAddr
// means any free port.
func Kafka(dataDir, listenAddr string) (addr string, stop func(), err error) {
	listener, err := listenOnLoopback(cmp.Or(listenAddr, "127.0.0.1:0"))
	if err != nil {
		return "", nil, fmt.Errorf("embedded Kafka: %w", err)
	}
	dir := filepath.Join(dataDir, "kafka")
	cluster, err := kfake.NewCluster(
		kfake.NumBrokers(1),
		kfake.ListenFn(func(string, string) (net.Listener, error) { return listener, nil }),
		kfake.DataDir(dir),
		kfake.SyncWrites(),
		kfake.WithLogger(brokerLog{}),
	)
	if err != nil {
		return "", nil, fmt.Errorf("embedded Kafka in %s: %w", dir, err)
	}
	return listener.Addr().String(), cluster.Close, nil
}

// listenOnLoopback refuses any other interface: whoever reaches the broker can
// write decisions, and it asks for no credentials.
func listenOnLoopback(addr string) (net.Listener, error) {
	resolved, err := net.ResolveTCPAddr("tcp", addr)
	switch {
	case err != nil:
		return nil, err
	case resolved.IP == nil:
		resolved.IP = net.IPv4(127, 0, 0, 1)
	case !resolved.IP.IsLoopback():
		return nil, fmt.Errorf("%s is not a loopback address, and this broker has no authentication", addr)
	}
	return net.ListenTCP("tcp", resolved)
}

// brokerLog passes on the broker's errors, such as a full disk.
type brokerLog struct{}

func (brokerLog) Logf(level kfake.LogLevel, format string, args ...any) {
	if level == kfake.LogLevelError {
		slog.Error("embedded Kafka", "error", fmt.Sprintf(format, args...))
	}
}
