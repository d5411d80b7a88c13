package doctor

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kadm"
)

// longestSession is the longest broker session that is not worth a warning. Kafka's default is 9 s.
const longestSession = 3 * time.Second

const (
	shortenSessions    = "set broker.session.timeout.ms=2500 and broker.heartbeat.interval.ms=500 on the controllers and the brokers"
	separateController = "give the controllers nodes of their own (process.roles=controller)"
)

// failover judges how long the log stands still when a broker dies: until the controller has
// missed it for a session, and for an election first if that broker was the controller too.
func failover(ctx context.Context, admin *kadm.Client, brokers kadm.BrokerDetails) (findings []Finding) {
	const check = "broker failover"
	if len(brokers) < 2 {
		return nil
	}
	described, err := admin.DescribeBrokerConfigs(ctx, brokers.NodeIDs()...)
	var (
		session  time.Duration
		combined int
	)
	for _, broker := range described {
		err = errors.Join(err, broker.Err)
		for _, c := range broker.Configs {
			if ms, _ := strconv.Atoi(c.MaybeValue()); c.Key == "broker.session.timeout.ms" {
				session = max(session, time.Duration(ms)*time.Millisecond)
			} else if c.Key == "process.roles" && strings.Contains(c.MaybeValue(), "controller") {
				combined++
			}
		}
	}
	if err != nil || session == 0 { // a managed service shows few settings
		return []Finding{{check, Skipped, "the brokers do not show their settings, which takes DescribeConfigs on the cluster",
			"check by hand: " + shortenSessions + ", and " + separateController}}
	}
	if session > longestSession {
		findings = append(findings, Finding{check, Warning,
			fmt.Sprintf("a broker's session is %s: when one dies, cancels and takes wait at least that long", session), shortenSessions})
	}
	if combined > 0 {
		findings = append(findings, Finding{check, Warning,
			"a controller runs in " + count(combined, "broker") + ": the loss of the active one adds an election to the wait", separateController})
	}
	if findings == nil {
		return []Finding{{check, OK, fmt.Sprintf("dedicated controllers, and a broker's session is %s", session), ""}}
	}
	return findings
}
