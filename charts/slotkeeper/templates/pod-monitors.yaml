{{- if .Values.podMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata: {{- include "slotkeeper.metadata" (list . (printf "%s-operator" (include "slotkeeper.name" .)) .Values.podMonitor.labels) | nindent 2 }}
spec:
  selector:
    matchLabels: {{- include "slotkeeper.selector" . | nindent 6 }}
  podMetricsEndpoints:
    - port: metrics
      interval: {{ .Values.podMonitor.interval }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata: {{- include "slotkeeper.metadata" (list . (printf "%s-nodes" (include "slotkeeper.name" .)) .Values.podMonitor.labels) | nindent 2 }}
spec:
  namespaceSelector:
    {{- with .Values.namespaces }}
    matchNames: {{ toJson . }}
    {{- else }}
    any: true
    {{- end }}
  selector:
    matchLabels:
      app.kubernetes.io/name: slotkeeper-node
      slotkeeper.dev/engine: slotkeeper
  podMetricsEndpoints:
    - port: metrics
      interval: {{ .Values.podMonitor.interval }}
      # The labels that the operator's metrics carry, so that rules and panels can use both alike.
      relabelings:
        - { action: replace, sourceLabels: [__meta_kubernetes_namespace], targetLabel: cluster_namespace }
        - { action: replace, sourceLabels: [__meta_kubernetes_pod_label_slotkeeper_dev_cluster], targetLabel: cluster }
        - { action: replace, sourceLabels: [__meta_kubernetes_pod_label_slotkeeper_dev_shard], targetLabel: shard }
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata: {{- include "slotkeeper.metadata" (list . (printf "%s-proxies" (include "slotkeeper.name" .)) .Values.podMonitor.labels) | nindent 2 }}
spec:
  namespaceSelector:
    {{- with .Values.namespaces }}
    matchNames: {{ toJson . }}
    {{- else }}
    any: true
    {{- end }}
  selector:
    matchLabels:
      app.kubernetes.io/name: slotkeeper-proxy
  podMetricsEndpoints:
    - port: metrics
      interval: {{ .Values.podMonitor.interval }}
      relabelings:
        - { action: replace, sourceLabels: [__meta_kubernetes_namespace], targetLabel: cluster_namespace }
        - { action: replace, sourceLabels: [__meta_kubernetes_pod_label_slotkeeper_dev_proxy_of], targetLabel: cluster }
{{- end }}
