package deploy

import (
	"context"
	"fmt"
	"net"
	"path/filepath"
	"strings"

	"github.com/redis/go-redis/v9"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// redisAdmin is the password of the default user, and of the Sentinels.
const redisAdmin = "redis-sentinel" + stack.PasswordMark

// securedRedis is a server or a Sentinel that speaks only TLS.
type securedRedis struct {
	*stack.Process

	addr  string
	admin *redis.Client
}

func (l *lab) startRedis() *stack.Redis {
	r, err := stack.StartRedis(stacktest.Context(l.t), l.dir)
	check(l.t, err)
	l.t.Cleanup(r.Kill)
	return r
}

func (l *lab) startSecured(program string, config ...string) securedRedis {
	addr, id := stack.FreeAddr(), issue("redis", &authority)
	dir := l.folder(map[string]string{"ca": authority.cert, "cert": id.cert, "key": id.key})
	config = append([]string{
		"dir " + dir, "bind 127.0.0.1", "port 0", "tls-port " + portOf(addr), "requirepass " + redisAdmin,
		"tls-ca-cert-file ca", "tls-cert-file cert", "tls-key-file key", "tls-replication yes", "tls-auth-clients optional",
	}, config...)
	r := securedRedis{addr: addr, Process: &stack.Process{
		Name:    program,
		Command: []string{stacktest.Need(l.t, program), write(filepath.Join(dir, "conf"), strings.Join(config, "\n"))},
		Log:     filepath.Join(dir, "log"),
		Ready:   stack.Listening(addr),
	}}
	l.t.Cleanup(r.Kill)
	check(l.t, r.Start(stacktest.Context(l.t)))
	r.admin = redis.NewClient(&redis.Options{Addr: addr, Password: redisAdmin, TLSConfig: trusting(id.pair())})
	l.t.Cleanup(func() { r.admin.Close() })
	return r
}

// startServer starts a server with the users of deploy/redis/users.acl.
func (l *lab) startServer(config ...string) securedRedis {
	config = append(config, `save ""`, "masterauth "+redisAdmin, "repl-diskless-sync-delay 0")
	for user := range strings.Lines(read(root, "deploy/redis/users.acl")) {
		config = append(config, fmt.Sprintf("%s >redis-%s%s", strings.TrimSpace(user), strings.Fields(user)[1], stack.PasswordMark))
	}
	return l.startSecured("redis-server", config...)
}

func portOf(addr string) string {
	_, port, _ := net.SplitHostPort(addr)
	return port
}

// awaitReply waits until the answer to a command holds a text.
func (l *lab) awaitReply(r securedRedis, want string, command ...any) {
	l.t.Helper()
	stacktest.Await(l.t, func(ctx context.Context) error {
		if reply, err := r.admin.Do(ctx, command...).Result(); !strings.Contains(fmt.Sprint(reply), want) {
			return fmt.Errorf("%v: no %q in %v (%v)", command, want, reply, err) //nolint:errorlint // It may be nil.
		}
		return nil
	})
}

// startSentinels starts a master named mcx, its replica, and three Sentinels.
func (l *lab) startSentinels() (master, replica securedRedis, sentinels []securedRedis) {
	master = l.startServer()
	replica = l.startServer("replicaof 127.0.0.1 " + portOf(master.addr))
	l.awaitReply(replica, "master_link_status:up", "info", "replication")
	for range 3 {
		sentinels = append(sentinels, l.startSecured("redis-sentinel",
			"sentinel monitor mcx 127.0.0.1 "+portOf(master.addr)+" 2", "sentinel auth-pass mcx "+redisAdmin,
			"sentinel down-after-milliseconds mcx 3000", "sentinel failover-timeout mcx 4000"))
	}
	return master, replica, sentinels
}

// startCluster starts three masters that require a client certificate.
func (l *lab) startCluster() (nodes []securedRedis) {
	const slots = 16384
	for i := range 3 {
		bus := portOf(stack.FreeAddr())
		node := l.startServer("cluster-enabled yes", "tls-cluster yes", "cluster-port "+bus, "tls-auth-clients yes")
		check(l.t, node.admin.ClusterAddSlotsRange(l.t.Context(), i*slots/3, (i+1)*slots/3-1).Err())
		for _, earlier := range nodes {
			check(l.t, earlier.admin.Do(l.t.Context(), "cluster", "meet", "127.0.0.1", portOf(node.addr), bus).Err())
		}
		nodes = append(nodes, node)
	}
	for _, node := range nodes {
		l.awaitReply(node, "cluster_state:ok", "cluster", "info")
	}
	return nodes
}

// wantNoRefusals fails if a server's ACLs have stopped any command.
func (l *lab) wantNoRefusals(servers ...securedRedis) {
	l.t.Helper()
	for _, server := range servers {
		for _, entry := range must(server.admin.ACLLog(l.t.Context(), 20).Result()) {
			l.t.Errorf("Redis refused %s the %s %s", entry.Username, entry.Reason, entry.Object)
		}
	}
}
