# The operator's image. An empty tag means the chart's appVersion.
image:
  repository: localhost/slotkeeper-operator
  tag: ""
  pullPolicy: IfNotPresent
# For the operator's pods. A cluster takes its own in spec.podTemplate.
imagePullSecrets: []

# What a new cluster without spec.image runs, by engine. Changing these restarts no existing cluster.
nodeImage:
  repository: localhost/slotkeeper-node
  tag: ""
# Empty means the operator's choice among the official images.
redisImage: ""
valkeyImage: ""

# The namespaces to watch, which must exist. Empty means all.
namespaces: []
clusterDomain: cluster.local
logLevel: info

# One replica leads; the others stand by.
replicas: 1
resources:
  requests: { cpu: 100m, memory: 192Mi }
  limits: { memory: 512Mi }
# More environment variables, such as NODE_EXTRA_CA_CERTS for a private S3 service, and volumes to go with them.
env: []
volumes: []
volumeMounts: []
podLabels: {}
podAnnotations: {}
priorityClassName: ""
nodeSelector: {}
# Empty means that replicas prefer different hosts.
affinity: {}
# The operator leaves a dead host after 30 s rather than Kubernetes' five minutes, since that is when it is needed.
tolerations:
  - { key: node.kubernetes.io/not-ready, operator: Exists, effect: NoExecute, tolerationSeconds: 30 }
  - { key: node.kubernetes.io/unreachable, operator: Exists, effect: NoExecute, tolerationSeconds: 30 }
# Leaves the user and group of every pod to the platform. On OpenShift this is so in any case.
assignedIds: false

podSecurityContext:
  runAsNonRoot: true
  seccompProfile: { type: RuntimeDefault }

crds:
  # Install and upgrade the CRDs with the release. They stay when it is uninstalled.
  install: true

serviceAccount:
  # Such as eks.amazonaws.com/role-arn, for backups that name no Secret.
  annotations: {}

rbac:
  # Let the operator read Nodes, for their zones. Without it, primaries are not spread over zones.
  readNodes: true
  # Give Kubernetes' view, edit and admin roles the matching rights on clusters and backups.
  aggregate: true

# The first two need the Prometheus Operator's CRDs; its selectors decide which labels they must carry.
podMonitor:
  enabled: false
  interval: 30s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}
# A ConfigMap for Grafana's dashboard sidecar.
dashboard:
  enabled: false
  labels:
    grafana_dashboard: "1"
