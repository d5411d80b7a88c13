package services

import (
	"io/fs"
	"os"
	"path"
	"regexp"
	"strings"
	"testing"
)

var repository = os.DirFS("..")

func readText(t *testing.T, name string) string {
	t.Helper()
	data, err := fs.ReadFile(repository, name)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

func TestTheMetricsReferenceListsEveryMetricAndNoOther(t *testing.T) {
	instrument := regexp.MustCompile(`(?:(?:[Gg]auge|[Cc]ounter|Histogram)\(|Name: *)"(tocsin[._][a-z._]+)"`)
	unitless := strings.NewReplacer(".", "_", "_total", "", "_seconds", "")
	listed := map[string]bool{}
	for _, m := range regexp.MustCompile("(?m)^\\| `(tocsin_[a-z_]+)`").FindAllStringSubmatch(readText(t, "docs/metrics.md"), -1) {
		listed[unitless.Replace(m[1])] = false
	}
	err := fs.WalkDir(repository, "services", func(name string, _ fs.DirEntry, err error) error {
		if err != nil || !strings.HasSuffix(name, ".go") || strings.HasSuffix(name, "_test.go") {
			return err
		}
		for _, m := range instrument.FindAllStringSubmatch(readText(t, name), -1) {
			metric := unitless.Replace(m[1])
			if _, ok := listed[metric]; !ok {
				t.Errorf("docs/metrics.md lacks %s, of %s", metric, name)
			}
			listed[metric] = true
		}
		return nil
	})
	if err != nil || len(listed) == 0 {
		t.Fatalf("found %d metrics: %v", len(listed), err)
	}
	for metric, found := range listed {
		if !found {
			t.Errorf("docs/metrics.md lists %s, which no package makes", metric)
		}
	}
}

func TestEveryLinkInTheManualLeadsSomewhere(t *testing.T) {
	pages, err := fs.Glob(repository, "docs/*.md")
	if err != nil || len(pages) == 0 {
		t.Fatalf("found %d pages: %v", len(pages), err)
	}
	link := regexp.MustCompile(`\]\(([^():#]*)(?:#([^)]*))?\)`)
	for _, page := range append(pages, "README.md", "CONTRIBUTING.md") {
		for _, m := range link.FindAllStringSubmatch(readText(t, page), -1) {
			target := page
			if m[1] != "" {
				target = path.Join(path.Dir(page), m[1])
			}
			if _, err := fs.Stat(repository, target); err != nil {
				t.Errorf("%s links to %s: %v", page, target, err)
			} else if m[2] != "" && !anchorsOf(readText(t, target))[m[2]] {
				t.Errorf("%s links to %s#%s, which has no such heading", page, target, m[2])
			}
		}
	}
}

// anchorsOf returns the anchors that GitHub gives a page's headings.
func anchorsOf(page string) map[string]bool {
	anchors := map[string]bool{}
	punctuation := regexp.MustCompile(`[^\w -]`)
	for _, m := range regexp.MustCompile(`(?m)^#+ (.*)$`).FindAllStringSubmatch(page, -1) {
		anchors[strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(m[1]), ""), " ", "-")] = true
	}
	return anchors
}
