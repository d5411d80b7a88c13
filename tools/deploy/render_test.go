package deploy

import (
	"bufio"
	"errors"
	"io"
	"path/filepath"
	"strings"
	"testing"

	monitoringv1 "github.com/prometheus-operator/prometheus-operator/pkg/apis/monitoring/v1"
	appsv1 "k8s.io/api/apps/v1"
	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"
	networkingv1 "k8s.io/api/networking/v1"
	policyv1 "k8s.io/api/policy/v1"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/labels"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/serializer"
	"k8s.io/apimachinery/pkg/util/yaml"
)

const componentLabel = "app.kubernetes.io/component"

// manifests are a rendered release.
type manifests []runtime.Object

func example(name string) string { return "--values=" + filepath.Join(chart, "examples", name+".yaml") }

// render decodes the release as the API server would with strict field
// validation: an unknown, misspelt or repeated field is an error.
func render(t *testing.T, args ...string) (all manifests) {
	t.Helper()
	scheme := runtime.NewScheme()
	check(t, new(runtime.NewSchemeBuilder(appsv1.AddToScheme, batchv1.AddToScheme, corev1.AddToScheme,
		networkingv1.AddToScheme, policyv1.AddToScheme, monitoringv1.AddToScheme)).AddToScheme(scheme))
	decoder := serializer.NewCodecFactory(scheme, serializer.EnableStrict).UniversalDeserializer()

	text := tool(t, "helm", append([]string{"template", "tocsin", chart, "--namespace=mcx"}, args...)...)
	for documents := yaml.NewYAMLReader(bufio.NewReader(strings.NewReader(text))); ; {
		document, err := documents.Read()
		if errors.Is(err, io.EOF) {
			return all
		}
		check(t, err)
		object, _, err := decoder.Decode(document, nil, nil)
		if err != nil {
			t.Fatalf("%v in:\n%s", err, document)
		}
		all = append(all, object)
	}
}

// each returns the objects of one kind, by name.
func each[T metav1.Object](m manifests) map[string]T {
	found := map[string]T{}
	for _, object := range m {
		if object, ok := object.(T); ok {
			found[object.GetName()] = object
		}
	}
	return found
}

// pods returns every pod template, by its owner's name.
func (m manifests) pods() map[string]corev1.PodTemplateSpec {
	found := map[string]corev1.PodTemplateSpec{}
	for name, set := range each[*appsv1.StatefulSet](m) {
		found[name] = set.Spec.Template
	}
	for name, deployment := range each[*appsv1.Deployment](m) {
		found[name] = deployment.Spec.Template
	}
	for name, job := range each[*batchv1.Job](m) {
		found[name] = job.Spec.Template
	}
	return found
}

func selects(selector *metav1.LabelSelector, pod corev1.PodTemplateSpec) bool {
	return must(metav1.LabelSelectorAsSelector(selector)).Matches(labels.Set(pod.Labels))
}
