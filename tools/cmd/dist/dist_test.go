package main

import (
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// in runs a command in a folder, and returns its output.
func in(t *testing.T, dir string, env []string, command ...string) string {
	t.Helper()
	text, err := release{root: dir}.output(t.Context(), env, command...)
	check(t, err)
	return text
}

func repository(t *testing.T) string {
	t.Helper()
	stacktest.Need(t, "git")
	root, err := release{}.output(t.Context(), nil, "git", "rev-parse", "--show-toplevel")
	if err != nil {
		t.Skip("needs a git clone")
	}
	return root
}

func TestEveryLinkedModuleHasALicenceThatAllowsARelease(t *testing.T) {
	text, err := release{root: repository(t)}.notices(t.Context(), []string{"GOWORK=off"})
	check(t, err)
	for _, want := range []string{"==== github.com/twmb/franz-go@", "Travis Bischel", "==== golang.org/x/sys@"} {
		if !strings.Contains(string(text), want) {
			t.Errorf("the notices lack %q", want)
		}
	}
}

func TestACopyleftOrMissingLicenceStopsARelease(t *testing.T) {
	dir := t.TempDir()
	if _, err := licenceIn(dir); err == nil {
		t.Error("a module with no licence was accepted")
	}
	check(t, os.WriteFile(filepath.Join(dir, "COPYING"), []byte("GNU GENERAL PUBLIC LICENSE\nVersion 3"), 0o600))
	if _, err := licenceIn(dir); err == nil {
		t.Error("the GPL was accepted")
	}
}

// slow keeps the tests that compile the product afresh out of `make test`.
func slow(t *testing.T) {
	t.Helper()
	if !stacktest.Real() {
		t.Skip("compiles everything afresh: run `make test-real`")
	}
}

func TestTheUnpackedArchiveRunsFromAnEmptyFolder(t *testing.T) {
	slow(t)
	stacktest.Need(t, "helm")
	stacktest.Need(t, "sha256sum")
	out := t.TempDir()
	in(t, repository(t), nil, "go", "run", "./tools/cmd/dist", "-version", "v9.8.7", "-out", out, "-platforms", runtime.GOOS+"/"+runtime.GOARCH)
	if got := in(t, out, nil, "sha256sum", "--check", "SHA256SUMS"); strings.Count(got, "OK") != 2 {
		t.Errorf("the checksums should cover the archive and the chart:\n%s", got)
	}
	if got := in(t, out, nil, "helm", "show", "chart", "tocsin-9.8.7.tgz"); !strings.Contains(got, "appVersion: 9.8.7") {
		t.Errorf("the chart does not name the release's image:\n%s", got)
	}
	folder := "tocsin_9.8.7_" + runtime.GOOS + "_" + runtime.GOARCH
	in(t, out, nil, "tar", "-xzf", folder+".tar.gz", folder+"/tocsin", folder+"/LICENSE", folder+"/THIRD_PARTY_NOTICES")
	tocsin := filepath.Join(out, folder, binary)
	if got := in(t, out, nil, tocsin, "version"); !strings.HasPrefix(got, "tocsin v9.8.7 ") {
		t.Errorf("the version is %q", got)
	}
	runsAlone(t, tocsin)
}

func TestGoInstallInAFreshCloneRunsFromAnEmptyFolder(t *testing.T) {
	slow(t)
	clone, bin := t.TempDir(), t.TempDir()
	in(t, clone, nil, "git", "clone", "--quiet", "file://"+repository(t), ".")
	in(t, clone, []string{"GOBIN=" + bin}, "go", "install", mainPackage)
	check(t, os.RemoveAll(clone))
	runsAlone(t, filepath.Join(bin, binary))
}

// runsAlone starts `tocsin dev` with no file of any kind, and plays the demo.
func runsAlone(t *testing.T, tocsin string) {
	t.Helper()
	t.Chdir(t.TempDir())
	addr := stack.FreeAddr()
	dev := &stack.Process{
		Name:    "dev",
		Command: []string{tocsin, "dev", "--http", addr, "--sip", stack.FreeAddr(), "--lmr", stack.FreeAddr()},
		Log:     filepath.Join(t.TempDir(), "dev.log"),
		Ready:   stack.Serving("http://" + addr + "/readyz"),
	}
	defer dev.Kill()
	check(t, dev.Start(stacktest.Context(t)))
	check(t, stack.Serving("http://"+addr+"/")(stacktest.Context(t)))
	check(t, dev.Stop(stacktest.Context(t)))
	in(t, t.TempDir(), nil, tocsin, "demo") // It exits non-zero on a miss.
}
