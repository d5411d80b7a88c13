package stack

import (
	"path/filepath"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/events"
)

// Node is one process of Tocsin's own. Its addresses survive a restart.
type Node struct {
	*Process
	Service string
	// Data is its folder: the snapshots, or all of dev's data.
	Data string
	// Ops serves /healthz, /readyz and /metrics. The other addresses are empty where it has none.
	Ops, HTTP, SIP, LMR string
}

// URL returns the base of the node's HTTP API.
func (n *Node) URL() string { return "http://" + n.HTTP }

func (s *Stack) newNode(name, service string) *Node {
	return &Node{
		Process: &Process{Name: name, Env: slices.Clip(s.Config.Env), Log: filepath.Join(s.Dir, name+".log")},
		Service: service,
		Data:    filepath.Join(s.Dir, name),
	}
}

// NewNode describes one more `tocsin serve` on the real back end, whose role is
// "primary" or "standby". The caller may change it, and must start and kill it.
func (s *Stack) NewNode(name, service, role string) *Node {
	n := s.newNode(name, service)
	n.Ops = FreeAddr()
	n.Ready = Serving("http://" + n.Ops + "/readyz")
	brokers := s.Kafka.Addrs(listenerOf(name))
	if brokers == nil {
		brokers = s.KafkaAddrs
	}
	if s.Config.Kafka.Grants != nil {
		user := "tocsin-" + service
		brokers = s.Kafka.Addrs(SCRAM)
		n.Env = append(n.Env, "TOCSIN_KAFKA_USER="+user, "TOCSIN_KAFKA_PASSWORD="+Password(user))
	}
	n.Command = []string{s.Config.Binary, "serve", service, "--role", role, "--ops", n.Ops,
		"--kafka", strings.Join(brokers, ","), "--partitions", s.Config.partitions(), "--redis", s.RedisAddr, "--snapshots", n.Data}
	oidc := []string{"--oidc-issuer", s.Provider.Issuer, "--oidc-audience", Audience}
	switch service {
	case events.GatewayService:
		n.HTTP, n.SIP = FreeAddr(), FreeAddr()
		n.Command = slices.Concat(n.Command, oidc, []string{"--http", n.HTTP, "--sip", n.SIP})
	case events.IWFService:
		n.LMR = FreeAddr()
		n.Command = slices.Concat(n.Command, oidc, []string{"--lmr", n.LMR})
	}
	n.Command = slices.Concat(n.Command, s.expressFlags(), s.Config.Args[service])
	return n
}

// Node returns the node of that name, or nil. On the embedded back end, every name is dev's.
func (s *Stack) Node(name string) *Node {
	for _, n := range s.Nodes {
		if n.Name == name || n.Name == Dev {
			return n
		}
	}
	return nil
}

// Replicas returns the nodes that run a service.
func (s *Stack) Replicas(service string) []*Node {
	return slices.DeleteFunc(slices.Clone(s.Nodes), func(n *Node) bool { return n.Service != service && n.Service != Dev })
}

// Gateway returns the first gateway.
func (s *Stack) Gateway() *Node { return s.Node(events.GatewayService) }

// GatewayURLs returns the URL of every gateway.
func (s *Stack) GatewayURLs() []string {
	var urls []string
	for _, n := range s.Replicas(events.GatewayService) {
		urls = append(urls, n.URL())
	}
	return urls
}

func listenerOf(node string) string { return strings.ToUpper(strings.ReplaceAll(node, "-", "_")) }

// Cut disconnects a node from Kafka until Heal. It panics without Config.Cuttable.
func (s *Stack) Cut(n *Node) {
	if s.Kafka == nil || s.Kafka.Addrs(listenerOf(n.Name)) == nil {
		panic(n.Name + " has no cuttable path to Kafka")
	}
	s.Kafka.Cut(listenerOf(n.Name))
}

// Heal undoes Cut.
func (s *Stack) Heal(n *Node) {
	if s.Kafka != nil {
		s.Kafka.Heal(listenerOf(n.Name))
	}
}
