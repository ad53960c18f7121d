{{- define "slotkeeper.dashboard" }}
uid: slotkeeper
title: Slotkeeper
schemaVersion: 39
refresh: 30s
time: { from: now-3h, to: now }
templating:
  list:
    - { name: datasource, type: datasource, query: prometheus }
    - name: namespace
      type: query
      refresh: 2
      datasource: { type: prometheus, uid: "${datasource}" }
      query: label_values(slotkeeper_cluster_shards, cluster_namespace)
    - name: cluster
      type: query
      refresh: 2
      datasource: { type: prometheus, uid: "${datasource}" }
      query: label_values(slotkeeper_cluster_shards{cluster_namespace="$namespace"}, cluster)
panels:
  {{- range $index, $panel := .Files.Get "files/panels.yaml" | fromYamlArray }}
  - id: {{ add1 $index }}
    type: timeseries
    title: {{ quote $panel.title }}
    datasource: { type: prometheus, uid: "${datasource}" }
    gridPos: { w: 8, h: 8, x: {{ mod $index 3 | mul 8 }}, "y": {{ div $index 3 | mul 8 }} }
    fieldConfig: { defaults: { unit: {{ $panel.unit }}, min: 0 }, overrides: [] }
    targets:
      - refId: A
        legendFormat: {{ quote $panel.legend }}
        expr: {{ replace "CLUSTER" `cluster_namespace="$namespace", cluster="$cluster"` $panel.query | quote }}
  {{- end }}
{{- end }}

{{- if .Values.dashboard.enabled }}
apiVersion: v1
kind: ConfigMap
metadata: {{- include "slotkeeper.metadata" (list . (printf "%s-dashboard" (include "slotkeeper.name" .)) .Values.dashboard.labels) | nindent 2 }}
data:
  slotkeeper.json: {{ include "slotkeeper.dashboard" . | fromYaml | toJson | quote }}
{{- end }}
