package doctor

import (
	"context"
	"errors"
	"maps"
	"slices"
	"time"

	"github.com/tocsin-mcx/tocsin/services/internal/platform/connect"
	"github.com/tocsin-mcx/tocsin/services/internal/platform/telemetry"
)

// authorities reads each file of authorities as a running process does at its next connection.
func (d Deployment) authorities(context.Context) (findings []Finding) {
	const check, renew = "authorities", "add the renewed authority to the file; the services take it up without a restart"
	files := map[string]string{"--kafka-ca": d.Kafka.CA, "--kafka-oauth-ca": d.Kafka.OAuth.CA, "--oidc-ca": d.OIDC.CA, "OTEL_EXPORTER_OTLP_CERTIFICATE": telemetry.CollectorCA()}
	maps.Copy(files, d.Authorities)
	for _, flag := range slices.Sorted(maps.Keys(files)) {
		if files[flag] == "" {
			continue
		}
		trust, err := connect.ClientTLS(flag, files[flag], "", "")
		if err != nil {
			findings = append(findings, Finding{check, Failed, flag + ": " + errors.Unwrap(err).Error(),
				"mend the file: a running process keeps the authorities that it has, but none can start"})
			continue
		}
		end := trust.Expiry().UTC().Format(time.RFC3339)
		switch left := time.Until(trust.Expiry()); {
		case left < 0:
			findings = append(findings, Finding{check, Failed, flag + ": the last expired at " + end, renew})
		case left < renewWithin:
			findings = append(findings, Finding{check, Warning, flag + ": the last expires at " + end, renew})
		default:
			findings = append(findings, Finding{check, OK, flag + ": valid until " + end, ""})
		}
	}
	return findings
}
