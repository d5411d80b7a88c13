// Package services has only the tests that hold the layout and the manual to the code.
package services

import (
	"fmt"
	"go/ast"
	"go/parser"
	"go/token"
	"io/fs"
	"os"
	"path"
	"slices"
	"strings"
	"testing"
	"testing/fstest"
)

const module = "github.com/tocsin-mcx/tocsin/"

var rulePackages = []string{"alert", "affiliation", "adhoc", "groupstate"}

// arrows says what each folder of internal may import from internal, besides its own packages.
// The longest name that matches a package is the one that applies to it, and that it is known by.
var arrows = map[string][]string{
	"domain":            {},
	"domain/alerting":   {"domain", "machine"},
	"machine":           {"domain"},
	"wire":              {"domain"},
	"platform":          {"domain"},
	"replica":           {"domain", "machine", "platform"},
	"delivery":          {"domain"},
	"delivery/ledger":   {"domain", "machine", "delivery"},
	"delivery/dispatch": {"domain", "machine", "delivery", "delivery/ledger", "replica", "platform"},
	"edge":              {"domain", "machine", "delivery", "delivery/dispatch", "replica", "platform"},
	"ops":               {"domain", "machine", "delivery", "replica", "platform", "wire"},
	"dev":               {"domain", "platform", "wire", "ops"},
}

// pureLibraries are all that a package without I/O may import from outside this module.
var pureLibraries = []string{
	"bytes", "cmp", "container", "crypto/sha256", "encoding", "errors", "fmt", "hash", "iter", "maps", "math", "slices", "sort",
	"strconv", "strings", "sync", "time", "unicode", "google.golang.org/protobuf", "github.com/golang/geo", "github.com/tidwall/btree",
	"golang.org/x/text/unicode/norm",
}

// impureCalls are the functions of those libraries, and of events, that read a clock, wait, or do I/O.
var impureCalls = []string{
	"time.Now", "time.Since", "time.Until", "time.Sleep", "time.After", "time.AfterFunc", "time.NewTimer", "time.NewTicker", "time.Tick",
	"timestamppb.Now", "fmt.Print", "fmt.Printf", "fmt.Println", "events.NewReader",
}

func under(pkg string, folders ...string) bool {
	return slices.ContainsFunc(folders, func(folder string) bool { return pkg == folder || strings.HasPrefix(pkg, folder+"/") })
}

// folderOf returns the key of arrows for a package of internal, or "".
func folderOf(pkg string) (longest string) {
	for folder := range arrows {
		if under(pkg, "internal/"+folder) && len(folder) > len(longest) {
			longest = folder
		}
	}
	return longest
}

func isPure(pkg string) bool {
	return slices.Contains(rulePackages, pkg) || under(pkg, "internal/domain", "internal/machine", "internal/delivery/ledger")
}

// forbids returns the rule that an import breaks, or "". pkg is relative to services.
func forbids(pkg, imported string) string {
	target, ours := strings.CutPrefix(imported, module+"services/")
	service, _, _ := strings.Cut(pkg, "/")
	from, to := folderOf(pkg), folderOf(target)
	if to == "domain/alerting" && from != "domain" && from != "machine" {
		to = "domain" // the rules that services share are built on machine, and so are closed to what it imports
	}
	switch {
	case service == "cmd":
	case under(imported, "github.com/redis/go-redis") && pkg != "internal/platform/redisstore", target == "internal/platform/redisstore":
		return "go-redis stays in redisstore and cmd"
	case !ours && isPure(pkg) && imported != module+"events" && !under(imported, pureLibraries...):
		return "it does no I/O"
	case !ours:
	case !under(target, "internal") && !under(target, service):
		return "only cmd imports a service"
	case slices.Contains(rulePackages, pkg) && to != "domain" && to != "machine":
		return "a rule imports only domain, machine and events"
	case service == "internal" && folderOf(target) != from && !slices.Contains(arrows[from], to):
		return "the layout has no such arrow"
	}
	return ""
}

