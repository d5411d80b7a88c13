package main

import (
	"context"
	"fmt"
	"io"
	"log"
	"net/http"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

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

// pprof returns one of a node's profiles. path is below /debug/pprof/.
func pprof(ctx context.Context, n *stack.Node, path string) ([]byte, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, "http://"+n.Ops+"/debug/pprof/"+path, nil)
	if err != nil {
		return nil, err
	}
	response, err := http.DefaultClient.Do(request)
	if err != nil {
		return nil, err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("the profile %s of %s: %s", path, n.Name, response.Status)
	}
	return io.ReadAll(response.Body)
}

// profile saves a profile, if the run keeps them.
func (b *bench) profile(ctx context.Context, n *stack.Node, name, path string) {
	if b.profiles == "" {
		return
	}
	data, err := pprof(ctx, n, path)
	if err == nil {
		err = os.MkdirAll(b.profiles, 0o755)
	}
	if err == nil {
		err = os.WriteFile(filepath.Join(b.profiles, name+"-"+n.Name+".pprof"), data, 0o644)
	}
	if err != nil {
		log.Printf("no %s profile of %s: %v", name, n.Name, err)
	}
}

// stealTime returns how long a hypervisor has kept this machine's cores waiting, in all. A noisy neighbour shows in every p99.
func stealTime() time.Duration {
	stat, _ := os.ReadFile("/proc/stat")
	var ticks int
	if fields := strings.Fields(string(stat)); len(fields) > 8 {
		ticks, _ = strconv.Atoi(fields[8])
	}
	return time.Duration(ticks) * 10 * time.Millisecond
}
