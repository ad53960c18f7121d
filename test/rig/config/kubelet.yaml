apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
authentication: { x509: { clientCAFile: "@STATE@/pki/ca.crt" } }
cgroupDriver: cgroupfs
failCgroupV1: false
failSwapOn: false
clusterDNS: ["@HUB_IP@"]
clusterDomain: cluster.local
resolvConf: /dev/null
oomScoreAdj: 0
maxOpenFiles: 4096
volumePluginDir: /run/flex
# An image that was collected could not be pulled again.
imageGCHighThresholdPercent: 100
evictionHard: { memory.available: 100Mi }
nodeLeaseDurationSeconds: 16
nodeStatusUpdateFrequency: 4s
syncFrequency: 10s
