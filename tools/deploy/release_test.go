package deploy

import (
	"context"
	"crypto/tls"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"

	appsv1 "k8s.io/api/apps/v1"
	batchv1 "k8s.io/api/batch/v1"
	corev1 "k8s.io/api/core/v1"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/protect"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// secret is the cluster's Secrets, as Strimzi and the operator would have made them.
func (l *lab) secret(name string) map[string]string {
	if name == "kms" {
		dir := l.folder(nil)
		check(l.t, protect.NewKMS("kms.example").WriteServerKeys(dir))
		return map[string]string{"keys.xml": read(dir, "kms.example")}
	}
	id := issue(name, &authority)
	return map[string]string{
		"ca.crt": authority.cert, "password": name + stack.PasswordMark, "token": l.provider.Token("sip:"+name+"@mcx.example", nil),
		"tls.crt": id.cert, "tls.key": id.key, "user.crt": id.cert, "user.key": id.key,
	}
}

// kubelet prepares a pod's containers, init containers first.
func (l *lab) kubelet(m manifests, name string, pod corev1.PodSpec, claims []corev1.PersistentVolumeClaim) (all []*container) {
	volumes, secrets := map[string]string{}, map[string]map[string]string{}
	for _, claim := range claims {
		volumes[claim.Name] = l.folder(nil)
	}
	for _, v := range pod.Volumes {
		files := map[string]string{}
		if v.ConfigMap != nil {
			files = each[*corev1.ConfigMap](m)[v.ConfigMap.Name].Data
		} else if v.Projected != nil {
			for _, source := range v.Projected.Sources {
				s := source.Secret
				if secrets[s.Name] == nil {
					secrets[s.Name] = l.secret(s.Name)
				}
				files[s.Items[0].Path] = secrets[s.Name][s.Items[0].Key]
			}
		}
		volumes[v.Name] = l.folder(files)
	}
	for _, spec := range slices.Concat(pod.InitContainers, pod.Containers) {
		c := &container{name: name, args: spec.Args, mounts: map[string]string{}}
		for _, v := range spec.Env {
			switch from := v.ValueFrom; {
			case from == nil:
				for _, earlier := range c.env {
					name, value, _ := strings.Cut(earlier, "=")
					v.Value = strings.ReplaceAll(v.Value, "$("+name+")", value)
				}
			case from.FieldRef != nil && from.FieldRef.FieldPath == "status.podIP":
				v.Value = "127.0.0.1"
			default:
				l.t.Fatalf("%s: no value for %v", name, from)
			}
			c.env = append(c.env, v.Name+"="+v.Value)
		}
		for _, mount := range spec.VolumeMounts {
			c.mounts[mount.MountPath] = volumes[mount.Name]
			if volumes[mount.Name] == "" {
				l.t.Fatalf("%s has no volume %s", name, mount.Name)
			}
		}
		for _, port := range spec.Ports {
			if probe := spec.ReadinessProbe.HTTPGet; port.Name == probe.Port.StrVal {
				c.ready = fmt.Sprintf(":%d%s", port.ContainerPort, probe.Path)
			}
		}
		all = append(all, c)
	}
	return all
}

// install runs one pod of each StatefulSet and then the Job, and returns the pods
// by name. There is one broker, so the topics have one replica.
func (l *lab) install(values string, more ...string) map[string]*container {
	l.t.Helper()
	l.rename("https://id.mcx.example/realms/mcx", l.provider.Issuer)
	l.rename("http://otel-collector.monitoring:4318", l.collectorURL())
	m := render(l.t, append(more, example(values), "--set=setup.replication=1,setup.minInSync=1", "--set-file=setup.directory.content="+sampleDirectory)...)
	pods := map[string]*container{}
	for name, set := range each[*appsv1.StatefulSet](m) {
		pods[name] = l.kubelet(m, name, set.Spec.Template.Spec, set.Spec.VolumeClaimTemplates)[0]
		l.start(pods[name])
	}
	// Without topics a pod is alive, or it would be restarted, and is not ready.
	for name, pod := range pods {
		l.await(pod, ":9090/healthz")
		if r := pod.get(l.t.Context(), pod.ready); r.Status != http.StatusServiceUnavailable {
			l.t.Errorf("before the topics exist, %s answers %v", name, r)
		}
	}
	for _, job := range each[*batchv1.Job](m) {
		for _, step := range l.kubelet(m, "setup", job.Spec.Template.Spec, nil) {
			l.complete(step)
			l.complete(step) // as at an upgrade
			pods["setup"] = step
		}
	}
	l.awaitReady()
	l.rename("alerts.mcx.example", pods["tocsin-gateway"].addrs[":8080"])
	for name, deployment := range each[*appsv1.Deployment](m) {
		pods[name] = l.kubelet(m, name, deployment.Spec.Template.Spec, nil)[0]
	}
	return pods
}

// uninstall drains every pod, and looks through what it logged.
func (l *lab) uninstall() {
	l.t.Helper()
	for _, pod := range slices.Backward(l.running) { // the probe first
		check(l.t, pod.process.Stop(stacktest.Context(l.t)))
		for line := range strings.Lines(pod.process.Output()) {
			if !strings.HasPrefix(line, "{") || strings.Contains(line, stack.PasswordMark) || strings.Contains(line, "eyJ") || strings.Contains(line, "alice") {
				l.t.Errorf("%s logged a secret, a token, a user id or something other than JSON: %s", pod.name, line)
			}
		}
	}
}

func TestTheChartRunsOnSCRAMWithLeastACLsAndRedisSentinel(t *testing.T) {
	l := newLab(t)
	auditFrom := len(l.kafka.Brokers[0].Output())
	master, replica, sentinels := l.startSentinels()
	l.rename("mcx-kafka-bootstrap:9093", l.kafka.Addrs("SCRAM")[0])
	l.rename("pcf.core:443", stack.FreeAddr()) // No call in the exercise has a policy session.
	for i, sentinel := range sentinels {
		l.rename(fmt.Sprintf("sentinel-%d.sentinel:26379", i), sentinel.addr)
	}
	// One broker has no express lane unless it is named as a cluster of its own.
	pods := l.install("strimzi", "--set=kafka.expressBrokers={mcx-kafka-bootstrap:9093},sip.keys.secret=kms")
	gateway, iwf := pods["tocsin-gateway"], pods["tocsin-iwf"]
	s := l.exerciseEveryService("https", gateway.addrs[":8080"], iwf.addrs[":8081"])

	doctor := l.exec(gateway, "doctor", "--token", l.provider.Token("sip:alice@mcx.example", nil), "--console-url", "https://"+gateway.addrs[":8080"])
	report := strings.Join(strings.Fields(l.complete(doctor)), " ")
	for _, want := range []string{"ok kafka", "ok directory", "ok services", "ok redis", "ok identity provider", "ok token", "ok console sign-in", "ok certificate", "ok collector"} {
		if !strings.Contains(report, want) || strings.Contains(report, "skipped") {
			t.Fatalf("the doctor should skip nothing, and say %q: %s", want, report)
		}
	}

	// A file with agencies has setup look for older processes and active alerts. A provisioned user has the gateway write.
	l.complete(l.exec(pods["setup"], "directory", "apply", "--dry-run", write(l.dir+"/agencies.yaml", "agencies: [{id: rail}]\nusers: []")))
	withClerk := strings.Replace(read(sampleDirectory), "dispatch, admin]", "dispatch, admin, provision]", 1)
	l.complete(l.exec(pods["setup"], "directory", "apply", write(l.dir+"/clerk.yaml", withClerk)))
	stacktest.Await(t, func(ctx context.Context) error {
		return s.user("supervisor").Do(ctx, http.MethodPut, "/v1/directory/users/sip:dave@mcx.example", map[string]any{"name": "Dave"}).Err()
	})

	// Every grant is needed, and no other.
	stacktest.Await(t, func(context.Context) error {
		_, unused := audit(auditFrom)
		unused = slices.DeleteFunc(unused, func(g stack.Grant) bool { return g.Operation == "alter" }) // no broker is added here
		if len(unused) > 0 {
			return fmt.Errorf("nothing used these grants: %+v", unused)
		}
		return nil
	})
	if denied, _ := audit(auditFrom); len(denied) > 0 {
		t.Errorf("Kafka denied %+v", denied)
	}
	l.wantNoRefusals(master)

	// The iwf faces the world too, and provisions nobody: its credentials cannot give anyone a right.
	apply := l.exec(iwf, "directory", "apply", write(l.dir+"/other.yaml", "users: [{id: 'sip:eve@mcx.example', rights: [admin]}]"))
	l.launch(apply)
	if err := apply.process.Wait(stacktest.Context(t)); err == nil || !strings.Contains(apply.process.Output(), "AUTHORIZATION_FAILED") {
		t.Errorf("applying a directory as the iwf: %v: %s", err, apply.process.Output())
	}

	probe := pods["tocsin-probe"]
	l.start(probe)
	stacktest.Await(t, func(ctx context.Context) error {
		if r := probe.get(ctx, ":9090/metrics"); !strings.Contains(string(r.Body), "\ntocsin_probe_success 1") {
			return fmt.Errorf("the probe has not succeeded: %v", r)
		}
		return nil
	})
	l.wantMonitoredMetrics()
	l.renewCertificate(gateway, ":8080", ":5061")
	l.renewCertificate(iwf, ":8081", ":5061")

	// An alert goes out while Redis fails over, and the new master is then used.
	l.awaitReply(sentinels[0], "OK 3 usable", "sentinel", "ckquorum", "mcx")
	bob := s.listen("bob")
	master.Kill()
	s.receives(bob, "alert", s.ok(s.user("alice").Raise(stacktest.Context(t), client.Press{})).Alert().ID)
	l.awaitReply(replica, "role:master", "info", "replication")
	stacktest.Await(t, func(ctx context.Context) error { return s.user("carol").Affiliate(ctx, fire).Err() })
	s.awaitAffiliated("carol")
	l.awaitReply(replica, "cmdstat_hmget", "info", "commandstats")
	l.uninstall()
}

// renewCertificate changes the mounted Secret, and expects each listener to follow.
func (l *lab) renewCertificate(pod *container, ports ...string) {
	l.t.Helper()
	renewed := issue("renewed", &authority)
	write(pod.mounts["/etc/tocsin/secrets"]+"/tls-cert", renewed.cert)
	write(pod.mounts["/etc/tocsin/secrets"]+"/tls-key", renewed.key)
	for _, port := range ports {
		conn, err := tls.Dial("tcp", pod.addrs[port], trusting())
		check(l.t, err)
		if got := conn.ConnectionState().PeerCertificates[0].Subject.CommonName; got != "renewed" {
			l.t.Errorf("%s%s still presents %q", pod.name, port, got)
		}
		conn.Close()
	}
}

func TestTheChartRunsOnMutualTLSAndRedisCluster(t *testing.T) {
	l := newLab(t)
	nodes := l.startCluster()
	l.rename("mcx-kafka-bootstrap:9094", l.kafka.Addrs("MTLS")[0])
	for i, node := range nodes {
		l.rename(fmt.Sprintf("redis-%d.redis:6379", i), node.addr)
	}
	pods := l.install("strimzi-mtls")
	gateway := pods["tocsin-gateway"]
	l.exerciseEveryService("http", gateway.addrs[":8080"], pods["tocsin-iwf"].addrs[":8081"])
	for _, node := range nodes {
		l.awaitReply(node, "tocsin:", "randomkey")
	}
	l.complete(l.exec(gateway, "doctor"))
	l.wantNoRefusals(nodes...)

	for want, flags := range map[string][]string{
		"give --kafka-cert":   {"--kafka-cert=", "--kafka-key="},
		"with --kafka-ca":     {"--kafka-ca="},
		"give --redis-cert":   {"--redis-cert=", "--redis-key="},
		"add --redis-cluster": {"--redis-cluster=false", "--redis=" + nodes[0].addr},
	} {
		doctor := l.exec(gateway, append([]string{"doctor"}, flags...)...)
		l.launch(doctor)
		if err := doctor.process.Wait(stacktest.Context(t)); err == nil || !strings.Contains(doctor.process.Output(), want) {
			t.Errorf("with %v the doctor should fail and say %q:\n%s", flags, want, doctor.process.Output())
		}
	}
	l.uninstall()
}
