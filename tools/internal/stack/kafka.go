package stack

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Plaintext is the listener that every broker has. Brokers talk to each other on it, unless they are Isolable.
const Plaintext = "PLAINTEXT"

// KafkaConfig describes a KRaft cluster in which every broker is also a controller.
type KafkaConfig struct {
	// Brokers is 1 (the default) or 3.
	Brokers int
	// Listeners are opened beside Plaintext.
	Listeners []Listener
	// Properties are added to every broker's, and win over them.
	Properties map[string]string
	// Grants, if any, are all that clients may do on any listener but Plaintext. Their
	// users sign in with Password on the listener SCRAM, which is added unless it is given.
	Grants []Grant
	// Isolable puts every path to and from a broker behind a proxy, for Kafka.Isolate.
	// It needs all of 127.0.0.0/8 on loopback, as Linux has it.
	Isolable bool
	// FullSpeed runs the JVM as in production. By default it is set to start quickly
	// on a small machine, which makes it too slow to measure.
	FullSpeed bool
}

// Listener is a port that every broker opens.
type Listener struct {
	Name string
	// Protocol is PLAINTEXT (the default), SSL, SASL_PLAINTEXT or SASL_SSL.
	Protocol string
	// Cuttable advertises the listener behind proxies, for Kafka.Cut.
	Cuttable bool
}

// Kafka is a running cluster of Apache Kafka.
type Kafka struct {
	// Brokers are in the order of their node ids, which start at 0.
	Brokers []*Process

	addrs   map[string][]string // advertised, by listener and then node
	proxies map[string][]*Proxy // likewise
	links   []link
}

// StartKafka starts a cluster that keeps its data and logs in dir.
func StartKafka(ctx context.Context, dir string, c KafkaConfig) (*Kafka, error) {
	c.Brokers = cmp.Or(c.Brokers, 1)
	c.Listeners = append([]Listener{{Name: Plaintext}}, c.Listeners...)
	if c.Grants != nil && !slices.ContainsFunc(c.Listeners, func(l Listener) bool { return l.Name == SCRAM }) {
		c.Listeners = append(c.Listeners, Listener{Name: SCRAM, Protocol: "SASL_PLAINTEXT"})
	}
	for i := range c.Listeners {
		c.Listeners[i].Cuttable = c.Listeners[i].Cuttable || c.Isolable
	}
	k := &Kafka{addrs: map[string][]string{}, proxies: map[string][]*Proxy{}}
	var controllers []string
	for range c.Brokers {
		controllers = append(controllers, FreeAddr())
	}
	for node := range c.Brokers {
		if err := k.addBroker(ctx, dir, c, node, controllers); err != nil {
			k.Close()
			return nil, err
		}
	}
	err := together(ctx, k.Brokers)
	if err == nil && c.Grants != nil {
		err = k.allow(ctx, c.Grants)
	}
	if err != nil {
		k.Close()
		return nil, err
	}
	return k, nil
}

