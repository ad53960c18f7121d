{{- $assignedIds := or .Values.assignedIds (.Capabilities.APIVersions.Has "security.openshift.io/v1") }}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "slotkeeper.metadata" (list . (include "slotkeeper.name" .) dict) | nindent 2 }}
spec:
  replicas: {{ .Values.replicas }}
  selector:
    matchLabels: {{- include "slotkeeper.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- merge (include "slotkeeper.labels" . | fromYaml) .Values.podLabels | toYaml | nindent 8 }}
      annotations: {{- toYaml .Values.podAnnotations | nindent 8 }}
    spec:
      serviceAccountName: {{ include "slotkeeper.name" . }}
      enableServiceLinks: false
      securityContext: {{- ternary (omit .Values.podSecurityContext "runAsUser" "runAsGroup" "fsGroup") .Values.podSecurityContext (not (not $assignedIds)) | toYaml | nindent 8 }}
      {{- with pick .Values "imagePullSecrets" "priorityClassName" "nodeSelector" "tolerations" "volumes" }}
      {{- range $field, $value := . }}
      {{- if $value }}
      {{- dict $field $value | toYaml | nindent 6 }}
      {{- end }}
      {{- end }}
      {{- end }}
      affinity:
        {{- with .Values.affinity }}
        {{- toYaml . | nindent 8 }}
        {{- else }}
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: {{- include "slotkeeper.selector" . | nindent 20 }}
        {{- end }}
      containers:
        - name: operator
          image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
          imagePullPolicy: {{ .Values.image.pullPolicy }}
          args:
            - operator
            - --metrics-port=8080
            - --log-level={{ .Values.logLevel }}
            - --cluster-domain={{ .Values.clusterDomain }}
            - {{ printf "--node-image=%s:%s" .Values.nodeImage.repository (.Values.nodeImage.tag | default .Chart.AppVersion) | quote }}
            - {{ printf "--proxy-image=%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
            {{- if $assignedIds }}
            - --assigned-ids
            {{- end }}
            {{- with .Values.redisImage }}
            - {{ printf "--redis-image=%s" . | quote }}
            {{- end }}
            {{- with .Values.valkeyImage }}
            - {{ printf "--valkey-image=%s" . | quote }}
            {{- end }}
            {{- range .Values.namespaces }}
            - --namespace={{ . }}
            {{- end }}
          env:
            - name: POD_NAME
              valueFrom: { fieldRef: { fieldPath: metadata.name } }
            - name: POD_NAMESPACE
              valueFrom: { fieldRef: { fieldPath: metadata.namespace } }
            {{- with .Values.env }}
            {{- toYaml . | nindent 12 }}
            {{- end }}
          ports:
            - { name: metrics, containerPort: 8080 }
          startupProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 1
            timeoutSeconds: 5
            failureThreshold: 120
          livenessProbe:
            httpGet: { path: /healthz, port: metrics }
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: { path: /readyz, port: metrics }
            periodSeconds: 5
            timeoutSeconds: 5
          resources: {{- toYaml .Values.resources | nindent 12 }}
          {{- with .Values.volumeMounts }}
          volumeMounts: {{- toYaml . | nindent 12 }}
          {{- end }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
