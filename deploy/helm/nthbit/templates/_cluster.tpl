{{/* Where a definition reads .shard, it is the shard's number as text. One server has none. */}}

{{/* Two releases of one name on one etcd would become one cluster. */}}
{{- define "nthbit.clusterName" -}}
{{- $name := printf "%s.%s" .Release.Namespace (include "nthbit.name" .) -}}
{{- if gt (len $name) 63 -}}
{{- $name = printf "%s-%s" (trunc 54 $name) (sha256sum $name | trunc 8) -}}
{{- end -}}
{{- .Values.cluster.name | default $name -}}
{{- end }}

{{- define "nthbit.shardLabels" -}}
{{ include "nthbit.selectorLabels" . }}
{{- with .shard }}
nthbit/shard: {{ quote . }}
{{- end }}
{{- end }}

{{- define "nthbit.clusterArgs" -}}
{{- $service := printf "%s-s%s" (include "nthbit.name" .) .shard -}}
- --cluster={{ include "nthbit.clusterName" . }}
- --shard={{ .shard }}
- --advertise=$(POD_NAME).{{ $service }}.{{ .Release.Namespace }}.svc:7464
{{- if ne .create "always" }}
- --create-cluster={{ .create }}
{{- end }}
{{- with .Values.cluster }}
- --shards={{ .shards }}
- --lease-seconds={{ .leaseSeconds }}
- {{ printf "--etcd=%s" (join "," .etcd.endpoints) | quote }}
- --etcd-journal-bytes={{ .etcd.journalBytes }}
{{- if .etcd.tlsSecret }}
- --etcd-ca=/etc/nthbit/etcd/ca.crt
{{- end }}
{{- if .etcd.clientAuth }}
- --etcd-cert=/etc/nthbit/etcd/tls.crt
- --etcd-key=/etc/nthbit/etcd/tls.key
{{- end }}
{{- with .etcd.user }}
- {{ printf "--etcd-user=%s" (replace "$" "$$" .) | quote }}
- --etcd-password-file=/etc/nthbit/etcd-password/password
{{- end }}
{{- if .etcd.compactsItself }}
- --leave-compaction-to-etcd
{{- end }}
{{- end }}
{{- end }}

{{/*
--create-cluster. If etcd is wiped later, a replica with an empty disk must not make a new cluster,
which would hand out the old one's IDs again. So the pods of an install may do that for an hour, and
an upgrade ends that early once one of them is ready.
*/}}
{{- define "nthbit.create" -}}
{{- $first := lookup "apps/v1" "StatefulSet" .Release.Namespace (printf "%s-s0" (include "nthbit.name" .)) -}}
{{- $until := dig "metadata" "annotations" "nthbit/create" "" $first -}}
{{- if ne (.Values.cluster.create | default "auto") "auto" -}}
{{ .Values.cluster.create }}
{{- else if and (hasSuffix "Z" $until) (not (dig "status" "readyReplicas" 0 $first)) -}}
{{ $until }}
{{- else if $first -}}
never
{{- else if lookup "apps/v1" "StatefulSet" .Release.Namespace "" -}}
{{ dateInZone "2006-01-02T15:04:05Z" (now | dateModify "+1h") "UTC" }}
{{- else -}}
{{- /* helm template sees no Kubernetes, and must give the same each time. */ -}}
always
{{- end -}}
{{- end }}

{{/* The value `affinity`, with a term added that keeps the replicas of a shard apart. */}}
{{- define "nthbit.affinity" -}}
{{- $affinity := .Values.affinity | default dict | deepCopy -}}
{{- if and .shard (ne .Values.cluster.antiAffinity "none") -}}
{{- $selector := dict "matchLabels" (include "nthbit.shardLabels" . | fromYaml) -}}
{{- $term := dict "labelSelector" $selector "topologyKey" .Values.cluster.topologyKey -}}
{{- if eq .Values.cluster.antiAffinity "preferred" -}}
{{- $term = dict "weight" 100 "podAffinityTerm" $term -}}
{{- end -}}
{{- $key := printf "%sDuringSchedulingIgnoredDuringExecution" .Values.cluster.antiAffinity -}}
{{- $apart := $affinity.podAntiAffinity | default dict -}}
{{- $_ := set $apart $key (append (get $apart $key | default list) $term) -}}
{{- $_ = set $affinity "podAntiAffinity" $apart -}}
{{- end -}}
{{- toYaml $affinity -}}
{{- end }}

{{- define "nthbit.checkCluster" -}}
{{- if not .cluster.etcd.endpoints -}}
{{- fail "cluster.enabled needs cluster.etcd.endpoints: the chart installs no etcd" -}}
{{- end -}}
{{- if not .persistence.enabled -}}
{{- fail "cluster.enabled needs persistence.enabled=true" -}}
{{- end -}}
{{- if and .cluster.etcd.clientAuth (not .cluster.etcd.tlsSecret) -}}
{{- fail "cluster.etcd.clientAuth needs a cluster.etcd.tlsSecret with tls.crt and tls.key" -}}
{{- end -}}
{{- if ne (empty .cluster.etcd.user) (empty .cluster.etcd.passwordSecret) -}}
{{- fail "cluster.etcd.user and cluster.etcd.passwordSecret need each other" -}}
{{- end -}}
{{- if lt (include "nthbit.mebibytes" .cluster.etcd.journalBytes | int) 32 -}}
{{- fail "cluster.etcd.journalBytes must be at least 32Mi" -}}
{{- end -}}
{{- end }}

{{/* What an upgrade must not change. */}}
{{- define "nthbit.layout" -}}
{{- if (.Values.cluster).enabled -}}
cluster.name={{ include "nthbit.clusterName" . }} and cluster.shards={{ .Values.cluster.shards }}
{{- else -}}
cluster.enabled=false
{{- end -}}
{{- end }}

{{/* Helm would delete the StatefulSets that hold the bitmaps, and start empty ones. */}}
{{- define "nthbit.checkLayout" -}}
{{- $name := include "nthbit.name" . -}}
{{- $installed := "" -}}
{{- if lookup "apps/v1" "StatefulSet" .Release.Namespace $name -}}
{{- $installed = "cluster.enabled=false" -}}
{{- end -}}
{{- with lookup "apps/v1" "StatefulSet" .Release.Namespace (printf "%s-s0" $name) -}}
{{- $installed = dig "metadata" "annotations" "nthbit/layout" "" . -}}
{{- end -}}
{{- if and $installed (ne $installed (include "nthbit.layout" .)) -}}
{{- $remedy := "install another release, and move the data with dump and restore" -}}
{{- fail (printf "this release has %s, which cannot change: %s" $installed $remedy) -}}
{{- end -}}
{{- end }}
