package stack

import (
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
)

var handedOut sync.Map

// FreeAddr returns a loopback address that is free for TCP and UDP. Its port is
// below the ephemeral range, so no outgoing connection takes it while the
// process that listens there restarts. It panics if the machine has none.
func FreeAddr() string {
	for range 10000 {
		addr := fmt.Sprintf("127.0.0.1:%d", 10000+rand.IntN(22000))
		if _, taken := handedOut.LoadOrStore(addr, true); !taken && free(addr) && !answers(addr) {
			return addr
		}
	}
	panic("no free port on loopback")
}

func free(addr string) bool {
	tcp, err := net.Listen("tcp", addr)
	if err != nil {
		return false
	}
	defer tcp.Close()
	udp, err := net.ListenPacket("udp", addr)
	return err == nil && udp.Close() == nil
}

// answers reports whether the listener that free has closed lives on. A child that was forked meanwhile holds it until its exec.
func answers(addr string) bool {
	conn, err := net.Dial("tcp", addr)
	return err == nil && conn.Close() == nil
}
