{{- if (.Values.cluster).enabled }}
{{- include "nthbit.checkCluster" .Values }}
{{- $create := include "nthbit.create" . }}
{{- range until (int .Values.cluster.shards) }}
{{- $shard := dict "Values" $.Values "Release" $.Release "Chart" $.Chart "shard" (toString .) "create" $create }}
{{- $labels := include "nthbit.shardLabels" $shard }}
{{- $metadata := include "nthbit.metadata" (list $ (printf "-s%d" .) (fromYaml $labels)) }}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {{- $metadata | nindent 2 }}
  annotations:
    nthbit/layout: {{ include "nthbit.layout" $ | quote }}
    nthbit/create: {{ quote $create }}
spec:
  replicas: {{ $.Values.cluster.replicas }}
  serviceName: {{ include "nthbit.name" $ }}-s{{ . }}
  # A replica may need its peers to become ready. An upgrade still replaces one at a time.
  podManagementPolicy: Parallel
  # DNS may give a replaced pod's old address for this long, and the next handover may be to it.
  minReadySeconds: 30
  selector:
    matchLabels: {{- $labels | nindent 6 }}
  template: {{- include "nthbit.pod" $shard | nindent 4 }}
  {{- include "nthbit.claims" $ | nindent 2 }}
---
# Names the replicas for their peers, also while they are not ready.
apiVersion: v1
kind: Service
metadata: {{- $metadata | nindent 2 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{- $labels | nindent 4 }}
  ports:
    - name: grpc
      port: 7464
      targetPort: grpc
      appProtocol: {{ ternary "tls" "grpc" $.Values.tls.enabled }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- $metadata | nindent 2 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- $labels | nindent 6 }}
{{- end }}
{{- end }}
