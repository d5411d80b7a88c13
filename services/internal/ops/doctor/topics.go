package doctor

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

func (d Deployment) topic(ctx context.Context, admin *kadm.Client, t events.Topic) []Finding {
	metadata, err := admin.Metadata(ctx, t.Name)
	found := metadata.Topics[t.Name]
	switch err = errors.Join(err, found.Err); {
	case errors.Is(err, kerr.UnknownTopicOrPartition):
		return []Finding{{t.Name, Failed, "the topic does not exist", "run `tocsin topics create`"}}
	case errors.Is(err, kerr.TopicAuthorizationFailed):
		return []Finding{{t.Name, Failed, "this user may not describe the topic", grantACLs}}
	case err != nil:
		return []Finding{{t.Name, Failed, err.Error(), "see the brokers' logs"}}
	}
	findings := d.layout(t, found)
	replicas := len(found.Partitions[0].Replicas)
	if settings, err := settingsOf(ctx, admin, t.Name); err != nil {
		findings = append(findings, Finding{t.Name, Skipped, "its settings cannot be read: " + err.Error(), grantACLs})
	} else {
		findings = append(findings, judgeSettings(t, settings)...)
		findings = append(findings, judgeReplicas(t, found, settings)...)
	}
	if findings == nil {
		return []Finding{{t.Name, OK, count(len(found.Partitions), "partition") + ", " + count(replicas, "replica"), ""}}
	}
	return findings
}

func (d Deployment) layout(t events.Topic, found kadm.TopicDetail) []Finding {
	const why = "; a count cannot change, because keys would move and lose their order"
	switch n := len(found.Partitions); {
	case t.Single && n != 1:
		return []Finding{{t.Name, Failed, fmt.Sprintf("%d partitions, not 1", n), "make the topic anew with `tocsin topics create`" + why}}
	case !t.Single && n != d.Partitions:
		return []Finding{{t.Name, Failed, fmt.Sprintf("%s, not %d", count(n, "partition"), d.Partitions),
			"give --partitions the count that the topics were made with" + why}}
	}
	return nil
}

func settingsOf(ctx context.Context, admin *kadm.Client, topic string) (map[string]string, error) {
	described, err := admin.DescribeTopicConfigs(ctx, topic)
	if err != nil {
		return nil, err
	}
	resource, err := described.On(topic, nil)
	settings := map[string]string{}
	for _, c := range resource.Configs {
		settings[c.Key] = c.MaybeValue()
	}
	return settings, errors.Join(err, resource.Err)
}

func judgeSettings(t events.Topic, settings map[string]string) (findings []Finding) {
	want := replica.TopicSettings(t)
	for _, rule := range []struct {
		name    string
		status  Status
		applies bool
	}{
		{"cleanup.policy", Failed, true},
		{"message.timestamp.type", Failed, true},
		{"unclean.leader.election.enable", Failed, true},
		{"retention.ms", Warning, t.Retention == 0},
		{"retention.bytes", Warning, t.Retention == 0},
	} {
		if got := settings[rule.name]; rule.applies && got != want[rule.name] {
			findings = append(findings, Finding{t.Name, rule.status,
				fmt.Sprintf("%s is %s: %s", rule.name, got, replica.SettingRisk(rule.name)), alter(t, rule.name, want[rule.name])})
		}
	}
	return findings
}

func judgeReplicas(t events.Topic, found kadm.TopicDetail, settings map[string]string) (findings []Finding) {
	const name = "min.insync.replicas"
	minInSync, _ := strconv.Atoi(settings[name]) // The broker allows only a number.
	replicas := len(found.Partitions[0].Replicas)
	switch {
	case replicas < 3:
		findings = append(findings, Finding{t.Name, Warning, count(replicas, "replica") + ": the loss of a broker stops alerts, or loses them",
			"in production, keep 3 replicas in 3 zones (kafka-reassign-partitions.sh)"})
	case minInSync < 2:
		findings = append(findings, Finding{t.Name, Warning, name + " is 1: an accepted alert may be on one disk only", alter(t, name, "2")})
	case minInSync >= replicas:
		findings = append(findings, Finding{t.Name, Warning, name + " is every replica: the loss of a broker stops alerts", alter(t, name, strconv.Itoa(replicas-1))})
	}
	var stopped, short int
	for _, p := range found.Partitions {
		if p.Leader < 0 || len(p.ISR) < min(minInSync, len(p.Replicas)) {
			stopped++
		} else if len(p.ISR) < len(p.Replicas) {
			short++
		}
	}
	const bringBack = "bring back the brokers that are down or behind"
	if stopped > 0 {
		return append(findings, Finding{t.Name, Failed, count(stopped, "partition") + " cannot be written", bringBack})
	} else if short > 0 {
		return append(findings, Finding{t.Name, Warning, count(short, "partition") + " with a replica out of sync", bringBack})
	}
	return findings
}

func alter(t events.Topic, setting, value string) string {
	return fmt.Sprintf("kafka-configs.sh --bootstrap-server BROKER --alter --topic %s --add-config %s=%s", t.Name, setting, value)
}
