# For `promtool test rules`. Each rule is shown quiet, and then firing.
rule_files: [../../../deploy/helm/files/rules.yaml]
evaluation_interval: 30s

tests:
  - name: services lose their replicas, one by one
    interval: 1m
    input_series:
      - {series: 'tocsin_ready{job="tocsin", service="gateway", instance="g0"}', values: 1x30}
      - {series: 'tocsin_ready{job="tocsin", service="gateway", instance="g1"}', values: 1x30}
      - {series: 'tocsin_ready{job="tocsin", service="alert", instance="a0"}', values: 1x14 0x15}
      - {series: 'tocsin_ready{job="tocsin", service="alert", instance="a1"}', values: 1 0x29}
      - {series: 'tocsin_ready{job="tocsin", service="affiliation", instance="f0"}', values: 1x30}
      - {series: 'tocsin_ready{job="tocsin", service="affiliation", instance="f1"}', values: 1x30}
      - {series: 'tocsin_ready{job="tocsin", service="groupstate", instance="s0"}', values: 1x30}
      - {series: 'tocsin_ready{job="tocsin", service="groupstate", instance="s1"}', values: 1x30}
      - {series: 'tocsin_ready{job="tocsin", service="adhoc", instance="h0"}', values: 1x30}
      - {series: 'tocsin_ready{job="tocsin", service="adhoc", instance="h1"}', values: 1x30}
      - {series: 'tocsin_ready{job="tocsin", service="iwf", instance="i0"}', values: 1x14 stale}
      - {series: 'tocsin_ready{job="tocsin", service="iwf", instance="i1"}', values: 1x14 stale}
    alert_rule_test:
      - {alertname: TocsinLastReplica, eval_time: 9m}
      - alertname: TocsinLastReplica
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning, service: alert}
            exp_annotations: {summary: Only one replica of alert is ready.}
      - {alertname: TocsinServiceDown, eval_time: 14m}
      - alertname: TocsinServiceDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: critical, service: alert}
            exp_annotations: {summary: No replica of alert is ready.}
          - exp_labels: {severity: critical, service: iwf, job: tocsin}
            exp_annotations: {summary: No replica of iwf is ready.}

  - name: a replica that replays old trouble pages nobody, and a live one does
    interval: 1m
    input_series:
      - {series: 'tocsin_ready{job="tocsin", instance="live"}', values: 1x60}
      - {series: 'tocsin_ready{job="tocsin", instance="replaying"}', values: 0x9 1x50}
      - {series: 'tocsin_undelivered_alerts{job="tocsin", instance="replaying"}', values: 3x9 0x9}
      - {series: 'tocsin_undelivered_alerts{job="tocsin", instance="live"}', values: 0x5 1}
      - {series: 'tocsin_oldest_untaken_alert_seconds{job="tocsin", instance="replaying"}', values: 9000x9 0x9}
      - {series: 'tocsin_oldest_untaken_alert_seconds{job="tocsin", instance="live"}', values: 0x3 60+60x3}
      - {series: 'tocsin_oldest_pending_request_seconds{job="tocsin", instance="replaying", service="alert"}', values: 9000x9 0x9}
      - {series: 'tocsin_oldest_pending_request_seconds{job="tocsin", instance="live", service="alert"}', values: 0.3x5 3}
      - {series: 'tocsin_garbage_records_total{job="tocsin", instance="replaying", topic="t"}', values: 0+1x9 9x50}
      - {series: 'tocsin_garbage_records_total{job="tocsin", instance="live", topic="t"}', values: 9x29 10x9}
    alert_rule_test:
      - {alertname: TocsinAlertUndelivered, eval_time: 5m}
      - alertname: TocsinAlertUndelivered
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "An emergency alert has reached nobody."}
      - {alertname: TocsinAlertUntaken, eval_time: 5m}
      - alertname: TocsinAlertUntaken
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "An emergency alert has waited over two minutes for a dispatcher."}
      - {alertname: TocsinRequestsUndecided, eval_time: 5m}
      - alertname: TocsinRequestsUndecided
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, service: alert}
            exp_annotations: {summary: "A request has waited over two seconds for alert."}
      - {alertname: TocsinGarbageInLog, eval_time: 9m}
      - {alertname: TocsinGarbageInLog, eval_time: 16m}
      - {alertname: TocsinGarbageInLog, eval_time: 29m}
      - alertname: TocsinGarbageInLog
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: warning, topic: t}
            exp_annotations: {summary: "Something wrote records to t that are not events."}

  - name: the first failed request counts, and so does a later one
    interval: 1m
    input_series:
      - {series: 'tocsin_request_duration_seconds_count{job="tocsin", operation="raise", result="refused"}', values: 0+1x30}
      - {series: 'tocsin_request_duration_seconds_count{job="tocsin", operation="raise", result="unknown"}', values: _x5 1x14 2x9}
    alert_rule_test:
      - {alertname: TocsinRequestsFailing, eval_time: 4m}
      - alertname: TocsinRequestsFailing
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, operation: raise}
            exp_annotations: {summary: "Callers of raise are being told to try again."}
      - {alertname: TocsinRequestsFailing, eval_time: 15m}
      - alertname: TocsinRequestsFailing
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: critical, operation: raise}
            exp_annotations: {summary: "Callers of raise are being told to try again."}

  - name: Kafka, a newer release and the identity provider
    interval: 1m
    input_series:
      - {series: 'tocsin_log_staleness_seconds{job="tocsin", service="alert"}', values: 1x4 30}
      - {series: 'tocsin_halted_partitions{job="tocsin", service="alert"}', values: 0x2 1x9}
      - {series: 'tocsin_oidc_up{job="tocsin", service="gateway"}', values: 1 0 1 0x9}
    alert_rule_test:
      - {alertname: TocsinLogUnreachable, eval_time: 4m}
      - alertname: TocsinLogUnreachable
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, service: alert}
            exp_annotations: {summary: "A replica of alert cannot read Kafka to its end."}
      - {alertname: TocsinPartitionHalted, eval_time: 4m}
      - alertname: TocsinPartitionHalted
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, service: alert}
            exp_annotations: {summary: "A replica of alert is too old for events in the log."}
      - {alertname: TocsinIdentityProviderDown, eval_time: 4m}
      - alertname: TocsinIdentityProviderDown
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "The identity provider's keys cannot be fetched."}

  - name: one takeover is normal, and a primary that stays away is not
    interval: 1m
    input_series:
      - {series: 'tocsin_decisions_total{job="tocsin", service="alert", decided_by="primary"}', values: 0+9x40}
      - {series: 'tocsin_decisions_total{job="tocsin", service="alert", decided_by="standby"}', values: 0 5x18 6+1x20}
    alert_rule_test:
      - {alertname: TocsinStandbyDeciding, eval_time: 4m}
      - {alertname: TocsinStandbyDeciding, eval_time: 12m}
      - {alertname: TocsinStandbyDeciding, eval_time: 25m}
      - alertname: TocsinStandbyDeciding
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: warning, service: alert}
            exp_annotations: {summary: "Requests to alert keep waiting for a standby."}

  - name: deliveries slow down
    interval: 1m
    input_series:
      - {series: 'tocsin_delivery_latency_seconds_bucket{job="tocsin", via="sip", le="0.5"}', values: 0+100x10 1000x9}
      - {series: 'tocsin_delivery_latency_seconds_bucket{job="tocsin", via="sip", le="1"}', values: 0+100x20}
      - {series: 'tocsin_delivery_latency_seconds_bucket{job="tocsin", via="sip", le="+Inf"}', values: 0+100x20}
    alert_rule_test:
      - {alertname: TocsinDeliverySlow, eval_time: 10m}
      - alertname: TocsinDeliverySlow
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: warning, via: sip}
            exp_annotations: {summary: "Over one delivery in a hundred by sip takes more than half a second."}

  - name: Redis goes away, comes back, and falls behind
    interval: 1m
    input_series:
      - {series: 'tocsin_ready{job="tocsin", instance="live"}', values: 1x60}
      - {series: 'tocsin_projection_up{job="tocsin", instance="live"}', values: 1x2 0x2 1x20}
      - {series: 'tocsin_projection_lag_seconds{job="tocsin", instance="live"}', values: 0x9 6x5}
      - {series: 'tocsin_degraded_deliveries_total{job="tocsin", instance="live"}', values: 0x3 1x20}
    alert_rule_test:
      - {alertname: TocsinProjectionUnusable, eval_time: 2m}
      - alertname: TocsinProjectionUnusable
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Redis is down, incomplete or behind."}
      - {alertname: TocsinProjectionUnusable, eval_time: 8m}
      - alertname: TocsinProjectionUnusable
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "Redis is down, incomplete or behind."}
      - {alertname: TocsinDeliveriesDegraded, eval_time: 3m}
      - {alertname: TocsinDeliveriesDegraded, eval_time: 20m}
      - alertname: TocsinDeliveriesDegraded
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "An alert went to every configured member, affiliated or not."}

  - name: one gateway lacks the keys of the next period
    interval: 1m
    input_series:
      - {series: 'tocsin_sip_keys_remaining_seconds{job="tocsin", instance="a"}', values: 173400-60x30}
      - {series: 'tocsin_sip_keys_remaining_seconds{job="tocsin", instance="b"}', values: 2765400-60x30}
    alert_rule_test:
      - {alertname: TocsinKeysRunningOut, eval_time: 10m}
      - alertname: TocsinKeysRunningOut
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "A gateway has no key for the present key period, or for one that begins within two days."}

  - name: one failed snapshot is let pass, and a full volume is not
    interval: 1m
    input_series:
      - {series: 'tocsin_snapshot_failures_total{job="tocsin", service="alert"}', values: 0 1x28 2+1x30}
    alert_rule_test:
      - {alertname: TocsinSnapshotsFailing, eval_time: 10m}
      - {alertname: TocsinSnapshotsFailing, eval_time: 25m}
      - alertname: TocsinSnapshotsFailing
        eval_time: 52m
        exp_alerts:
          - exp_labels: {severity: warning, service: alert}
            exp_annotations: {summary: "A replica of alert cannot write its snapshots."}

  - name: the probe fails once, fails for good, and then dies
    interval: 1m
    input_series:
      - {series: 'tocsin_probe_success{job="tocsin"}', values: 1 0 1 1 0x5 stale}
    alert_rule_test:
      - {alertname: TocsinProbeFailing, eval_time: 2m}
      - alertname: TocsinProbeFailing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: A test alert is not getting through.}
      - {alertname: TocsinProbeGone, eval_time: 12m}
      - alertname: TocsinProbeGone
        eval_time: 16m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: The probe has stopped reporting.}

  - name: a link is down only if no replica knows of it
    interval: 1m
    input_series:
      - {series: 'tocsin_lmr_link_up{job="tocsin", system="county", instance="i0"}', values: 0x9}
      - {series: 'tocsin_lmr_link_up{job="tocsin", system="county", instance="i1"}', values: 1x4 0x4}
    alert_rule_test:
      - {alertname: TocsinLMRLinkDown, eval_time: 5m}
      - alertname: TocsinLMRLinkDown
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, system: county}
            exp_annotations: {summary: There is no link to the LMR system county.}

  - name: a call that has ended is no fault, and a PCF that refuses is
    interval: 1m
    input_series:
      - {series: 'tocsin_pcf_attempts_total{job="tocsin", result="gone"}', values: 0+1x9}
      - {series: 'tocsin_pcf_attempts_total{job="tocsin", result="refused"}', values: 0x5 1x3}
    alert_rule_test:
      - {alertname: TocsinPriorityNotApplied, eval_time: 5m}
      - alertname: TocsinPriorityNotApplied
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, result: refused}
            exp_annotations: {summary: A change of bearer priority was not applied (refused).}

  - name: a press that goes astray is reported, and one that is only replayed is not
    interval: 1m
    input_series:
      - {series: 'tocsin_ready{job="tocsin", instance="live"}', values: 1x9}
      - {series: 'tocsin_ready{job="tocsin", instance="replaying"}', values: 0x9}
      - {series: 'tocsin_deskless_alerts{job="tocsin", instance="live"}', values: 0x5 1x3}
      - {series: 'tocsin_deskless_alerts{job="tocsin", instance="replaying"}', values: 2x9}
      - {series: 'tocsin_unheard_alerts{job="tocsin", instance="live"}', values: 0x5 1x3}
      - {series: 'tocsin_unheard_alerts{job="tocsin", instance="replaying"}', values: 2x9}
      - {series: 'tocsin_unrouted_alerts{job="tocsin", instance="live"}', values: 0x5 1x3}
      - {series: 'tocsin_unrouted_alerts{job="tocsin", instance="replaying"}', values: 2x9}
    alert_rule_test:
      - {alertname: TocsinAlertWithoutDesk, eval_time: 5m}
      - alertname: TocsinAlertWithoutDesk
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Someone has pressed, and no dispatcher answers for them."}
      - {alertname: TocsinAlertUnheard, eval_time: 6m}
      - alertname: TocsinAlertUnheard
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Nobody has acknowledged an emergency alert, not even its sender's desks."}
      - {alertname: TocsinPressUnrouted, eval_time: 5m}
      - alertname: TocsinPressUnrouted
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "A press was refused for its target, and went to the sender's desks instead."}

  - name: an upgrade stalls, finishes, and is then partly rolled back
    interval: 1m
    input_series:
      - {series: 'tocsin_feature_level{job="tocsin", instance="g0"}', values: 1x39 2x20}
      - {series: 'tocsin_feature_level_supported{job="tocsin", instance="g0"}', values: 2x60}
      - {series: 'tocsin_feature_level_held_by{job="tocsin", instance="g0", holder="adhoc"}', values: 1x38 0x10 1x10}
    alert_rule_test:
      - {alertname: TocsinFeatureLevelHeldBack, eval_time: 29m}
      - alertname: TocsinFeatureLevelHeldBack
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations: {summary: "An upgrade is unfinished, so the new release's features are off."}
      - {alertname: TocsinReleaseTooOld, eval_time: 35m}
      - alertname: TocsinReleaseTooOld
        eval_time: 53m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "A process is running that is too old for the log's feature level."}
      - {alertname: TocsinFeatureLevelHeldBack, eval_time: 41m}

  - name: a process finds the log ahead of it
    interval: 1m
    input_series:
      - {series: 'tocsin_feature_level{job="tocsin", instance="a0"}', values: 2x4 3x5}
      - {series: 'tocsin_feature_level_supported{job="tocsin", instance="a0"}', values: 2x10}
    alert_rule_test:
      - {alertname: TocsinReleaseTooOld, eval_time: 4m}
      - alertname: TocsinReleaseTooOld
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "A process is running that is too old for the log's feature level."}

  - name: the log has been stalled for longer than a broker's failover
    interval: 1m
    input_series:
      - {series: 'tocsin_express_unsettled_presses{job="tocsin", service="gateway"}', values: 0 3 0 0 3x4}
    alert_rule_test:
      - {alertname: TocsinPressesAwaitTheLog, eval_time: 5m}
      - alertname: TocsinPressesAwaitTheLog
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations: {summary: "Alerts have gone out by the express lane, and cannot be taken or cancelled until the log has them."}

  - name: an ACL of the new release has not been granted
    interval: 1m
    input_series:
      - {series: 'tocsin_topic_unusable{job="tocsin", service="iwf", topic="tocsin.location.v1"}', values: 0x4 1x4}
    alert_rule_test:
      - {alertname: TocsinTopicUnusable, eval_time: 4m}
      - alertname: TocsinTopicUnusable
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, service: iwf, topic: tocsin.location.v1}
            exp_annotations: {summary: "The topic tocsin.location.v1 is missing, or forbidden to iwf."}
