package redisstore

import (
	"cmp"
	"context"
	"errors"
	"net"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
)

// Config is the flags that say where Redis is, and who this process is to it.
type Config struct {
	Addrs                []string       `name:"redis" placeholder:"HOST:PORT" group:"Redis" help:"The server, the Sentinels or the Cluster's seeds, separated by commas. A redis:// or rediss:// URL will do."`
	Cluster              bool           `name:"redis-cluster" group:"Redis" help:"The addresses belong to a Redis Cluster."`
	SentinelMaster       string         `name:"redis-sentinel-master" placeholder:"NAME" group:"Redis" help:"The addresses are Sentinels that watch this master."`
	TLS                  bool           `name:"redis-tls" group:"Redis" help:"Use TLS. Implied by --redis-ca and --redis-cert."`
	CA                   string         `name:"redis-ca" placeholder:"FILE" group:"Redis" help:"PEM authorities to trust in place of the system's."`
	Cert                 string         `name:"redis-cert" placeholder:"FILE" group:"Redis" help:"PEM client certificate, for mutual TLS."`
	Key                  string         `name:"redis-key" placeholder:"FILE" group:"Redis" help:"PEM private key of --redis-cert."`
	User                 string         `name:"redis-user" placeholder:"NAME" group:"Redis" help:"ACL user."`
	Password             connect.Secret `name:"redis-password" placeholder:"SECRET" group:"Redis" help:"Password. Prefer the variable or the file: arguments show in process lists."`
	PasswordFile         string         `name:"redis-password-file" placeholder:"FILE" group:"Redis" help:"File that holds the password."`
	SentinelUser         string         `name:"redis-sentinel-user" placeholder:"NAME" group:"Redis" help:"ACL user on the Sentinels."`
	SentinelPassword     connect.Secret `name:"redis-sentinel-password" placeholder:"SECRET" group:"Redis" help:"Password on the Sentinels."`
	SentinelPasswordFile string         `name:"redis-sentinel-password-file" placeholder:"FILE" group:"Redis" help:"File that holds the password on the Sentinels, read at start-up."`
}

// Client returns a client that fails fast: an alert goes out without Redis
// rather than wait for it. It connects at its first command.
func (r Config) Client() (redis.UniversalClient, error) {
	opts := &redis.UniversalOptions{
		MasterName:    r.SentinelMaster,
		IsClusterMode: r.Cluster,

		// By default a context's deadline does not reach the socket.
		ContextTimeoutEnabled: true,
		// The defaults, 3 retries and 5 dials with pauses, hide an outage for
		// seconds. One retry at once replaces a pooled connection that has died.
		MaxRetries:      1,
		MinRetryBackoff: -1,
		MaxRetryBackoff: -1,
		DialerRetries:   1,
		DialTimeout:     connect.DialTimeout,
		// A reload of a Cluster's slot map has no other deadline, and may ask a frozen node first.
		ReadTimeout: 2 * time.Second,
		// Alerts are rare. The first after a quiet night must not wait for a
		// handshake, as it would with the default of 30 minutes.
		ConnMaxIdleTime: -1,
		// Both cost a round trip a connection, and a wider ACL.
		DisableIdentity:          true,
		MaintNotificationsConfig: &maintnotifications.Config{Mode: maintnotifications.ModeDisabled},
	}
	if err := r.locate(opts); err != nil {
		return nil, err
	}
	if err := r.secure(opts); err != nil {
		return nil, err
	}
	client := redis.NewUniversalClient(opts)
	if err := observe(client); err != nil {
		return nil, errors.Join(err, client.Close())
	}
	return client, nil
}

// locate sets the addresses. What else a URL says is copied into r, unless a
// flag has said it.
func (r *Config) locate(opts *redis.UniversalOptions) error {
	for _, addr := range connect.NonBlank(r.Addrs) {
		if strings.Contains(addr, "://") {
			url, err := redis.ParseURL(addr)
			if err != nil || url.Network != "tcp" {
				return errRedisAddress
			}
			addr, opts.DB = url.Addr, url.DB
			r.TLS = r.TLS || url.TLSConfig != nil
			r.User = cmp.Or(r.User, url.Username)
			if r.PasswordFile == "" {
				r.Password = cmp.Or(r.Password, connect.Secret(url.Password))
			}
		}
		if _, _, err := net.SplitHostPort(addr); err != nil || strings.ContainsAny(addr, "/@") {
			return errRedisAddress
		}
		opts.Addrs = append(opts.Addrs, addr)
	}
	switch {
	case len(opts.Addrs) == 0:
		return errors.New("no Redis is set: give --redis HOST:PORT or TOCSIN_REDIS")
	case r.Cluster && r.SentinelMaster != "":
		return errors.New("give --redis-cluster or --redis-sentinel-master, not both")
	case r.Cluster && opts.DB != 0:
		return errors.New("--redis: a Cluster has only database 0")
	case len(opts.Addrs) > 1 && !r.Cluster && r.SentinelMaster == "":
		return errors.New("--redis names several addresses: add --redis-cluster or --redis-sentinel-master")
	}
	return nil
}

// errRedisAddress does not quote the address, which may hold a password.
var errRedisAddress = errors.New("--redis takes HOST:PORT or redis[s]://[USER:PASSWORD@]HOST[:PORT][/DB], with the password percent-encoded")

func (r *Config) secure(opts *redis.UniversalOptions) (err error) {
	if r.TLS || r.CA != "" || r.Cert != "" || r.Key != "" {
		trust, err := connect.ClientTLS("--redis", r.CA, r.Cert, r.Key)
		if err != nil {
			return err
		}
		// With a dialer, TLSConfig only has a Cluster's client choose the nodes' TLS ports.
		opts.Dialer, opts.TLSConfig = trust.Dialer(connect.DialTimeout), trust.Config()
	}
	secret := connect.Password{Flag: "--redis-password", Value: r.Password, File: r.PasswordFile}
	switch pass, err := secret.Read(); {
	case err != nil:
		return err
	case pass != "":
		opts.CredentialsProviderContext = func(context.Context) (string, string, error) {
			pass, err := secret.Read()
			return r.User, pass, err
		}
	case r.User != "":
		// go-redis would quietly carry on as the default user.
		return errors.New("--redis-user needs --redis-password or --redis-password-file")
	}
	opts.SentinelUsername = r.SentinelUser
	opts.SentinelPassword, err = connect.Password{Flag: "--redis-sentinel-password", Value: r.SentinelPassword, File: r.SentinelPasswordFile}.Read()
	return err
}
