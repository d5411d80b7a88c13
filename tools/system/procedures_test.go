package system

import (
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	// scenarioRow is a row of docs/procedures.md: a clause, a behaviour, and links to scenarios.
	scenarioRow  = regexp.MustCompile(`(?m)^\| ([^|]+) \| [^|]+ \| ([^|]*/testdata/[^|]*) \|$`)
	scenarioLink = regexp.MustCompile(`\(\.\./(services/\w+/testdata/[^)]+)\)`)
	clauseNumber = regexp.MustCompile(`\d+(\.\d+)+|TNG2`)
	fileLink     = regexp.MustCompile(`\]\(\.\./([^)#]+)\)`)
)

// outOfStep returns each way in which the document departs from the scenarios, which are given by path.
func outOfStep(document string, scenarios map[string]string) (problems []string) {
	listed := map[string]bool{}
	for _, row := range scenarioRow.FindAllStringSubmatch(document, -1) {
		for _, link := range scenarioLink.FindAllStringSubmatch(row[2], -1) {
			text, exists := scenarios[link[1]]
			listed[link[1]] = true
			if !exists {
				problems = append(problems, link[1]+" has a row, but does not exist")
				continue
			}
			opening, _, _ := strings.Cut(text, "\n\n")
			cited, clauses := clauseNumber.FindAllString(opening, -1), clauseNumber.FindAllString(row[1], -1)
			if len(clauses) == 0 || slices.ContainsFunc(clauses, func(c string) bool { return !slices.Contains(cited, c) }) {
				problems = append(problems, link[1]+" does not open by citing its row's clause, "+row[1])
			}
		}
	}
	for path := range scenarios {
		if !listed[path] {
			problems = append(problems, path+" has no row")
		}
	}
	slices.Sort(problems)
	return problems
}

func TestTheProceduresDocumentIsInStepWithTheScenarios(t *testing.T) {
	read := func(path string) string {
		text, err := os.ReadFile(filepath.Join("../..", path))
		if err != nil {
			t.Fatal(err)
		}
		return string(text)
	}
	files, err := filepath.Glob("../../services/*/testdata/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatalf("found no scenarios: %v", err)
	}
	document, scenarios := read("docs/procedures.md"), map[string]string{}
	for _, file := range files {
		path := strings.TrimPrefix(filepath.ToSlash(file), "../../")
		scenarios[path] = read(path)
	}
	for _, problem := range outOfStep(document, scenarios) {
		t.Errorf("docs/procedures.md: %s", problem)
	}
	for _, link := range fileLink.FindAllStringSubmatch(document, -1) {
		read(link[1])
	}
}

func TestAMissingRowAMissingScenarioAndAWrongClauseAreEachNoticed(t *testing.T) {
	const dir = "services/s/testdata/"
	document := "| 23.280 10.8 | Joins | [a](../" + dir + "a.txt), [b](../" + dir + "b.txt), [c](../" + dir + "c.txt) |"
	got := outOfStep(document, map[string]string{dir + "a.txt": "# TS 23.280 10.8", dir + "b.txt": "# TS 23.280 10.8.1", dir + "d.txt": ""})
	want := []string{dir + "b.txt does not open by citing its row's clause, 23.280 10.8", dir + "c.txt has a row, but does not exist", dir + "d.txt has no row"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
