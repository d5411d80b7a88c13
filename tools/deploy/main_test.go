// Package deploy tests the chart and the Compose file without a container engine:
// it reads them with their own tools' libraries, and runs their containers as processes.
package deploy

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

var (
	root            = must(filepath.Abs("../.."))
	chart           = filepath.Join(root, "deploy/helm")
	sampleDirectory = filepath.Join(root, "services/internal/wire/dirfile/sample.yaml")

	allServices = []string{"adhoc", "affiliation", "alert", "gateway", "groupstate", "iwf"}
)

func TestMain(m *testing.M) {
	defer stopBroker()
	m.Run()
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(path ...string) string { return string(must(os.ReadFile(filepath.Join(path...)))) }

func write(file, text string) string {
	must(0, os.MkdirAll(filepath.Dir(file), 0o700))
	return must(file, os.WriteFile(file, []byte(text), 0o600))
}

// tool runs a program that must succeed, and returns its standard output.
func tool(t *testing.T, program string, args ...string) string {
	t.Helper()
	var stderr strings.Builder
	cmd := exec.CommandContext(t.Context(), stacktest.Need(t, program), args...)
	cmd.Stderr = &stderr
	stdout, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", cmd, err, stdout, &stderr)
	}
	return string(stdout)
}
