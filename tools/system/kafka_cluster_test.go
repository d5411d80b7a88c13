package system

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/handset"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// writeBrokerIdentity writes a new key and certificate as one file, and returns that and the certificate, which is its own authority.
func writeBrokerIdentity(t *testing.T) (keystore string, authority []byte) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	stopOn(t, err)
	template := &x509.Certificate{Subject: pkix.Name{CommonName: "broker"}, NotAfter: time.Now().AddDate(1, 0, 0), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	cert, certErr := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	private, keyErr := x509.MarshalPKCS8PrivateKey(key)
	stopOn(t, errors.Join(certErr, keyErr))
	keystore, authority = filepath.Join(t.TempDir(), "broker.pem"), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert})
	stopOn(t, os.WriteFile(keystore, append(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}), authority...), 0o600))
	return keystore, authority
}

func awaitOutput(t *testing.T, n *stack.Node, text string) {
	t.Helper()
	stacktest.Await(t, func(context.Context) error {
		if !strings.Contains(n.Output(), text) {
			return fmt.Errorf("%s has not logged %q", n.Name, text)
		}
		return nil
	})
}

// newCrewBehindCore returns enough handsets in the group fire for each of two gateways to serve some.
func newCrewBehindCore(t *testing.T, s *stack.Stack, proxy string) (c imsCore, crew []phone) {
	names, change := withCrew(16)
	c = newIMSCore(newSIPWorld(t, s, change), proxy)
	for _, name := range names {
		p := c.register(name)
		p.want("200", asserted(p, p.Affiliate(c.ID("fire"))))
		crew = append(crew, c.towards(p))
	}
	return c, crew
}

// These faults share a cluster, which is slow to start. Each leaves it as the next needs it.
func TestFaultsOfThreeBrokers(t *testing.T) {
	stacktest.NeedReal(t)
	const secured, keystoreSetting = "SECURED", "listener.name.secured.ssl.keystore.location"
	keystore, authority := writeBrokerIdentity(t)
	proxy := stack.FreeAddr()
	s := stacktest.New(t, stack.Config{
		Gateways: 2, Partitions: 4, Services: []string{events.AlertService, events.AffiliationService, events.GatewayService},
		Env:  []string{"TOCSIN_UNHEARD_AFTER=1h"},
		Args: map[string][]string{events.GatewayService: {"--sip-trusted-core", "127.0.0.0/8", "--sip-outbound-proxy", "sip:" + proxy + ";transport=tcp"}},
		Kafka: stack.KafkaConfig{
			Brokers: 3, Listeners: []stack.Listener{{Name: secured, Protocol: "SSL", Cuttable: true}},
			Properties: map[string]string{"offsets.topic.replication.factor": "1", "ssl.keystore.type": "PEM", keystoreSetting: keystore},
		},
	})
	coordinator, err := s.Kafka.Leader(stacktest.Context(t), "__consumer_offsets", 0)
	stopOn(t, err)
	// A broker that is asked to stop hands its partitions over, so nothing waits for its session to end.
	stop := func(broker *stack.Process) { _ = broker.Stop(patient(t)) } // the JVM exits with the signal's status

	t.Run("the authority is renewed", func(t *testing.T) {
		ca := filepath.Join(t.TempDir(), "ca.pem")
		stopOn(t, os.WriteFile(ca, authority, 0o600))
		n := s.NewNode("groupstate", events.GroupStateService, "primary")
		n.Command[slices.Index(n.Command, "--kafka")+1] = strings.Join(s.Kafka.Addrs(secured), ",")
		n.Command = append(n.Command, "--kafka-ca", ca)
		startExtra(t, n)

		keystore, authority := writeBrokerIdentity(t)
		for node := range int32(len(s.Kafka.Brokers)) {
			altered, err := kadm.NewClient(kafkaClient(t, s)).AlterBrokerConfigs(stacktest.Context(t), []kadm.AlterConfig{{Name: keystoreSetting, Value: &keystore}}, node)
			stopOn(t, err)
			if altered[0].Err != nil {
				t.Fatal(altered[0].Err, altered[0].ErrMessage)
			}
		}
		stacktest.Await(t, func(ctx context.Context) error {
			s.Kafka.Cut(secured)
			s.Kafka.Heal(secured)
			if err := n.Ready(ctx); !strings.Contains(fmt.Sprint(err), "unknown authority") {
				return errors.Join(errors.New("its readiness does not name the certificate"), err)
			}
			return nil
		})

		stopOn(t, os.WriteFile(ca, authority, 0o600))
		stacktest.Await(t, n.Ready)
		w := stacktest.NewWorld(t, s)
		stacktest.Await(t, func(ctx context.Context) error {
			return w.Client("alice").StartEmergency(ctx, w.ID("fire"), "").Err()
		})
	})

	t.Run("a gateway thaws after its handsets have moved", func(t *testing.T) {
		playThawedGateway(t, s, proxy)
	})

	t.Run("the delivery topic is made anew", func(t *testing.T) {
		playRecreatedDeliveries(t, s, 3)
	})

	t.Run("a topic lacks append times", func(t *testing.T) {
		const warning = "the topic lacks append times"
		if strings.Contains(s.Gateway().Output(), warning) {
			t.Error("a topic with append times was warned of")
		}
		setting := []kadm.AlterConfig{{Name: "message.timestamp.type", Value: new("CreateTime")}}
		_, err := kadm.NewClient(kafkaClient(t, s)).AlterTopicConfigs(stacktest.Context(t), setting, events.Heartbeats)
		stopOn(t, err)
		awaitOutput(t, s.Gateway(), warning)
	})

	t.Run("side topics have partitions without a leader", func(t *testing.T) {
		w := stacktest.NewWorld(t, s)
		recreate(t, s, events.Heartbeats, 1)
		recreate(t, s, events.Locations, 1)
		stacktest.Await(t, s.Kafka.InSync)
		victim := s.Kafka.Brokers[(slices.Index(s.Kafka.Brokers, coordinator)+1)%len(s.Kafka.Brokers)]
		stop(victim)
		for _, n := range []*stack.Node{s.Gateway(), s.Node(events.AffiliationService)} {
			stopOn(t, n.Stop(stacktest.Context(t)))
			stopOn(t, n.Start(stacktest.Context(t)))
			awaitOutput(t, n, "a partition has no leader")
		}
		w.Receive(w.Listen(w.Client("bob"), client.Listen{}), "alert", pressUntilKnown(t, w.Client("alice").WithKey("press")).ID)
		stopOn(t, victim.Start(patient(t)))
		stopOn(t, stack.Await(patient(t), s.Kafka.InSync))
	})

	t.Run("the group coordinator is lost", func(t *testing.T) {
		c, crew := newCrewBehindCore(t, s, proxy)
		allHear := func(user string) {
			t.Helper()
			var id string
			stacktest.Await(t, func(ctx context.Context) error {
				r := c.Client(user).WithKey("press").Raise(ctx, client.Press{Group: c.ID("fire")})
				id = r.Alert().ID
				return r.Err()
			})
			for _, p := range crew {
				p.hearsOf(handset.Alerted, id)
			}
		}
		gateways := s.Replicas(events.GatewayService)
		for _, n := range gateways {
			stopOn(t, os.Truncate(n.Log, 0))
		}
		stop(coordinator)
		for _, n := range gateways {
			awaitOutput(t, n, "trouble in the consumer group")
		}
		allHear("alice")

		// No group is there to share out a gateway's users when it dies, or to give them back when it starts.
		gateways[1].Kill()
		stopOn(t, gateways[0].Restart(stacktest.Context(t)))
		allHear("bob")
	})
}
