#!/usr/bin/env bash
# The first process of one Kubernetes host: containerd, kubelet and kube-proxy in namespaces of their own.
# shellcheck source=test/rig/common.sh
source "$(dirname "$0")/common.sh"
host=$1
index=${host#node}

mount_own_files() {
  mkdir -p "$STATE/$host"/{lib,log}
  mount --bind "$STATE/$host/lib" /var/lib
  mount --bind "$STATE/$host/log" /var/log
  mount -t tmpfs tmpfs /run
  umount -R /sys
  mount -t sysfs -o ro sysfs /sys
  mount -t tmpfs tmpfs /sys/fs/cgroup
  local controller options
  for controller in "${CONTROLLERS[@]}"; do
    options=$(awk -F: -v c="$controller" '$2 ~ "(^|[,=])" c "(,|$)" { print $2 }' /proc/self/cgroup)
    [[ -n $options ]] || continue
    mkdir "/sys/fs/cgroup/$controller"
    mount -t cgroup -o "${options/#name=/none,name=}" cgroup "/sys/fs/cgroup/$controller"
  done
}

# Only network settings belong to the namespace. Kubelet is shown the values it wants for the others.
shield_machine_sysctls() {
  mount --bind /proc/sys/net /proc/sys/net
  mount --rbind /proc/sys /proc/sys
  mount -o remount,bind,ro /proc/sys
  local setting file
  for setting in vm/overcommit_memory=1 vm/panic_on_oom=0 kernel/panic=10 kernel/panic_on_oops=1 \
    kernel/keys/root_maxkeys=1000000 kernel/keys/root_maxbytes=25000000; do
    file=$(mktemp -p /run)
    echo "${setting#*=}" >"$file"
    mount --bind "$file" "/proc/sys/${setting%=*}"
  done
}

join_network() {
  wait_for 60 "the link of $host" ip link show eth0
  ip link set lo up
  route_packets eth0
  ip link set eth0 up
  local at
  for at in "${!HUB_IPS[@]}"; do
    ip address add "${HUB_IPS[at]}$index/${LINK_BITS[at]}" dev eth0
    ip route add default via "${HUB_IPS[at]}"
  done
  sysctl -qw net.bridge.bridge-nf-call-ip{,6}tables=1
}

render() {
  local ranges routes
  ranges=$(printf '[{ "subnet": "%s" }],' "${POD_RANGES[@]/@/$index}")
  routes=$(printf '{ "dst": "%s" },' "${DEFAULT_ROUTES[@]}")
  sed "s|\"@RANGES@\"|${ranges%,}|; s|\"@ROUTES@\"|${routes%,}|; s|@STATE@|$STATE|; s|@HUB_IP@|$HUB_IP|" "$RIG/config/$1" >"$2"
}

hostname "$host"
mount_own_files
shield_machine_sysctls
mount --make-rshared /
join_network
mkdir /run/cni.d
render cni.json /run/cni.d/rig.conflist
render kubelet.yaml /run/kubelet.yaml

start "$host-containerd" containerd --config "$RIG/config/containerd.toml" --log-level warn
wait_for 120 "containerd on $host" ctr version
start "$host-kubelet" env AWS_EC2_METADATA_DISABLED=true kubelet --config=/run/kubelet.yaml \
  --kubeconfig="$STATE/pki/$host.kubeconfig" --node-ip="$(commas "${HUB_IPS[@]/%/$index}")" \
  --node-labels="topology.kubernetes.io/zone=zone-$index"
start "$host-kube-proxy" kube-proxy --kubeconfig="$STATE/pki/kube-proxy.kubeconfig" --proxy-mode=iptables \
  --cluster-cidr="$(commas "${POD_NETWORKS[@]}")" --oom-score-adj=0 --conntrack-max-per-core=0 \
  --conntrack-tcp-timeout-established=0 --conntrack-tcp-timeout-close-wait=0
stay
