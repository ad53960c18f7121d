#!/usr/bin/env bash
# Creates a kind cluster with the images loaded, on Linux, and prints the variables that the tests need.
set -euo pipefail
cd "$(dirname "$0")/../../.."
export KUBECONFIG=${1:?usage: up.sh FILE_FOR_THE_KUBECONFIG}
version=$(node -p 'require("./package.json").version')

# With Docker's containerd image store, `kind load docker-image` asks for platforms that were never pulled.
load() {
  local archive
  archive=$(mktemp)
  docker save --platform "linux/$(docker version --format '{{.Server.Arch}}')" --output "$archive" "$1"
  kind load image-archive --name slotkeeper "$archive"
  rm "$archive"
}

# load_as IMAGE NAME
load_as() {
  docker pull "$1"
  docker tag "$1" "$2"
  load "$2"
}

{
  kind create cluster --config test/e2e/kind/cluster.yaml --wait 5m
  for target in node operator; do
    docker build --target "$target" --tag "localhost/slotkeeper-$target:$version" .
    load "localhost/slotkeeper-$target:$version"
  done
  load_as redis:7.0 localhost/redis:7.0
  load_as valkey/valkey:8.0 localhost/valkey:8.0

  # Cluster clients are redirected to pod IPs, so the tests need a route to each host's pods.
  kubectl get nodes -o jsonpath='{range .items[*]}{.spec.podCIDR} {.status.addresses[0].address}{"\n"}{end}' |
    while read -r pods host; do sudo ip route replace "$pods" via "$host"; done
} >&2

echo "E2E_KUBECONFIG=$KUBECONFIG"
echo "E2E_HOSTS=$PWD/test/e2e/kind/hosts.sh"
echo "E2E_OWN_ADDRESS=$(docker inspect -f '{{.NetworkSettings.Networks.kind.Gateway}}' slotkeeper-worker)"
