package events

import (
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

// The topics.
const (
	Emergency    = "tocsin.emergency.v1"
	Affiliations = "tocsin.affiliation.v1"
	Deliveries   = "tocsin.delivery.v1"
	Locations    = "tocsin.location.v1"
	Directory    = "tocsin.directory.v1"
	Heartbeats   = "tocsin.heartbeat.v1"
)

// Express is the topic of the express lane, which carries presses while the log is stalled. It is no part of
// the log: it has one unreplicated partition on each broker, may be on another cluster, and may not exist.
const Express = "tocsin.express.v1"

// ExpressRetention is how long the express lane keeps a record, and how old a press on it may be to count.
const ExpressRetention = time.Hour

// ExpressTopic describes the express lane's topic, which Topics leaves out.
func ExpressTopic() Topic {
	return Topic{
		Name: Express, Key: "That of the press, or the process", Retention: ExpressRetention,
		Holds: "Copies of presses that the log has not decided in time, provisional alerts, and how far each process has read",
	}
}

// DefaultPartitions is the partition count of a new log. It cannot change later,
// because a key's events would move to another partition and lose their order.
const DefaultPartitions = 12

// Topic describes one topic of the log.
type Topic struct {
	Name string
	// Key says what a record's key is. Records with the same key are in order.
	Key string
	// Holds says what the topic is for.
	Holds string
	// Single is true for a topic of one partition. The others share one count.
	Single bool
	// Retention is the default time for which records are kept. Zero is for ever.
	Retention time.Duration
}

// Topics returns the topic table.
func Topics() []Topic {
	const groupKey = "The group; the initiator, for an individual, ad hoc or unrouted alert"
	return []Topic{
		{Name: Emergency, Key: groupKey, Holds: "Requests and decisions about alerts and group states, and the feature level"},
		{Name: Affiliations, Key: "The user", Holds: "Requests and decisions about affiliations, aliases and SIP bindings, and who is in an emergency alert area"},
		{Name: Deliveries, Key: groupKey, Holds: "Who was addressed, was sent, acknowledged or failed, in batches"},
		{Name: Locations, Key: "The user", Holds: "Location reports", Retention: 24 * time.Hour},
		{Name: Directory, Key: "None", Holds: "Users, groups and LMR systems, as whole versions and edits to them", Single: true},
		{Name: Heartbeats, Key: "The LMR system, or a random one", Holds: "Clock checks, and which processes, LMR links and consoles are up", Retention: time.Hour},
	}
}

// EmergencyKey returns the key of the events about a user's alert in a group,
// or about the group's state. The group is empty for an individual alert.
func EmergencyKey(group, user string) string {
	if group == "" {
		return user
	}
	if initiator, ok := AdhocInitiator(group); ok {
		return initiator
	}
	return group
}

// FeatureLevelKey is the key of every FeatureLevelRaised.
const FeatureLevelKey = "feature-level"

// murmur2 is costly to make, and keeps no state for a record that has a key.
var murmur2 = kgo.StickyKeyPartitioner(nil).ForTopic("")

// PartitionOf returns the partition that holds a key's events. It is Kafka's standard partitioner.
func PartitionOf(key string, partitions int) int32 {
	return int32(murmur2.Partition(&kgo.Record{Key: append([]byte{}, key...)}, partitions))
}
