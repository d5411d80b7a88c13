package embedded

import (
	"fmt"

	"github.com/alicebob/miniredis/v2"
)

// Redis starts an empty server on a free loopback port. It keeps nothing on
// disk: the projection is rebuilt from the log.
func Redis() (addr string, stop func(), err error) {
	server := miniredis.NewMiniRedis()
	server.ClockTTL(true) // Without it, keys never expire.
	if err := server.Start(); err != nil {
		return "", nil, fmt.Errorf("embedded Redis: %w", err)
	}
	return server.Addr(), server.Close, nil
}
