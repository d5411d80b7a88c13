package sip

import (
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/sipnet"
)

// maxConnections is ample for peer servers. At the limit, an unauthenticated connection makes way for a new one.
const maxConnections = 1024

// Config is the flags for outside IWFs.
type Config struct {
	Addr      string  `name:"lmr-sip" placeholder:"ADDR" group:"LMR" help:"Where to serve outside IWFs over UDP and TCP (default: nowhere; a free loopback port in dev)."`
	TLSAddr   string  `name:"lmr-sip-tls" placeholder:"ADDR" group:"LMR" help:"Where to serve outside IWFs over TLS, with --tls-cert."`
	Advertise string  `name:"lmr-sip-advertise" placeholder:"HOST[:PORT]" group:"LMR" help:"The address to give them in Via, if not the listener's."`
	URI       string  `name:"lmr-sip-uri" default:"sip:mcptt@tocsin.invalid" placeholder:"URI" group:"LMR" help:"The identity to give them in From and P-Asserted-Identity (default: ${default})."`
	Trust     []Trust `name:"lmr-sip-trust" placeholder:"SYSTEM=CIDR" group:"LMR" help:"Addresses that speak for an LMR system without a token. None by default."`
	SPKs      string  `name:"lmr-sip-spk" placeholder:"FILE" group:"LMR" help:"The keys with which XML to and from outside IWFs is encrypted and signed, by system. It is reloaded when it changes."`
	CA        string  `name:"lmr-sip-ca" placeholder:"FILE" group:"LMR" help:"PEM authorities to trust for an IWF with a sips: address, in place of the system's."`
}

// Trust lets a network speak for an LMR system.
type Trust struct {
	System  string
	Network sipnet.Network
}

// UnmarshalText implements encoding.TextUnmarshaler, for flags.
func (t *Trust) UnmarshalText(text []byte) error {
	system, network, ok := strings.Cut(string(text), "=")
	t.System = strings.ToLower(strings.TrimSpace(system))
	if !ok || t.System == "" {
		return fmt.Errorf("%q is not a system and its addresses, such as county=192.0.2.0/24", text)
	}
	return t.Network.UnmarshalText([]byte(network))
}

// Enabled reports whether there is anything to listen on.
func (c Config) Enabled() bool { return c.Addr != "" || c.TLSAddr != "" }

func (c Config) listen(secure *tls.Config, log *slog.Logger) (*sipnet.Stack, error) {
	switch {
	case events.CheckID(c.URI) != nil || len(sipnet.Addresses(c.URI)) != 1:
		return nil, fmt.Errorf("--lmr-sip-uri: %q is not a URI such as sip:mcptt@mcx.example", c.URI)
	case c.TLSAddr != "" && secure == nil:
		return nil, errors.New("--lmr-sip-tls needs --tls-cert and --tls-key")
	case len(c.Trust) > 0 && !c.Enabled():
		return nil, errors.New("--lmr-sip-trust needs --lmr-sip or --lmr-sip-tls")
	}
	outbound, err := connect.PeerTLS("--lmr-sip", c.CA, secure)
	if err != nil {
		return nil, err
	}
	stack, err := sipnet.Listen(sipnet.Config{
		Addr: c.Addr, TLSAddr: c.TLSAddr, ServerTLS: secure, ClientTLS: outbound.Config, Advertise: c.Advertise, MaxConnections: maxConnections, Log: log,
	})
	if err != nil {
		return nil, fmt.Errorf("--lmr-sip: %w", err)
	}
	return stack, nil
}
