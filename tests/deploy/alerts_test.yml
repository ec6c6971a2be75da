# For `promtool test rules`. Values are a minute apart. Each case is quiet, and then fires.
rule_files:
  - ../../deploy/prometheus/alerts.yml

tests:
  - name: a server that stays down, but not a restart
    interval: 1m
    input_series:
      - {series: 'up{job="nthbit",instance="a"}', values: 1 0x9}
      - {series: 'up{job="nthbit",instance="b"}', values: 1 0 0 1x7}
      - {series: 'up{job="other",instance="c"}', values: 0x10}
    alert_rule_test:
      - {alertname: NthbitDown, eval_time: 2m}
      - alertname: NthbitDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: nthbit, instance: a}
            exp_annotations: {summary: "a does not answer."}

  - name: a target that goes away while another stays
    interval: 1m
    input_series:
      - {series: 'up{job="nthbit",instance="a"}', values: 1 1 stale}
      - {series: 'up{job="nthbit",instance="b"}', values: 1x10}
    alert_rule_test:
      - {alertname: NthbitMissing, eval_time: 6m}
      - alertname: NthbitMissing
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, job: nthbit, instance: a}
            exp_annotations: {summary: "Prometheus has no target for a."}

  - name: no target at all
    interval: 1m
    input_series:
      - {series: 'up{job="other",instance="c"}', values: 1x10}
    alert_rule_test:
      - {alertname: NthbitMissing, eval_time: 4m}
      - alertname: NthbitMissing
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, job: nthbit}
            exp_annotations: {summary: "Prometheus has no target for nthbit."}

  - name: a load that does not end
    interval: 1m
    input_series:
      - {series: 'nthbit_ready{instance="a"}', values: 0x10}
      - {series: 'nthbit_ready{instance="b"}', values: 0x8 1 1}
    alert_rule_test:
      - {alertname: NthbitNotReady, eval_time: 9m}
      - alertname: NthbitNotReady
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "a runs, but takes no requests."}

  - name: three restarts, but not two
    interval: 1m
    input_series:
      - {series: 'nthbit_cpu_seconds_total{instance="a"}', values: 9 1 9 1 9 1}
    alert_rule_test:
      - {alertname: NthbitRestarting, eval_time: 4m}
      - alertname: NthbitRestarting
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a restarted 3 times in 30 minutes."}

  - name: memory that stays high
    interval: 1m
    input_series:
      - {series: 'nthbit_memory_used_bytes{instance="a"}', values: 85x4 90x10}
      - {series: 'nthbit_memory_limit_bytes{instance="a"}', values: 100x15}
    alert_rule_test:
      - {alertname: NthbitMemoryHigh, eval_time: 14m}
      - alertname: NthbitMemoryHigh
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a uses 90% of --max-memory."}

  - name: the first write that lacks memory
    interval: 1m
    input_series:
      - {series: 'nthbit_errors_total{instance="a",reason="MEMORY_FULL"}', values: 0x4 1}
      - {series: 'nthbit_errors_total{instance="a",reason="BITMAP_NOT_FOUND"}', values: 0+9x5}
    alert_rule_test:
      - {alertname: NthbitMemoryFull, eval_time: 4m}
      - alertname: NthbitMemoryFull
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, reason: MEMORY_FULL}
            exp_annotations: {summary: "a refuses writes for lack of memory."}

  - name: a disk without room for a checkpoint
    interval: 1m
    input_series:
      - {series: 'nthbit_journal_room_bytes{instance="a"}', values: 1073741824x15}
      - {series: 'nthbit_memory_used_bytes{instance="a"}', values: 700000000x4 900000000x10}
    alert_rule_test:
      - {alertname: NthbitDiskLow, eval_time: 14m}
      - alertname: NthbitDiskLow
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a has 1GiB of disk left."}

  - name: the first write that lacks disk
    interval: 1m
    input_series:
      - {series: 'nthbit_errors_total{instance="a",reason="JOURNAL_FULL"}', values: 7x4 8}
    alert_rule_test:
      - {alertname: NthbitJournalFull, eval_time: 4m}
      - alertname: NthbitJournalFull
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a, reason: JOURNAL_FULL}
            exp_annotations: {summary: "a refuses writes, as its journal cannot grow."}

  - name: checkpoints that keep failing, but not one
    interval: 1m
    input_series:
      - {series: 'nthbit_checkpoint_failures_total{instance="a"}', values: 0+1x11}
      - {series: 'nthbit_checkpoint_failures_total{instance="b"}', values: 0 1x10}
    alert_rule_test:
      - {alertname: NthbitCheckpointsFailing, eval_time: 10m}
      - alertname: NthbitCheckpointsFailing
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a cannot write checkpoints."}

  - name: 2% of slow syncs, but not 0.5%
    interval: 1m
    input_series:
      - series: nthbit_journal_sync_duration_seconds_bucket{instance="a",le="0.25"}
        values: 0+980x11
      - series: nthbit_journal_sync_duration_seconds_bucket{instance="a",le="1"}
        values: 0+1000x11
      - series: nthbit_journal_sync_duration_seconds_bucket{instance="a",le="+Inf"}
        values: 0+1000x11
      - series: nthbit_journal_sync_duration_seconds_bucket{instance="b",le="0.25"}
        values: 0+995x11
      - series: nthbit_journal_sync_duration_seconds_bucket{instance="b",le="1"}
        values: 0+1000x11
      - series: nthbit_journal_sync_duration_seconds_bucket{instance="b",le="+Inf"}
        values: 0+1000x11
    alert_rule_test:
      - {alertname: NthbitSyncsSlow, eval_time: 10m}
      - alertname: NthbitSyncsSlow
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "The disk of a takes over 250 ms for 1% of syncs."}

  - name: slow ranks, but not slow imports
    interval: 1m
    input_series:
      - series: nthbit_request_duration_seconds_bucket{instance="a",method="Rank",le="0.5"}
        values: 0+90x11
      - series: nthbit_request_duration_seconds_bucket{instance="a",method="Rank",le="1"}
        values: 0+100x11
      - series: nthbit_request_duration_seconds_bucket{instance="a",method="Rank",le="+Inf"}
        values: 0+100x11
      - series: nthbit_request_duration_seconds_bucket{instance="b",method="ImportBitmap",le="0.5"}
        values: 0+90x11
      - series: nthbit_request_duration_seconds_bucket{instance="b",method="ImportBitmap",le="1"}
        values: 0+100x11
      - series: nthbit_request_duration_seconds_bucket{instance="b",method="ImportBitmap",le="+Inf"}
        values: 0+100x11
      - series: nthbit_request_duration_seconds_bucket{instance="b",method="CountEach",le="1"}
        values: 0x11
      - series: nthbit_request_duration_seconds_bucket{instance="b",method="CountEach",le="+Inf"}
        values: 0+100x11
    alert_rule_test:
      - {alertname: NthbitRequestsSlow, eval_time: 10m}
      - alertname: NthbitRequestsSlow
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a takes over 500 ms for 1% of requests."}

  - name: lasting overload, but not a burst
    interval: 1m
    input_series:
      - {series: 'nthbit_errors_total{instance="a",reason="OVERLOADED"}', values: 0+5x6}
      - {series: 'nthbit_errors_total{instance="b",reason="OVERLOADED"}', values: 0 900x5}
    alert_rule_test:
      - {alertname: NthbitOverloaded, eval_time: 5m}
      - alertname: NthbitOverloaded
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, reason: OVERLOADED}
            exp_annotations: {summary: "a keeps refusing requests with OVERLOADED."}

  - name: each limit that is near
    interval: 1m
    input_series:
      - {series: 'nthbit_connections{instance="a"}', values: 85 86x10}
      - {series: 'nthbit_connections_limit{instance="a"}', values: 100x11}
      - {series: 'nthbit_open_streams{instance="a"}', values: 85 86x10}
      - {series: 'nthbit_open_streams_limit{instance="a"}', values: 100x11}
      - {series: 'nthbit_bitmaps{instance="a"}', values: 85 86x10}
      - {series: 'nthbit_bitmaps_limit{instance="a"}', values: 100x11}
    alert_rule_test:
      - {alertname: NthbitNearLimit, eval_time: 10m}
      - alertname: NthbitNearLimit
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, flag: --max-connections}
            exp_annotations: {summary: "a is near --max-connections."}
          - exp_labels: {severity: warning, instance: a, flag: --max-streams}
            exp_annotations: {summary: "a is near --max-streams."}
          - exp_labels: {severity: warning, instance: a, flag: --max-bitmaps}
            exp_annotations: {summary: "a is near --max-bitmaps."}

  - name: many refused tokens, but not a few
    interval: 1m
    input_series:
      - {series: 'nthbit_errors_total{instance="a",reason="INVALID_TOKEN"}', values: 0+60x11}
      - {series: 'nthbit_errors_total{instance="a",reason="NOT_ALLOWED"}', values: 0+1x11}
    alert_rule_test:
      - {alertname: NthbitAccessDenied, eval_time: 10m}
      - alertname: NthbitAccessDenied
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, reason: INVALID_TOKEN}
            exp_annotations: {summary: "a keeps refusing requests with INVALID_TOKEN."}

  - name: the first connection that is shed, until 15 minutes later
    interval: 1m
    input_series:
      - {series: 'nthbit_shed_connections_total{instance="a"}', values: 0x4 1x20}
    alert_rule_test:
      - {alertname: NthbitSheddingConnections, eval_time: 4m}
      - alertname: NthbitSheddingConnections
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "a closed connections to stay within its memory."}
      - {alertname: NthbitSheddingConnections, eval_time: 20m}

  - name: a file that stays broken, but not one that is mended
    interval: 1m
    input_series:
      - {series: 'nthbit_reload_failing{instance="a",file="tokens"}', values: 1x5}
      - {series: 'nthbit_reload_failing{instance="a",file="tls"}', values: 1 1 0x3}
    alert_rule_test:
      - {alertname: NthbitReloadFailing, eval_time: 4m}
      - alertname: NthbitReloadFailing
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, file: tokens}
            exp_annotations: {summary: "a ignores a broken tokens file."}

  - name: a certificate that ends in 14 days and 270 seconds
    interval: 1m
    input_series:
      - {series: 'nthbit_tls_expiry_timestamp_seconds{instance="a"}', values: 1209870x15}
    alert_rule_test:
      - {alertname: NthbitCertificateExpiring, eval_time: 14m}
      - alertname: NthbitCertificateExpiring
        eval_time: 15m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "The certificate of a has under 14 days left."}

  - name: expiry that is overdue on a single server or a leader, but not a follower or in a load
    interval: 1m
    input_series:
      - {series: 'nthbit_expiry_lag_seconds{instance="single"}', values: 60+60x6}
      - {series: 'nthbit_ready{instance="single"}', values: 1x6}
      - {series: 'nthbit_expiry_lag_seconds{instance="leader"}', values: 60+60x6}
      - {series: 'nthbit_ready{instance="leader"}', values: 1x6}
      - {series: 'nthbit_shard_leader{instance="leader",cluster_name="c",shard="0"}', values: 1x6}
      - {series: 'nthbit_expiry_lag_seconds{instance="follower"}', values: 60+60x6}
      - {series: 'nthbit_ready{instance="follower"}', values: 1x6}
      - {series: 'nthbit_shard_leader{instance="follower",cluster_name="c",shard="0"}', values: 0x6}
      - {series: 'nthbit_expiry_lag_seconds{instance="loading"}', values: 60+60x6}
      - {series: 'nthbit_ready{instance="loading"}', values: 0x6}
      - {series: 'nthbit_expiry_lag_seconds{instance="restarted"}', values: 900 900 0x4}
      - {series: 'nthbit_ready{instance="restarted"}', values: 1x6}
    alert_rule_test:
      - {alertname: NthbitExpiryOverdue, eval_time: 5m}
      - alertname: NthbitExpiryOverdue
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, instance: single}
            exp_annotations: {summary: "single holds a bitmap 7m 0s overdue."}
          - exp_labels: {severity: warning, instance: leader}
            exp_annotations: {summary: "leader holds a bitmap 7m 0s overdue."}
