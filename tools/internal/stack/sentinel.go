package stack

import (
	"context"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/redis/go-redis/v9"
)

// sentinelMaster is the name by which the Sentinels know their master.
const sentinelMaster = "mcx"

// RedisSentinel is a running master, its replica and three Sentinels, which take
// a master for dead after 3 s. A server that is started again has no data.
type RedisSentinel struct {
	Servers, Sentinels []*Redis
}

// StartRedisSentinel starts servers that keep their files under dir, and returns once they can fail over.
func StartRedisSentinel(ctx context.Context, dir string) (*RedisSentinel, error) {
	s := new(RedisSentinel)
	err := s.form(ctx, dir)
	if err == nil {
		err = s.AwaitWhole(ctx)
	}
	if err != nil {
		s.Close()
		return nil, err
	}
	return s, nil
}

func (s *RedisSentinel) form(ctx context.Context, dir string) error {
	for i := range 2 {
		// A replica's copy goes by way of a file, which a restart must not find.
		server, err := StartRedis(ctx, dir, "--repl-diskless-sync-delay", "0", "--repl-diskless-load", "swapdb")
		if err != nil {
			return err
		}
		server.Name = fmt.Sprintf("redis-%d", i)
		s.Servers = append(s.Servers, server)
	}
	host, port, _ := net.SplitHostPort(s.Servers[0].Addr)
	if _, err := s.Servers[1].Do(ctx, "replicaof", host, port); err != nil {
		return err
	}
	for i := range 3 {
		name, addr := fmt.Sprintf("sentinel-%d", i), FreeAddr()
		_, own, _ := net.SplitHostPort(addr)
		config := filepath.Join(dir, name+".conf")
		text := fmt.Sprintf("bind %s\nport %s\ndir %s\nsentinel monitor %s %[1]s %[5]s 2\n"+
			"sentinel down-after-milliseconds %[4]s 3000\nsentinel failover-timeout %[4]s 4000\n", host, own, dir, sentinelMaster, port)
		if err := os.WriteFile(config, []byte(text), 0o600); err != nil {
			return err
		}
		p := &Process{Name: name, Command: []string{"redis-sentinel", config}, Log: filepath.Join(dir, name+".log"), Ready: Listening(addr)}
		s.Sentinels = append(s.Sentinels, &Redis{p, addr})
		if err := p.Start(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Masters returns the one server that every Sentinel names.
func (s *RedisSentinel) Masters(ctx context.Context) ([]*Redis, error) {
	var named []string
	for _, sentinel := range s.Sentinels {
		client := redis.NewSentinelClient(&redis.Options{Addr: sentinel.Addr})
		addr, err := client.GetMasterAddrByName(ctx, sentinelMaster).Result()
		client.Close()
		if err != nil {
			return nil, err
		}
		named = append(named, strings.Join(addr, ":"))
	}
	if named = slices.Compact(named); len(named) > 1 {
		return nil, fmt.Errorf("the Sentinels name the masters %v", named)
	}
	return slices.DeleteFunc(slices.Clone(s.Servers), func(r *Redis) bool { return r.Addr != named[0] }), nil
}

// AwaitWhole starts or thaws both servers, and waits until every Sentinel knows its peers, and a replica that could take over.
func (s *RedisSentinel) AwaitWhole(ctx context.Context) error {
	for _, server := range s.Servers {
		server.Thaw()
		if err := server.Start(ctx); err != nil {
			return err
		}
	}
	return Await(ctx, func(ctx context.Context) error {
		for _, sentinel := range s.Sentinels {
			client := redis.NewSentinelClient(&redis.Options{Addr: sentinel.Addr})
			replicas, err := client.Replicas(ctx, sentinelMaster).Result()
			if err == nil {
				err = client.CkQuorum(ctx, sentinelMaster).Err()
			}
			client.Close()
			if err != nil {
				return err
			}
			if len(replicas) != 1 || replicas[0]["flags"] != "slave" || replicas[0]["master-link-status"] != "ok" {
				return fmt.Errorf("%s knows the replicas %v", sentinel.Name, replicas)
			}
		}
		return nil
	})
}

// Use points a node at the Sentinels, in place of the stack's Redis, from its next start.
func (s *RedisSentinel) Use(n *Node) {
	var addrs []string
	for _, sentinel := range s.Sentinels {
		addrs = append(addrs, sentinel.Addr)
	}
	i := slices.Index(n.Command, "--redis")
	n.Command = slices.Replace(n.Command, i, i+2, "--redis-sentinel-master", sentinelMaster, "--redis", strings.Join(addrs, ","))
}

// Close kills every server and Sentinel.
func (s *RedisSentinel) Close() {
	for _, r := range slices.Concat(s.Servers, s.Sentinels) {
		r.Kill()
	}
}
