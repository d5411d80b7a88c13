# Prometheus alerting rules. They expect job="tocsin" on every target.
# Each has an entry, under its name, in docs/operations.md.
#
# Every replica reports the whole system, so gauges take the maximum, and only
# over ready replicas: one that is replaying the log reports the past.
groups:
  - name: tocsin-alerts-at-risk
    rules:
      - alert: TocsinServiceDown
        expr: |
          max by (namespace, service) (tocsin_ready{job="tocsin"}) == 0
          or absent(tocsin_ready{job="tocsin", service="gateway"})
          or absent(tocsin_ready{job="tocsin", service="alert"})
          or absent(tocsin_ready{job="tocsin", service="affiliation"})
          or absent(tocsin_ready{job="tocsin", service="groupstate"})
          or absent(tocsin_ready{job="tocsin", service="adhoc"})
          or absent(tocsin_ready{job="tocsin", service="iwf"})
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: No replica of {{ $labels.service }} is ready.

      - alert: TocsinAlertUndelivered
        expr: max by (namespace) (tocsin_undelivered_alerts{job="tocsin"} and on (instance) tocsin_ready{job="tocsin"} == 1) > 0
        labels: {severity: critical}
        annotations:
          summary: An emergency alert has reached nobody.

      - alert: TocsinAlertWithoutDesk
        expr: max by (namespace) (tocsin_deskless_alerts{job="tocsin"} and on (instance) tocsin_ready{job="tocsin"} == 1) > 0
        labels: {severity: critical}
        annotations:
          summary: Someone has pressed, and no dispatcher answers for them.

      - alert: TocsinAlertUnheard
        expr: max by (namespace) (tocsin_unheard_alerts{job="tocsin"} and on (instance) tocsin_ready{job="tocsin"} == 1) > 0
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: Nobody has acknowledged an emergency alert, not even its sender's desks.

      - alert: TocsinAlertUntaken
        expr: max by (namespace) (tocsin_oldest_untaken_alert_seconds{job="tocsin"} and on (instance) tocsin_ready{job="tocsin"} == 1) > 120
        labels: {severity: critical}
        annotations:
          summary: An emergency alert has waited over two minutes for a dispatcher.

      - alert: TocsinRequestsUndecided
        expr: max by (namespace, service) (tocsin_oldest_pending_request_seconds{job="tocsin"} and on (instance) tocsin_ready{job="tocsin"} == 1) > 2
        labels: {severity: critical}
        annotations:
          summary: A request has waited over two seconds for {{ $labels.service }}.

      # A series is born with its first failure, which increase() cannot see.
      - alert: TocsinRequestsFailing
        expr: |
          sum by (namespace, operation) (
            increase(tocsin_request_duration_seconds_count{job="tocsin", result=~"unknown|overloaded"}[5m]) > 0
            or (
              tocsin_request_duration_seconds_count{job="tocsin", result=~"unknown|overloaded"}
              unless last_over_time(tocsin_request_duration_seconds_count{job="tocsin"}[1h] offset 5m)
            )
          )
        labels: {severity: critical}
        annotations:
          summary: Callers of {{ $labels.operation }} are being told to try again.

      - alert: TocsinLogUnreachable
        expr: max by (namespace, service) (tocsin_log_staleness_seconds{job="tocsin"}) > 10
        labels: {severity: critical}
        annotations:
          summary: A replica of {{ $labels.service }} cannot read Kafka to its end.

      - alert: TocsinPartitionHalted
        expr: max by (namespace, service) (tocsin_halted_partitions{job="tocsin"}) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A replica of {{ $labels.service }} is too old for events in the log.

      - alert: TocsinReleaseTooOld
        expr: |
          max by (namespace) (tocsin_feature_level{job="tocsin"} > tocsin_feature_level_supported{job="tocsin"})
          or max by (namespace) (
            tocsin_feature_level_held_by{job="tocsin"} == 1
            and on (instance) tocsin_feature_level{job="tocsin"} == tocsin_feature_level_supported{job="tocsin"}
          )
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A process is running that is too old for the log's feature level.

      - alert: TocsinProbeFailing
        expr: min by (namespace) (tocsin_probe_success{job="tocsin"}) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: A test alert is not getting through.

      - alert: TocsinLMRLinkDown
        expr: max by (namespace, system) (tocsin_lmr_link_up{job="tocsin"}) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: There is no link to the LMR system {{ $labels.system }}.

      - alert: TocsinIdentityProviderDown
        expr: min by (namespace) (tocsin_oidc_up{job="tocsin"}) == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: The identity provider's keys cannot be fetched.

  - name: tocsin-margin-lost
    rules:
      - alert: TocsinProbeGone
        expr: max by (namespace) (last_over_time(tocsin_probe_success{job="tocsin"}[1d])) unless on (namespace) tocsin_probe_success{job="tocsin"}
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The probe has stopped reporting.

      - alert: TocsinPressUnrouted
        expr: max by (namespace) (tocsin_unrouted_alerts{job="tocsin"} and on (instance) tocsin_ready{job="tocsin"} == 1) > 0
        labels: {severity: warning}
        annotations:
          summary: A press was refused for its target, and went to the sender's desks instead.

      - alert: TocsinFeatureLevelHeldBack
        expr: max by (namespace) (tocsin_feature_level_supported{job="tocsin"}) > max by (namespace) (tocsin_feature_level{job="tocsin"})
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: An upgrade is unfinished, so the new release's features are off.

      - alert: TocsinTopicUnusable
        expr: max by (namespace, service, topic) (tocsin_topic_unusable{job="tocsin"}) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: The topic {{ $labels.topic }} is missing, or forbidden to {{ $labels.service }}.

      - alert: TocsinPressesAwaitTheLog
        expr: max by (namespace) (tocsin_express_unsettled_presses{job="tocsin"}) > 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Alerts have gone out by the express lane, and cannot be taken or cancelled until the log has them.

      - alert: TocsinLastReplica
        expr: sum by (namespace, service) (tocsin_ready{job="tocsin"}) == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Only one replica of {{ $labels.service }} is ready.

      - alert: TocsinStandbyDeciding
        expr: max by (namespace, service) (increase(tocsin_decisions_total{job="tocsin", decided_by!="primary"}[5m])) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Requests to {{ $labels.service }} keep waiting for a standby.

      - alert: TocsinDeliverySlow
        expr: histogram_quantile(0.99, sum by (namespace, via, le) (rate(tocsin_delivery_latency_seconds_bucket{job="tocsin"}[15m]))) > 0.5
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Over one delivery in a hundred by {{ $labels.via }} takes more than half a second.

      - alert: TocsinProjectionUnusable
        expr: |
          min by (namespace) (tocsin_projection_up{job="tocsin"} and on (instance) tocsin_ready{job="tocsin"} == 1) == 0
          or max by (namespace) (tocsin_projection_lag_seconds{job="tocsin"} and on (instance) tocsin_ready{job="tocsin"} == 1) > 5
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: Redis is down, incomplete or behind.

      - alert: TocsinDeliveriesDegraded
        expr: sum by (namespace) (increase(tocsin_degraded_deliveries_total{job="tocsin"}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: An alert went to every configured member, affiliated or not.

      - alert: TocsinPriorityNotApplied
        expr: sum by (namespace, result) (increase(tocsin_pcf_attempts_total{job="tocsin", result=~"refused|failed|foreign"}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A change of bearer priority was not applied ({{ $labels.result }}).

      - alert: TocsinGarbageInLog
        expr: max by (namespace, topic) (increase(tocsin_garbage_records_total{job="tocsin"}[15m]) and on (instance) tocsin_ready{job="tocsin"} offset 15m == 1) > 0
        labels: {severity: warning}
        annotations:
          summary: Something wrote records to {{ $labels.topic }} that are not events.

      - alert: TocsinKeysRunningOut
        expr: min by (namespace) (tocsin_sip_keys_remaining_seconds{job="tocsin"}) < 2 * 86400
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A gateway has no key for the present key period, or for one that begins within two days.

      - alert: TocsinSnapshotsFailing
        expr: sum by (namespace, service) (increase(tocsin_snapshot_failures_total{job="tocsin"}[15m])) > 0
        for: 20m
        labels: {severity: warning}
        annotations:
          summary: A replica of {{ $labels.service }} cannot write its snapshots.
