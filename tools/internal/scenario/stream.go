package scenario

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
)

const statusEvent = "alert_status"

// connect opens a client's stream, which signs the user on. With watch=true it is a console's, and with ack=false it acknowledges nothing.
func (p *play) connect(ctx context.Context, who string, options map[string]string) error {
	if p.streams[who] != nil {
		return fmt.Errorf("%s is connected already", who)
	}
	c, err := p.client(ctx, who)
	if err != nil {
		return err
	}
	c.Watch = options["watch"] == "true"
	r := &receiver{play: p, who: who, client: c, acknowledge: options["ack"] != "false", last: map[string]string{}}
	l, err := c.Listen(ctx, client.Listen{Silent: true, Receive: r.receive})
	if err == nil {
		p.streams[who] = l
	}
	return err
}

func (p *play) disconnect(who string) error {
	if p.streams[who] == nil {
		return fmt.Errorf("%s is not connected", who)
	}
	p.streams[who].Close()
	delete(p.streams, who)
	return nil
}

// A receiver turns one client's events into arrivals.
type receiver struct {
	*play
	who         string
	client      client.Client
	acknowledge bool
	last        map[string]string // by alert or group: the latest event about it
}

func (r *receiver) receive(e client.Event) {
	if e.Name == "synced" {
		return
	}
	var data map[string]any
	if err := json.Unmarshal(e.Data, &data); err != nil {
		r.arrivals.Add(arrival{r.who, "garbage", fields{"event": e.String()}})
		return
	}
	user := text(data["user"])
	if !r.cast.Owns(cmp.Or(user, text(data["group"]))) {
		return // an administrator, or an ad hoc alert's area, takes in other casts
	}
	isMarker := r.isMarker(user)
	ownMarker := r.names.short(user) == markerOf(r.who)
	if isMarker && !ownMarker {
		return // a console or a desk also gets the barrier's alerts to others
	}
	if e.IsAlert() && (r.acknowledge || isMarker) {
		// Before it counts as arrived, so that no later step races with it.
		if answer := r.client.Ack(r.life, e.Alert().ID, e.Alert().Revision); !answer.OK() && !answer.Unknown() {
			r.arrivals.Add(arrival{r.who, "ack_refused", fields{"answer": answer.String()}})
		}
	}
	if isMarker {
		if e.Name != statusEvent {
			r.barrier.note(r.who, data)
		}
		return
	}
	if e.Name == statusEvent {
		r.names.learn(data)
		r.statuses.Add(arrival{r.who, e.Name, r.names.flatten(data)})
		return
	}
	// Delivery is at least once: the same thing twice running is one arrival.
	subject, version := text(data["group"]), e.Name+text(data["id"])+text(data["revision"])
	if e.IsAlert() {
		subject = text(data["id"])
	}
	if e.Name == "alert" && r.client.Watch {
		version += text(data["pressed_at"]) // a further press sounds again on a console
	}
	if r.last[subject] != version {
		r.last[subject] = version
		r.names.learn(data)
		r.arrivals.Add(arrival{r.who, e.Name, r.names.flatten(data)})
	}
}

func (p *play) isMarker(user string) bool { return strings.HasPrefix(p.cast.Short(user), markerPrefix) }
