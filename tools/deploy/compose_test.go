package deploy

import (
	"encoding/json"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/compose-spec/compose-go/v2/cli"
	"github.com/compose-spec/compose-go/v2/types"

	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// loadCompose reads the file as `docker compose` does, with its schema and consistency checks.
func loadCompose(t *testing.T) *types.Project {
	t.Helper()
	project, err := must(cli.NewProjectOptions([]string{filepath.Join(root, "docker-compose.yml")})).LoadProject(t.Context())
	check(t, err)
	return project
}

func TestComposePublishesOnLoopbackAndChecksWhatItRuns(t *testing.T) {
	for name, service := range loadCompose(t).Services {
		for _, port := range service.Ports {
			if port.HostIP != "127.0.0.1" {
				t.Errorf("%s publishes %s on %q", name, port.Published, port.HostIP)
			}
		}
		if service.Restart != "" && service.HealthCheck == nil {
			t.Errorf("%s has no health check", name)
		}
		for _, volume := range service.Volumes {
			if _, err := os.Stat(volume.Source); volume.Type == types.VolumeTypeBind && (err != nil || !volume.ReadOnly) {
				t.Errorf("%s: %s must exist and be read-only: %v", name, volume.Source, err)
			}
		}
	}
}

func TestTheRealmMatchesTheGatewayAndTheSampleDirectory(t *testing.T) {
	var realm struct {
		Realm   string
		Clients []struct {
			ClientID     string
			RedirectURIs []string
		}
		Users []struct{ Attributes map[string][]string }
	}
	check(t, json.Unmarshal([]byte(read(root, "deploy/compose/tocsin-realm.json")), &realm))
	services := loadCompose(t).Services
	gateway, console := services["gateway"], realm.Clients[0]
	if got, want := *gateway.Environment["TOCSIN_OIDC_ISSUER"], *services["keycloak"].Environment["KC_HOSTNAME"]+"/realms/"+realm.Realm; got != want {
		t.Errorf("the gateway trusts %s, and Keycloak is %s", got, want)
	}
	if console.ClientID != *gateway.Environment["TOCSIN_OIDC_CLIENT_ID"] || !slices.Contains(console.RedirectURIs, "http://localhost:"+gateway.Ports[0].Published+"/*") {
		t.Errorf("the console cannot sign in as %+v", console)
	}
	for _, user := range realm.Users {
		if id := user.Attributes["mcptt_id"][0]; !strings.Contains(read(sampleDirectory), "- id: "+strings.TrimPrefix(id, "lmr:")) {
			t.Errorf("%s is not in the sample directory", id)
		}
	}
}

func TestTheImageIsBuiltWithTheModulesGo(t *testing.T) {
	_, rest, _ := strings.Cut(read(root, "Dockerfile"), " golang:")
	if version := strings.Fields(rest)[0]; !strings.Contains(read(root, "go.mod"), "\ngo "+version+".") {
		t.Errorf("the Dockerfile has Go %s, and go.mod another", version)
	}
}

func TestAnAlertPassesThroughTheComposeFile(t *testing.T) {
	l := newLab(t)
	containers := l.composeUp(l.startRedis())
	l.exerciseEveryService("http", containers["gateway"].addrs[":8080"], containers["iwf"].addrs[":8081"])
}

// composeUp runs Tocsin's containers in the order of their dependencies, and returns them by name.
func (l *lab) composeUp(redis *stack.Redis) map[string]*container {
	project := loadCompose(l.t)
	l.rename("kafka:9092", l.kafka.Addrs("PLAINTEXT")[0])
	l.rename("redis:6379", redis.Addr)
	l.rename("http://localhost:8180/realms/tocsin", l.provider.Issuer)
	l.rename("http://keycloak:8080/realms/tocsin/protocol/openid-connect/certs", l.keysURL())
	l.rename("http://jaeger:4318", l.collectorURL())
	l.rename("http://localhost:16686", l.collectorURL())

	containers := map[string]*container{}
	for name, service := range project.Services {
		if service.Build == nil {
			continue
		}
		c := &container{name: name, args: service.Command, mounts: map[string]string{}}
		for variable, value := range service.Environment {
			c.env = append(c.env, variable+"="+*value)
		}
		for _, volume := range service.Volumes {
			c.mounts[volume.Target] = volume.Source
			if volume.Type == types.VolumeTypeVolume {
				c.mounts[volume.Target] = filepath.Join(l.dir, volume.Source)
			}
		}
		if check := service.HealthCheck; check != nil {
			c.ready = strings.TrimPrefix(check.Test[len(check.Test)-1], "http://127.0.0.1")
		}
		containers[name] = c
	}
	var run func(types.ServiceConfig)
	run = func(service types.ServiceConfig) {
		for name, dependency := range service.DependsOn {
			if c := containers[name]; c != nil && c.process == nil && dependency.Condition == types.ServiceConditionCompletedSuccessfully {
				run(project.Services[name])
				l.complete(c)
			}
		}
	}
	for name, c := range containers {
		if c.ready != "" {
			run(project.Services[name])
			l.start(c)
		}
	}
	l.awaitReady()
	return containers
}
