package sipapi

import (
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/alecthomas/kong"
)

func TestWrongSIPFlagsAreRefusedWithTheCause(t *testing.T) {
	for flags, cause := range map[string]string{
		"--sip-trusted-core=192.0.2.0/24":                                           "together",
		"--sip-outbound-proxy=sip:core.example":                                     "together",
		"--sip-trusted-core=core.example":                                           "is not an IP address",
		"--sip-outbound-proxy=sip:core.example;transport=ws":                        "must be udp, tcp or tls",
		"--sip= --sip-trusted-core=192.0.2.1 --sip-outbound-proxy=sip:core.example": "needs --sip",
		"--sip-tls=127.0.0.1:0":                                                     "needs --tls-cert",
		"--sip-uri=mcptt":                                                           "is not a URI",
		"--sip-max-message=10":                                                      "at least 2048",
		"--sip=nonsense":                                                            "listen for SIP",
	} {
		var config Config
		_, err := kong.Must(&config).Parse(strings.Fields("--sip=127.0.0.1:0 " + flags))
		if err == nil {
			_, err = config.listen(nil, slog.Default())
		}
		if !strings.Contains(fmt.Sprint(err), cause) {
			t.Errorf("%s: got %v, want %q", flags, err, cause)
		}
	}
}
