package replica

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"

	"github.com/tocsin-mcx/tocsin/events"
)

// TopicSettings returns the configuration that a topic of the table is created with.
func TopicSettings(t events.Topic) map[string]string {
	retention := int64(-1)
	if t.Retention > 0 {
		retention = t.Retention.Milliseconds()
	}
	settings := map[string]string{
		"cleanup.policy":                 "delete",
		"retention.ms":                   strconv.FormatInt(retention, 10),
		"retention.bytes":                "-1",
		"message.timestamp.type":         "LogAppendTime",
		"unclean.leader.election.enable": "false",
	}
	if t.Retention > 0 {
		// Only a closed segment is deleted, and the default closes one a week.
		settings["segment.ms"] = strconv.FormatInt(retention/2, 10)
	}
	return settings
}

// SettingRisk says what can happen if a topic's setting is not that of TopicSettings.
func SettingRisk(name string) string {
	const shortened = "older events are deleted, after which a replica without a snapshot cannot start"
	return map[string]string{
		"cleanup.policy":                 "compaction deletes all but a key's last event",
		"retention.ms":                   shortened,
		"retention.bytes":                shortened,
		"message.timestamp.type":         "log time would follow the writers' clocks",
		"unclean.leader.election.enable": "a failover could lose accepted alerts",
		"min.insync.replicas":            "an accepted alert may be on one disk only",
		"segment.ms":                     "old records may be kept for longer",
	}[name]
}

// createTopic creates a topic with those of its settings that the cluster allows, and warns of each
// that it does not. A managed service keeps some settings to itself, and often has the right value for them.
func createTopic(ctx context.Context, client kmsg.Requestor, topic kmsg.CreateTopicsRequestTopic, settings map[string]string, warn func(string)) error {
	request := func(validateOnly bool, names ...string) error {
		topic.Configs = nil
		for _, name := range names {
			topic.Configs = append(topic.Configs, kmsg.CreateTopicsRequestTopicConfig{Name: name, Value: new(settings[name])})
		}
		r := kmsg.NewPtrCreateTopicsRequest()
		r.Topics, r.ValidateOnly = []kmsg.CreateTopicsRequestTopic{topic}, validateOnly
		response, err := r.RequestWith(ctx, client)
		if err != nil {
			return err
		}
		for _, t := range response.Topics {
			err = errors.Join(err, explained(t.ErrorCode, t.ErrorMessage))
		}
		return err
	}
	refused := func(err error) bool {
		return errors.Is(err, kerr.PolicyViolation) || errors.Is(err, kerr.InvalidConfig)
	}

	names := slices.Sorted(maps.Keys(settings))
	err := request(false, names...)
	if !refused(err) || request(true) != nil { // or it is not the settings that are refused
		return err
	}
	var allowed []string
	for _, name := range names {
		switch err := request(true, name); {
		case err == nil:
			allowed = append(allowed, name)
		case !refused(err):
			return err
		case warn != nil:
			warn(fmt.Sprintf("%s goes without %s=%s (%v). Unless that is the cluster's default, %s: `tocsin doctor` shows which",
				topic.Topic, name, settings[name], err, SettingRisk(name)))
		}
	}
	return request(false, allowed...)
}

func explained(code int16, message *string) error {
	err := kerr.ErrorForCode(code)
	if err != nil && message != nil {
		return fmt.Errorf("%w %s", err, *message)
	}
	return err
}
