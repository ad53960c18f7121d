{{- define "slotkeeper.name" -}}
{{- contains "slotkeeper" .Release.Name | ternary .Release.Name (printf "%s-slotkeeper" .Release.Name) | trunc 54 | trimSuffix "-" -}}
{{- end -}}

{{/* For objects outside the release's namespace, where two releases of one name could meet. */}}
{{- define "slotkeeper.globalName" -}}
{{- printf "%s:%s" (include "slotkeeper.name" .) .Release.Namespace -}}
{{- end -}}

{{- define "slotkeeper.selector" -}}
app.kubernetes.io/name: slotkeeper-operator
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "slotkeeper.labels" -}}
{{ include "slotkeeper.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end -}}

{{/* Takes the root context, a name and more labels. */}}
{{- define "slotkeeper.metadata" -}}
{{- $root := index . 0 -}}
name: {{ index . 1 | quote }}
namespace: {{ $root.Release.Namespace | quote }}
labels: {{- merge (include "slotkeeper.labels" $root | fromYaml) (index . 2) | toYaml | nindent 2 }}
{{- end -}}
