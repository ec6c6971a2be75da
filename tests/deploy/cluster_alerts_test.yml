# For `promtool test rules`. Values are a minute apart. Each case is quiet, and then fires.
rule_files:
  - ../../deploy/prometheus/alerts.yml

tests:
  - name: a shard that stays without a leader, but not a failover
    interval: 1m
    input_series:
      - {series: 'nthbit_shard_leader{instance="a",cluster_name="c",shard="0"}', values: 1 1 0 0}
      - {series: 'nthbit_shard_leader{instance="b",cluster_name="c",shard="0"}', values: 0x3}
      - {series: 'nthbit_shard_leader{instance="d",cluster_name="c",shard="1"}', values: 1 1 0 0}
      - {series: 'nthbit_shard_leader{instance="e",cluster_name="c",shard="1"}', values: 0 0 0 1}
      - {series: 'nthbit_shard_leader{instance="f",cluster_name="other",shard="0"}', values: 1x3}
    alert_rule_test:
      - {alertname: NthbitNoLeader, eval_time: 2m}
      - alertname: NthbitNoLeader
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, cluster_name: c, shard: "0"}
            exp_annotations: {summary: "Shard 0 of c has no leader."}

  - name: the loss of a shard's last replica, but not of its first
    interval: 1m
    input_series:
      - {series: 'nthbit_shards{instance="a"}', values: 2x5}
      - {series: 'nthbit_shard_leader{instance="a",cluster_name="c",shard="0"}', values: 1x5}
      - {series: 'nthbit_shards{instance="b"}', values: 2x5}
      - {series: 'nthbit_shard_leader{instance="b",cluster_name="c",shard="0"}', values: 0x5}
      - {series: 'nthbit_shard_leader{instance="d",cluster_name="c",shard="1"}', values: 1 stale}
      - series: 'nthbit_shard_leader{instance="e",cluster_name="c",shard="1"}'
        values: 0 1 1 1 stale
      - {series: 'nthbit_shards{instance="f"}', values: 1x5}
      - {series: 'nthbit_shard_leader{instance="f",cluster_name="other",shard="0"}', values: 1x5}
    alert_rule_test:
      - {alertname: NthbitShardMissing, eval_time: 4m}
      - alertname: NthbitShardMissing
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, cluster_name: c}
            exp_annotations: {summary: "No replica answers for 1 of c's shards."}

  - name: etcd that stays out of reach, but not a move to another member
    interval: 1m
    input_series:
      - {series: 'nthbit_etcd_reachable{instance="a"}', values: 1 0 0}
      - {series: 'nthbit_etcd_reachable{instance="b"}', values: 1 0 1}
    alert_rule_test:
      - {alertname: NthbitEtcdUnreachable, eval_time: 1m}
      - alertname: NthbitEtcdUnreachable
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations: {summary: "a cannot reach etcd."}

  - name: a leader on its own, whatever a replica that is cut off believes
    interval: 1m
    input_series:
      - {series: 'nthbit_shard_leader{instance="a",cluster_name="c",shard="0"}', values: 1x11}
      - series: 'nthbit_shard_replicas{instance="a",cluster_name="c",shard="0"}'
        values: 2x5 1x5
      - {series: 'nthbit_shard_leader{instance="b",cluster_name="c",shard="0"}', values: 0x11}
      - {series: 'nthbit_shard_replicas{instance="b",cluster_name="c",shard="0"}', values: 3x11}
    alert_rule_test:
      - {alertname: NthbitTooFewReplicas, eval_time: 10m}
      - alertname: NthbitTooFewReplicas
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, cluster_name: c, shard: "0"}
            exp_annotations: {summary: "Shard 0 of c has no follower."}

  - name: a replica that falls behind, but not for want of etcd
    interval: 1m
    input_series:
      - series: 'nthbit_shard_lag_seconds{instance="a",cluster_name="c",shard="0"}'
        values: 0+30x7
      - {series: 'nthbit_etcd_reachable{instance="a"}', values: 1x7}
      - series: 'nthbit_shard_lag_seconds{instance="b",cluster_name="c",shard="0"}'
        values: 0+60x7
      - {series: 'nthbit_etcd_reachable{instance="b"}', values: 0x7}
    alert_rule_test:
      - {alertname: NthbitReplicaLagging, eval_time: 6m}
      - alertname: NthbitReplicaLagging
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, cluster_name: c, shard: "0"}
            exp_annotations: {summary: "a is 3m 30s behind its leader."}

  - name: a journal that stays over half of its limit, across a failover
    interval: 1m
    input_series:
      - series: 'nthbit_shard_journal_bytes{instance="a",cluster_name="c",shard="0"}'
        values: 50 60 60 0x3
      - series: 'nthbit_shard_journal_limit_bytes{instance="a",cluster_name="c",shard="0"}'
        values: 100x6
      - series: 'nthbit_shard_journal_bytes{instance="b",cluster_name="c",shard="0"}'
        values: 0 0 0 70x3
      - series: 'nthbit_shard_journal_limit_bytes{instance="b",cluster_name="c",shard="0"}'
        values: 100x6
    alert_rule_test:
      - {alertname: NthbitEtcdJournalHigh, eval_time: 5m}
      - alertname: NthbitEtcdJournalHigh
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, cluster_name: c, shard: "0"}
            exp_annotations: {summary: "Shard 0 of c uses 70% of --etcd-journal-bytes."}

  - name: six new leaders of one shard, but not five, or six of two
    interval: 1m
    input_series:
      - {series: 'nthbit_leader_terms_total{instance="a"}', values: 0x15 1 1 2 2 3 3}
      - {series: 'nthbit_shard_leader{instance="a",cluster_name="c",shard="0"}', values: 0x21}
      - {series: 'nthbit_leader_terms_total{instance="b"}', values: 0x15 0 1 1 2 2 3}
      - {series: 'nthbit_shard_leader{instance="b",cluster_name="c",shard="0"}', values: 1x21}
      - {series: 'nthbit_leader_terms_total{instance="d"}', values: 0x15 1 2 3x3}
      - {series: 'nthbit_shard_leader{instance="d",cluster_name="c",shard="1"}', values: 1x21}
    alert_rule_test:
      - {alertname: NthbitLeaderFlapping, eval_time: 20m}
      - alertname: NthbitLeaderFlapping
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, cluster_name: c, shard: "0"}
            exp_annotations: {summary: "Shard 0 of c keeps changing leaders."}

  - name: a problem that lasts, but not one that passes
    interval: 1m
    input_series:
      - {series: 'nthbit_replica_problem{instance="a",problem="disk_full"}', values: 0 1 1}
      - {series: 'nthbit_replica_problem{instance="a",problem="unreachable"}', values: 0 1 0}
    alert_rule_test:
      - {alertname: NthbitReplicaUnfit, eval_time: 1m}
      - alertname: NthbitReplicaUnfit
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, problem: disk_full}
            exp_annotations: {summary: "a cannot do its job: disk_full."}

  - name: compactions that keep failing, but not one
    interval: 1m
    input_series:
      - {series: 'nthbit_etcd_compaction_failing{instance="a"}', values: 0 1 1}
      - {series: 'nthbit_etcd_compaction_failing{instance="b"}', values: 0 1 0}
    alert_rule_test:
      - {alertname: NthbitEtcdCompactionFailing, eval_time: 1m}
      - alertname: NthbitEtcdCompactionFailing
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations: {summary: "etcd refuses or delays the compactions of a."}

  - name: a day at the old format, but not a finished upgrade that one replica has missed
    interval: 4m
    input_series:
      - {series: 'nthbit_shard_format{instance="a",cluster_name="c",shard="0"}', values: 1x360}
      - {series: 'nthbit_shard_format{instance="b",cluster_name="c",shard="1"}', values: 1x360}
      - {series: 'nthbit_shard_format{instance="d",cluster_name="e",shard="0"}', values: 1 2x359}
      - {series: 'nthbit_shard_format{instance="f",cluster_name="e",shard="0"}', values: 1x360}
    alert_rule_test:
      - {alertname: NthbitUpgradePending, eval_time: 23h59m}
      - alertname: NthbitUpgradePending
        eval_time: 24h
        exp_alerts:
          - exp_labels: {severity: warning, cluster_name: c}
            exp_annotations: {summary: "c has stayed at stored format 1 for a day."}
