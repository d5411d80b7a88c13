// Package connect turns flags into secured connections: to Kafka, to other servers, and
// from the clients of a listener. Certificates, authorities and password files are read
// again for each new connection, so rotating them needs no restart.
package connect

import (
	"errors"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// DialTimeout is how long a broker or a Redis that drops packets holds up a new connection.
const DialTimeout = 2 * time.Second

// Kafka is the flags that say where Kafka is, and who this process is to it.
type Kafka struct {
	Brokers      []string `name:"kafka" placeholder:"HOST:PORT" group:"Kafka" help:"Seed brokers, separated by commas."`
	TLS          bool     `name:"kafka-tls" group:"Kafka" help:"Use TLS. Implied by --kafka-ca and --kafka-cert."`
	CA           string   `name:"kafka-ca" placeholder:"FILE" group:"Kafka" help:"PEM authorities to trust in place of the system's."`
	Cert         string   `name:"kafka-cert" placeholder:"FILE" group:"Kafka" help:"PEM client certificate, for mutual TLS."`
	Key          string   `name:"kafka-key" placeholder:"FILE" group:"Kafka" help:"PEM private key of --kafka-cert."`
	SASL         string   `name:"kafka-sasl" placeholder:"MECHANISM" group:"Kafka" help:"scram-sha-512 (the default with --kafka-user), scram-sha-256, or, only over TLS, plain, oauthbearer or aws-msk-iam."`
	User         string   `name:"kafka-user" placeholder:"NAME" group:"Kafka" help:"SASL user."`
	Password     Secret   `name:"kafka-password" placeholder:"SECRET" group:"Kafka" help:"SASL password. Prefer the variable or the file: arguments show in process lists."`
	PasswordFile string   `name:"kafka-password-file" placeholder:"FILE" group:"Kafka" help:"File that holds the SASL password."`

	OAuth KafkaOAuth `embed:""`
}

// Options returns the seed brokers and the security settings, and no tuning.
func (k Kafka) Options() ([]kgo.Opt, error) {
	brokers := NonBlank(k.Brokers)
	if len(brokers) == 0 {
		return nil, errors.New("no Kafka broker is set: give --kafka HOST:PORT or TOCSIN_KAFKA")
	}
	for _, broker := range brokers {
		if strings.ContainsAny(broker, "/@") {
			return nil, errors.New("--kafka takes HOST:PORT, not a URL: see --kafka-tls and --kafka-user")
		}
	}
	opts := []kgo.Opt{kgo.SeedBrokers(brokers...)}
	if k.encrypted() {
		trust, err := ClientTLS("--kafka", k.CA, k.Cert, k.Key)
		if err != nil {
			return nil, err
		}
		opts = append(opts, kgo.Dialer(trust.Dialer(DialTimeout)))
	}
	mechanism, err := k.mechanism()
	if err != nil {
		return nil, err
	}
	if mechanism != nil {
		opts = append(opts, kgo.SASL(mechanism))
	}
	return opts, nil
}

func (k Kafka) encrypted() bool { return k.TLS || k.CA != "" || k.Cert != "" || k.Key != "" }

// NonBlank returns the items of a list flag, trimmed, less the empty ones.
func NonBlank(list []string) []string {
	var kept []string
	for _, item := range list {
		item = strings.TrimSpace(item)
		if item != "" {
			kept = append(kept, item)
		}
	}
	return kept
}
