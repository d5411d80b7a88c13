package connect_test

import (
	"bytes"
	"fmt"
	"log/slog"
	"path/filepath"
	"strings"
	"testing"

	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect/connecttest"
)

func ping(t *testing.T, opts []kgo.Opt) error {
	t.Helper()
	client, err := kgo.NewClient(opts...)
	connecttest.Check(t, err)
	defer client.Close()
	return client.Ping(t.Context())
}

func TestKafkaSignsInOverTLSAndRereadsItsPassword(t *testing.T) {
	files := connecttest.SelfSigned(t, t.TempDir(), "broker")
	for _, mechanism := range []string{"SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN"} {
		t.Run(mechanism, func(t *testing.T) {
			cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.TLS(connecttest.ServerConfig(t, files)),
				kfake.EnableSASL(), kfake.Superuser(mechanism, "tocsin", "new one "))
			connecttest.Check(t, err)
			defer cluster.Close()
			flags := connect.Kafka{
				Brokers: []string{" " + cluster.ListenAddrs()[0], ""}, CA: files.Cert, SASL: mechanism,
				User: "tocsin", PasswordFile: connecttest.Write(t, filepath.Join(t.TempDir(), "password"), "old"),
			}
			opts, err := flags.Options()
			connecttest.Check(t, err)
			if ping(t, opts) == nil {
				t.Fatal("the wrong password was accepted")
			}
			connecttest.Write(t, flags.PasswordFile, "\ufeffnew one \r\n")
			connecttest.Check(t, ping(t, opts))
			connecttest.Write(t, flags.PasswordFile, "\xff\xfen\x00e\x00w\x00 \x00o\x00n\x00e\x00 \x00\r\x00\n\x00") // as PowerShell writes it
			connecttest.Check(t, ping(t, opts))

			flags.CA = connecttest.SelfSigned(t, t.TempDir(), "stranger").Cert
			opts, err = flags.Options()
			connecttest.Check(t, err)
			connecttest.WantError(t, ping(t, opts), "unknown authority")
		})
	}
}

func TestWrongKafkaFlagsNameTheCause(t *testing.T) {
	seeds, empty := []string{"127.0.0.1:9092"}, connecttest.Write(t, filepath.Join(t.TempDir(), "password"), "\n")
	for want, flags := range map[string]connect.Kafka{
		"no Kafka broker":           {Brokers: []string{""}},
		"not a URL":                 {Brokers: []string{"SASL_SSL://127.0.0.1:9092"}},
		"needs --kafka-user":        {Brokers: seeds, Password: "p"},
		"not both":                  {Brokers: seeds, User: "u", Password: "p", PasswordFile: empty},
		"is empty":                  {Brokers: seeds, User: "u", PasswordFile: empty},
		"in the clear":              {Brokers: seeds, User: "u", Password: "p", SASL: "plain"},
		`"gssapi" is not`:           {Brokers: seeds, User: "u", Password: "p", SASL: "gssapi"},
		"--kafka-cert and --kafka-": {Brokers: seeds, Key: empty},
	} {
		_, err := flags.Options()
		connecttest.WantError(t, err, want)
	}
}

func TestAPasswordIsNeverPrinted(t *testing.T) {
	flags := connect.Kafka{User: "tocsin", Password: "hunter2"}
	var out bytes.Buffer
	fmt.Fprintf(&out, "%v %+v %#v %q %x", flags, flags, flags, flags.Password, flags.Password)
	slog.New(slog.NewJSONHandler(&out, nil)).Info("", "flags", flags, "password", flags.Password)
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "flags", flags, "password", flags.Password)
	if got := out.String(); strings.Contains(got, "hunter2") || strings.Count(got, "[redacted]") != 9 {
		t.Error(got)
	}
}
