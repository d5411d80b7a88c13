package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// times is a sample of durations.
type times []time.Duration

// at returns a percentile by nearest rank, in milliseconds.
func (t times) at(percent float64) float64 {
	sorted := slices.Sorted(slices.Values(t))
	return sorted[max(0, int(math.Ceil(percent/100*float64(len(t))))-1)].Seconds() * 1000
}

func row(measure, ours, theirs, ratio, reach string, met bool) {
	verdict := "MISSED"
	if met {
		verdict = "met"
	}
	fmt.Printf("| %s | %s | %s | %s | %s | %s |\n", measure, ours, theirs, ratio, reach, verdict)
}

// atMost reports a time in milliseconds that should be at most limit times a peer's.
func atMost(measure string, ours float64, peer string, theirs, limit float64) {
	row(measure, fmt.Sprintf("%.2f ms", ours), fmt.Sprintf("%s: %.2f ms", peer, theirs),
		fmt.Sprintf("%.2f", ours/theirs), fmt.Sprintf("≤ %g", limit), ours <= limit*theirs)
}

// memory returns a figure of a process from the kernel, in bytes: VmRSS now, or VmHWM at its peak.
func memory(n *stack.Node, field string) (float64, error) {
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", n.PID()))
	if err != nil {
		return 0, fmt.Errorf("the memory of %s: %w", n.Name, err)
	}
	_, rest, _ := strings.Cut(string(status), field+":")
	number, _, _ := strings.Cut(rest, "kB")
	kib, err := strconv.ParseFloat(strings.TrimSpace(number), 64)
	return kib * 1024, err
}

// profile saves one of a node's profiles, if the run keeps them. path is below /debug/pprof/.
func (b *bench) profile(ctx context.Context, n *stack.Node, name, path string) {
	if b.profiles == "" {
		return
	}
	err := func() error {
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+n.Ops+"/debug/pprof/"+path, nil)
		if err != nil {
			return err
		}
		response, err := http.DefaultClient.Do(request)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		data, err := io.ReadAll(response.Body)
		if err != nil {
			return err
		}
		if err := os.MkdirAll(b.profiles, 0o755); err != nil {
			return err
		}
		return os.WriteFile(filepath.Join(b.profiles, name+"-"+n.Name+".pprof"), data, 0o644)
	}()
	if err != nil {
		log.Printf("no %s profile of %s: %v", name, n.Name, err)
	}
}
