package system

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func stopOn(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// redisUsers returns the arguments that give a server the users of deploy/redis/users.acl, with the password "secret".
func redisUsers(t *testing.T) []string {
	text, err := os.ReadFile("../../deploy/redis/users.acl")
	stopOn(t, err)
	file := filepath.Join(t.TempDir(), "users.acl")
	stopOn(t, os.WriteFile(file, []byte(strings.ReplaceAll(string(text), "\n", " >secret\n")), 0o600))
	return []string{"--aclfile", file}
}

// startExtra starts one more node on a stack, for as long as the test runs.
func startExtra(t *testing.T, n *stack.Node) {
	t.Helper()
	t.Cleanup(func() {
		ctx, cancel := context.WithTimeout(context.Background(), stacktest.Timeout)
		defer cancel()
		_ = n.Stop(ctx) // so that it leaves its consumer group
	})
	stopOn(t, n.Start(stacktest.Context(t)))
}

func askRedis(t *testing.T, server *stack.Redis, command ...any) string {
	t.Helper()
	reply, err := server.Do(stacktest.Context(t), command...)
	stopOn(t, err)
	return reply
}

func TestARedisClusterIsFollowedThroughAMigrationAndAFailover(t *testing.T) {
	stacktest.NeedReal(t)
	w := stacktest.NewWorld(t, stacktest.Exclusive(t))
	cluster, err := stack.StartRedisCluster(stacktest.Context(t), t.TempDir(), redisUsers(t)...)
	stopOn(t, err)
	t.Cleanup(cluster.Close)
	gateway := w.Stack.NewNode("gateway-on-cluster", events.GatewayService, "primary")
	for _, n := range []*stack.Node{w.Stack.NewNode("affiliation-on-cluster", events.AffiliationService, "standby"), gateway} {
		cluster.Use(n)
		n.Env = append(n.Env, "TOCSIN_REDIS_USER=tocsin-"+n.Service, "TOCSIN_REDIS_PASSWORD=secret")
		startExtra(t, n)
	}
	// An affiliation is answered once the affiliation service has written it, and the gateway has read every shard.
	affiliate := func(user string) {
		t.Helper()
		c := w.Client(user).WithURL(gateway.URL())
		stacktest.Await(t, func(ctx context.Context) error { return c.Affiliate(ctx, w.ID("fire")).Err() })
	}
	affiliate("alice")

	masters, err := cluster.Masters(stacktest.Context(t))
	stopOn(t, err)
	var from, to *stack.Redis
	var key string
	stacktest.Await(t, func(context.Context) error {
		for i, master := range masters {
			if key = strings.Trim(askRedis(t, master, "keys", fmt.Sprintf("*{%s:*:0}", events.Affiliations)), "[]"); key != "" {
				from, to = master, masters[(i+1)%len(masters)]
				return nil
			}
		}
		return fmt.Errorf("no master has the first shard of %s", events.Affiliations)
	})
	slot, toID := askRedis(t, from, "cluster", "keyslot", key), askRedis(t, to, "cluster", "myid")
	host, port, _ := net.SplitHostPort(to.Addr)
	askRedis(t, to, "cluster", "setslot", slot, "importing", askRedis(t, from, "cluster", "myid"))
	askRedis(t, from, "cluster", "setslot", slot, "migrating", toID)
	askRedis(t, from, "migrate", host, port, key, 0, 10_000)
	affiliate("bob") // while the key's old node answers ASK
	for _, server := range []*stack.Redis{to, from} {
		askRedis(t, server, "cluster", "setslot", slot, "node", toID)
		if refused := askRedis(t, server, "acl", "log"); refused != "[]" {
			t.Errorf("%s refused a command: %s", server.Name, refused)
		}
	}
	stacktest.Await(t, func(ctx context.Context) error {
		for _, server := range cluster.Servers {
			if _, err := server.Do(ctx, "exists", key); server != to && !strings.HasSuffix(fmt.Sprint(err), to.Addr) {
				return fmt.Errorf("%s has not heard of the migration", server.Name)
			}
		}
		return nil
	})
	affiliate("bob") // after which neither client has a reason to reload its map

	// Left to itself, the client keeps its map for longer than the test waits.
	to.Kill()
	affiliate("carol")
	w.AwaitAffiliated("fire", "alice", "bob", "carol")
}

func TestTheRedisUsersMayChooseADatabase(t *testing.T) {
	stacktest.NeedReal(t)
	t.Parallel()
	server, err := stack.StartRedis(stacktest.Context(t), t.TempDir(), redisUsers(t)...)
	stopOn(t, err)
	t.Cleanup(server.Kill)
	s := stacktest.Shared(t)
	for _, service := range []string{events.AffiliationService, events.GatewayService, events.IWFService} {
		report, _ := s.Tocsin(stacktest.Context(t), "doctor", "--redis", fmt.Sprintf("redis://tocsin-%s:secret@%s/3", service, server.Addr)) // it lacks --kafka
		if !strings.Contains(report, "reached Redis") {
			t.Errorf("%s: %s", service, report)
		}
	}
}
