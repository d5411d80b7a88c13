package stack

import (
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
)

// A broker advertises one address to all its peers, yet isolating it must also stop
// the connections that it opens. So brokers advertise the host name peerHost to each
// other, each JVM resolves that to a loopback address of its own, and the proxies on
// that address carry what that broker opens and nothing else.
const (
	peerHost     = "peer"
	peerListener = "PEER"
)

// link is the path of the connections that one broker opens to one port of another.
type link struct {
	*Proxy
	from, to int
}

func peerAddressOf(node int) string { return fmt.Sprintf("127.0.0.%d", 10+node) }

func onHost(host, addr string) string {
	_, port, _ := net.SplitHostPort(addr)
	return net.JoinHostPort(host, port)
}

// addLinks routes replication and the controllers' quorum to a broker through links, and writes its hosts file.
func (k *Kafka) addLinks(properties map[string]string, node int, controllers []string, hostsFile string) error {
	replication := FreeAddr()
	for from := range controllers {
		for _, target := range []string{replication, controllers[node]} {
			proxy, err := startProxyAt(onHost(peerAddressOf(from), target), target)
			if err != nil {
				return err
			}
			k.links = append(k.links, link{proxy, from, node})
		}
	}
	var voters []string
	for id, addr := range controllers {
		voters = append(voters, fmt.Sprintf("%d@%s", id, onHost(peerHost, addr)))
	}
	properties["controller.quorum.voters"] = strings.Join(voters, ",")
	properties["inter.broker.listener.name"] = peerListener
	properties["listeners"] += "," + peerListener + "://" + replication
	properties["listener.security.protocol.map"] += "," + peerListener + ":" + Plaintext
	properties["advertised.listeners"] += fmt.Sprintf(",%s://%s,CONTROLLER://%s",
		peerListener, onHost(peerHost, replication), onHost(peerHost, controllers[node]))

	self, err := os.Hostname() // the JVM looks it up as it starts
	if err != nil {
		return err
	}
	return os.WriteFile(hostsFile, fmt.Appendf(nil, "%s %s\n127.0.0.1 localhost %s\n", peerAddressOf(node), peerHost, self), 0o600)
}

// Isolate cuts a broker off from its peers and from every client, until Rejoin. It runs
// on, and its connections stay open and silent. It panics without KafkaConfig.Isolable.
func (k *Kafka) Isolate(broker *Process) {
	if k.links == nil {
		panic("the brokers are not isolable")
	}
	node := slices.Index(k.Brokers, broker)
	for _, l := range k.links {
		if (l.from == node) != (l.to == node) {
			l.SetStalled(true)
		}
	}
	for _, proxies := range k.proxies {
		proxies[node].SetStalled(true)
	}
}

// Rejoin undoes every Isolate.
func (k *Kafka) Rejoin() {
	for _, l := range k.links {
		l.SetStalled(false)
	}
	for _, proxies := range k.proxies {
		for _, p := range proxies {
			p.SetStalled(false)
		}
	}
}
