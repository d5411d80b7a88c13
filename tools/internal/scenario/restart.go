package scenario

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/tools/internal/stack"
)

// restart kills every replica of a service at once, and starts them again. Any flags, such as
// unheard-after=1s, hold until the end of the play.
func (p *play) restart(ctx context.Context, service string, flags map[string]string) error {
	if !slices.Contains(stack.Deciders, service) && service != events.GatewayService && service != events.IWFService {
		return fmt.Errorf("there is no service %q", service)
	}
	nodes := p.cast.Stack.Replicas(service)
	for _, n := range nodes {
		n.Kill()
		for flag, value := range flags {
			if _, saved := p.environments[n]; !saved {
				p.environments[n] = n.Env
			}
			n.Env = append(slices.Clip(n.Env), "TOCSIN_"+strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))+"="+unquoted(value))
		}
	}
	if err := p.cast.Stack.Restore(ctx); err != nil {
		return err
	}
	for _, s := range p.systems {
		if s.peer != nil && slices.Contains(nodes, p.cast.Stack.Node(events.IWFService)) {
			if err := s.reconnect(ctx); err != nil {
				return err
			}
		}
	}
	return nil
}

// undoFlags stops the nodes that were given flags, so that the stack's next Restore starts them as they were.
func (p *play) undoFlags() {
	for n, env := range p.environments {
		n.Kill()
		n.Env = env
	}
}
