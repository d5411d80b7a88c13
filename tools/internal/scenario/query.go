package scenario

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
)

// queries are the lines that state what must come to hold. Each returns nil if it holds now.
var queries = map[string]func(context.Context, *play, phrase) error{
	"affiliated": affiliated,
	"active":     active,
	"alert": func(ctx context.Context, p *play, q phrase) error {
		return p.holds(ctx, q, client.AlertPath(p.names.id(q.word(1))))
	},
	"group": func(ctx context.Context, p *play, q phrase) error {
		return p.holds(ctx, q, client.GroupPath(p.names.id(q.word(1))))
	},
	"GET": func(ctx context.Context, p *play, q phrase) error { return p.holds(ctx, q, p.path(q.word(1))) },
}

func (p *play) get(ctx context.Context, who, path string) client.Response {
	c, err := p.client(ctx, who)
	if err != nil {
		return client.Response{Failure: err}
	}
	return c.Do(ctx, http.MethodGet, path, nil)
}

// holds checks the fields of a resource, as the observer sees it, or the user named after the colon.
func (p *play) holds(ctx context.Context, q phrase, path string) error {
	r := p.get(ctx, cmp.Or(q.word(2), observer), path)
	if got := p.answer("", r).fields; !got.have(q.fields) || !r.OK() && q.fields["status"] == "" {
		return fmt.Errorf("it has %v", got)
	}
	return nil
}

func affiliated(ctx context.Context, p *play, q phrase) error {
	r := p.get(ctx, observer, client.GroupPath(p.names.id(q.word(1))))
	if !r.OK() {
		return r.Err()
	}
	return p.sameSet(r.Group().Affiliated, q.words[2:])
}

// active checks the alerts that a user's list shows.
func active(ctx context.Context, p *play, q phrase) error {
	r := p.get(ctx, q.word(1), "/v1/alerts?state=active")
	if !r.OK() {
		return r.Err()
	}
	var page struct{ Alerts []map[string]any }
	if err := json.Unmarshal(r.Body, &page); err != nil {
		return err
	}
	var ids []string
	for _, alert := range page.Alerts {
		if user := text(alert["user"]); p.cast.Owns(user) && !p.isMarker(user) {
			p.names.learn(alert)
			ids = append(ids, text(alert["id"]))
		}
	}
	return p.sameSet(ids, q.words[2:])
}

func (p *play) sameSet(ids, want []string) error {
	var got []string
	for _, id := range ids {
		got = append(got, p.names.short(id))
	}
	if len(got) == 0 {
		got = []string{absent}
	}
	slices.Sort(got)
	if !slices.Equal(got, slices.Sorted(slices.Values(want))) {
		return fmt.Errorf("it is %s", strings.Join(got, ", "))
	}
	return nil
}
