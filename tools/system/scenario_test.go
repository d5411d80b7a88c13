package system

import (
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/tocsin-mcx/tocsin/tools/internal/scenario"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// eachScenario runs a subtest, such as alert/raise, for each scenario of the services.
func eachScenario(t *testing.T, test func(*testing.T, *scenario.Scenario)) {
	stacktest.ParallelIfEmbedded(t)
	files, err := filepath.Glob("../../services/*/testdata/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatalf("found no scenarios: %v", err)
	}
	for _, file := range files {
		service := filepath.Base(filepath.Dir(filepath.Dir(file)))
		t.Run(service+"/"+strings.TrimSuffix(filepath.Base(file), ".txt"), func(t *testing.T) {
			s, err := scenario.Load(file)
			if err != nil {
				t.Fatal(err)
			}
			test(t, s)
		})
	}
}

func TestScenarios(t *testing.T) {
	eachScenario(t, func(t *testing.T, s *scenario.Scenario) {
		if err := s.Play(t.Context(), stacktest.Disturbed(t), scenario.Options{}); err != nil {
			t.Fatal(err)
		}
	})
}

func TestAScenarioFailsOnAnythingThatItDoesNotSay(t *testing.T) {
	stacktest.ParallelIfEmbedded(t)
	for name, c := range map[string]struct{ lines, complaint string }{
		"a delivery left out": {"alice <- accepted", "unexpected: bob <- alert"},
		"a wrong field":       {"alice <- accepted\nbob <- alert user=carol", "missing:    bob <- alert user=carol"},
		"a wrong answer":      {"alice <- denied\nbob <- alert", "the answer fits no line"},
	} {
		t.Run(name, func(t *testing.T) {
			s, err := scenario.Parse(name, "#\nconnect bob\n\nalice alert fire\n----\n"+c.lines)
			if err == nil {
				err = s.Play(t.Context(), stacktest.Exclusive(t), scenario.Options{Timeout: time.Minute})
			}
			if err == nil || !strings.Contains(err.Error(), c.complaint) {
				t.Fatalf("got %v, want %q", err, c.complaint)
			}
		})
	}
}
