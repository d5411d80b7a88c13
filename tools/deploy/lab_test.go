package deploy

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack/stacktest"
)

// container is what a manifest asks for.
type container struct {
	name      string
	args, env []string
	mounts    map[string]string // the folder or file on this machine, by path in the container
	ready     string            // ":PORT/PATH"

	addrs   map[string]string // where each ":PORT" listens on this machine
	process *stack.Process
}

// lab runs containers as processes, changing only their addresses and paths.
type lab struct {
	t         *testing.T
	dir       string
	kafka     *stack.Kafka
	provider  *stack.Provider
	collector *stack.Collector
	renames   []string
	running   []*container
}

// newLab has Apache Kafka with no topics, an identity provider and a collector.
func newLab(t *testing.T) *lab {
	stacktest.NeedReal(t)
	l := &lab{t: t, dir: t.TempDir(), kafka: emptyBroker(t), provider: stack.StartProvider(), collector: stack.StartCollector()}
	t.Cleanup(l.provider.Close)
	t.Cleanup(l.collector.Close)
	return l
}

// rename replaces an address in the manifests with one on this machine.
func (l *lab) rename(from, to string) { l.renames = append(l.renames, from, to) }

func (l *lab) keysURL() string {
	var discovery struct {
		URL string `json:"jwks_uri"`
	}
	answer := client.Client{URL: l.provider.Issuer}.Do(l.t.Context(), http.MethodGet, "/.well-known/openid-configuration", nil)
	check(l.t, json.Unmarshal(answer.Body, &discovery))
	return discovery.URL
}

func (l *lab) collectorURL() string {
	return strings.TrimPrefix(l.collector.Env()[0], "OTEL_EXPORTER_OTLP_ENDPOINT=")
}

var listenAddr = regexp.MustCompile(`=:\d+$`)

// launch starts a container's process, and does not wait for it.
func (l *lab) launch(c *container) {
	l.t.Helper()
	renames := slices.Clone(l.renames)
	for inside, outside := range c.mounts {
		renames = append(renames, inside, outside)
	}
	c.addrs = map[string]string{}
	localise := func(settings []string) (local []string) {
		for _, setting := range settings {
			setting = listenAddr.ReplaceAllStringFunc(setting, func(port string) string {
				c.addrs[port[1:]] = stack.FreeAddr()
				return "=" + c.addrs[port[1:]]
			})
			local = append(local, strings.NewReplacer(renames...).Replace(setting))
		}
		return local
	}
	c.process = &stack.Process{
		Name:    c.name,
		Command: append([]string{must(stack.Binary())}, localise(c.args)...),
		Env:     localise(c.env),
		Log:     must(os.CreateTemp(l.dir, c.name)).Name(),
	}
	// A name that was not renamed must not send a process off this machine.
	for _, setting := range slices.Concat(c.process.Command, c.process.Env) {
		for _, host := range remoteAddr.FindAllStringSubmatch(setting, -1) {
			if host := host[1] + host[2]; host != "127.0.0.1" {
				l.t.Fatalf("%s: no local address for %s", c.name, setting)
			}
		}
	}
	check(l.t, c.process.Start(l.t.Context()))
	l.t.Cleanup(func() {
		c.process.Kill()
		if l.t.Failed() {
			l.t.Logf("%s:\n%s", c.name, c.process.Tail(8))
		}
	})
}

var remoteAddr = regexp.MustCompile(`://([\w.-]+)|[=,]([\w.-]+):\d`)

// complete runs a container that must end well, and returns its output.
func (l *lab) complete(c *container) string {
	l.t.Helper()
	l.launch(c)
	check(l.t, c.process.Wait(stacktest.Context(l.t)))
	return c.process.Output()
}

// exec is `kubectl exec`: another command in a container's environment.
func (l *lab) exec(in *container, args ...string) *container {
	return &container{name: in.name + "-" + args[0], args: args, env: in.env, mounts: in.mounts}
}

// start runs a service.
func (l *lab) start(c *container) {
	l.t.Helper()
	l.launch(c)
	l.running = append(l.running, c)
}

// get asks for ":PORT/PATH" as the container knows it.
func (c *container) get(ctx context.Context, target string) client.Response {
	port, path, _ := strings.Cut(target, "/")
	return client.Client{URL: "http://" + c.addrs[port]}.Do(ctx, http.MethodGet, "/"+path, nil)
}

// await waits for 200 from a target of the container's.
func (l *lab) await(c *container, target string) {
	l.t.Helper()
	stacktest.Await(l.t, func(ctx context.Context) error {
		if !c.process.Running() {
			l.t.Fatalf("%s has ended", c.name)
		}
		if err := c.get(ctx, target).Err(); err != nil {
			return fmt.Errorf("%s: %w", c.name, err)
		}
		return nil
	})
}

func (l *lab) awaitReady() {
	l.t.Helper()
	for _, c := range l.running {
		l.await(c, c.ready)
	}
}

// folder makes a folder that holds the given files.
func (l *lab) folder(files map[string]string) string {
	dir := must(os.MkdirTemp(l.dir, "volume"))
	for name, text := range files {
		write(filepath.Join(dir, name), text)
	}
	return dir
}
