package connect

import (
	"errors"
	"slices"
	"strings"

	"github.com/twmb/franz-go/pkg/kgo"
)

// Express is the flag that puts the express lane on a cluster of its own.
type Express struct {
	Brokers []string `name:"express-kafka" placeholder:"HOST:PORT" group:"Kafka" help:"Seed brokers of another cluster, for the express lane. It takes the same TLS settings and credentials (default: the lane is on --kafka, if that has several brokers)."`
}

// Separate reports whether the lane has a cluster of its own.
func (e Express) Separate() bool { return len(NonBlank(e.Brokers)) > 0 }

// Options returns the seed brokers and the security settings of the lane's cluster, given the log's.
func (e Express) Options(log Kafka) ([]kgo.Opt, error) {
	if slices.ContainsFunc(e.Brokers, func(broker string) bool { return strings.ContainsAny(broker, "/@") }) {
		return nil, errors.New("--express-kafka takes HOST:PORT, not a URL: it uses the TLS settings and credentials of --kafka")
	}
	if e.Separate() {
		log.Brokers = e.Brokers
	}
	return log.Options()
}