// violations checks the product's files in a services folder. Tests, and packages named for them, may import anything.
func violations(t *testing.T, services fs.FS) (found []string, packages map[string]bool) {
	t.Helper()
	packages = map[string]bool{}
	err := fs.WalkDir(services, ".", func(name string, _ fs.DirEntry, err error) error {
		pkg := path.Dir(name)
		if err != nil || path.Ext(name) != ".go" || strings.HasSuffix(name, "_test.go") || strings.HasSuffix(pkg, "test") {
			return err
		}
		source, err := fs.ReadFile(services, name)
		if err != nil {
			return err
		}
		file, err := parser.ParseFile(token.NewFileSet(), name, source, parser.SkipObjectResolution)
		if err != nil {
			return err
		}
		packages[pkg] = true
		if under(pkg, "internal") && folderOf(pkg) == "" {
			found = append(found, name+": its folder is not in the layout")
		}
		for _, spec := range file.Imports {
			if rule := forbids(pkg, strings.Trim(spec.Path.Value, `"`)); rule != "" {
				found = append(found, fmt.Sprintf("%s imports %s: %s", name, spec.Path.Value, rule))
			}
		}
		if isPure(pkg) {
			found = append(found, impurities(name, file)...)
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return found, packages
}

func impurities(name string, file *ast.File) (found []string) {
	for node := range ast.Preorder(file) {
		switch n := node.(type) {
		case *ast.GoStmt:
			found = append(found, name+" starts a goroutine: it does no I/O")
		case *ast.SelectorExpr:
			if x, ok := n.X.(*ast.Ident); ok && slices.Contains(impureCalls, x.Name+"."+n.Sel.Name) {
				found = append(found, fmt.Sprintf("%s uses %s.%s: it does no I/O", name, x.Name, n.Sel.Name))
			}
		}
	}
	return found
}

func TestTheCodeFollowsTheLayout(t *testing.T) {
	found, packages := violations(t, os.DirFS("."))
	for _, violation := range found {
		t.Error(violation)
	}
	// A rule about a package that has moved would hold nothing.
	for _, pkg := range slices.Concat(rulePackages, []string{"internal/machine", "internal/delivery/ledger", "internal/platform/redisstore"}) {
		if !packages[pkg] {
			t.Errorf("there is no package %s", pkg)
		}
	}
}

func TestEachPlantedViolationIsFound(t *testing.T) {
	ours := func(pkg string) string { return `import "` + module + "services/" + pkg + `"` }
	for _, c := range []struct{ pkg, code, want string }{
		{"gateway", ours("alert"), "only cmd imports a service"},
		{"iwf/sip", ours("gateway/sipapi"), "only cmd imports a service"},
		{"internal/edge", ours("adhoc"), "only cmd imports a service"},
		{"alert", ours("internal/replica"), "a rule imports only"},
		{"groupstate", ours("groupstate/pcf"), "a rule imports only"},
		{"adhoc", `import "net/http"`, "no I/O"},
		{"internal/domain/directory", `import "os"`, "no I/O"},
		{"internal/machine", `import "github.com/twmb/franz-go/pkg/kgo"`, "no I/O"},
		{"internal/delivery/ledger", `var now = time.Now()`, "no I/O"},
		{"affiliation", `func f() { go f() }`, "no I/O"},
		{"internal/delivery/ledger", ours("internal/delivery/dispatch"), "no such arrow"},
		{"internal/domain", ours("internal/wire/dirfile"), "no such arrow"},
		{"internal/wire/lmrlink", ours("internal/edge"), "no such arrow"},
		{"internal/platform/projection", `import "github.com/redis/go-redis/v9"`, "go-redis stays"},
		{"internal/ops/doctor", ours("internal/platform/redisstore"), "go-redis stays"},
		{"internal/util", "", "not in the layout"},

		{"cmd/tocsin", ours("alert"), ""},
		{"groupstate/pcf", ours("internal/replica"), ""},
		{"internal/platform/redisstore", `import "github.com/redis/go-redis/v9"`, ""},
	} {
		found, _ := violations(t, fstest.MapFS{c.pkg + "/planted.go": {Data: []byte("package p; " + c.code)}})
		if got := strings.Join(found, "; "); !strings.Contains(got, c.want) || c.want == "" && got != "" {
			t.Errorf("%s with %s: got %q, want %q", c.pkg, c.code, got, c.want)
		}
	}
}
