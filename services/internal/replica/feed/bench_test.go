package feed

import (
	"bytes"
	"fmt"
	"runtime"
	"runtime/metrics"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/domain"

	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory"
	"github.com/tocsin-mcx/tocsin/services/internal/domain/directory/directorytest"
	"github.com/tocsin-mcx/tocsin/services/internal/wire/dirfile"
)

const carrierUsers = 1_000_000

func benchUser(n int) string { return fmt.Sprintf("sip:user%07d@mcx.example", n) }

// carrierFile has a group for every 10 users, and each user in two groups.
func carrierFile(users int) []byte {
	var b bytes.Buffer
	b.WriteString("users:\n")
	for n := range users {
		fmt.Fprintf(&b, `  - id: %s
    name: Responder %d
    organization: Agency %d
    rights: [alert, cancel_own_alert]
    emergency_group: sip:group%06[4]d@mcx.example
    affiliations: [sip:group%06[4]d@mcx.example]
`, benchUser(n), n, n/1000, n/10)
	}
	b.WriteString("groups:\n")
	for g := range users / 10 {
		fmt.Fprintf(&b, "  - id: sip:group%06d@mcx.example\n    name: directory.Group %[1]d\n    members:\n", g)
		for n := range 20 {
			fmt.Fprintf(&b, "      - %s\n", benchUser((10*g+n)%users))
		}
	}
	return b.Bytes()
}

// measureHeap reports how far the heap grew while load ran, garbage included,
// and what its result keeps alive.
func measureHeap(b *testing.B, load func() *directory.Directory) {
	heap := func() float64 {
		sample := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
		metrics.Read(sample)
		return float64(sample[0].Value.Uint64()) / (1 << 20)
	}
	live := func() float64 {
		for range 3 { // pools and cleanups hold on for a cycle or two
			runtime.GC()
		}
		return heap()
	}
	before, peak := live(), 0.0
	var d *directory.Directory
	for b.Loop() {
		d = nil
		loaded := make(chan *directory.Directory)
		go func() { loaded <- load() }()
		for tick := time.Tick(10 * time.Millisecond); d == nil; peak = max(peak, heap()) {
			select {
			case d = <-loaded:
			case <-tick:
			}
		}
	}
	b.ReportMetric(live()-before, "live-MiB")
	b.ReportMetric(peak-before, "peak-MiB")
	directorytest.WantEqual(b, d.Size(), directory.Size{Users: carrierUsers, Groups: carrierUsers / 10})
	runtime.KeepAlive(load)
}

func BenchmarkParseAMillionUsers(b *testing.B) {
	file := carrierFile(carrierUsers)
	b.SetBytes(int64(len(file)))
	measureHeap(b, func() *directory.Directory {
		d, err := dirfile.Parse("carrier.yaml", file)
		if err != nil {
			b.Error(err)
		}
		return d
	})
}

func BenchmarkLoadAMillionUsers(b *testing.B) {
	l := newLog(b)
	l.publish(mustParse(b, string(carrierFile(carrierUsers))))
	measureHeap(b, func() *directory.Directory {
		d, err := Load(l.ctx, l.opts)
		if err != nil {
			b.Error(err)
		}
		return d
	})
}

func BenchmarkUser(b *testing.B) {
	for _, users := range []int{1000, carrierUsers} {
		b.Run(fmt.Sprint(users), func(b *testing.B) {
			d := mustParse(b, string(carrierFile(users)))
			ids := make([]string, users)
			for i := range ids {
				ids[i] = benchUser(i * 7919 % users)
			}
			for i := 0; b.Loop(); i++ {
				if !d.User(domain.UserID(ids[i%users])).May(directory.Alert) {
					b.Fatal("a user is missing")
				}
			}
		})
	}
}
