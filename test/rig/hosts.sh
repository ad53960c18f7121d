#!/usr/bin/env bash
# Acts on one host from inside the hub. test/e2e/kind/hosts.sh has the same commands for kind.
# shellcheck source=test/rig/common.sh
source "$(dirname "$0")/common.sh"
action=$1 host=${2:-}
[[ $(hostname) == hub ]] || die "hosts.sh runs inside the rig; use: npm run rig -- $action HOST"
[[ $action != signal-api ]] || exec kill -s "$2" "$(cat "$STATE/api-server.pid")"
[[ " ${HOSTS[*]} " == *" $host "* ]] || die "no host '$host'; use one of: ${HOSTS[*]}"
shift 2
pid_file=$STATE/$host.pid

host_process() { first_process "$pid_file" host.sh; }

power_on() {
  ! host_process >/dev/null || return 0
  (
    join_cgroup "$host"
    echo "$BASHPID" >"$pid_file"
    exec setsid env -i HOME="$STATE" PATH=/usr/bin:/bin RIG_STATE="$STATE" RIG_TOOLS="$TOOLS" \
      unshare --net --mount --pid --uts --ipc --cgroup --fork --kill-child --mount-proc --propagation private \
      bash "$RIG/host.sh" "$host"
  ) </dev/null >>"$STATE/log/$host.log" 2>&1 &
  wait_for 60 "$host to start" host_process
  ip link add "$host" type veth peer name eth0 address "02:00:00:00:01:0${host#node}" netns "$(host_process)"
  ip link set "$host" master br0 up
}

# The cable goes first, so that no peer hears of it from a closing socket.
power_off() {
  host_process >/dev/null || return 0
  ip link delete "$host"
  kill_namespace "$pid_file" host.sh
  wait_for 30 "the cgroups of $host to empty" remove_cgroup "$host"
}

# A machine beside the hosts, with no route to pods or Services. It reaches load balancers' addresses through HOST.
join_outside() {
  [[ ! -e /run/netns/outside ]] || return 0
  ip netns add outside
  ip link add outside type veth peer name eth0 netns outside
  ip link set outside master br0 up
  ip -n outside address add "${HUB_IP%.*}.200/24" dev eth0
  ip -n outside link set eth0 up
  ip -n outside route add 10.201.0.0/24 via "$HUB_IP${host#node}"
}

case $action in
  outside)
    join_outside
    exec nsenter --net=/run/netns/outside "$@"
    ;;
  power-on) power_on ;;
  power-off) power_off ;;
  partition) ip link set "$host" down ;;
  heal) ip link set "$host" up ;;
  on)
    pid=$(host_process) || die "$host is switched off"
    exec nsenter -t "$pid" -n -m -p -u -i "$@"
    ;;
  *) die "unknown action '$action'" ;;
esac
