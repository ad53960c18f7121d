# shellcheck shell=bash disable=SC2034
# Paths, addresses and small functions shared by the rig's scripts.
set -euo pipefail

RIG=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
ROOT=$(cd "$RIG/../.." && pwd)
STATE=${RIG_STATE:-/var/tmp/slotkeeper-rig}
TOOLS_ID=$(cat "$RIG/tools/go.mod" "$RIG/build-tools.sh" | sha256sum | cut -c1-12)
TOOLS=${RIG_TOOLS:-${XDG_CACHE_HOME:-$HOME/.cache}/slotkeeper-rig/$TOOLS_ID}
NODE=$ROOT/node_modules/node/bin/node
PATH=$TOOLS:$PATH:/usr/sbin:/sbin

HOSTS=(node1 node2 node3)
CONTROLLERS=(cpu cpuacct cpuset memory devices freezer blkio pids systemd)

die() {
  echo "rig: $*" >&2
  exit 1
}

# One entry for each IP family, the primary one first. A host's address is the hub's with its number appended.
NETWORK=${RIG_NETWORK:-$(cat "$STATE/network" 2>/dev/null || echo ipv4)}
HUB_IPS=() LINK_BITS=() POD_RANGES=() POD_NETWORKS=() SERVICE_RANGES=() DEFAULT_ROUTES=()
family() { HUB_IPS+=("$1") LINK_BITS+=("$2") POD_RANGES+=("$3") POD_NETWORKS+=("$4") SERVICE_RANGES+=("$5") DEFAULT_ROUTES+=("$6"); }
[[ $NETWORK =~ ^(ipv4|ipv6|dual)$ ]] || die "no network '$NETWORK'; set RIG_NETWORK to ipv4, ipv6 or dual"
[[ $NETWORK == ipv6 ]] || family 10.200.0.1 24 10.244.@.0/24 10.244.0.0/16 10.96.0.0/16 0.0.0.0/0
[[ $NETWORK == ipv4 ]] || family fd00:200::1 64 fd00:244:0:@::/64 fd00:244::/56 fd00:96::/112 ::/0
HUB_IP=${HUB_IPS[0]}
API_URL=https://$([[ $NETWORK == ipv6 ]] && echo "[$HUB_IP]" || echo "$HUB_IP"):6443

commas() { (IFS=, && echo "$*"); }

# Before a link comes up, so that its IPv6 addresses can be used at once.
route_packets() {
  sysctl -qw net.ipv4.ip_forward=1
  [[ $NETWORK == ipv4 ]] || sysctl -qw net.ipv6.conf.all.forwarding=1 net.ipv6.conf.{all,default,"$1"}.accept_dad=0
}

# wait_for SECONDS WHAT COMMAND...
wait_for() {
  local deadline=$((SECONDS + $1)) what=$2
  shift 2
  until "$@" >/dev/null 2>&1; do
    ((SECONDS < deadline)) || die "timed out waiting for $what; the logs are in $STATE/log"
    sleep 0.3
  done
}

# start NAME COMMAND... runs a daemon with a log file of its own.
start() {
  local name=$1
  shift
  "$@" </dev/null >>"$STATE/log/$name.log" 2>&1 &
}

# The first process of a PID namespace keeps it alive and collects orphans.
stay() {
  sleep infinity &
  wait
}

# Prints the first process of the namespaces held by the `unshare` in a PID file, if that is still the one running SCRIPT.
first_process() {
  local file=$1 script=$2 holder
  holder=$(cat "$file" 2>/dev/null) || return 1
  grep -qsa "/$script" "/proc/$holder/cmdline" && pgrep -P "$holder"
}

# Killing a PID namespace's first process takes its processes, mounts and links along.
kill_namespace() {
  local pid
  pid=$(first_process "$@") || return 0
  kill -KILL "$pid"
  wait_for 60 "process $pid to end" test ! -e "/proc/$pid/task"
  rm -f "$1"
}

# The rig's cgroups lie below those it was started in, so that the machine's limits still hold.
choose_cgroups() {
  local controller own
  for controller in "${CONTROLLERS[@]}"; do
    own=$(awk -F: -v c="$controller" '$2 ~ "(^|[,=])" c "(,|$)" { print $3 }' /proc/self/cgroup)
    [[ -z $own ]] || echo "/sys/fs/cgroup/$controller${own%/}/$(basename "$STATE")"
  done >"$STATE/cgroups"
}

join_cgroup() {
  local top dir
  while read -r top; do
    for dir in "$top" "$top/$1"; do
      [[ ! -d $dir ]] || continue
      mkdir "$dir"
      [[ -e $dir/cpuset.cpus ]] || continue
      cat "$dir/../cpuset.cpus" >"$dir/cpuset.cpus"
      cat "$dir/../cpuset.mems" >"$dir/cpuset.mems"
    done
    echo "$BASHPID" >"$top/$1/cgroup.procs"
  done <"$STATE/cgroups"
}

remove_cgroup() {
  local top
  while read -r top; do
    [[ ! -d $top/$1 ]] || find "$top/$1" -depth -type d -delete || return 1
  done <"$STATE/cgroups"
}
