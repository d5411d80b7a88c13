package deploy

import (
	"context"
	"errors"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// covers reports whether a grant allows a use.
func covers(g, use stack.Grant) bool {
	return g.User == use.User && g.Operation == use.Operation && g.Kind == use.Kind &&
		(g.Name == use.Name || g.Prefix && strings.HasPrefix(use.Name, g.Name))
}

func grants() []stack.Grant { return must(stack.ReadGrants(root)) }

// broker is shared, because it takes long to start. Its PLAINTEXT listener allows
// everything; SCRAM and MTLS allow only the grants.
var broker struct {
	*stack.Kafka

	dir string
}

func stopBroker() {
	if broker.Kafka != nil {
		broker.Close()
	}
	os.RemoveAll(broker.dir)
}

func adminOf(t *testing.T, k *stack.Kafka) (*kgo.Client, *kadm.Client) {
	c := must(kgo.NewClient(kgo.SeedBrokers(k.Addrs(stack.Plaintext)...), kgo.MetadataMinAge(10*time.Millisecond)))
	t.Cleanup(c.Close)
	return c, kadm.NewClient(c)
}

func emptyBroker(t *testing.T) *stack.Kafka {
	if broker.Kafka == nil {
		startBroker(t)
	}
	check(t, broker.Brokers[0].Start(stacktest.Context(t))) // A failed test may have left it stopped.
	_, admin := adminOf(t, broker.Kafka)
	stacktest.Await(t, func(ctx context.Context) error {
		topics, err := admin.ListTopics(ctx)
		if err == nil && len(topics) > 0 {
			_, err = admin.DeleteTopics(ctx, topics.Names()...)
			return errors.Join(errors.New("the last test's topics remain"), err)
		}
		return err
	})
	return broker.Kafka
}

func startBroker(t *testing.T) {
	broker.dir = must(os.MkdirTemp("", "tocsin-deploy-"))
	server := issue("kafka", &authority)
	config := stack.KafkaConfig{
		Listeners: []stack.Listener{{Name: stack.SCRAM, Protocol: "SASL_SSL"}, {Name: "MTLS", Protocol: "SSL"}},
		Grants:    grants(),
		Properties: map[string]string{
			"ssl.keystore.type":           "PEM",
			"ssl.keystore.location":       write(filepath.Join(broker.dir, "broker.pem"), server.key+server.cert),
			"ssl.truststore.type":         "PEM",
			"ssl.truststore.location":     write(filepath.Join(broker.dir, "ca.pem"), authority.cert),
			"ssl.principal.mapping.rules": "RULE:^CN=(.*)$/$1/",

			"listener.name.mtls.ssl.client.auth": "required",
		},
	}
	t.Setenv("JAVA_TOOL_OPTIONS", "-Dorg.slf4j.simpleLogger.log.kafka.authorizer.logger=debug")
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	k, err := stack.StartKafka(ctx, broker.dir, config)
	check(t, err)
	broker.Kafka = k
}

var auditLine = regexp.MustCompile(`Principal = User:(tocsin-\w+) is (Allowed|Denied) operation = (\w+) .*? on resource = (\w+):LITERAL:(\S+)`)

// audit reads the authorizer's log from an offset. It returns the operations that
// were denied, and the grants that nothing used.
func audit(from int) (denied, unused []stack.Grant) {
	unused, refusals := grants(), map[stack.Grant]bool{}
	for _, m := range auditLine.FindAllStringSubmatch(broker.Brokers[0].Output()[from:], -1) {
		use := stack.Grant{User: m[1], Operation: strings.ToLower(strings.ReplaceAll(m[3], "_", "")), Kind: strings.ToLower(m[4]), Name: m[5]}
		if m[2] == "Denied" {
			refusals[use] = true
		} else {
			unused = slices.DeleteFunc(unused, func(g stack.Grant) bool { return covers(g, use) })
		}
	}
	return slices.Collect(maps.Keys(refusals)), unused
}

func TestTheDocumentedACLsAreTheTestedOnes(t *testing.T) {
	all := grants()
	for _, service := range append(allServices, "setup") {
		cells := map[string][]string{}
		for _, g := range all {
			if g.User == "tocsin-"+service && g.Prefix {
				cells[g.Kind+g.Operation] = append(cells[g.Kind+g.Operation], "`"+g.Name+"`")
			} else if g.User == "tocsin-"+service {
				cells[g.Kind+g.Operation] = append(cells[g.Kind+g.Operation], strings.Split(g.Name, ".")[1])
			}
		}
		row := "| " + service + " |"
		for _, column := range []string{"topicread", "topicwrite", "groupread", "topiccreate"} {
			row += strings.TrimRight(" "+strings.Join(cells[column], ", "), " ") + " |"
		}
		if !strings.Contains(read(root, "docs/security.md"), row+"\n") {
			t.Errorf("docs/security.md lacks the row\n%s", row)
		}
	}
}
