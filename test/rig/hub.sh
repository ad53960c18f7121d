#!/usr/bin/env bash
# The hub's first process. The hub holds the control plane, the tests and the bridge between the hosts.
# It has no link to the machine and no default route.
# shellcheck source=test/rig/common.sh
source "$(dirname "$0")/common.sh"
cd "$STATE/pki"

hostname hub
printf 'nameserver %s\n' "$HUB_IP" >"$STATE/resolv.conf"
mount --bind "$STATE/resolv.conf" /etc/resolv.conf
mount -t tmpfs tmpfs /run
ip link set lo up
# A fixed address, or the bridge would change its own whenever a host is switched off.
ip link add br0 address 02:00:00:00:00:01 type bridge
route_packets br0
sysctl -qw net.ipv4.conf.{all,br0}.send_redirects=0
ip link set br0 up
for at in "${!HUB_IPS[@]}"; do
  ip address add "${HUB_IPS[at]}/${LINK_BITS[at]}" dev br0
  for index in "${HOSTS[@]#node}"; do ip route add "${POD_RANGES[at]/@/$index}" via "${HUB_IPS[at]}$index"; done
done

start etcd etcd --data-dir=/run/etcd --unsafe-no-fsync --log-level=warn
start kube-apiserver kube-apiserver --etcd-servers=http://127.0.0.1:2379 --advertise-address="$HUB_IP" \
  --service-cluster-ip-range="$(commas "${SERVICE_RANGES[@]}")" --tls-cert-file=api.crt --tls-private-key-file=api.key \
  --client-ca-file=ca.crt --token-auth-file=tokens.csv --authorization-mode=Node,RBAC \
  --enable-admission-plugins=NodeRestriction,OwnerReferencesPermissionEnforcement \
  --service-account-issuer=https://kubernetes.default.svc --service-account-key-file=accounts.key \
  --service-account-signing-key-file=accounts.key --kubelet-client-certificate=api.crt \
  --kubelet-client-key=api.key --kubelet-preferred-address-types=InternalIP
echo "$!" >"$STATE/api-server.pid"
wait_for 300 "the API server" kubectl --kubeconfig=admin.kubeconfig get --raw /readyz

start kube-controller-manager kube-controller-manager --kubeconfig=kube-controller-manager.kubeconfig \
  --leader-elect=false --secure-port=0 --use-service-account-credentials \
  --service-account-private-key-file=accounts.key --root-ca-file=ca.crt --flex-volume-plugin-dir=/run/flex \
  --node-monitor-period=2s --node-monitor-grace-period=20s --pvclaimbinder-sync-period=2s \
  --kube-api-qps=200 --kube-api-burst=300
start kube-scheduler kube-scheduler --kubeconfig=kube-scheduler.kubeconfig --leader-elect=false --secure-port=0
start addons "$NODE" "$RIG/addons/main.ts" "$STATE" "$HUB_IP"
kubectl --kubeconfig=admin.kubeconfig create -f "$RIG/config/storage-class.yaml"
touch "$STATE/hub.ready"
stay
