package connect_test

import (
	"crypto/tls"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect/connecttest"
)

func read(t *testing.T, file string) string {
	t.Helper()
	text, err := os.ReadFile(file)
	connecttest.Check(t, err)
	return string(text)
}

// playRenewal changes the authorities under a client of a server that has the certificate in files.
func playRenewal(t *testing.T, files connect.ServerTLS, newClient func(caFile string) (reach func() error)) {
	ca := connecttest.SelfSigned(t, t.TempDir(), "other").Cert
	other, right := read(t, ca), read(t, files.Cert)
	reach := newClient(ca)
	for _, step := range []struct {
		name, text string
		trusted    bool
	}{
		{"another authority", other, false},
		{"both", other + right, true},
		{"an empty file", "", true},
		{"half a file", other + right[:len(right)/2], true},
		{"the authority withdrawn", other, false},
	} {
		connecttest.Write(t, ca, step.text)
		if err := reach(); step.trusted && err != nil || !step.trusted && !strings.Contains(fmt.Sprint(err), "unknown authority") {
			t.Errorf("with %s: %v", step.name, err)
		}
	}
}

func TestKafkaFollowsItsAuthorities(t *testing.T) {
	files := connecttest.SelfSigned(t, t.TempDir(), "broker")
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.TLS(connecttest.ServerConfig(t, files)))
	connecttest.Check(t, err)
	defer cluster.Close()
	playRenewal(t, files, func(ca string) func() error {
		opts, err := connect.Kafka{Brokers: cluster.ListenAddrs(), CA: ca}.Options()
		connecttest.Check(t, err)
		return func() error { return ping(t, opts) }
	})
}

func TestAnHTTPClientFollowsItsAuthoritiesAndStillChecksTheName(t *testing.T) {
	files := connecttest.SelfSigned(t, t.TempDir(), "server")
	listener, err := tls.Listen("tcp", "127.0.0.1:0", connecttest.ServerConfig(t, files))
	connecttest.Check(t, err)
	server := &http.Server{Handler: http.NotFoundHandler()}
	go func() { _ = server.Serve(listener) }()
	defer server.Close()
	getter := func(addr, ca string) func() error {
		trust, err := connect.ClientTLS("--server", ca, "", "")
		connecttest.Check(t, err)
		client := &http.Client{Transport: trust.Transport(new(http.Transport))}
		return func() error {
			response, err := client.Get("https://" + addr) //nolint:noctx // The server answers at once.
			if err != nil {
				return err
			}
			return response.Body.Close()
		}
	}
	addr := listener.Addr().String()
	playRenewal(t, files, func(ca string) func() error { return getter(addr, ca) })
	connecttest.WantError(t, getter(strings.Replace(addr, "127.0.0.1", "localhost", 1), files.Cert)(), "match localhost")
}
