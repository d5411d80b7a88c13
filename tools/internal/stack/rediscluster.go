package stack

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"
)

// RedisCluster is a running Redis Cluster of three masters, each with a replica. It takes a
// master for dead after a second. A server that is started again rejoins it, with no data.
type RedisCluster struct {
	Servers []*Redis
}

const clusterMasters, clusterSlots = 3, 16384

// StartRedisCluster starts a cluster that keeps its files under dir, and returns once it
// can fail over. The args are added to each server's command line.
func StartRedisCluster(ctx context.Context, dir string, args ...string) (*RedisCluster, error) {
	c := new(RedisCluster)
	err := c.form(ctx, dir, args)
	if err == nil {
		err = c.AwaitWhole(ctx)
	}
	if err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

func (c *RedisCluster) form(ctx context.Context, dir string, args []string) error {
	for i := range 2 * clusterMasters {
		own, err := os.MkdirTemp(dir, "redis-")
		if err != nil {
			return err
		}
		_, bus, _ := net.SplitHostPort(FreeAddr())
		server, err := StartRedis(ctx, own, slices.Concat([]string{
			"--cluster-enabled", "yes", "--cluster-port", bus, "--cluster-node-timeout", "1000",
			"--cluster-replica-validity-factor", "0", "--repl-diskless-sync-delay", "0",
		}, args)...)
		if err != nil {
			return err
		}
		server.Name = fmt.Sprintf("redis-%d", i)
		host, port, _ := net.SplitHostPort(server.Addr)
		_, err = server.Do(ctx, "cluster", "set-config-epoch", i+1)
		for _, earlier := range c.Servers {
			_, meetErr := earlier.Do(ctx, "cluster", "meet", host, port, bus)
			err = errors.Join(err, meetErr)
		}
		c.Servers = append(c.Servers, server)
		if err != nil {
			return err
		}
	}
	for i, master := range c.Servers[:clusterMasters] {
		id, idErr := master.Do(ctx, "cluster", "myid")
		_, err := master.Do(ctx, "cluster", "addslotsrange", i*clusterSlots/clusterMasters, (i+1)*clusterSlots/clusterMasters-1)
		if err := errors.Join(idErr, err); err != nil {
			return err
		}
		err = Await(ctx, func(ctx context.Context) error {
			_, err := c.Servers[clusterMasters+i].Do(ctx, "cluster", "replicate", id)
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// Do gives the server one command as its default user, and returns the reply as text.
func (r *Redis) Do(ctx context.Context, command ...any) (string, error) {
	client := redis.NewClient(&redis.Options{Addr: r.Addr, ContextTimeoutEnabled: true, MaxRetries: -1, DialerRetries: 1})
	defer client.Close()
	reply, err := client.Do(ctx, command...).Result()
	return fmt.Sprint(reply), err
}

// AwaitWhole starts or thaws every server, and waits until each master has a replica that could take over.
func (c *RedisCluster) AwaitWhole(ctx context.Context) error {
	for _, server := range c.Servers {
		server.Thaw()
		if err := server.Start(ctx); err != nil {
			return err
		}
	}
	return Await(ctx, func(ctx context.Context) error {
		for _, server := range c.Servers {
			info, infoErr := server.Do(ctx, "cluster", "info")
			nodes, nodesErr := server.Do(ctx, "cluster", "nodes")
			role, roleErr := server.Do(ctx, "info", "replication")
			if err := errors.Join(infoErr, nodesErr, roleErr); err != nil {
				return err
			}
			if !strings.Contains(info, "cluster_state:ok") || strings.Count(nodes, "slave") != clusterMasters ||
				strings.Contains(nodes, "fail") || strings.Contains(role, "master_link_status:down") {
				return fmt.Errorf("%s is not in a whole cluster:\n%s", server.Name, nodes)
			}
		}
		return nil
	})
}

// Masters returns the running servers that are masters. None may be frozen.
func (c *RedisCluster) Masters(ctx context.Context) (masters []*Redis, err error) {
	for _, server := range c.Servers {
		if !server.Running() {
			continue
		}
		role, err := server.Do(ctx, "info", "replication")
		if err != nil {
			return nil, err
		}
		if strings.Contains(role, "role:master") {
			masters = append(masters, server)
		}
	}
	return masters, nil
}

// Args returns the flags that point a node at the cluster.
func (c *RedisCluster) Args() []string {
	var seeds []string
	for _, server := range c.Servers {
		seeds = append(seeds, server.Addr)
	}
	return []string{"--redis-cluster", "--redis", strings.Join(seeds, ",")}
}

// Use points a node at the cluster, in place of the stack's Redis, from its next start.
func (c *RedisCluster) Use(n *Node) {
	i := slices.Index(n.Command, "--redis")
	n.Command = slices.Replace(n.Command, i, i+2, c.Args()...)
}

// Close kills every server.
func (c *RedisCluster) Close() {
	for _, server := range c.Servers {
		server.Kill()
	}
}
