package doctor_test

import (
	"context"
	"encoding/pem"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/alicebob/miniredis/v2"
	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"google.golang.org/protobuf/proto"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/doctor"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/redisstore"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

func TestMain(m *testing.M) {
	_ = os.Unsetenv("OTEL_EXPORTER_OTLP_ENDPOINT")
	_ = os.Unsetenv("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT")
	m.Run()
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// finds fails unless each wanted line, "status check: word", is among the findings.
func finds(t *testing.T, p doctor.Deployment, wanted ...string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	findings := doctor.Examine(ctx, p)
next:
	for _, want := range wanted {
		head, words, _ := strings.Cut(want, ": ")
		for _, f := range findings {
			if string(f.Status)+" "+f.Check == head && strings.Contains(f.Detail+"\n"+f.Fix, words) {
				continue next
			}
		}
		t.Errorf("%q is not among:\n%s", want, strings.ReplaceAll(fmt.Sprint(findings), "} {", "\n"))
	}
}

func startKafka(t *testing.T, opts ...kfake.Opt) (*kfake.Cluster, doctor.Deployment) {
	cluster := must(kfake.NewCluster(opts...))
	t.Cleanup(cluster.Close)
	return cluster, doctor.Deployment{Kafka: connect.Kafka{Brokers: cluster.ListenAddrs()}, Partitions: 4}
}

func TestFollowingTheAdviceMendsANewCluster(t *testing.T) {
	_, p := startKafka(t)
	finds(t, p, "ok kafka: 3 brokers", "failed tocsin.emergency.v1: tocsin topics create", "skipped directory: ",
		"skipped redis: ", "skipped identity provider: ", "skipped certificate: ", "skipped collector: ")

	options := must(p.Kafka.Options())
	must(replica.CreateTopics(t.Context(), options, replica.Layout{Partitions: 4}))
	finds(t, p, "ok tocsin.emergency.v1: 4 partitions, 3 replicas", "ok tocsin.location.v1: ", "ok tocsin.directory.v1: 1 partition,",
		"failed directory: tocsin directory apply", "warning services: no replica of alert, affiliation")

	client := must(kgo.NewClient(options...))
	defer client.Close()
	must(client.ProduceSync(t.Context(), &kgo.Record{Topic: events.Directory}).First())
	finds(t, p, "ok directory: ")
}

func TestEachWrongTopicSettingComesWithTheCommandThatMendsIt(t *testing.T) {
	_, p := startKafka(t)
	admin := must(kadm.NewOptClient(must(p.Kafka.Options())...))
	defer admin.Close()
	must(admin.CreateTopic(t.Context(), 5, 3, map[string]*string{"cleanup.policy": new("compact"), "min.insync.replicas": new("1")}, events.Emergency))
	must(admin.CreateTopic(t.Context(), 2, 1, nil, events.Directory))
	must(admin.CreateTopic(t.Context(), 4, 3, map[string]*string{"min.insync.replicas": new("3"), "unclean.leader.election.enable": new("true")}, events.Locations))
	finds(t, p,
		"failed tocsin.emergency.v1: 5 partitions, not 4",
		"failed tocsin.emergency.v1: --topic tocsin.emergency.v1 --add-config cleanup.policy=delete",
		"failed tocsin.emergency.v1: --add-config message.timestamp.type=LogAppendTime",
		"warning tocsin.emergency.v1: --add-config retention.ms=-1",
		"warning tocsin.emergency.v1: --add-config min.insync.replicas=2",
		"failed tocsin.directory.v1: 2 partitions, not 1",
		"warning tocsin.directory.v1: 1 replica",
		"warning tocsin.location.v1: is every replica",
		"failed tocsin.location.v1: unclean.leader.election.enable=false")
}

func TestMissingRightsAndDeadServersAreToldApart(t *testing.T) {
	cluster, p := startKafka(t, kfake.EnableSASL(), kfake.EnableACLs(), kfake.User("SCRAM-SHA-512", "nobody", "secret"))
	server := miniredis.RunT(t)
	server.RequireUserAuth("reader", "secret")
	p.Kafka.User, p.Kafka.Password = "nobody", "secret"
	p.Redis = redisstore.Config{Addrs: []string{server.Addr()}, User: "reader", Password: "wrong"}
	finds(t, p, "ok kafka: ", "failed tocsin.emergency.v1: ACLs", "failed redis: check --redis-user")

	p.Redis = redisstore.Config{Addrs: []string{server.Addr()}, User: "reader", Password: "secret"}
	finds(t, p, "ok redis: ")

	cluster.Close()
	server.Close()
	finds(t, p, "failed kafka: check the address", "failed redis: check the address")
}

func TestAnUnknownAuthorityAndAWrongIssuerAreNamed(t *testing.T) {
	provider := httptest.NewTLSServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, `{"issuer": "https://%s/", "jwks_uri": "https://%[1]s/keys",
			"keys": [{"kty": "OKP", "crv": "Ed25519", "x": "11qYAYKxCrfVS_7TyWQHOg7hcvPapiMlrwIaaPcHURo"}]}`, r.Host)
	}))
	defer provider.Close()
	p := doctor.Deployment{OIDC: auth.OIDC{Issuer: provider.URL, Audience: "tocsin"}}
	finds(t, p, "failed identity provider: --oidc-ca", "failed kafka: no Kafka broker is set")

	p.OIDC.CA = filepath.Join(t.TempDir(), "ca.pem")
	must(0, os.WriteFile(p.OIDC.CA, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: provider.Certificate().Raw}), 0o600))
	finds(t, p, `failed identity provider: `+provider.URL+`/"`)

	p.OIDC.Issuer += "/"
	finds(t, p, "ok identity provider: 1 signing key")
}

func TestACollectorThatRefusesTracesIsOnlyAWarning(t *testing.T) {
	routes := http.NewServeMux()
	routes.HandleFunc("POST /v1/traces", func(http.ResponseWriter, *http.Request) {})
	collector := httptest.NewServer(routes)
	defer collector.Close()
	t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", collector.URL)
	finds(t, doctor.Deployment{}, "ok collector: ")
	t.Setenv("OTEL_EXPORTER_OTLP_ENDPOINT", collector.URL+"/v1/traces")
	finds(t, doctor.Deployment{}, "warning collector: 404")
}

func TestTheFeatureLevelIsShownWithWhoeverHoldsItBack(t *testing.T) {
	_, p := startKafka(t)
	options := must(p.Kafka.Options())
	finds(t, p, "skipped feature level: cannot be read")
	must(replica.CreateTopics(t.Context(), options, replica.Layout{Partitions: 4}))
	finds(t, p, "ok feature level: rises by itself")

	conn := must(replica.Open(t.Context(), events.AdhocService, options, 4, slog.New(slog.DiscardHandler)))
	defer conn.Close()
	write := func(body proto.Message) {
		must(0, conn.Write(t.Context(), &events.Event{Key: events.FeatureLevelKey, Data: body}))
	}
	write(&events.ClockChecked{})
	finds(t, p, "warning feature level: held back by adhoc")
	write(&events.FeatureLevelRaised{Level: int32(directory.TopLevel)})
	finds(t, p, "warning feature level: an older release was lately running in adhoc")
	write(&events.FeatureLevelRaised{Level: int32(directory.TopLevel + 1)})
	finds(t, p, "failed feature level: upgrade every process")
}
