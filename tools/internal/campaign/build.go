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

// addTo puts the edited file, which is below root, into sources.
func (e edit) addTo(sources map[string][]byte, root string) error {
	path := filepath.Join(root, e.file)
	source, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	if n := strings.Count(string(source), e.old); n != 1 {
		return fmt.Errorf("%s has %q %d times, and not once: bring the campaign's edit up to date", e.file, e.old, n)
	}
	sources[path] = []byte(strings.Replace(string(source), e.old, e.new, 1))
	return nil
}

// build writes a tocsin into dir, with a clock that can be skewed and with a bug, as asked. No source file changes.
func build(ctx context.Context, dir string, skews bool, bug *Bug) (string, error) {
	root, err := stack.Root()
	if err != nil {
		return "", err
	}
	sources := map[string][]byte{}
	if skews { // which costs a compilation of nearly everything
		out, err := exec.CommandContext(ctx, "go", "env", "GOROOT").Output()
		if err != nil {
			return "", fmt.Errorf("go env: %w", err)
		}
		goroot := strings.TrimSpace(string(out))
		sources[filepath.Join(goroot, "src/time/skew.go")] = skewSource
		if err := skewedNow.addTo(sources, goroot); err != nil {
			return "", err
		}
	}
	if bug != nil {
		if err := bug.addTo(sources, root); err != nil {
			return "", err
		}
	}
	path := filepath.Join(dir, "tocsin")
	return path, compile(ctx, root, dir, sources, "-o", path, "./services/cmd/tocsin")
}

// compile runs go build in root, with some sources replaced. It keeps those in scratch.
func compile(ctx context.Context, root, scratch string, sources map[string][]byte, args ...string) error {
	overlay, err := writeOverlay(scratch, sources)
	if err != nil {
		return err
	}
	cmd := exec.CommandContext(ctx, "go", append([]string{"build", "-overlay", overlay}, args...)...)
	cmd.Dir = root
	if out, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("go build: %w\n%s", err, out)
	}
	return nil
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

// giveOwnClock gives a node a clock of its own, from its next start.
func giveOwnClock(n *stack.Node) error {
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
