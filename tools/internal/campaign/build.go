package campaign

import (
	"context"
	_ "embed"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// Go reads the clock without libc, where libfaketime cannot reach it, and the product has no
// flag that fakes time. So the campaign's build adds this file to the standard library.
//
//go:embed skew.go.txt
var skewSource []byte

// edit replaces the one occurrence of some text in a source file.
type edit struct{ file, old, new string }

var skewedNow = edit{"src/time/time.go", "sec, nsec, mono := runtimeNow()", "sec, nsec, mono := runtimeNow(); sec += skew.Load()"}

func (e edit) apply(root string) ([]byte, error) {
	source, err := os.ReadFile(filepath.Join(root, e.file))
	if err != nil {
		return nil, err
	}
	if n := strings.Count(string(source), e.old); n != 1 {
		return nil, fmt.Errorf("%s has %q %d times, and not once: bring the campaign's edit up to date", e.file, e.old, n)
	}
	return []byte(strings.Replace(string(source), e.old, e.new, 1)), nil
}

// build writes a tocsin whose clock can be skewed into dir, with a bug if one is given. No source file changes.
func build(ctx context.Context, dir string, bug *Bug) (string, error) {
	root, err := stack.Root()
	if err != nil {
		return "", err
	}
	out, err := exec.CommandContext(ctx, "go", "env", "GOROOT").Output()
	if err != nil {
		return "", fmt.Errorf("go env: %w", err)
	}
	goroot := strings.TrimSpace(string(out))
	sources := map[string][]byte{filepath.Join(goroot, "src/time/skew.go"): skewSource}
	if sources[filepath.Join(goroot, skewedNow.file)], err = skewedNow.apply(goroot); err != nil {
		return "", err
	}
	if bug != nil {
		if sources[filepath.Join(root, bug.file)], err = bug.apply(root); err != nil {
			return "", err
		}
	}
	overlay, err := writeOverlay(dir, sources)
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, "tocsin")
	cmd := exec.CommandContext(ctx, "go", "build", "-overlay", overlay, "-o", path, "./services/cmd/tocsin")
	cmd.Dir = root
	if out, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build: %w\n%s", err, out)
	}
	return path, nil
}

func writeOverlay(dir string, sources map[string][]byte) (string, error) {
	overlay := struct{ Replace map[string]string }{map[string]string{}}
	for path, source := range sources {
		overlay.Replace[path] = filepath.Join(dir, fmt.Sprint(len(overlay.Replace), "-", filepath.Base(path)))
		if err := os.WriteFile(overlay.Replace[path], source, 0o600); err != nil {
			return "", err
		}
	}
	text, err := json.Marshal(overlay)
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, "overlay.json")
	return path, os.WriteFile(path, text, 0o600)
}

func clockFile(n *stack.Node) string { return n.Data + ".clock" }

// fitClock gives a node a clock of its own, from its next start.
func fitClock(n *stack.Node) error {
	n.Env = append(n.Env, "CLOCK_SKEW_FILE="+clockFile(n))
	return skewClock(n, 0)
}

// skewClock steps a node's wall clock, as NTP or a resumed virtual machine does.
func skewClock(n *stack.Node, by time.Duration) error {
	// Never truncated: the node has it mapped.
	file, err := os.OpenFile(clockFile(n), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	defer file.Close()
	return binary.Write(file, binary.NativeEndian, int64(by/time.Second))
}
