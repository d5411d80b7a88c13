package deploy

import (
	"context"
	"errors"
	"fmt"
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
	"github.com/twmb/franz-go/pkg/kmsg"
	"sigs.k8s.io/yaml"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// secretMark is in every password, so that one can be looked for in a log.
const secretMark = "-never-log-this"

// grant is one operation that deploy/strimzi/users.yaml allows.
type grant struct {
	user, operation, kind, name string
	prefix                      bool
}

func (g grant) covers(use grant) bool {
	return g.user == use.user && g.operation == use.operation && g.kind == use.kind &&
		(g.name == use.name || g.prefix && strings.HasPrefix(use.name, g.name))
}

func grants() (all []grant) {
	for document := range strings.SplitSeq(read(root, "deploy/strimzi/users.yaml"), "\n---\n") {
		var user struct {
			Metadata struct{ Name string }
			Spec     struct {
				Authorization struct {
					ACLs []struct {
						Resource   struct{ Type, Name, PatternType string }
						Operations []string
					}
				}
			}
		}
		must(0, yaml.Unmarshal([]byte(document), &user))
		for _, acl := range user.Spec.Authorization.ACLs {
			for _, operation := range acl.Operations {
				r := acl.Resource
				all = append(all, grant{user.Metadata.Name, strings.ToLower(operation), r.Type, r.Name, r.PatternType == "prefix"})
			}
		}
	}
	return all
}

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
		Listeners: []stack.Listener{{Name: "SCRAM", Protocol: "SASL_SSL"}, {Name: "MTLS", Protocol: "SSL"}},
		Properties: map[string]string{
			"authorizer.class.name":       "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
			"super.users":                 "User:ANONYMOUS",
			"ssl.keystore.type":           "PEM",
			"ssl.keystore.location":       write(filepath.Join(broker.dir, "broker.pem"), server.key+server.cert),
			"ssl.truststore.type":         "PEM",
			"ssl.truststore.location":     write(filepath.Join(broker.dir, "ca.pem"), authority.cert),
			"ssl.principal.mapping.rules": "RULE:^CN=(.*)$/$1/",

			"listener.name.mtls.ssl.client.auth":                 "required",
			"listener.name.scram.sasl.enabled.mechanisms":        "SCRAM-SHA-512",
			"listener.name.scram.scram-sha-512.sasl.jaas.config": "org.apache.kafka.common.security.scram.ScramLoginModule required;",
		},
	}
	for _, service := range append(allServices, "setup") {
		config.FormatArgs = append(config.FormatArgs, "--add-scram", fmt.Sprintf("SCRAM-SHA-512=[name=tocsin-%[1]s,password=tocsin-%[1]s%s]", service, secretMark))
	}
	t.Setenv("JAVA_TOOL_OPTIONS", "-Dorg.slf4j.simpleLogger.log.kafka.authorizer.logger=debug")
	ctx, cancel := context.WithTimeout(t.Context(), 5*time.Minute)
	defer cancel()
	k, err := stack.StartKafka(ctx, broker.dir, config)
	check(t, err)
	broker.Kafka = k

	request := kmsg.NewPtrCreateACLsRequest()
	for _, g := range grants() {
		acl := kmsg.CreateACLsRequestCreation{
			Principal: "User:" + g.user, Host: "*", PermissionType: kmsg.ACLPermissionTypeAllow, Operation: must(kmsg.ParseACLOperation(g.operation)),
			ResourceType: must(kmsg.ParseACLResourceType(g.kind)), ResourceName: g.name, ResourcePatternType: kmsg.ACLResourcePatternTypeLiteral,
		}
		if g.prefix {
			acl.ResourcePatternType = kmsg.ACLResourcePatternTypePrefixed
		}
		request.Creations = append(request.Creations, acl)
	}
	c, _ := adminOf(t, k)
	response, err := request.RequestWith(ctx, c)
	check(t, err)
	for i, result := range response.Results {
		if result.ErrorCode != 0 {
			t.Fatalf("%+v: error %d", request.Creations[i], result.ErrorCode)
		}
	}
}

var auditLine = regexp.MustCompile(`Principal = User:(tocsin-\w+) is (Allowed|Denied) operation = (\w+) .*? on resource = (\w+):LITERAL:(\S+)`)

// audit reads the authorizer's log from an offset. It returns the operations that
// were denied, and the grants that nothing used.
func audit(from int) (denied, unused []grant) {
	unused, refusals := grants(), map[grant]bool{}
	for _, m := range auditLine.FindAllStringSubmatch(broker.Brokers[0].Output()[from:], -1) {
		use := grant{user: m[1], operation: strings.ToLower(strings.ReplaceAll(m[3], "_", "")), kind: strings.ToLower(m[4]), name: m[5]}
		if m[2] == "Denied" {
			refusals[use] = true
		} else {
			unused = slices.DeleteFunc(unused, func(g grant) bool { return g.covers(use) })
		}
	}
	return slices.Collect(maps.Keys(refusals)), unused
}

func TestTheDocumentedACLsAreTheTestedOnes(t *testing.T) {
	all := grants()
	for _, service := range append(allServices, "setup") {
		cells := map[string][]string{}
		for _, g := range all {
			if g.user == "tocsin-"+service && g.prefix {
				cells[g.kind+g.operation] = append(cells[g.kind+g.operation], "`"+g.name+"`")
			} else if g.user == "tocsin-"+service {
				cells[g.kind+g.operation] = append(cells[g.kind+g.operation], strings.Split(g.name, ".")[1])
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
