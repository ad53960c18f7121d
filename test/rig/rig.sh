#!/usr/bin/env bash
# A real three-host Kubernetes in closed network namespaces, for machines without Docker.
# shellcheck source=test/rig/common.sh
source "$(dirname "$0")/common.sh"

usage() {
  cat <<'TEXT'
Usage: npm run rig -- COMMAND        (as root, on Debian 12 with cgroup v1)

  install                   install Debian's packages; build Kubernetes, etcd, containerd and Helm (once)
  ci                        up, the short selection of end-to-end tests, down
  up                        start the cluster, then build and load the images;
                            RIG_NETWORK=ipv6 or dual gives it that network in place of IPv4
  images                    build and load the images again
  test [JEST ARGUMENTS]     run end-to-end tests on the running rig (default: all)
  exec COMMAND...           run a command inside, with kubectl and helm set up
  on HOST COMMAND...        run a command on node1, node2 or node3
  partition|heal HOST       pull a host's cable, or plug it in
  power-off|power-on HOST   kill a host without warning, or boot it with its volumes
  tools                     print the directory of the built programs
  down                      remove the cluster and all it made
TEXT
}

# Run by `ci`; each is a file in test/e2e.
CI_SELECTION=(lifecycle 01-all-pods-restart 07-container-crash chart-upgrade)

hub_process() { first_process "$STATE/hub.pid" hub.sh; }

inside() {
  local pid
  pid=$(hub_process) || die "the rig is not up; run: npm run rig -- up"
  nsenter -t "$pid" -n -m -p -u -i env -C "$PWD" PATH="$(dirname "$NODE"):$PATH" NO_PROXY='*' no_proxy='*' \
    RIG_STATE="$STATE" RIG_TOOLS="$TOOLS" KUBECONFIG="$STATE/pki/admin.kubeconfig" KUBECACHEDIR="$STATE/kubectl" \
    E2E_KUBECONFIG="$STATE/pki/admin.kubeconfig" E2E_HOSTS="$RIG/hosts.sh" E2E_OWN_ADDRESS="$HUB_IP" "$@"
}

install() {
  local packages=(runc containernetworking-plugins buildah iptables iproute2 conntrack busybox-static openssl procps)
  if [[ $(dpkg-query -W -f '${db:Status-Status}\n' "${packages[@]}" 2>&1 | sort -u) != installed ]]; then
    apt-get -o DPkg::Lock::Timeout=300 update
    DEBIAN_FRONTEND=noninteractive apt-get -o DPkg::Lock::Timeout=300 install -y --no-install-recommends "${packages[@]}"
  fi
  bash "$RIG/build-tools.sh" "$TOOLS"
}

check_can_start() {
  ((EUID == 0)) || die "the rig needs root; without it, use kind (docs/contributing.md)"
  [[ -d /sys/fs/cgroup/memory ]] || die "the rig needs cgroup v1; on this machine use kind (docs/contributing.md)"
  [[ -e $TOOLS/.complete ]] || die "Kubernetes is not built yet; run: npm run rig -- install"
  [[ -x $NODE ]] || die "the dependencies are missing; run: npm ci"
  ! hub_process >/dev/null || die "a rig is up already; use it, or run: npm run rig -- down"
}

start_hub() {
  mkdir -p "$STATE/log"
  rm -f "$STATE/hub.ready"
  echo "$NETWORK" >"$STATE/network"
  choose_cgroups
  bash "$RIG/credentials.sh" >"$STATE/log/credentials.log" 2>&1 || die "$(cat "$STATE/log/credentials.log")"
  (
    join_cgroup hub
    echo "$BASHPID" >"$STATE/hub.pid"
    exec setsid env -i HOME="$STATE" PATH=/usr/bin:/bin RIG_STATE="$STATE" RIG_TOOLS="$TOOLS" \
      unshare --net --mount --pid --uts --ipc --fork --kill-child --mount-proc --propagation private bash "$RIG/hub.sh"
  ) </dev/null >"$STATE/log/hub.log" 2>&1 &
  disown
  wait_for 300 "the control plane" test -e "$STATE/hub.ready"
}

hosts_take_pods() {
  local taints
  inside kubectl wait --for=condition=Ready --timeout=20s "${HOSTS[@]/#/node/}" &&
    taints=$(inside kubectl get nodes -o 'jsonpath={.items[*].spec.taints}') && [[ -z $taints ]] &&
    inside kubectl get serviceaccount default
}

images() {
  hub_process >/dev/null || die "the rig is not up; run: npm run rig -- up"
  local release
  release=$(cd "$ROOT" && PATH="$(dirname "$NODE"):$PATH" node test/upgrade/release.ts)
  unshare --net --mount --propagation private bash "$RIG/images/build.sh" "$release" >"$STATE/log/images.log" 2>&1 ||
    die "the images did not build: $(tail -n 30 "$STATE/log/images.log")"
  local host archive
  for archive in "$STATE"/archives/*.tar; do
    for host in "${HOSTS[@]}"; do
      inside CONTAINERD_SUPPRESS_DEPRECATION_WARNINGS=1 \
        bash "$RIG/hosts.sh" on "$host" ctr -n k8s.io images import --local "$archive" >/dev/null
    done
    rm "$archive"
  done
  echo "rig: images loaded after $SECONDS s"
}

up() {
  down
  start_hub
  local host
  for host in "${HOSTS[@]}"; do inside bash "$RIG/hosts.sh" power-on "$host"; done
  wait_for 300 "the hosts" hosts_take_pods
  echo "rig: Kubernetes ready after $SECONDS s"
  images
}

# Only a directory that a rig made is removed.
down() {
  [[ -e $STATE/cgroups ]] || return 0
  kill_namespace "$STATE/hub.pid" hub.sh
  wait_for 30 "the rig's cgroups to empty" remove_cgroup ""
  rm -rf --one-file-system "$STATE"
}

run_tests() { (cd "$ROOT" && inside npm run -s test:e2e -- "$@"); }

ci() {
  check_can_start
  trap down EXIT
  up
  run_tests --testPathPatterns "${CI_SELECTION[@]}"
}

command=${1:-help}
shift || true
case $command in
  install | images | down | ci) "$command" ;;
  up) check_can_start; up ;;
  test) run_tests ${1:+--testPathPatterns} "$@" ;;
  exec) inside "$@" ;;
  on | partition | heal | power-off | power-on) inside bash "$RIG/hosts.sh" "$command" "$@" ;;
  tools) echo "$TOOLS" ;;
  help | --help) usage ;;
  *) usage >&2; exit 2 ;;
esac
