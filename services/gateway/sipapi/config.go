package sipapi

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// Config is the flags of the SIP transport.
type Config struct {
	Addr      string   `name:"sip" default:"127.0.0.1:5060" placeholder:"ADDR" group:"SIP" help:"Where to serve SIP over UDP and TCP (default: ${default}). Empty for neither."`
	TLSAddr   string   `name:"sip-tls" placeholder:"ADDR" group:"SIP" help:"Where to serve SIP over TLS, with --tls-cert."`
	Advertise string   `name:"sip-advertise" placeholder:"HOST[:PORT]" group:"SIP" help:"The address to give in Via and Contact, if not the listener's."`
	URIs      []string `name:"sip-uri" placeholder:"URI" group:"SIP" help:"The server's own SIP addresses. Without any, every Request-URI is served."`

	Cores   []sipnet.Network `name:"sip-trusted-core" placeholder:"CIDR" group:"SIP" help:"The addresses of an IMS core, whose P-Asserted-Identity is believed. None by default."`
	Proxy   sipnet.Peer      `name:"sip-outbound-proxy" placeholder:"URI" group:"SIP" help:"Where requests for the core's users are sent, such as sip:scscf.example;transport=tcp. A name without a port is looked up by SRV."`
	ProxyCA string           `name:"sip-outbound-ca" placeholder:"FILE" group:"SIP" help:"PEM authorities to trust for a sips: outbound proxy, in place of the system's."`

	MaxExpiry      time.Duration `name:"sip-max-expiry" default:"1h" group:"SIP" help:"The longest direct registration or subscription."`
	MaxMessage     int           `name:"sip-max-message" default:"65535" group:"SIP" help:"The most bytes in a received message."`
	MaxConnections int           `name:"sip-max-connections" default:"20000" group:"SIP" help:"The most TCP and TLS connections."`
	Idle           time.Duration `name:"sip-idle" default:"2m" group:"SIP" help:"How long a connection without a registration may be silent."`

	Location   LocationConfig   `embed:""`
	Protection ProtectionConfig `embed:""`
}

// Enabled reports whether there is anything to listen on.
func (c Config) Enabled() bool { return c.Addr != "" || c.TLSAddr != "" }

func (c Config) check() error {
	switch hasProxy := c.Proxy != (sipnet.Peer{}); {
	case hasProxy != (len(c.Cores) > 0):
		return errors.New("give --sip-trusted-core and --sip-outbound-proxy together: one is the way in from the core, the other the way out")
	case c.Proxy.Transport == sipnet.UDP && c.Addr == "":
		return errors.New("an outbound proxy over UDP needs --sip")
	case c.MaxExpiry < time.Second || c.MaxMessage < 2048 || c.MaxConnections < 1 || c.Idle <= 0:
		return errors.New("--sip-max-expiry is at least 1s, --sip-max-message at least 2048, and --sip-max-connections and --sip-idle are above 0")
	}
	for _, uri := range c.URIs {
		if events.CheckID(uri) != nil || len(sipnet.Addresses(uri)) != 1 {
			return fmt.Errorf("--sip-uri: %q is not a URI such as sip:mcptt@mcx.example", uri)
		}
	}
	return c.Location.check()
}

func (c Config) listen(secure *tls.Config, log *slog.Logger) (*sipnet.Stack, error) {
	if err := c.check(); err != nil {
		return nil, err
	}
	if c.TLSAddr != "" && secure == nil {
		return nil, errors.New("--sip-tls needs --tls-cert and --tls-key")
	}
	outbound, err := connect.PeerTLS("--sip-outbound", c.ProxyCA, secure)
	if err != nil {
		return nil, err
	}
	return sipnet.Listen(sipnet.Config{
		Addr: c.Addr, TLSAddr: c.TLSAddr, ServerTLS: secure, ClientTLS: outbound.Config, Advertise: c.Advertise,
		MaxMessage: c.MaxMessage, MaxConnections: c.MaxConnections, Idle: c.Idle, Log: log,
	})
}
