{{- /* A role and its binding. Takes the root context, a namespace (empty for all), a suffix and the rules. */}}
{{- define "slotkeeper.grant" }}
{{- $root := index . 0 }}
{{- $namespace := index . 1 }}
{{- $kind := empty $namespace | ternary "ClusterRole" "Role" }}
{{- $name := printf "%s:%s" (include "slotkeeper.globalName" $root) (index . 2) }}
{{- $metadata := dict "name" $name "labels" (include "slotkeeper.labels" $root | fromYaml) }}
{{- if $namespace }}{{ $_ := set $metadata "namespace" $namespace }}{{ end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}
metadata: {{- toYaml $metadata | nindent 2 }}
rules: {{- index . 3 | fromYamlArray | toYaml | nindent 2 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: {{ $kind }}Binding
metadata: {{- toYaml $metadata | nindent 2 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: {{ $kind }}, name: {{ quote $name }} }
subjects:
  - { kind: ServiceAccount, name: {{ include "slotkeeper.name" $root }}, namespace: {{ quote $root.Release.Namespace }} }
{{- end }}

{{- define "slotkeeper.leaseRules" }}
- { apiGroups: [coordination.k8s.io], resources: [leases], verbs: [create] }
- { apiGroups: [coordination.k8s.io], resources: [leases], resourceNames: [slotkeeper], verbs: [get, update] }
{{- end -}}

apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "slotkeeper.metadata" (list . (include "slotkeeper.name" .) dict) | nindent 2 }}
  annotations: {{- toYaml .Values.serviceAccount.annotations | nindent 4 }}
{{- include "slotkeeper.grant" (list . .Release.Namespace "lease" (include "slotkeeper.leaseRules" .)) }}
{{- range .Values.namespaces | default (list "") }}
{{- include "slotkeeper.grant" (list $ . "operator" ($.Files.Get "files/operator-rules.yaml")) }}
{{- end }}
{{- if .Values.rbac.readNodes }}
{{- include "slotkeeper.grant" (list . "" "nodes" "[{ apiGroups: [''], resources: [nodes], verbs: [get] }]") }}
{{- end }}
