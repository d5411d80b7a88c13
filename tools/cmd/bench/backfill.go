package main

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kgo"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/tocsin-mcx/tocsin/events"
)

// backfill writes requests and their decisions straight to the log, as a month of use
// would have left them. Through the services, a million would take too long.
type backfill struct {
	client *kgo.Client
	topic  string
	now    time.Time
	count  int

	mu  sync.Mutex
	err error
}

// backdate lets a topic's records bear the times that write gives them, which are a second apart.
func backdate(ctx context.Context, s *deployment, topic string, from time.Time, write func(*backfill)) error {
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
	p := &backfill{client: client, topic: topic, now: from}
	write(p)
	flushed := client.Flush(ctx)
	return errors.Join(flushed, p.err, stampedBy("LogAppendTime"))
}

func (p *backfill) fail(err error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.err == nil {
		p.err = err
	}
}

// decided writes two events.
func (p *backfill) decided(ctx context.Context, service, key string, request, decision proto.Message) {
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
func (p *backfill) alert(ctx context.Context, user int, stays bool) {
	actor, group := &events.Actor{User: backgroundUserID(user), Via: events.ViaHTTP}, backgroundGroupID(user)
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
