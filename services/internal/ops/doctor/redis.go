package doctor

import (
	"context"
	"errors"
	"strings"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/projection"
)

// Redis is the server that the services' flags name.
type Redis interface {
	// Probe reads from it as a gateway does, and says what kind of server it is.
	Probe(context.Context) (projection.Server, error)
}

// redisRefusal is an error that the server itself sent.
type redisRefusal interface {
	error
	RedisError()
}

func (d Deployment) redis(ctx context.Context) []Finding {
	const check = "redis"
	if d.Redis == nil {
		return []Finding{{check, Skipped, "--redis is not set; affiliation, the gateway and the iwf need it", ""}}
	}
	switch server, err := d.Redis.Probe(ctx); {
	case err != nil && !server.Asked:
		return []Finding{{check, Failed, err.Error(), "correct the --redis flags"}}
	case err != nil:
		return []Finding{{check, Failed, err.Error(), redisRemedy(err)}}
	case server.UnexpectedCluster:
		return []Finding{{check, Failed, "the server is part of a Cluster", "add --redis-cluster"}}
	case server.ReadOnly:
		return []Finding{{check, Failed, "the server is a read-only replica", "name the master, or the Sentinels with --redis-sentinel-master"}}
	case server.Eviction != "":
		return []Finding{{check, Warning, "maxmemory-policy is " + server.Eviction + ": each eviction degrades deliveries until a rebuild",
			"set maxmemory-policy to noeviction"}}
	default:
		return []Finding{{check, OK, strings.TrimSpace("reached Redis " + server.Version), ""}}
	}
}

func redisRemedy(err error) string {
	if refusal, ok := errors.AsType[redisRefusal](err); ok {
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
