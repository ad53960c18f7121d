#!/usr/bin/env bash
# Makes the throwaway CA, keys and kubeconfigs of one rig.
# shellcheck source=test/rig/common.sh
source "$(dirname "$0")/common.sh"
mkdir -p "$STATE/pki"
cd "$STATE/pki"

new_key=(-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 30)
names=IP:$HUB_IP,IP:10.96.0.1,IP:fd00:96::1,DNS:kubernetes.default.svc,DNS:kubernetes.default.svc.cluster.local
openssl req -x509 "${new_key[@]}" -subj /CN=rig -keyout ca.key -out ca.crt
openssl req -x509 "${new_key[@]}" -subj /O=system:masters/CN=kube-apiserver -keyout api.key -out api.crt \
  -CA ca.crt -CAkey ca.key -addext "subjectAltName=$names" -addext basicConstraints=CA:FALSE \
  -addext extendedKeyUsage=serverAuth,clientAuth
openssl ecparam -name prime256v1 -genkey -noout -out accounts.key

# add_user FILE USER GROUP
add_user() {
  local token
  token=$(openssl rand -hex 16)
  echo "$token,$2,$2,$3" >>tokens.csv
  cat >"$1.kubeconfig" <<YAML
apiVersion: v1
kind: Config
current-context: rig
contexts: [{ name: rig, context: { cluster: rig, user: rig } }]
clusters: [{ name: rig, cluster: { server: "$API_URL", certificate-authority: $PWD/ca.crt } }]
users: [{ name: rig, user: { token: "$token" } }]
YAML
}

umask 077
add_user admin admin system:masters
for name in kube-controller-manager kube-scheduler kube-proxy; do add_user "$name" "system:$name" rig; done
for host in "${HOSTS[@]}"; do add_user "$host" "system:node:$host" system:nodes; done
