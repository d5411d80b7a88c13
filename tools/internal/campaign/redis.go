package campaign

import (
	"context"
	"errors"
	"fmt"
	"net"
	"regexp"
	"strings"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// RedisMode is how Redis is deployed.
type RedisMode string

// The modes.
const (
	OneRedis      RedisMode = "single"
	RedisSentinel RedisMode = "sentinel"
	RedisCluster  RedisMode = "cluster"
)

// RedisModes are all the modes.
var RedisModes = []RedisMode{OneRedis, RedisSentinel, RedisCluster}

// redisServers are Redis in any of its modes.
type redisServers interface {
	Masters(context.Context) ([]*stack.Redis, error)
	AwaitWhole(context.Context) error
	Use(*stack.Node)
	Close()
}

// oneRedis is the stack's own, which its nodes use from the start and which ends with it.
type oneRedis struct{ *stack.Redis }

func (r oneRedis) Masters(context.Context) ([]*stack.Redis, error) {
	return []*stack.Redis{r.Redis}, nil
}
func (oneRedis) Use(*stack.Node) {}
func (oneRedis) Close()          {}

func (r oneRedis) AwaitWhole(ctx context.Context) error {
	r.Thaw()
	return r.Start(ctx)
}

func startRedis(ctx context.Context, s *stack.Stack, mode RedisMode) (redisServers, error) {
	switch mode {
	case RedisSentinel:
		return stack.StartRedisSentinel(ctx, s.Dir)
	case RedisCluster:
		return stack.StartRedisCluster(ctx, s.Dir)
	}
	return oneRedis{s.Redis}, nil
}

func mastersOf(ctx context.Context, servers redisServers) (masters []*stack.Redis, err error) {
	err = stack.Await(ctx, func(ctx context.Context) (err error) {
		masters, err = servers.Masters(ctx)
		return err
	})
	return masters, err
}

func flush(ctx context.Context, servers redisServers) error {
	masters, err := mastersOf(ctx, servers)
	for _, master := range masters {
		_, flushErr := master.Do(ctx, "flushall")
		err = errors.Join(err, flushErr)
	}
	return err
}

func (s *injector) flush(ctx context.Context) (string, undo, error) {
	return "redis", nil, flush(ctx, s.redis)
}

// onMaster makes a fault of a thing to do to a master.
func onMaster(harm func(*stack.Process)) inject {
	return func(s *injector, ctx context.Context) (string, undo, error) {
		master, err := s.master(ctx)
		if err != nil {
			return "", nil, err
		}
		harm(master.Process)
		return master.Name, s.redis.AwaitWhole, nil
	}
}

func (s *injector) master(ctx context.Context) (*stack.Redis, error) {
	masters, err := mastersOf(ctx, s.redis)
	if err != nil {
		return nil, err
	}
	return pick(s.rand, masters), nil
}

// failOver kills a master or, every other time, freezes it. It stays away until its replica has taken over.
func (s *injector) failOver(ctx context.Context) (string, undo, error) {
	master, err := s.master(ctx)
	if err != nil {
		return "", nil, err
	}
	var replica *stack.Redis
	err = stack.Await(ctx, func(ctx context.Context) (err error) {
		replica, err = replicaOf(ctx, master)
		return err
	})
	if err != nil {
		return "", nil, err
	}
	[]func(){master.Kill, master.Freeze}[s.turn%2]()
	return master.Name + []string{", killed", ", frozen"}[s.turn%2], func(ctx context.Context) error {
		err := stack.Await(ctx, func(ctx context.Context) error {
			role, err := replica.Do(ctx, "role")
			if err == nil && !strings.HasPrefix(role, "[master") {
				return fmt.Errorf("the replica has not taken over: its role is %s", role)
			}
			return err
		})
		return errors.Join(err, s.redis.AwaitWhole(ctx))
	}, nil
}

var replicaLine = regexp.MustCompile(`slave0:ip=([^,]+),port=(\d+),state=online`)

func replicaOf(ctx context.Context, master *stack.Redis) (*stack.Redis, error) {
	info, err := master.Do(ctx, "info", "replication")
	if err != nil {
		return nil, err
	}
	found := replicaLine.FindStringSubmatch(info)
	if found == nil {
		return nil, fmt.Errorf("the master has no replica:\n%s", info)
	}
	return &stack.Redis{Addr: net.JoinHostPort(found[1], found[2])}, nil
}
