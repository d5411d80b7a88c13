// Package stack runs the whole of Tocsin on loopback, for tests, the fault
// campaign and the benchmark. It drives the product only from outside.
//
// The embedded back end is one `tocsin dev`. The real one is Apache Kafka,
// redis-server, an identity provider, and a `tocsin serve` for each replica.
package stack

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
)

// Dev is the name and the service of the embedded back end's only node.
const Dev = "dev"

// Deciders are the services that can have a standby.
var Deciders = []string{events.AlertService, events.AffiliationService, events.GroupStateService, events.AdhocService}

// Config describes a stack. Its zero value is an embedded one with an empty directory.
type Config struct {
	Real bool
	// Binary is the tocsin to run. By default it is built from this repository.
	Binary string
	// Directory is in force from the start.
	Directory Directory
	// Env is added to the environment of every node.
	Env []string
	// Args are added to the command line, by service. Dev takes only Args[Dev].
	Args map[string][]string

	// The rest is for the real back end.

	// Kafka's Grants, if any, make each node sign in as the user tocsin-SERVICE. They exclude Cuttable.
	Kafka KafkaConfig
	// ExpressKafka puts the express lane on a cluster of its own, of one broker. It excludes Grants.
	ExpressKafka bool
	// Partitions is events.DefaultPartitions by default.
	Partitions int
	// Services are those to run. By default, all.
	Services []string
	// Standbys adds a standby to each of the Deciders.
	Standbys bool
	// Gateways and IWFs are how many replicas of each to run. The default is 1.
	Gateways, IWFs int
	// Cuttable gives each node its own path to Kafka, for Stack.Cut.
	Cuttable bool
}

// Stack is a running Tocsin.
type Stack struct {
	Config Config
	// Dir holds the data, and a log for each process.
	Dir string
	// Nodes are named "dev", or "alert", "alert-standby", "gateway", "gateway-2" and so on.
	Nodes []*Node
	// KafkaAddrs and RedisAddr reach the embedded servers too.
	KafkaAddrs []string
	RedisAddr  string

	// These are nil on the embedded back end.
	Kafka    *Kafka
	Redis    *Redis
	Provider *Provider
	// Express is nil without Config.ExpressKafka.
	Express *Kafka

	directory directoryState
}

// Start returns once every node is ready. If it fails, it keeps the logs and says where.
func Start(ctx context.Context, c Config) (_ *Stack, err error) {
	if c.Binary == "" {
		c.Binary, err = Binary()
		if err != nil {
			return nil, err
		}
	}
	s := &Stack{Config: c}
	s.Dir, err = os.MkdirTemp("", "tocsin-stack-")
	if err != nil {
		return nil, err
	}
	start := s.startEmbedded
	if c.Real {
		start = s.startReal
	}
	if err = s.writeDirectory(); err == nil {
		err = start(ctx)
	}
	if err != nil {
		s.Halt()
		return nil, fmt.Errorf("%w\nthe logs are in %s", err, s.Dir)
	}
	return s, nil
}

func (s *Stack) startEmbedded(ctx context.Context) error {
	n := s.newNode(Dev, Dev)
	n.HTTP, n.SIP, n.LMR = FreeAddr(), FreeAddr(), FreeAddr()
	n.Ops, n.Ready = n.HTTP, Serving(n.URL()+"/readyz")
	s.KafkaAddrs = []string{FreeAddr()}
	n.Command = slices.Concat([]string{s.Config.Binary, "dev", "--data", n.Data, "--directory", s.DirectoryFile(),
		"--http", n.HTTP, "--sip", n.SIP, "--lmr", n.LMR, "--kafka-listen", s.KafkaAddrs[0]}, s.Config.Args[Dev])
	serving := n.Ready
	n.Ready = func(ctx context.Context) error { // the embedded Redis moves at each start
		if err := serving(ctx); err != nil {
			return err
		}
		text, err := os.ReadFile(filepath.Join(n.Data, "addresses.json"))
		if err != nil {
			return err
		}
		return json.Unmarshal(text, &struct{ Redis *string }{&s.RedisAddr})
	}
	s.Nodes = []*Node{n}
	return n.Start(ctx)
}

