package main

import (
	"context"
	"errors"
	"fmt"
	"log"
	"strings"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// past writes requests and their decisions straight to the log, as a month of use
// would have left them. Through the services, a million would take too long.
type past struct {
	client *kgo.Client
	topic  string
	now    time.Time
	count  int

	mu  sync.Mutex
	err error
}

// backdate lets a topic's records bear the times that write gives them, which are a second apart.
func backdate(ctx context.Context, s *site, topic string, from time.Time, write func(*past)) error {
	client, err := kgo.NewClient(kgo.SeedBrokers(s.KafkaAddrs...))
	if err != nil {
		return err
	}
	defer client.Close()
	stampedBy := func(kind string) error {
		_, err := kadm.NewClient(client).AlterTopicConfigs(ctx, []kadm.AlterConfig{{Name: "message.timestamp.type", Value: &kind}}, topic)
		pause(ctx, time.Second) // the broker hears of it from the controller
		return err
	}
	if err := stampedBy("CreateTime"); err != nil {
		return err
	}
	p := &past{client: client, topic: topic, now: from}
	write(p)
	flushed := client.Flush(ctx)
	return errors.Join(flushed, p.err, stampedBy("LogAppendTime"))
}

func (p *past) fail(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.err == nil {
		p.err = err
	}
}

// decided writes two events.
func (p *past) decided(ctx context.Context, service, key string, request, decision proto.Message) {
	p.now, p.count = p.now.Add(time.Second), p.count+2
	id := fmt.Sprint(p.topic, p.now.UnixNano())
	for _, e := range []*events.Event{
		{ID: id, Source: events.GatewayService, For: []string{service}, Data: request},
		{ID: events.DeriveID(id, service), Source: service, RequestID: id, Data: decision},
	} {
		e.Key, e.Topic, e.Time = key, p.topic, p.now
		record, err := e.Record()
		if err != nil {
			p.fail(err)
			return
		}
		record.Timestamp = p.now
		p.client.Produce(ctx, record, func(_ *kgo.Record, err error) { p.fail(err) })
	}
}

// alert writes a press and, unless it is to stay, its cancel.
func (p *past) alert(ctx context.Context, citizen int, stays bool) {
	actor, group := &events.Actor{User: citizenID(citizen), Via: events.ViaHTTP}, wardID(citizen)
	a := &events.Alert{
		Id: events.NewAlertID(&events.Event{ID: actor.GetUser(), Appended: p.now}), Revision: 1, Kind: events.KindGroup, State: events.Active,
		User: actor.GetUser(), Group: group, Location: events.NewLocation(48.1, 2.3), RaisedAt: timestamppb.New(p.now), PressedAt: timestamppb.New(p.now),
	}
	p.decided(ctx, events.AlertService, group, &events.AlertRequested{Actor: actor, Group: group, Location: a.GetLocation()}, &events.AlertRaised{Alert: a})
	if !stays {
		a.Revision, a.State, a.CancelledBy, a.CancelledAt = 2, events.Cancelled, actor.GetUser(), timestamppb.New(p.now)
		p.decided(ctx, events.AlertService, group, &events.CancelRequested{Actor: actor, Group: group, AlertUser: actor.GetUser()}, &events.AlertCancelled{Alert: a, Actor: actor})
	}
}

func stopAll(ctx context.Context, nodes []*stack.Node) error {
	return each(ctx, len(nodes), len(nodes), func(ctx context.Context, i int) error { return nodes[i].Stop(ctx) })
}

func startAll(ctx context.Context, nodes []*stack.Node) error {
	return each(ctx, len(nodes), len(nodes), func(ctx context.Context, i int) error { return nodes[i].Start(ctx) })
}

// scale measures alerts with a thousand users in the directory, and with a million who are all affiliated.
func (b *bench) scale(ctx context.Context) error {
	const users = 1_000_000
	s, err := b.open(ctx, groups(tiny, small))
	if err != nil {
		return err
	}
	defer b.leave(false)
	if err := errors.Join(s.SetDirectory(ctx, "populace", populace(900)), s.warm(ctx)); err != nil {
		return err
	}
	_, few, err := b.quiet(ctx)
	if err != nil {
		return err
	}

	log.Println("writing a million users and their affiliations")
	for size, c := range s.crowds {
		c.close()
		delete(s.crowds, size)
	}
	if err := stopAll(ctx, s.Nodes); err != nil {
		return err
	}
	if err := s.SetDirectory(ctx, "populace", populace(users)); err != nil {
		return err
	}
	s.DropDirectory("populace") // from this process's memory
	err = backdate(ctx, s, events.Affiliations, time.Now().Add(-30*24*time.Hour), func(p *past) {
		for i := range users {
			user, joined := citizenID(i), []string{wardID(i)}
			p.decided(ctx, events.AffiliationService, user, &events.AffiliationRequested{Actor: &events.Actor{User: user, Via: events.ViaHTTP}, Join: joined},
				&events.AffiliationsChanged{User: user, Affiliations: []*events.Affiliation{{Group: wardID(i), Kind: events.Explicit}}, Joined: joined})
		}
	})
	if err != nil {
		return err
	}
	began := time.Now()
	if err := startAll(ctx, s.Nodes); err != nil {
		return err
	}
	log.Printf("all were ready after %s", time.Since(began).Round(time.Second))
	if g := s.citizen(users-1).Group(ctx, wardID(users-1)); len(g.Group().Affiliated) != 10 || strings.Contains(string(g.Body), "degraded") {
		return fmt.Errorf("the last group is %s", g)
	}
	pause(ctx, 35*time.Second) // for each to write a snapshot, which counts towards its peak
	_, many, err := b.quiet(ctx)
	if err != nil {
		return err
	}
	atMost("Alert p50 with 1,000,000 users", many.last.at(50), "1,000 users", few.last.at(50), 1.2)

	var (
		peak  float64
		peaks []string
	)
	for _, n := range s.Nodes {
		bytes, err := memory(n, "VmHWM")
		if err != nil {
			return err
		}
		peak, peaks = max(peak, bytes), append(peaks, fmt.Sprintf("%s %.0f", n.Name, bytes/(1<<20)))
		b.profile(ctx, n, "scale", "heap?gc=1")
	}
	row("Peak resident MiB with 1,000,000 users", strings.Join(peaks, ", "), "", "", "< 1024", peak < 1<<30)
	return nil
}

// restart measures from start to ready, with a hundred active alerts and a short past or a long one.
func (b *bench) restart(ctx context.Context) error {
	const active, users = 100, 1000
	s, err := b.open(ctx, populace(users), events.AlertService, events.GatewayService)
	if err != nil {
		return err
	}
	defer b.leave(false)
	took, written, from := map[string][]times{}, 0, time.Now().Add(-30*24*time.Hour)
	for _, total := range []int{10_000, 1_000_000} {
		if err := stopAll(ctx, s.Nodes); err != nil {
			return err
		}
		err := backdate(ctx, s, events.Emergency, from, func(p *past) {
			for i := 0; written == 0 && i < active; i++ {
				p.alert(ctx, i, true)
			}
			for i := 0; written+p.count < total; i++ {
				p.alert(ctx, active+i%(users-active), false)
			}
			written, from = written+p.count, p.now
		})
		if err != nil {
			return err
		}
		for _, n := range s.Nodes {
			var starts times
			for range 6 {
				stopped, began := n.Stop(ctx), time.Now()
				if err := errors.Join(stopped, n.Start(ctx)); err != nil {
					return err
				}
				starts = append(starts, time.Since(began))
			}
			log.Printf("%s folded the events that its snapshot lacked, up to %d, in %s", n.Name, total, starts[0].Round(time.Millisecond))
			took[n.Name] = append(took[n.Name], starts[1:])
		}
		if got, err := s.Gateway().Metric(ctx, "tocsin_active_alerts"); err != nil || got != active {
			return fmt.Errorf("%.0f alerts are active (%w)", got, err)
		}
	}
	for _, n := range s.Nodes {
		atMost("Restart of "+n.Name+" with 1,000,000 past events", took[n.Name][1].at(50), "10,000", took[n.Name][0].at(50), 2)
	}
	return nil
}
