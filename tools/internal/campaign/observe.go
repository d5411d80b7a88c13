package campaign

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/checker"
	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// checked are the topics that the checker reads.
var checked = []string{events.Emergency, events.Affiliations, events.Locations}

// logLength returns how many records some topics hold.
func logLength(ctx context.Context, kafka *kgo.Client, topics ...string) (n int, err error) {
	ends, err := kadm.NewClient(kafka).ListEndOffsets(ctx, topics...)
	if err != nil {
		return 0, err
	}
	ends.Each(func(end kadm.ListedOffset) { n += int(end.Offset) })
	return n, ends.Error()
}

// readLog returns at least every record that some topics hold now, each partition in its order.
func readLog(ctx context.Context, kafka *kgo.Client, topics ...string) ([]*kgo.Record, error) {
	starts, err := kadm.NewClient(kafka).ListStartOffsets(ctx, topics...)
	if err = errors.Join(err, starts.Error()); err != nil {
		return nil, err
	}
	return readLogFrom(ctx, kafka, starts)
}

// readLogFrom is readLog from some offsets on.
func readLogFrom(ctx context.Context, cluster *kgo.Client, from kadm.ListedOffsets) ([]*kgo.Record, error) {
	seeds, _ := cluster.OptValue(kgo.SeedBrokers).([]string)
	kafka, err := kgo.NewClient(kgo.SeedBrokers(seeds...), kgo.ConsumePartitions(from.KOffsets()))
	if err != nil {
		return nil, err
	}
	defer kafka.Close()
	ends, err := kadm.NewClient(kafka).ListEndOffsets(ctx, slices.Collect(maps.Keys(from))...)
	if err = errors.Join(err, ends.Error()); err != nil {
		return nil, err
	}
	unread := 0
	ends.Each(func(end kadm.ListedOffset) { unread += int(end.Offset - from[end.Topic][end.Partition].Offset) })
	var log []*kgo.Record
	for unread > 0 {
		fetches := kafka.PollFetches(ctx)
		if err := fetches.Err(); err != nil {
			return nil, err
		}
		for _, r := range fetches.Records() {
			log = append(log, r)
			if end, _ := ends.Lookup(r.Topic, r.Partition); r.Offset < end.Offset {
				unread--
			}
		}
	}
	return log, nil
}

// observer asks one gateway for all of the state.
type observer struct {
	*load
	gateway *stack.Node
	state   checker.State
	active  []client.Alert
}

func (o *observer) get(ctx context.Context, user, path string, into any) error {
	r := client.Client{URL: o.gateway.URL(), Token: o.stack.Provider.Token(user, nil)}.Do(ctx, http.MethodGet, path, nil)
	if !r.OK() {
		return fmt.Errorf("GET %s at %s: %w", path, o.gateway.Name, r.Err())
	}
	var health struct{ Degraded bool }
	if json.Unmarshal(r.Body, &health) == nil && health.Degraded {
		return fmt.Errorf("GET %s at %s: the answer is degraded", path, o.gateway.Name)
	}
	return json.Unmarshal(r.Body, into)
}

func (o *observer) observe(ctx context.Context) error {
	o.state, o.active = checker.State{}, nil
	if err := o.alerts(ctx); err != nil {
		return err
	}
	for _, s := range o.squads {
		if err := o.group(ctx, s.group); err != nil {
			return err
		}
		if s.annex != nil {
			if err := o.group(ctx, s.annex.group); err != nil {
				return err
			}
		}
		if err := o.aliases(ctx, s); err != nil {
			return err
		}
	}
	return nil
}

func (o *observer) group(ctx context.Context, id string) error {
	var group struct {
		client.Group
		Systems []string `json:"affiliated_systems"`
	}
	if err := o.get(ctx, supervisor, client.GroupPath(id), &group); err != nil {
		return err
	}
	if group.Emergency {
		o.state.Emergency(id)
	}
	for _, user := range group.Affiliated {
		o.state.Affiliated(user, id)
	}
	for _, system := range group.Systems {
		o.state.Affiliated(events.SystemID(system), id)
	}
	return nil
}

func (o *observer) alerts(ctx context.Context) error {
	for cursor := ""; ; {
		var page struct {
			Alerts []client.Alert
			Next   string
		}
		if err := o.get(ctx, supervisor, "/v1/alerts?state=active&cursor="+url.QueryEscape(cursor), &page); err != nil {
			return err
		}
		for _, a := range page.Alerts {
			o.state.Alert(a.ID, a.Revision, a.User, a.TakenBy)
			o.active = append(o.active, a)
		}
		cursor = page.Next
		if cursor == "" {
			return nil
		}
	}
}

func (o *observer) aliases(ctx context.Context, s *squad) error {
	for _, m := range s.members {
		if m.isRadio() {
			continue
		}
		var me struct {
			Aliases []string `json:"active_aliases"`
		}
		if err := o.get(ctx, m.id, "/v1/me", &me); err != nil {
			return err
		}
		for _, alias := range me.Aliases {
			o.state.Alias(m.id, alias)
		}
	}
	return nil
}
