package stack

import (
	"context"
	"fmt"
	"net"
	"path/filepath"
	"slices"

	"github.com/redis/go-redis/v9"
)

// Redis is a running redis-server that keeps nothing on disk: a restart empties it.
type Redis struct {
	*Process
	Addr string
}

// StartRedis starts a server that keeps its log in dir. The args are added to its command line.
func StartRedis(ctx context.Context, dir string, args ...string) (*Redis, error) {
	r := &Redis{Addr: FreeAddr()}
	host, port, _ := net.SplitHostPort(r.Addr)
	r.Process = &Process{
		Name:    "redis",
		Command: slices.Concat([]string{"redis-server", "--bind", host, "--port", port, "--dir", dir, "--save", ""}, args),
		Log:     filepath.Join(dir, fmt.Sprintf("redis-%s.log", port)),
		Ready:   Listening(r.Addr),
	}
	if err := r.Start(ctx); err != nil {
		r.Kill()
		return nil, err
	}
	return r, nil
}

// FlushRedis deletes every key of the stack's Redis, embedded or real.
func (s *Stack) FlushRedis(ctx context.Context) error {
	client := redis.NewClient(&redis.Options{Addr: s.RedisAddr})
	defer client.Close()
	return client.FlushAll(ctx).Err()
}
