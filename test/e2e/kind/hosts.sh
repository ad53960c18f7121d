#!/usr/bin/env bash
# Acts on one of kind's hosts, with the commands of test/rig/hosts.sh that the tests use.
set -euo pipefail
action=$1 host=$2
shift 2

case $action in
  on) exec docker exec "$host" "$@" ;;
  signal-api) exec docker exec slotkeeper-control-plane pkill "-$host" -x kube-apiserver ;;
  power-off) docker kill "$host" ;;
  power-on) docker start "$host" ;;
  *) echo "unknown action '$action'" >&2; exit 2 ;;
esac
