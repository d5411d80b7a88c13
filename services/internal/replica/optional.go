package replica

import (
	"errors"
	"slices"

	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/tocsin-mcx/tocsin/events"
)

// An upgraded process may meet the topics and ACLs of the release before it. So a topic or a right
// that a later release adds is optional: without it the process is ready, and only that feature is off.

// requiredTopics are those of the first release. A process does not start without them.
func requiredTopics() []events.Topic {
	first := []string{events.Emergency, events.Affiliations, events.Deliveries, events.Locations, events.Directory, events.Heartbeats}
	return slices.DeleteFunc(events.Topics(), func(t events.Topic) bool { return !slices.Contains(first, t.Name) })
}

// Usable reports whether the topic was neither missing nor forbidden when this process last used it.
func (c *Conn) Usable(topic string) bool {
	_, unusable := c.unusable.Load(topic)
	return !unusable
}

func isAccessError(err error) bool {
	return errors.Is(err, kerr.TopicAuthorizationFailed) || errors.Is(err, kerr.UnknownTopicOrPartition)
}

// noteAccess takes the outcome of a read or a write, and logs each change in whether the topic can be used.
func (c *Conn) noteAccess(topic string, err error) {
	switch {
	case isAccessError(err):
		if _, known := c.unusable.LoadOrStore(topic, true); !known {
			c.log.Error("a topic is missing or forbidden, and the feature that needs it is off. "+
				"Run `tocsin topics create`, and grant the ACLs in deploy/strimzi/users.yaml", "topic", topic, "cause", err)
		}
	case err == nil && !c.Usable(topic):
		c.unusable.Delete(topic)
		c.log.Info("the topic can be used again", "topic", topic)
	}
}
