package doctor

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/twmb/franz-go/pkg/kadm"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kgo"

	"github.com/tocsin-mcx/tocsin/events"
	"github.com/tocsin-mcx/tocsin/services/internal/replica"
)

const grantACLs = "grant this user the ACLs in docs/security.md"

func (d Deployment) kafka(ctx context.Context) []Finding {
	const check = "kafka"
	options, err := d.Kafka.Options()
	var client *kgo.Client
	if err == nil {
		client, err = kgo.NewClient(append(replica.Tune(options), kgo.RequestRetries(len(d.Kafka.Brokers)))...)
	}
	if err != nil {
		return []Finding{{check, Failed, err.Error(), "correct the --kafka flags"}}
	}
	defer client.Close()
	admin := kadm.NewClient(client)

	brokers, err := admin.ListBrokers(ctx)
	if errors.Is(err, kerr.SaslAuthenticationFailed) || errors.Is(err, kerr.UnsupportedSaslMechanism) || errors.Is(err, kerr.IllegalSaslState) {
		return []Finding{{check, Failed, err.Error(), "check --kafka-user, its password and --kafka-sasl against the listener's"}}
	} else if err != nil {
		return []Finding{{check, Failed, err.Error(),
			remedy(err, "--kafka", "check the address in --kafka, and whether that listener wants --kafka-tls or --kafka-user")}}
	}
	// A seed answers even where the addresses that it hands out cannot be reached.
	versions, err := admin.ApiVersions(ctx)
	var findings []Finding
	for _, b := range brokers {
		if err := errors.Join(err, versions[b.NodeID].Err); err != nil {
			findings = append(findings, Finding{check, Failed, fmt.Sprintf("broker %d: %v", b.NodeID, err),
				remedy(err, "--kafka", fmt.Sprintf("let this host reach %s port %d, or change the broker's advertised.listeners", b.Host, b.Port))})
		}
	}
	if findings != nil {
		return findings
	}
	findings = append(findings, Finding{check, OK, count(len(brokers), "broker") + " reached", ""})
	findings = append(findings, failover(ctx, admin, brokers)...)
	for _, t := range events.Topics() {
		findings = append(findings, d.topic(ctx, admin, t)...)
	}
	return append(findings, directoryApplied(ctx, admin), services(ctx, admin), d.featureLevel(ctx, replica.Tune(options)))
}

func directoryApplied(ctx context.Context, admin *kadm.Client) Finding {
	const check = "directory"
	ends, err := admin.ListEndOffsets(ctx, events.Directory)
	end, found := ends.Lookup(events.Directory, 0)
	switch {
	case err != nil || !found || end.Err != nil:
		return Finding{check, Skipped, "its topic cannot be read", ""}
	case end.Offset == 0:
		return Finding{check, Failed, "none has been applied, so nobody can raise an alert", "run `tocsin directory apply FILE`"}
	}
	return Finding{check, OK, "applied", ""}
}

// services looks for a member in each deciding service's consumer groups. A
// replica joins only once it has caught up.
func services(ctx context.Context, admin *kadm.Client) Finding {
	const check = "services"
	var stopped, alone []string
	for _, service := range []string{events.AlertService, events.AffiliationService, events.GroupStateService, events.AdhocService} {
		groups, err := admin.DescribeGroups(ctx, "tocsin."+service+".primary", "tocsin."+service+".standby")
		if err != nil {
			return Finding{check, Skipped, "the consumer groups cannot be described: " + err.Error(), ""}
		}
		roles := 0
		for _, g := range groups {
			roles += min(1, len(g.Members))
		}
		switch roles {
		case 0:
			stopped = append(stopped, service)
		case 1:
			alone = append(alone, service)
		}
	}
	switch {
	case stopped != nil:
		// Not a failure: this is how things stand before the first start, and under `tocsin dev`.
		return Finding{check, Warning, "no replica of " + strings.Join(stopped, ", ") + " is in its consumer group",
			"start them with `tocsin serve SERVICE`, or read their logs"}
	case alone != nil:
		return Finding{check, Warning, "only one role of " + strings.Join(alone, ", ") + " is running",
			"run both --role primary and --role standby: alone, a lost replica costs seconds"}
	}
	return Finding{check, OK, "each deciding service has a primary and a standby", ""}
}
