{{- if .Values.rbac.aggregate }}
{{- range $role, $verbs := dict "view" "get, list, watch" "edit" "create, update, patch, delete, deletecollection" }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ printf "%s:%s" (include "slotkeeper.globalName" $) $role | quote }}
  labels:
    {{- include "slotkeeper.labels" $ | nindent 4 }}
    rbac.authorization.k8s.io/aggregate-to-{{ $role }}: "true"
rules:
  - apiGroups: [slotkeeper.dev]
    resources: [redisclusters, redisclusters/scale, redisclusterbackups]
    verbs: [{{ $verbs }}]
{{- end }}
{{- end }}
