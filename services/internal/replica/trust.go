package replica

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// handshakes tells a process that rejects Kafka's certificate from one that waits out an outage. Only the second mends by itself.
type handshakes struct {
	log *slog.Logger
	// rejected has, for each broker, why its certificate failed the last handshake.
	rejected sync.Map
	// lastRead is when the log was last read to its end, which an older connection may still allow.
	lastRead atomic.Pointer[time.Time]
}

// OnBrokerConnect implements [kgo.HookBrokerConnect].
func (h *handshakes) OnBrokerConnect(broker kgo.BrokerMetadata, _ time.Duration, _ net.Conn, err error) {
	addr := net.JoinHostPort(broker.Host, fmt.Sprint(broker.Port))
	if _, untrusted := errors.AsType[*tls.CertificateVerificationError](err); untrusted {
		if _, known := h.rejected.Swap(addr, err); !known {
			h.log.Error("a broker's certificate is not trusted. Put its authority in --kafka-ca, which needs no restart", "broker", addr, "cause", err)
		}
	} else if err == nil {
		h.rejected.Delete(addr)
	}
}

// Untrusted returns an error while the log cannot be read, and a broker's certificate is rejected.
func (c *Conn) Untrusted() (err error) {
	if last := c.handshakes.lastRead.Load(); last == nil || time.Since(*last) >= staleAfter {
		c.handshakes.rejected.Range(func(addr, cause any) bool {
			err = fmt.Errorf("cannot read the log: broker %s: %w", addr, cause.(error))
			return false
		})
	}
	return err
}
