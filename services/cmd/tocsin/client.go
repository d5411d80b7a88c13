package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/dev/instance"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/apiclient"
	"github.com/tocsin-mcx/tocsin/services/internal/ops/display"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/auth"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
)

// serverAddress says which gateway a client command calls.
type serverAddress struct {
	Server   string `placeholder:"URL" group:"Connection" help:"The gateway (default: the tocsin dev that runs in --data)."`
	ServerCA string `name:"server-ca" placeholder:"FILE" group:"Connection" help:"PEM authorities to trust in place of the system's."`
	Data     string `default:".tocsin" placeholder:"DIR" group:"Connection" help:"The data folder of a running tocsin dev (default: ${default})."`
}

// credentials say who calls.
type credentials struct {
	As        string         `placeholder:"USER" group:"Connection" help:"With tocsin dev, the user to act as."`
	Token     connect.Secret `placeholder:"TOKEN" group:"Connection" help:"An access token."`
	TokenFile string         `placeholder:"FILE" group:"Connection" help:"A file that holds one. It is read for each request."`
}

// clientFlags are what every client command has.
type clientFlags struct {
	serverAddress
	credentials
	JSON bool `name:"json" help:"Print the gateway's JSON."`
}

func (s serverAddress) client(who credentials) (*apiclient.Client, error) {
	token, err := who.source(s.Data)
	if err != nil {
		return nil, err
	}
	if s.Server == "" {
		if s.Server, err = instance.Address(s.Data, "http", "--server URL"); err != nil {
			return nil, err
		}
	}
	if !strings.Contains(s.Server, "://") {
		s.Server = "http://" + s.Server
	}
	if u, err := url.Parse(s.Server); err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
		return nil, fmt.Errorf("--server %q is not an http or https URL", s.Server)
	}
	secure, err := connect.ClientTLS("--server", s.ServerCA, "", "")
	if err != nil {
		return nil, err
	}
	transport := secure.Transport(&http.Transport{Proxy: http.ProxyFromEnvironment, ForceAttemptHTTP2: true})
	return &apiclient.Client{Server: s.Server, Token: token, HTTP: &http.Client{Transport: transport}}, nil
}

func (c credentials) source(data string) (func() (string, error), error) {
	switch {
	case c.As != "":
		// Not to leave a key in a folder that was named by mistake.
		if _, err := instance.Address(data, "http", "--token"); err != nil {
			return nil, err
		}
		issuer, err := auth.OpenDev(data)
		return func() (string, error) { return issuer.Issue(c.As, 24*time.Hour) }, err
	case c.TokenFile != "":
		return func() (string, error) {
			text, err := os.ReadFile(c.TokenFile)
			return strings.Trim(string(text), "\ufeff \t\r\n"), err
		}, nil
	case c.Token != "":
		return func() (string, error) { return strings.TrimSpace(string(c.Token)), nil }, nil
	}
	return nil, errors.New("say who you are: --as USER with tocsin dev, or else --token or --token-file")
}

// call makes one request. With --json it prints the answer, or the problem, as it came.
// Otherwise it decodes the answer for show.
func call[Answer any](ctx context.Context, f *clientFlags, out *output, method, path string, body any, show func(Answer) error) error {
	client, err := f.client(f.credentials)
	if err != nil {
		return err
	}
	raw := json.RawMessage("{}")
	err = client.Call(ctx, method, path, body, &raw)
	if p, ok := errors.AsType[*apiclient.Problem](err); ok && p.Body != nil && f.JSON {
		_, _ = out.Stdout.Write(p.Body)
	}
	switch {
	case err != nil:
		return err
	case f.JSON:
		_, err = fmt.Fprintf(out.Stdout, "%s\n", raw)
		return err
	}
	var answer Answer
	if err := json.Unmarshal(raw, &answer); err != nil {
		return err
	}
	return show(answer)
}

// say returns a show that prints one line, whatever the answer.
func say(out *output, line string) func(struct{}) error {
	return func(struct{}) error {
		_, err := fmt.Fprintln(out.Stdout, display.Plain(line))
		return err
	}
}
