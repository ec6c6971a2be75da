# docs/deploy.md has examples of these values.

image:
  # Build deploy/Dockerfile, and push it where Kubernetes can pull it.
  repository: nthbit
  # Empty means the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
imagePullSecrets: []

# --max-memory, in Mi, Gi or Ti. The pod's memory request and limit are both
# 1.125 * maxMemory + memoryMargin.
maxMemory: 1Gi
# If extraArgs raises --request-id-memory, add the increase here. If it raises --request-memory,
# add twice the increase.
memoryMargin: 512Mi
# Requests and limits other than memory, which maxMemory sets.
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

# Runs shards with replicas instead of one server. The other values then apply to each replica.
# enabled, name and shards cannot be changed after the install.
cluster:
  enabled: false
  # --cluster. If empty, the name is derived from the namespace and the Helm release.
  name: ""
  shards: 1
  # The number of replicas of each shard, at least 2.
  replicas: 3
  # Keeps the replicas of a shard apart: required, preferred or none.
  antiAffinity: required
  # The node label that must differ between them. For zones, use topology.kubernetes.io/zone.
  topologyKey: kubernetes.io/hostname
  # --lease-seconds
  leaseSeconds: 3
  # Whether a replica with an empty disk may create the cluster when etcd has none: always, never
  # or auto. auto allows it for an hour after the install, but means always under `helm template`.
  create: auto
  # An etcd of your own, used for nothing else. Never use the etcd of Kubernetes.
  etcd:
    # HOST:PORT of each member.
    endpoints: []
    # A Secret with etcd's CA as ca.crt. Empty means no TLS.
    tlsSecret: ""
    # Authenticate to etcd with the tls.crt and tls.key of that Secret.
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
  # Allow 4 * maxMemory + 512Mi.
  size: 8Gi
  # Empty means the default StorageClass.
  storageClass: ""

tokens:
  # Setting this to false requires tls.clientAuth or allowAnonymous.
  enabled: true
  # A Secret whose key `tokens` is a token file. If empty, the chart creates a Secret, and upgrades
  # keep it.
  existingSecret: ""

tls:
  enabled: false
  # A Secret with tls.crt and tls.key. If empty, the chart creates a CA and a certificate, and
  # upgrades keep them.
  existingSecret: ""
  # DNS names for the generated certificate, besides those of the Services and localhost.
  extraNames: []
  # Accept only clients with a certificate signed by the ca.crt of existingSecret.
  clientAuth: false

# With tokens.enabled=false, lets anyone who reaches the port read and write.
allowAnonymous: false

# The Service for clients. It does not carry the metrics port.
service:
  type: ClusterIP
  port: 7464
  annotations: {}

networkPolicy:
  enabled: false
  # NetworkPolicyPeers that may reach gRPC, besides a cluster's own replicas. Empty means nobody.
  clients:
    - podSelector: {}
  # NetworkPolicyPeers that may reach the metrics port.
  scrapers:
    - podSelector: {}
    - namespaceSelector:
        matchLabels:
          kubernetes.io/metadata.name: monitoring

# serviceMonitor and prometheusRule need the Prometheus Operator. Set their labels to those that
# your Prometheus selects.
serviceMonitor:
  enabled: false
  interval: 15s
  labels: {}

# The rules and the dashboard cover every Helm release of nthbit, so set them in only one.
prometheusRule:
  # --set-file prometheusRule.rules=deploy/prometheus/alerts.yml
  rules: ""
  labels: {}
grafanaDashboard:
  # --set-file grafanaDashboard.json=deploy/grafana/dashboard.json
  json: ""
  # The labels that Grafana's sidecar selects.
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
