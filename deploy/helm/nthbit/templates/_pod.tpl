{{/* The pod of one server, or of a replica. Takes .Values, .Release, .Chart, and any .shard and .create. */}}
{{- define "nthbit.pod" -}}
{{- $etcdSecret := and .shard .Values.cluster.etcd.tlsSecret -}}
{{- $etcdPassword := and .shard .Values.cluster.etcd.passwordSecret -}}
metadata:
  {{- $labels := include "nthbit.shardLabels" . | fromYaml }}
  labels: {{- merge $labels (.Values.podLabels | default dict) | toYaml | nindent 4 }}
  {{- with .Values.podAnnotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  automountServiceAccountToken: false
  # A Service's name would become variables, such as NTHBIT_PORT, among the server's own.
  enableServiceLinks: false
  # The server is gone within 5 seconds of its drain.
  terminationGracePeriodSeconds: {{ add .Values.drainSeconds 10 }}
  securityContext: {{- toYaml .Values.podSecurityContext | nindent 4 }}
  {{- with include "nthbit.affinity" . | fromYaml }}
  affinity: {{- toYaml . | nindent 4 }}
  {{- end }}
  {{- range list "nodeSelector" "tolerations" "priorityClassName" "imagePullSecrets" }}
  {{- if get $.Values . }}
  {{- pick $.Values . | toYaml | nindent 2 }}
  {{- end }}
  {{- end }}
  containers:
    - name: nthbitd
      {{- $tag := .Values.image.tag | default .Chart.AppVersion }}
      image: {{ printf "%s:%s" .Values.image.repository $tag | quote }}
      imagePullPolicy: {{ .Values.image.pullPolicy }}
      args:
        - --listen=0.0.0.0:7464
        - --metrics-listen=0.0.0.0:7465
        {{- if .Values.persistence.enabled }}
        - --data-dir=/var/lib/nthbit/data
        {{- else }}
        - --in-memory
        {{- end }}
        - --max-memory={{ .Values.maxMemory }}
        - --threads={{ .Values.threads }}
        - --drain-seconds={{ .Values.drainSeconds }}
        - --log-format={{ .Values.logFormat }}
        - --log-level={{ .Values.logLevel }}
        {{- if .Values.tokens.enabled }}
        - --token-file=/etc/nthbit/tokens/tokens
        {{- end }}
        {{- if .Values.tls.enabled }}
        - --tls-cert=/etc/nthbit/tls/tls.crt
        - --tls-key=/etc/nthbit/tls/tls.key
        {{- end }}
        {{- if .Values.tls.clientAuth }}
        - --tls-client-ca=/etc/nthbit/tls/ca.crt
        {{- end }}
        {{- if .Values.allowAnonymous }}
        - --allow-anonymous
        {{- end }}
        {{- if .shard }}
        {{- include "nthbit.clusterArgs" . | nindent 8 }}
        {{- end }}
        {{- range .Values.extraArgs }}
        - {{ quote . }}
        {{- end }}
      {{- $env := .Values.extraEnv | default list }}
      {{- if .shard }}
      {{- $source := dict "fieldRef" (dict "fieldPath" "metadata.name") }}
      {{- $env = prepend $env (dict "name" "POD_NAME" "valueFrom" $source) }}
      {{- end }}
      {{- with $env }}
      env: {{- toYaml . | nindent 8 }}
      {{- end }}
      ports:
        - {name: grpc, containerPort: 7464}
        - {name: metrics, containerPort: 7465}
      # /healthz answers while the data loads, so no probe cuts a long load short.
      startupProbe:
        httpGet: {path: /healthz, port: metrics}
        periodSeconds: 1
        failureThreshold: 60
      livenessProbe:
        httpGet: {path: /healthz, port: metrics}
        periodSeconds: 10
        timeoutSeconds: 5
        failureThreshold: 6
      readinessProbe:
        httpGet: {path: /readyz, port: metrics}
        periodSeconds: 2
        timeoutSeconds: 5
        failureThreshold: 3
      resources: {{- include "nthbit.resources" . | nindent 8 }}
      securityContext: {{- toYaml .Values.securityContext | nindent 8 }}
      terminationMessagePolicy: FallbackToLogsOnError
      # A Secret that is mounted with subPath would never be updated.
      volumeMounts:
        - {name: data, mountPath: /var/lib/nthbit}
        {{- if .Values.tokens.enabled }}
        - {name: tokens, mountPath: /etc/nthbit/tokens, readOnly: true}
        {{- end }}
        {{- if .Values.tls.enabled }}
        - {name: tls, mountPath: /etc/nthbit/tls, readOnly: true}
        {{- end }}
        {{- if $etcdSecret }}
        - {name: etcd, mountPath: /etc/nthbit/etcd, readOnly: true}
        {{- end }}
        {{- if $etcdPassword }}
        - {name: etcd-password, mountPath: /etc/nthbit/etcd-password, readOnly: true}
        {{- end }}
  {{- $secrets := or .Values.tokens.enabled .Values.tls.enabled $etcdSecret $etcdPassword }}
  {{- if or $secrets (not .Values.persistence.enabled) }}
  volumes:
    {{- if not .Values.persistence.enabled }}
    - name: data
      emptyDir: {}
    {{- end }}
    {{- if .Values.tokens.enabled }}
    - name: tokens
      secret:
        secretName: {{ include "nthbit.tokensSecret" . | quote }}
        defaultMode: 0440
    {{- end }}
    {{- if .Values.tls.enabled }}
    - name: tls
      secret:
        secretName: {{ include "nthbit.tlsSecret" . | quote }}
        defaultMode: 0440
    {{- end }}
    {{- with $etcdPassword }}
    - name: etcd-password
      secret:
        secretName: {{ quote . }}
        defaultMode: 0440
    {{- end }}
    {{- with $etcdSecret }}
    - name: etcd
      secret:
        secretName: {{ quote . }}
        defaultMode: 0440
    {{- end }}
  {{- end }}
{{- end }}

{{- define "nthbit.claims" -}}
volumeClaimTemplates:
  - apiVersion: v1
    kind: PersistentVolumeClaim
    metadata:
      name: data
    spec:
      accessModes: [ReadWriteOnce]
      {{- with .Values.persistence.storageClass }}
      storageClassName: {{ quote . }}
      {{- end }}
      resources:
        requests:
          storage: {{ .Values.persistence.size }}
{{- end }}
