package redisstore

import (
	"context"

	"github.com/redis/go-redis/v9"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/projection"
)

// Probe makes the read that a gateway makes, of a key that nothing writes, and describes the server.
func (r Config) Probe(ctx context.Context) (projection.Server, error) {
	client, err := r.Client()
	if err != nil {
		return projection.Server{}, err
	}
	defer client.Close()

	server := projection.Server{Asked: true}
	if err := client.HMGet(ctx, "tocsin:doctor", offsetField).Err(); err != nil {
		return server, err
	}
	info := func(section, field string) string { return client.InfoMap(ctx, section).Item(section, field) }
	if _, clustered := client.(*redis.ClusterClient); !clustered {
		server.UnexpectedCluster = info("Cluster", "cluster_enabled") == "1"
		server.ReadOnly = info("Replication", "role") == "slave"
	}
	if policy := info("Memory", "maxmemory_policy"); policy != "noeviction" && info("Memory", "maxmemory") != "0" {
		server.Eviction = policy
	}
	server.Version = info("Server", "redis_version")
	return server, nil
}
