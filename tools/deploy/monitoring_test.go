package deploy

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	monitoringv1 "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	corev1 "k8s.io/api/core/v1"
	"sigs.k8s.io/yaml"
)

func rules() (all []monitoringv1.Rule) {
	var file monitoringv1.PrometheusRuleSpec
	must(0, yaml.UnmarshalStrict([]byte(read(chart, "files/rules.yaml")), &file))
	for _, group := range file.Groups {
		all = append(all, group.Rules...)
	}
	return all
}

func panelQueries(dashboard string) (all []string) {
	var parsed struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	must(0, json.Unmarshal([]byte(dashboard), &parsed))
	for _, panel := range parsed.Panels {
		for _, target := range panel.Targets {
			all = append(all, target.Expr)
		}
	}
	return all
}

func TestTheRulesFireWhenTheyShouldAndOnlyThen(t *testing.T) {
	tool(t, "promtool", "test", "rules", "testdata/rules_test.yaml")
}

func TestEveryRuleHasATestAndARunbookEntry(t *testing.T) {
	runbook, tests := read(root, "docs/operations.md"), read("testdata/rules_test.yaml")
	for _, rule := range rules() {
		if !strings.Contains(tests, "- alertname: "+rule.Alert+"\n") || !strings.Contains(tests, "- {alertname: "+rule.Alert+",") {
			t.Errorf("%s is not shown both firing and quiet", rule.Alert)
		}
		if !strings.Contains(runbook, "\n### "+rule.Alert+"\n") {
			t.Errorf("%s is not in docs/operations.md", rule.Alert)
		}
	}
	if entries := strings.Count(runbook, "\n### Tocsin"); entries != len(rules()) {
		t.Errorf("%d runbook entries for %d rules", entries, len(rules()))
	}
}

func TestTheRenderedRulesAndPanelsAreValidPromQL(t *testing.T) {
	m := render(t, example("strimzi"))
	spec := each[*monitoringv1.PrometheusRule](m)["tocsin"].Spec
	if text := string(must(yaml.Marshal(spec))); strings.Count(text, `job="tocsin",namespace="mcx"`) != strings.Count(text, "job=") {
		t.Errorf("some selector would see another release:\n%s", text)
	}
	var panels []monitoringv1.Rule
	for i, query := range panelQueries(each[*corev1.ConfigMap](m)["tocsin-dashboard"].Data["tocsin.json"]) {
		rule := monitoringv1.Rule{Record: fmt.Sprint("panel", i)}
		must(0, json.Unmarshal(must(json.Marshal(strings.ReplaceAll(query, "$__rate_interval", "1m"))), &rule.Expr))
		panels = append(panels, rule)
	}
	spec.Groups = append(spec.Groups, monitoringv1.RuleGroup{Name: "panels", Rules: panels})
	tool(t, "promtool", "check", "rules", "--lint-fatal", write(filepath.Join(t.TempDir(), "rules.yaml"), string(must(yaml.Marshal(spec)))))
}

var (
	// Every selector names the job, which is how a metric is told from a function.
	selector = regexp.MustCompile(`(\w+)\{job="tocsin"([^}]*)\}`)
	matcher  = regexp.MustCompile(`(\w+)[=!]`)
	grouping = regexp.MustCompile(`(?:by|without) \(([^)]*)\)`)
)

// wantMonitoredMetrics fails unless the running services export every metric that
// a rule or a panel names, with the labels that it selects or groups by.
func (l *lab) wantMonitoredMetrics() {
	l.t.Helper()
	var exported string
	for _, pod := range l.running {
		exported += string(pod.get(l.t.Context(), ":9090/metrics").Body)
	}
	queries := panelQueries(read(chart, "files/dashboard.json"))
	for _, rule := range rules() {
		queries = append(queries, rule.Expr.String())
	}
	for _, query := range queries {
		selectors := selector.FindAllStringSubmatch(query, -1)
		if len(selectors) != strings.Count(query, "{") || len(selectors) == 0 {
			l.t.Fatalf("a selector does not begin with the job: %s", query)
		}
		var series, labels string
		for _, s := range selectors {
			found := regexp.MustCompile(`(?m)^` + s[1] + `[{ ].*`).FindString(exported)
			if found == "" {
				l.t.Errorf("no service exports %s", s[1])
			}
			series += found
			for _, m := range matcher.FindAllStringSubmatch(s[2], -1) {
				labels += "," + m[1]
			}
		}
		for _, g := range grouping.FindAllStringSubmatch(query, -1) {
			labels += "," + g[1]
		}
		for _, label := range strings.Fields(strings.ReplaceAll(labels, ",", " ")) {
			// The ServiceMonitor adds these two.
			if label != "namespace" && label != "service" && !strings.Contains(series, label+`="`) {
				l.t.Errorf("no label %s in %s", label, series)
			}
		}
	}
}
