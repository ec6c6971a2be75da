{{- /*
These are hooks, and are made only where they are missing. As part of the release, a rollback would
put back the tokens and the CA that an operator has replaced since.
*/}}
{{- if and .Values.tokens.enabled (not .Values.tokens.existingSecret) }}
{{- if not (lookup "v1" "Secret" .Release.Namespace (include "nthbit.tokensSecret" .)) }}
---
apiVersion: v1
kind: Secret
metadata: {{- include "nthbit.metadata" (list . "-tokens" dict) | nindent 2 }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    helm.sh/resource-policy: keep
type: Opaque
data:
  {{- $write := randAlphaNum 40 }}
  {{- $read := randAlphaNum 40 }}
  tokens: {{ printf "writer %s write\nreader %s read\n" $write $read | b64enc }}
  write-token: {{ b64enc $write }}
  read-token: {{ b64enc $read }}
{{- end }}
{{- end }}
{{- if and .Values.tls.enabled (not .Values.tls.existingSecret) }}
{{- if not (lookup "v1" "Secret" .Release.Namespace (include "nthbit.tlsSecret" .)) }}
---
apiVersion: v1
kind: Secret
metadata: {{- include "nthbit.metadata" (list . "-tls" dict) | nindent 2 }}
  annotations:
    helm.sh/hook: pre-install,pre-upgrade
    helm.sh/resource-policy: keep
type: kubernetes.io/tls
data:
  {{- $name := include "nthbit.name" . }}
  {{- $names := concat (list $name "localhost") (.Values.tls.extraNames | default list) }}
  {{- range list "" ".svc" ".svc.cluster.local" }}
  {{- $names = append $names (printf "%s.%s%s" $name $.Release.Namespace .) }}
  {{- end }}
  {{- $ca := genCA (printf "%s CA" $name) 3650 }}
  {{- $server := genSignedCert $name (list "127.0.0.1") $names 3650 $ca }}
  ca.crt: {{ b64enc $ca.Cert }}
  tls.crt: {{ b64enc $server.Cert }}
  tls.key: {{ b64enc $server.Key }}
{{- end }}
{{- end }}
