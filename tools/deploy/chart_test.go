package deploy

import (
	"fmt"
	"maps"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	monitoringv1 "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	appsv1 "k8s.io/api/apps/v1"
	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/util/validation"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

var everything = []string{example("strimzi"), "--values=testdata/everything.yaml"}

func TestEveryRenderingIsSound(t *testing.T) {
	renderings := map[string][]string{"everything": everything}
	for _, file := range must(filepath.Glob(filepath.Join(chart, "examples/*.yaml"))) {
		renderings[filepath.Base(file)] = []string{"--values=" + file, "--set-file=setup.directory.content=" + sampleDirectory}
	}
	for name, args := range renderings {
		t.Run(name, func(t *testing.T) {
			tool(t, "helm", append([]string{"lint", "--strict", chart}, args...)...)
			m := render(t, args...)
			t.Run("pods are restricted", m.podsAreRestricted)
			t.Run("services outlive a node or a zone", m.servicesAreSpread)
			t.Run("probes ask the right questions", m.probesAreRight)
			t.Run("every port can be reached", m.portsAreReachable)
		})
	}
}

// podsAreRestricted checks the "restricted" Pod Security Standard, and a little more.
func (m manifests) podsAreRestricted(t *testing.T) {
	for name, pod := range m.pods() {
		spec := pod.Spec
		if !*spec.SecurityContext.RunAsNonRoot || spec.SecurityContext.SeccompProfile.Type != corev1.SeccompProfileTypeRuntimeDefault ||
			*spec.AutomountServiceAccountToken || *spec.EnableServiceLinks || each[*corev1.ServiceAccount](m)[spec.ServiceAccountName] == nil {
			t.Errorf("%s: %v", name, &spec)
		}
		for _, c := range slices.Concat(spec.InitContainers, spec.Containers) {
			if s := c.SecurityContext; !*s.ReadOnlyRootFilesystem || *s.AllowPrivilegeEscalation || !slices.Contains(s.Capabilities.Drop, "ALL") {
				t.Errorf("%s: %v", name, s)
			}
		}
	}
}

func (m manifests) servicesAreSpread(t *testing.T) {
	replicas := map[string]int32{}
	for name, set := range each[*appsv1.StatefulSet](m) {
		pod := set.Spec.Template
		replicas[pod.Labels[componentLabel]] += *set.Spec.Replicas
		// The controller labels each pod with this name and a hash.
		if problems := validation.IsDNS1035Label(name + "-0123456789"); problems != nil {
			t.Errorf("%s: %v", name, problems)
		}
		for other, otherPod := range m.pods() {
			if selects(set.Spec.Selector, otherPod) != (other == name) {
				t.Errorf("the selector of %s is wrong about %s", name, other)
			}
		}
		if !slices.ContainsFunc(pod.Spec.TopologySpreadConstraints, func(c corev1.TopologySpreadConstraint) bool {
			return c.TopologyKey == corev1.LabelTopologyZone && selects(c.LabelSelector, pod)
		}) {
			t.Errorf("%s is not spread over zones", name)
		}
		// Under two budgets a pod cannot be evicted at all.
		budgets := each[*policyv1.PodDisruptionBudget](m)
		maps.DeleteFunc(budgets, func(_ string, b *policyv1.PodDisruptionBudget) bool {
			return !selects(b.Spec.Selector, pod) || b.Spec.MaxUnavailable.IntValue() != 1
		})
		if len(budgets) != 1 {
			t.Errorf("%s is under %d disruption budgets", name, len(budgets))
		}
	}
	for _, service := range allServices {
		if replicas[service] < 2 {
			t.Errorf("%s has %d replicas", service, replicas[service])
		}
	}
}

func (m manifests) probesAreRight(t *testing.T) {
	for name, set := range each[*appsv1.StatefulSet](m) {
		c := set.Spec.Template.Spec.Containers[0]
		got := []string{c.StartupProbe.HTTPGet.Path, c.LivenessProbe.HTTPGet.Path, c.ReadinessProbe.HTTPGet.Path}
		if !slices.Equal(got, []string{"/healthz", "/healthz", "/readyz"}) {
			t.Errorf("%s: %v", name, got)
		}
	}
}

func (m manifests) portsAreReachable(t *testing.T) {
	for name, pod := range m.pods() {
		for _, port := range pod.Spec.Containers[0].Ports {
			var served, allowed bool
			for _, s := range each[*corev1.Service](m) {
				served = served || selects(&metav1.LabelSelector{MatchLabels: s.Spec.Selector}, pod) &&
					slices.ContainsFunc(s.Spec.Ports, func(p corev1.ServicePort) bool { return p.TargetPort.StrVal == port.Name })
			}
			for _, policy := range each[*networkingv1.NetworkPolicy](m) {
				for _, rule := range policy.Spec.Ingress {
					allowed = allowed || selects(&policy.Spec.PodSelector, pod) && slices.ContainsFunc(rule.Ports, func(p networkingv1.NetworkPolicyPort) bool {
						return p.Port.IntVal == port.ContainerPort && *p.Protocol == port.Protocol
					})
				}
			}
			if !served || !allowed {
				t.Errorf("%s, port %s: in a Service %t, allowed by a policy %t", name, port.Name, served, allowed)
			}
		}
	}
	services := each[*corev1.Service](m)
	for _, ingress := range each[*networkingv1.Ingress](m) {
		for _, path := range ingress.Spec.Rules[0].HTTP.Paths {
			if backend := path.Backend.Service; services[backend.Name] == nil || services[backend.Name].Spec.Ports[0].Name != backend.Port.Name {
				t.Errorf("%s leads to %v", path.Path, backend)
			}
		}
	}
	for _, monitor := range each[*monitoringv1.ServiceMonitor](m) {
		for name, s := range services {
			if selects(&monitor.Spec.Selector, corev1.PodTemplateSpec{ObjectMeta: s.ObjectMeta}) != (s.Spec.Ports[0].Name == monitor.Spec.Endpoints[0].Port) {
				t.Errorf("the ServiceMonitor is wrong about %s", name)
			}
		}
	}
}

func TestAServicesOwnValuesWinOverTheDefaults(t *testing.T) {
	sets := each[*appsv1.StatefulSet](render(t, append(everything, "--set=fullnameOverride=x")...))
	gateway, adhoc := sets["x-gateway"].Spec, sets["x-adhoc"].Spec
	if *gateway.Replicas != 9 || *gateway.VolumeClaimTemplates[0].Spec.StorageClassName != "fast" || gateway.Template.Spec.SecurityContext.RunAsUser != nil {
		t.Errorf("the gateway: %v", &gateway)
	}
	if *adhoc.Replicas != 2 || adhoc.VolumeClaimTemplates != nil || sets["x-adhoc-standby"] != nil || sets["x-alert-standby"] == nil {
		t.Errorf("adhoc: %v", &adhoc)
	}
	env := gateway.Template.Spec.Containers[0].Env
	for name, value := range map[string]string{
		"TOCSIN_LOG_LEVEL": "debug", "TOCSIN_LOG_FORMAT": "text", "OTEL_BSP_MAX_QUEUE_SIZE": "1000000", "TOCSIN_KAFKA_USER": "tocsin-gateway",
		"TOCSIN_UNHEARD_AFTER": "2.5s", "TOCSIN_TAKE_LAPSE_AFTER": "1m", "TOCSIN_EXPIRED_TOKEN_GRACE": "1h30m",
	} {
		if !slices.Contains(env, corev1.EnvVar{Name: name, Value: value}) {
			t.Errorf("%s is not %s in %v", name, value, env)
		}
	}
}

func TestTheGoMemoryLimitLeavesATenthOfTheContainers(t *testing.T) {
	const limit = "services.%s.resources.limits.memory=%s"
	limits := map[string]string{"alert": "1.5Gi", "adhoc": "2000M", "iwf": "1000000000", "gateway": "129e6", "groupstate": "900Mi"}
	args := []string{example("minimal")}
	for service, memory := range limits {
		args = append(args, "--set="+fmt.Sprintf(limit, service, memory))
	}
	for name, set := range each[*appsv1.StatefulSet](render(t, args...)) {
		c := set.Spec.Template.Spec.Containers[0]
		if want := fmt.Sprint(c.Resources.Limits.Memory().Value() * 9 / 10); !slices.Contains(c.Env, corev1.EnvVar{Name: "GOMEMLIMIT", Value: want}) {
			t.Errorf("%s: GOMEMLIMIT is not %s in %v", name, want, c.Env)
		}
	}
}

func TestUDPCanHaveAServiceOfItsOwn(t *testing.T) {
	services := each[*corev1.Service](render(t, example("strimzi"), "--set=expose.sip.separateUDP=true"))
	for name, want := range map[string]string{"tocsin-sip": "TCP TCP ", "tocsin-sip-udp": "UDP ", "tocsin-lmr-sip": "UDP TCP TCP "} {
		got := ""
		for _, port := range services[name].Spec.Ports {
			got += string(port.Protocol) + " "
		}
		if got != want {
			t.Errorf("%s has %q, want %q", name, got, want)
		}
	}
}

func TestTheDirectoryArrivesUnchangedAndAChangeMakesANewJob(t *testing.T) {
	jobs := map[string]*batchv1.Job{}
	for _, text := range []string{"  # {{ not a template }}\r\nusers: []\r\n", "\ufeff---\nusers: [{id: \"sip:é@x\", name: '<&>'}]"} {
		m := render(t, example("minimal"), "--set-file=setup.directory.content="+write(filepath.Join(t.TempDir(), "d"), text))
		if got := each[*corev1.ConfigMap](m)["tocsin-directory"].Data["directory.yaml"]; got != text {
			t.Errorf("got %q, want %q", got, text)
		}
		maps.Copy(jobs, each[*batchv1.Job](m))
	}
	if len(jobs) != 2 {
		t.Errorf("the Jobs are %v", slices.Collect(maps.Keys(jobs)))
	}
}

func TestWrongValuesAreRefusedByName(t *testing.T) {
	helm := stacktest.Need(t, "helm")
	for set, want := range map[string]string{
		"oidc.issuer=":                      "oidc.issuer is not set",
		"kafka.brokers=null":                "kafka.brokers is not set",
		"kafka.broker=a:1":                  "'broker' not allowed",
		"kafka.password=hunter2":            "/kafka/password",
		"services.alert.replicas=0":         "/services/alert/replicas",
		"services.gateway.standbys=1":       "'standbys' not allowed",
		"setup.replication=1":               "setup.minInSync is more than",
		"desks.unheardAfter=soon":           "/desks/unheardAfter",
		"ingress.enabled=true":              "ingress.host is not set",
		"redis.addresses={redis://u:p@h:1}": "/redis/addresses/0",
	} {
		output, err := exec.CommandContext(t.Context(), helm, "template", chart, example("minimal"), "--set="+set).CombinedOutput()
		if err == nil || !strings.Contains(string(output), want) {
			t.Errorf("--set %s: want %q, got %v: %.300s", set, want, err, output)
		}
	}
}

// A wrong argument stops a process, but a wrong variable is ignored.
func TestEveryVariableInTheChartAndTheComposeFileBelongsToAFlag(t *testing.T) {
	help := tool(t, must(stack.Binary()), "serve", "--help")
	text := read(root, "docker-compose.yml") + read(chart, "values.yaml") +
		tool(t, "helm", append([]string{"template", chart, "--set=redis.cluster=true,redis.tls=true,redis.sentinel.user=u"}, everything...)...) +
		tool(t, "helm", "template", chart, example("strimzi-mtls"))
	for _, variable := range regexp.MustCompile(`(?m)(?:name: |^  |, )(TOCSIN_\w+)`).FindAllStringSubmatch(text, -1) {
		if !strings.Contains(help, "($"+variable[1]+")") {
			t.Errorf("tocsin serve does not read %s", variable[1])
		}
	}
}
