package doctor

import (
	"context"
	"errors"
	"strings"

	"github.com/redis/go-redis/v9"
)

func (p Patient) redis(ctx context.Context) []Finding {
	const check = "redis"
	if len(p.Redis.Addrs) == 0 {
		return []Finding{{check, Skipped, "--redis is not set; affiliation, the gateway and the iwf need it", ""}}
	}
	client, err := p.Redis.Client()
	if err != nil {
		return []Finding{{check, Failed, err.Error(), "correct the --redis flags"}}
	}
	defer client.Close()

	// The read that the gateway makes, of a key that nothing writes.
	if err := client.HMGet(ctx, "tocsin:doctor", "offset").Err(); err != nil {
		return []Finding{{check, Failed, err.Error(), redisRemedy(err)}}
	}
	info := func(section, field string) string { return client.InfoMap(ctx, section).Item(section, field) }
	_, clustered := client.(*redis.ClusterClient)
	policy := info("Memory", "maxmemory_policy")
	switch {
	case !clustered && info("Cluster", "cluster_enabled") == "1":
		return []Finding{{check, Failed, "the server is part of a Cluster", "add --redis-cluster"}}
	case !clustered && info("Replication", "role") == "slave":
		return []Finding{{check, Failed, "the server is a read-only replica", "name the master, or the Sentinels with --redis-sentinel-master"}}
	case policy != "" && policy != "noeviction" && info("Memory", "maxmemory") != "0":
		return []Finding{{check, Warning, "maxmemory-policy is " + policy + ": each eviction degrades deliveries until a rebuild",
			"set maxmemory-policy to noeviction"}}
	}
	return []Finding{{check, OK, strings.TrimSpace("reached Redis " + info("Server", "redis_version")), ""}}
}

func redisRemedy(err error) string {
	if refusal, ok := errors.AsType[redis.Error](err); ok {
		switch code, _, _ := strings.Cut(refusal.Error(), " "); code {
		case "NOAUTH", "WRONGPASS":
			return "check --redis-user and its password, and --redis-sentinel-password if there are Sentinels"
		case "NOPERM":
			return grantACLs
		case "MOVED":
			return "add --redis-cluster"
		case "ERR":
			return "if the address is a Sentinel's, add --redis-sentinel-master; use --redis-cluster only for a Cluster"
		}
	}
	return remedy(err, "--redis", "check the address in --redis, and whether the server wants --redis-tls")
}
