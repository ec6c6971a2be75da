# docs/operations.md says what to do on each alert.
groups:
  - name: nthbit
    rules:
      - alert: NthbitDown
        expr: up{job="nthbit"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      # Kubernetes takes a target away with its pod, and then there is no `up` to be 0.
      - alert: NthbitMissing
        expr: |
          max by (job, instance) (max_over_time(up{job="nthbit"}[1h]))
            unless on (job, instance) up
          or absent_over_time(up{job="nthbit"}[1h])
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: 'Prometheus has no target for {{ or $labels.instance "nthbit" }}.'

      - alert: NthbitNotReady
        expr: nthbit_ready == 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} runs, but takes no requests."

      - alert: NthbitRestarting
        expr: resets(nthbit_cpu_seconds_total[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} restarted {{ $value }} times in 30 minutes."

      - alert: NthbitMemoryHigh
        expr: nthbit_memory_used_bytes / nthbit_memory_limit_bytes > 0.85
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} uses {{ $value | humanizePercentage }} of --max-memory."

      - alert: NthbitMemoryFull
        expr: increase(nthbit_errors_total{reason="MEMORY_FULL"}[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses writes for lack of memory."

      # A checkpoint may write every bitmap again.
      - alert: NthbitDiskLow
        expr: nthbit_journal_room_bytes < nthbit_memory_used_bytes + 256 * 2^20
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has {{ $value | humanize1024 }}B of disk left."

      - alert: NthbitJournalFull
        expr: increase(nthbit_errors_total{reason="JOURNAL_FULL"}[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} refuses writes, as its journal cannot grow."

      - alert: NthbitCheckpointsFailing
        expr: increase(nthbit_checkpoint_failures_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot write checkpoints."

      - alert: NthbitSyncsSlow
        expr: |
          histogram_quantile(0.99, rate(nthbit_journal_sync_duration_seconds_bucket[5m])) > 0.25
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The disk of {{ $labels.instance }} takes over 250 ms for 1% of syncs."

      # The methods that are left out take as long as their bitmaps are large.
      - alert: NthbitRequestsSlow
        expr: |
          histogram_quantile(0.99, sum without (method) (rate(
            nthbit_request_duration_seconds_bucket{method!~"(Im|Ex)portBitmap|Combine|Query|CountEach"}[5m]
          ))) > 0.5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} takes over 500 ms for 1% of requests."

      - alert: NthbitOverloaded
        expr: rate(nthbit_errors_total{reason="OVERLOADED"}[2m]) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps refusing requests with OVERLOADED."

      - alert: NthbitSheddingConnections
        expr: increase(nthbit_shed_connections_total[15m]) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} closed connections to stay within its memory."

      - alert: NthbitNearLimit
        expr: |
          label_replace(nthbit_connections / nthbit_connections_limit,
            "flag", "--max-connections", "", "") > 0.85
          or label_replace(nthbit_open_streams / nthbit_open_streams_limit,
            "flag", "--max-streams", "", "") > 0.85
          or label_replace(nthbit_bitmaps / nthbit_bitmaps_limit,
            "flag", "--max-bitmaps", "", "") > 0.85
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is near {{ $labels.flag }}."

      # A follower waits for its leader's deletes, and a server that is loading deletes nothing.
      - alert: NthbitExpiryOverdue
        expr: |
          nthbit_expiry_lag_seconds > 60 and nthbit_ready == 1
            unless ignoring (cluster_name, shard) nthbit_shard_leader == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} holds a bitmap {{ $value | humanizeDuration }} overdue."

      - alert: NthbitAccessDenied
        expr: rate(nthbit_errors_total{reason=~"INVALID_TOKEN|NOT_ALLOWED"}[5m]) > 0.1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps refusing requests with {{ $labels.reason }}."

      - alert: NthbitReloadFailing
        expr: nthbit_reload_failing == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} ignores a broken {{ $labels.file }} file."

      - alert: NthbitCertificateExpiring
        expr: nthbit_tls_expiry_timestamp_seconds - time() < 14 * 86400
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The certificate of {{ $labels.instance }} has under 14 days left."

  # A single server has none of these series. `0 * nthbit_shard_leader` lends its labels,
  # cluster_name and shard, to a series that lacks them.
  - name: nthbit-cluster
    rules:
      - alert: NthbitNoLeader
        expr: max by (cluster_name, shard) (nthbit_shard_leader) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Shard {{ $labels.shard }} of {{ $labels.cluster_name }} has no leader."

      # A shard whose replicas are all gone has no series for the rule above.
      - alert: NthbitShardMissing
        expr: |
          max by (cluster_name) (
            nthbit_shards + ignoring (cluster_name, shard) group_right () 0 * nthbit_shard_leader
          )
          - count by (cluster_name) (count by (cluster_name, shard) (nthbit_shard_leader)) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No replica answers for {{ $value }} of {{ $labels.cluster_name }}'s shards."

      - alert: NthbitEtcdUnreachable
        expr: nthbit_etcd_reachable == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot reach etcd."

      # The leader's count, as that of a replica which is cut off is old.
      - alert: NthbitTooFewReplicas
        expr: max by (cluster_name, shard) (nthbit_shard_replicas and nthbit_shard_leader == 1) < 2
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Shard {{ $labels.shard }} of {{ $labels.cluster_name }} has no follower."

      - alert: NthbitReplicaLagging
        expr: |
          nthbit_shard_lag_seconds > 30
            and ignoring (cluster_name, shard) nthbit_etcd_reachable == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is {{ $value | humanizeDuration }} behind its leader."

      # Writes are refused at three quarters.
      - alert: NthbitEtcdJournalHigh
        expr: |
          max by (cluster_name, shard) (
            nthbit_shard_journal_bytes / nthbit_shard_journal_limit_bytes
          ) > 0.5
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: >-
            Shard {{ $labels.shard }} of {{ $labels.cluster_name }} uses
            {{ $value | humanizePercentage }} of --etcd-journal-bytes.

      # It has handed over if it could, so the shard may be well but for one replica.
      - alert: NthbitReplicaUnfit
        expr: nthbit_replica_problem == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} cannot do its job: {{ $labels.problem }}."

      - alert: NthbitEtcdCompactionFailing
        expr: nthbit_etcd_compaction_failing == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "etcd refuses or delays the compactions of {{ $labels.instance }}."

      # A rolling restart makes at most one change for each replica.
      - alert: NthbitLeaderFlapping
        expr: |
          sum by (cluster_name, shard) (
            increase(nthbit_leader_terms_total[15m])
              + ignoring (cluster_name, shard) group_right () 0 * nthbit_shard_leader
          ) > 5.5
        labels: {severity: warning}
        annotations:
          summary: "Shard {{ $labels.shard }} of {{ $labels.cluster_name }} keeps changing leaders."

      # The highest, since a replica that is new or cut off may not have heard of the upgrade.
      - alert: NthbitUpgradePending
        expr: max by (cluster_name) (nthbit_shard_format) < 2
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.cluster_name }} has stayed at stored format {{ $value }} for a day."
