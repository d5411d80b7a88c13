// Command dist builds a release: a static archive for each platform, the Helm
// chart, and their checksums. The same commit and Go give the same archives.
package main

import (
	"context"
	"crypto/sha256"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"sigs.k8s.io/yaml"
)

const chartDir = "deploy/helm"

// release is what is being built, and from where.
type release struct {
	root, out string
	version   string // without the leading v
	committed time.Time
}

func main() {
	if err := run(); err != nil {
		fmt.Fprintln(os.Stderr, "dist:", err)
		os.Exit(1)
	}
}

func run() error {
	version := flag.String("version", "", "the release's version (default: HEAD's tag, else the chart's version and the commit)")
	out := flag.String("out", "dist", "the folder to write to")
	platforms := flag.String("platforms", "linux/amd64,linux/arm64,darwin/amd64,darwin/arm64", "the archives to build")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()

	r, err := describe(ctx, *version, *out)
	if err != nil {
		return err
	}
	// The chart first: it is quick, and fails if helm is missing.
	if _, err := r.output(ctx, nil, "helm", "package", chartDir, "--version", r.version, "--app-version", r.version, "--destination", r.out); err != nil {
		return err
	}
	names := []string{"tocsin-" + r.version + ".tgz"}
	for platform := range strings.SplitSeq(*platforms, ",") {
		fmt.Fprintln(os.Stderr, "building", platform)
		name, err := r.archive(ctx, platform)
		if err != nil {
			return fmt.Errorf("%s: %w", platform, err)
		}
		names = append(names, name)
	}
	return r.writeChecksums(names)
}

var semver = regexp.MustCompile(`^\d+\.\d+\.\d+(-[0-9A-Za-z.-]+)?$`)

func describe(ctx context.Context, version, out string) (r release, err error) {
	r.root, err = r.output(ctx, nil, "git", "rev-parse", "--show-toplevel")
	if err != nil {
		return r, err
	}
	seconds, err := r.output(ctx, nil, "git", "show", "--no-patch", "--format=%ct")
	if err != nil {
		return r, err
	}
	unix, err := strconv.ParseInt(seconds, 10, 64)
	if err != nil {
		return r, err
	}
	if version == "" {
		version, err = r.versionOfHead(ctx)
		if err != nil {
			return r, err
		}
	}
	r.version, r.committed = strings.TrimPrefix(version, "v"), time.Unix(unix, 0)
	if !semver.MatchString(r.version) {
		return r, fmt.Errorf("%q is not a version such as v1.2.3 or v1.2.3-rc.1", version)
	}
	r.out, err = filepath.Abs(out)
	if err != nil {
		return r, err
	}
	return r, os.MkdirAll(r.out, 0o755)
}

func (r release) versionOfHead(ctx context.Context) (string, error) {
	if tag, err := r.output(ctx, nil, "git", "describe", "--tags", "--exact-match", "--match", "v*", "--dirty"); err == nil {
		return tag, nil
	}
	text, err := os.ReadFile(filepath.Join(r.root, chartDir, "Chart.yaml"))
	if err != nil {
		return "", err
	}
	var chart struct{ AppVersion string }
	if err := yaml.Unmarshal(text, &chart); err != nil {
		return "", err
	}
	commit, err := r.output(ctx, nil, "git", "describe", "--always", "--exclude", "*", "--dirty")
	return chart.AppVersion + "-dev.g" + commit, err
}

// writeChecksums writes the list that `sha256sum --check` reads, and prints it.
func (r release) writeChecksums(names []string) error {
	var list strings.Builder
	for _, name := range slices.Sorted(slices.Values(names)) {
		content, err := os.ReadFile(filepath.Join(r.out, name))
		if err != nil {
			return err
		}
		fmt.Fprintf(&list, "%x  %s\n", sha256.Sum256(content), name)
	}
	fmt.Print(list.String())
	return os.WriteFile(filepath.Join(r.out, "SHA256SUMS"), []byte(list.String()), 0o644)
}

// output runs a command in the repository's root.
func (r release) output(ctx context.Context, env []string, command ...string) (string, error) {
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Dir, cmd.Env = r.root, append(os.Environ(), env...)
	text, err := cmd.Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok {
		return "", fmt.Errorf("%s: %w\n%s", strings.Join(command, " "), err, exit.Stderr)
	}
	return strings.TrimSpace(string(text)), err
}