func (s *Stack) startReal(ctx context.Context) (err error) {
	c := s.Config
	replicas := c.replicas()
	if c.Cuttable {
		for _, r := range replicas {
			c.Kafka.Listeners = append(slices.Clip(c.Kafka.Listeners), Listener{Name: listenerOf(r.name), Cuttable: true})
		}
	}
	s.Provider = StartProvider()
	s.Redis, err = StartRedis(ctx, s.Dir)
	if err != nil {
		return err
	}
	s.Kafka, err = StartKafka(ctx, s.Dir, c.Kafka)
	if err != nil {
		return err
	}
	s.KafkaAddrs, s.RedisAddr = s.Kafka.Addrs(Plaintext), s.Redis.Addr

	if c.ExpressKafka {
		dir := filepath.Join(s.Dir, "express")
		if err := os.Mkdir(dir, 0o700); err != nil {
			return err
		}
		if s.Express, err = StartKafka(ctx, dir, KafkaConfig{FullSpeed: c.Kafka.FullSpeed}); err != nil {
			return err
		}
	}

	brokers := len(s.Kafka.Brokers)
	create := []string{"topics", "create", "--kafka", s.KafkaFlag(), "--partitions", c.partitions(),
		"--replication", strconv.Itoa(brokers), "--min-insync", strconv.Itoa(brokers/2 + 1)}
	if _, err := s.Tocsin(ctx, append(create, s.expressFlags()...)...); err != nil {
		return err
	}
	if err := s.applyDirectory(ctx); err != nil {
		return err
	}
	var processes []*Process
	for _, r := range replicas {
		n := s.NewNode(r.name, r.service, r.role)
		s.Nodes, processes = append(s.Nodes, n), append(processes, n.Process)
	}
	return together(ctx, processes)
}

func (c Config) partitions() string {
	return strconv.Itoa(cmp.Or(c.Partitions, events.DefaultPartitions))
}

type replica struct{ name, service, role string }

func (c Config) replicas() []replica {
	services := c.Services
	if services == nil {
		services = slices.Concat(Deciders, []string{events.IWFService, events.GatewayService})
	}
	count := map[string]int{events.GatewayService: c.Gateways, events.IWFService: c.IWFs}
	var all []replica
	for _, service := range services {
		all = append(all, replica{service, service, "primary"})
		if c.Standbys && slices.Contains(Deciders, service) {
			all = append(all, replica{service + "-standby", service, "standby"})
		}
		for i := 2; i <= count[service]; i++ {
			all = append(all, replica{fmt.Sprintf("%s-%d", service, i), service, "primary"})
		}
	}
	return all
}

// KafkaFlag returns the value for --kafka.
func (s *Stack) KafkaFlag() string { return strings.Join(s.KafkaAddrs, ",") }

func (s *Stack) expressFlags() []string {
	if s.Express == nil {
		return nil
	}
	return []string{"--express-kafka", strings.Join(s.Express.Addrs(Plaintext), ",")}
}

// Tocsin runs a command of the binary to its end, and returns its standard output.
func (s *Stack) Tocsin(ctx context.Context, args ...string) (string, error) {
	return execute(ctx, s.Dir, append([]string{s.Config.Binary}, args...)...)
}

// Token returns a token for a user, or for "lmr:SYSTEM".
func (s *Stack) Token(_ context.Context, id string) (string, error) {
	if s.Provider != nil {
		return s.Provider.Token(id, nil), nil
	}
	return devToken(s.Node(Dev).Data, id)
}

// Client returns a user's client at the first gateway.
func (s *Stack) Client(ctx context.Context, user string) (client.Client, error) {
	token, err := s.Token(ctx, user)
	return client.Client{URL: s.Gateway().URL(), Token: token}, err
}

// Link connects to the adapter link as an LMR system.
func (s *Stack) Link(ctx context.Context, system string, receive func(*client.Link, client.Frame)) (*client.Link, error) {
	token, err := s.Token(ctx, events.SystemID(system))
	if err != nil {
		return nil, err
	}
	return client.DialLink(ctx, "ws://"+s.Node(events.IWFService).LMR, system, token, receive)
}

// Halt kills every process, and leaves Dir for someone to read.
func (s *Stack) Halt() {
	for _, n := range s.Nodes {
		n.Kill()
	}
	if s.Kafka != nil {
		s.Kafka.Close()
	}
	if s.Express != nil {
		s.Express.Close()
	}
	if s.Redis != nil {
		s.Redis.Kill()
	}
	if s.Provider != nil {
		s.Provider.Close()
	}
}

// Close kills every process, and removes Dir.
func (s *Stack) Close() error {
	s.Halt()
	return os.RemoveAll(s.Dir)
}

// Restore undoes every kill, freeze, cut and outage, and waits until all is ready.
func (s *Stack) Restore(ctx context.Context) error {
	var servers, nodes []*Process
	if s.Config.Real {
		servers = append(slices.Clip(s.Kafka.Brokers), s.Redis.Process)
		s.Provider.SetDown(false)
		s.Kafka.Rejoin()
	}
	for _, n := range s.Nodes {
		nodes = append(nodes, n.Process)
		s.Heal(n)
	}
	for _, p := range slices.Concat(servers, nodes) {
		p.Thaw()
	}
	return errors.Join(together(ctx, servers), together(ctx, nodes))
}