func (k *Kafka) addBroker(ctx context.Context, dir string, c KafkaConfig, node int, controllers []string) error {
	name := fmt.Sprintf("kafka-%d", node)
	properties := brokerProperties(node, controllers)
	properties["log.dirs"] = filepath.Join(dir, name)
	if err := k.addListeners(properties, c.Listeners, controllers[node]); err != nil {
		return err
	}
	var resolver []string
	if c.Isolable {
		hosts := filepath.Join(dir, name+".hosts")
		if err := k.addLinks(properties, node, controllers, hosts); err != nil {
			return err
		}
		resolver = []string{"-Djdk.net.hosts.file=" + hosts}
	}
	if c.Grants != nil {
		maps.Copy(properties, authorizerProperties)
	}
	maps.Copy(properties, c.Properties)
	var text strings.Builder
	for _, key := range slices.Sorted(maps.Keys(properties)) {
		fmt.Fprintf(&text, "%s=%s\n", key, properties[key])
	}
	file := filepath.Join(dir, name+".properties")
	if err := os.WriteFile(file, []byte(text.String()), 0o600); err != nil {
		return err
	}

	jars, err := kafkaJars()
	if err != nil {
		return err
	}
	java := []string{"java", "-cp", filepath.Join(jars, "*"), "-XX:-UsePerfData",
		"-Dorg.slf4j.simpleLogger.defaultLogLevel=warn", "-Dorg.slf4j.simpleLogger.showDateTime=true"}
	quick := slices.Concat(java, []string{"-Xms256m", "-Xmx768m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"})
	format := []string{"kafka.tools.StorageTool", "format", "--cluster-id", "dG9jc2luLXRlc3Qta2Fma2", "--config", file}
	if _, err := execute(ctx, dir, slices.Concat(quick, format, credentialArgs(c.Grants))...); err != nil {
		return err
	}
	command := quick
	if c.FullSpeed {
		command = slices.Concat(java, []string{"-Xms1g", "-Xmx1g", "-XX:+UseG1GC", "-XX:MaxGCPauseMillis=20", "-XX:+AlwaysPreTouch", "-XX:+UseTransparentHugePages"})
	}
	addr := k.addrs[Plaintext][node]
	k.Brokers = append(k.Brokers, &Process{
		Name:    name,
		Command: slices.Concat(command, resolver, []string{"kafka.Kafka", file}),
		Log:     filepath.Join(dir, name+".log"),
		Ready:   func(ctx context.Context) error { return brokerReady(ctx, addr, node) },
	})
	return nil
}

func brokerProperties(node int, controllers []string) map[string]string {
	var voters []string
	for id, addr := range controllers {
		voters = append(voters, fmt.Sprintf("%d@%s", id, addr))
	}
	return map[string]string{
		"process.roles":                    "broker,controller",
		"node.id":                          strconv.Itoa(node),
		"controller.quorum.voters":         strings.Join(voters, ","),
		"controller.listener.names":        "CONTROLLER",
		"inter.broker.listener.name":       Plaintext,
		"auto.create.topics.enable":        "false",
		"offsets.topic.replication.factor": strconv.Itoa(len(controllers)),
		// The defaults are 50 partitions, a 3 s pause, and a 128 MiB buffer.
		"offsets.topic.num.partitions":     "1",
		"group.initial.rebalance.delay.ms": "0",
		"log.cleaner.dedupe.buffer.size":   "2097152",
		"num.network.threads":              "2",
		"num.io.threads":                   "4",
	}
}

func (k *Kafka) addListeners(properties map[string]string, listeners []Listener, controller string) error {
	bound, protocols := []string{"CONTROLLER://" + controller}, []string{"CONTROLLER:" + Plaintext}
	var advertised []string
	for _, l := range listeners {
		addr := FreeAddr()
		bound = append(bound, l.Name+"://"+addr)
		if l.Cuttable {
			proxy, err := StartProxy(addr)
			if err != nil {
				return err
			}
			k.proxies[l.Name], addr = append(k.proxies[l.Name], proxy), proxy.Addr
		}
		k.addrs[l.Name] = append(k.addrs[l.Name], addr)
		advertised = append(advertised, l.Name+"://"+addr)
		protocols = append(protocols, l.Name+":"+cmp.Or(l.Protocol, Plaintext))
	}
	properties["listeners"] = strings.Join(bound, ",")
	properties["advertised.listeners"] = strings.Join(advertised, ",")
	properties["listener.security.protocol.map"] = strings.Join(protocols, ",")
	return nil
}

// brokerReady returns nil once the broker lists itself, as it does when it is unfenced.
func brokerReady(ctx context.Context, addr string, node int) error {
	metadata, err := metadata(ctx, []string{addr})
	if err == nil && !slices.Contains(metadata.Brokers.NodeIDs(), int32(node)) {
		return fmt.Errorf("broker %d is fenced", node)
	}
	return err
}

func metadata(ctx context.Context, brokers []string) (kadm.Metadata, error) {
	return askAny(ctx, brokers, func(ctx context.Context, client *kgo.Client) (kadm.Metadata, error) {
		return kadm.NewClient(client).Metadata(ctx)
	})
}

