# docs/deploy.md shows these in use.

image:
  # Build deploy/Dockerfile, and push it where the cluster can pull it.
  repository: nthbit
  # Empty means the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# --max-memory, in Mi, Gi or Ti. The pod's memory request and limit are this, an eighth of it,
# and memoryMargin.
maxMemory: 1Gi
# Add what extraArgs add to --request-id-memory, and twice what they add to --request-memory.
memoryMargin: 512Mi
# Any resource but memory.
resources:
  requests:
    cpu: 1
# --threads. The server's own default would count the node's cores.
threads: 2
# --drain-seconds. The pod's grace period is 10 seconds more.
drainSeconds: 10
logFormat: json
logLevel: info
# Other flags of nthbitd, such as ["--max-streams=2048"].
extraArgs: []
extraEnv: []

# Shards with replicas, in place of one server. The other values then apply to each replica.
# enabled, name and shards are fixed at the install.
cluster:
  enabled: false
  # --cluster. Empty makes one from the namespace and the release.
  name: ""
  shards: 1
  # Of each shard, and at least 2.
  replicas: 3
  # Keeps the replicas of a shard apart: required, preferred or none.
  antiAffinity: required
  # What they must not share. For zones, topology.kubernetes.io/zone.
  topologyKey: kubernetes.io/hostname
  # --lease-seconds
  leaseSeconds: 3
  # Whether a replica with an empty disk may make the cluster when etcd has none: always, never, or
  # auto. That allows it for an hour after the install. Under `helm template`, auto means always.
  create: auto
  # An etcd of your own, which serves nothing else. Never that of Kubernetes.
  etcd:
    # HOST:PORT of each member.
    endpoints: []
    # A Secret with etcd's CA as ca.crt. Empty means no TLS.
    tlsSecret: ""
    # Also show etcd the tls.crt and tls.key of that Secret.
    clientAuth: false
    # --etcd-user, and a Secret with its password as the key `password`.
    user: ""
    passwordSecret: ""
    # --leave-compaction-to-etcd
    compactsItself: false
    # --etcd-journal-bytes, in Mi, Gi or Ti.
    journalBytes: 128Mi

# Kubernetes refuses a change to these after the install.
persistence:
  # false means --in-memory.
  enabled: true
  # Allow four times maxMemory, and 512Mi.
  size: 8Gi
  # Empty means the cluster's default.
  storageClass: ""

tokens:
  # false needs tls.clientAuth or allowAnonymous.
  enabled: true
  # A Secret whose key `tokens` is a token file. Empty makes one, which upgrades keep.
  existingSecret: ""

tls:
  enabled: false
  # A Secret with tls.crt and tls.key. Empty makes one under a new CA, which upgrades keep.
  existingSecret: ""
  # DNS names for that new certificate, beside those of the Services and localhost.
  extraNames: []
  # Accept only clients with a certificate under the ca.crt of existingSecret.
  clientAuth: false

# With tokens.enabled=false: whoever reaches the port may read and write.
allowAnonymous: false

# The Service for clients. It does not carry the metrics port.
service:
  type: ClusterIP
  port: 7464
  annotations: {}

networkPolicy:
  enabled: false
  # NetworkPolicyPeers that may reach gRPC, beside a cluster's own replicas. Empty means nobody.
  clients:
    - podSelector: {}
  # Those that may reach the metrics.
  scrapers:
    - podSelector: {}
    - namespaceSelector:
        matchLabels:
          kubernetes.io/metadata.name: monitoring

# This and prometheusRule need the Prometheus Operator, and the labels that it selects.
serviceMonitor:
  enabled: false
  interval: 15s
  labels: {}

# The rules and the dashboard cover every release, so give them to one.
prometheusRule:
  # --set-file prometheusRule.rules=deploy/prometheus/alerts.yml
  rules: ""
  labels: {}
grafanaDashboard:
  # --set-file grafanaDashboard.json=deploy/grafana/dashboard.json
  json: ""
  # What Grafana's sidecar selects.
  labels:
    grafana_dashboard: "1"

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

podAnnotations: {}
podLabels: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ""
