package scenario

import (
	"context"
	"fmt"
	"math"
	"strings"

	"github.com/tocsin-mcx/tocsin/tools/internal/client"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// A barrier shows that nothing more is coming, without a sleep. After each step
// a hidden user, the marker, sends every receiver an alert of its own, by the
// path that the step's deliveries took. What has not arrived before it is taken
// as not sent; if it does come later, the next step fails on it.
type barrier struct {
	round int
	marks client.Inbox[mark]
}

type mark struct {
	who   string
	round int
}

const (
	markerPrefix    = "marker-"
	markerTalkgroup = 65000
	markerRadio     = 65000
	// The observer reads state for the scenario.
	observer = "observer"
	// A marker's latitude is its round, in units coarse enough to survive SIP's encoding.
	roundsPerDegree = 100
)

// castExtras adds the observer, and a marker for each user who will connect.
func (p *play) castExtras(steps []step) error {
	users := fmt.Sprintf("users:\n- {id: %s, rights: [admin, dispatch]}\n", observer)
	for _, s := range steps {
		if s.command.word(0) == "connect" {
			for _, who := range s.command.words[1:] {
				users += fmt.Sprintf("- {id: %q, rights: [alert]}\n", markerOf(who))
			}
		}
	}
	return p.cast.Change(users)
}

// castMarker adds an LMR system's marker, who needs a group to reach it.
func (p *play) castMarker(system string) error {
	return p.cast.Change(fmt.Sprintf(`
users: [{id: %[1]s, rights: [alert], radio_ids: {%[2]s: %[3]d}}]
groups: [{id: %[1]s-group, members: [%[1]s], talkgroups: {%[2]s: %[4]d}}]`,
		markerOf(system), system, markerRadio, markerTalkgroup))
}

func markerOf(who string) string {
	user, _, _ := strings.Cut(who, "/")
	return markerPrefix + user
}

// note records a marker's alert, given as JSON.
func (b *barrier) note(who string, alert map[string]any) {
	location, _ := alert["location"].(map[string]any)
	lat, _ := location["lat"].(float64)
	b.marks.Add(mark{who, int(math.Round(lat * roundsPerDegree))})
}

// passBarrier sends a barrier through every open stream and link.
func (p *play) passBarrier(ctx context.Context) error {
	p.barrier.round++
	round := p.barrier.round
	presses := map[string]client.Press{}
	var receivers []string
	for who := range p.streams {
		user, _, _ := strings.Cut(who, "/")
		presses[markerOf(who)], receivers = client.Press{To: p.cast.ID(user)}, append(receivers, who)
	}
	for name, s := range p.systems {
		if s.peer != nil && !s.hasUnanswered() { // a link may hold later frames back
			presses[markerOf(name)], receivers = client.Press{Group: p.cast.ID(markerOf(name) + "-group")}, append(receivers, name)
		}
	}
	var jobs []func() error
	for marker, press := range presses {
		press.Location = &client.Location{Lat: float64(round) / roundsPerDegree}
		jobs = append(jobs, func() error { return p.press(ctx, marker, press) })
	}
	if err := all(jobs); err != nil {
		return fmt.Errorf("the barrier's alert failed: %w", err)
	}
	for _, who := range receivers {
		if _, err := p.barrier.marks.Await(ctx, func(m mark) bool { return m == mark{who, round} }); err != nil {
			return fmt.Errorf("the barrier's alert %d did not reach %s: %w", round, who, err)
		}
	}
	return nil
}

// press goes on until it is accepted: a scenario runs faster than a rate limit expects.
func (p *play) press(ctx context.Context, marker string, press client.Press) error {
	c, err := p.client(ctx, marker)
	if err != nil {
		return err
	}
	return stack.Await(ctx, func(ctx context.Context) error { return c.Raise(ctx, press).Err() })
}