// askAny asks every broker at once and returns the first answer, so that a frozen one costs nothing.
func askAny[T any](ctx context.Context, brokers []string, ask func(context.Context, *kgo.Client) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	type answer struct {
		value T
		err   error
	}
	answers := make(chan answer, len(brokers))
	for _, addr := range brokers {
		go func() {
			var a answer
			var client *kgo.Client
			if client, a.err = kgo.NewClient(kgo.SeedBrokers(addr), kgo.RequestRetries(0)); a.err == nil {
				defer client.Close()
				a.value, a.err = ask(ctx, client)
			}
			answers <- a
		}()
	}
	var last answer
	for range brokers {
		if last = <-answers; last.err == nil {
			break
		}
	}
	return last.value, last.err
}

// Addrs returns each broker's address on a listener.
func (k *Kafka) Addrs(listener string) []string { return k.addrs[listener] }

// Leader returns the broker that leads a partition.
func (k *Kafka) Leader(ctx context.Context, topic string, partition int32) (*Process, error) {
	metadata, err := metadata(ctx, k.Addrs(Plaintext))
	if err != nil {
		return nil, err
	}
	p, ok := metadata.Topics[topic].Partitions[partition]
	if !ok || p.Leader < 0 {
		return nil, fmt.Errorf("partition %d of %s has no leader", partition, topic)
	}
	return k.Brokers[p.Leader], nil
}

// Controller returns the broker that is the active controller. Metadata does not say: under KRaft it names any broker.
// Asked just after the controller fell silent, brokers take 30 s to give up on it and answer.
func (k *Kafka) Controller(ctx context.Context) (*Process, error) {
	request := kmsg.NewPtrDescribeQuorumRequest()
	request.Topics = []kmsg.DescribeQuorumRequestTopic{{Topic: "__cluster_metadata", Partitions: make([]kmsg.DescribeQuorumRequestTopicPartition, 1)}}
	return askAny(ctx, k.Addrs(Plaintext), func(ctx context.Context, client *kgo.Client) (*Process, error) {
		own := *request // the client sets its version
		response, err := own.RequestWith(ctx, client.SeedBrokers()[0])
		if err != nil {
			return nil, err
		}
		for _, topic := range response.Topics {
			for _, p := range topic.Partitions {
				if p.ErrorCode == 0 && p.LeaderID >= 0 {
					return k.Brokers[p.LeaderID], nil
				}
			}
		}
		return nil, errors.New("no controller is active")
	})
}

// InSync returns nil if every broker serves, and every partition has a leader and all its replicas in sync.
func (k *Kafka) InSync(ctx context.Context) error {
	for node, addr := range k.Addrs(Plaintext) {
		metadata, err := metadata(ctx, []string{addr})
		if err != nil {
			return err
		}
		if len(metadata.Brokers) < len(k.Brokers) {
			return fmt.Errorf("broker %d knows only the brokers %v", node, metadata.Brokers.NodeIDs())
		}
		for _, topic := range metadata.Topics {
			for _, p := range topic.Partitions {
				if p.Leader < 0 || len(p.ISR) < len(p.Replicas) {
					return fmt.Errorf("partition %d of %s has the leader %d, and %v in sync", p.Partition, p.Topic, p.Leader, p.ISR)
				}
			}
		}
	}
	return nil
}

// Cut disconnects the clients of a cuttable listener from every broker, until Heal.
func (k *Kafka) Cut(listener string) {
	for _, p := range k.proxies[listener] {
		p.Cut()
	}
}

// Heal undoes Cut.
func (k *Kafka) Heal(listener string) {
	for _, p := range k.proxies[listener] {
		p.Heal()
	}
}

// Restore undoes every kill, freeze and Isolate, and waits until every broker serves.
func (k *Kafka) Restore(ctx context.Context) error {
	k.Rejoin()
	for _, b := range k.Brokers {
		b.Thaw()
	}
	return together(ctx, k.Brokers)
}

// Close kills the cluster.
func (k *Kafka) Close() {
	for _, b := range k.Brokers {
		b.Kill()
	}
	for _, proxies := range k.proxies {
		for _, p := range proxies {
			p.Close()
		}
	}
	for _, l := range k.links {
		l.Close()
	}
}
