import { OPERATOR_USER } from "../../api/index.ts";
import { CONFIG_FOLDER, DATA_FOLDER, PORTS, TLS_FILES } from "./names.ts";

/** The time that a stopping primary has to hand over; the rest of the pod's grace period is for its shutdown. */
const HANDOVER_SECONDS = 25;

/** For how long a ping may be unanswered. */
const LATE_SECONDS = 2;

/** Each script takes the engine's name as its first argument. The password goes by the environment. */
const prelude = (tls: boolean) => `engine=$1
REDISCLI_AUTH=$(cat ${CONFIG_FOLDER}/operator-password)
VALKEYCLI_AUTH=$REDISCLI_AUTH
export REDISCLI_AUTH VALKEYCLI_AUTH
tls="${tls ? `--tls --cacert ${TLS_FILES.ca} --cert ${TLS_FILES.cert} --key ${TLS_FILES.key}` : ""}"
ask() {
  host=$1; shift
  timeout 3 "$engine-cli" -h "$host" -p ${PORTS.client} --user ${OPERATOR_USER} $tls "$@" | tr -d '\\r'
}
info=$(ask localhost info)
# While TLS is turned on or off, this file and the server may disagree.
[ -n "$info" ] || [ -z "$tls" ] || { tls=''; info=$(ask localhost info); }
`;

/** The official images load their modules in their entry point. */
const START = `command -v docker-entrypoint.sh >/dev/null && exec docker-entrypoint.sh "$@"
exec "$@"
`;

/** Without a volume, a node that kept its files would return with its slots and none of their keys. */
const START_EMPTY = `rm -rf ${DATA_FOLDER}/nodes.conf ${DATA_FOLDER}/dump.rdb ${DATA_FOLDER}/appendonlydir
${START}`;

/**
 * A primary is ready when it owns slots, unless most primaries have left its pings unanswered and so may be about to
 * elect its replica. A replica is ready when its link to the primary is up.
 */
const READY = `leads() {
  late_before=$(($(date +%s) - ${LATE_SECONDS}))
  voters=0 late=0 me='' followed=''
  while read -r id _ flags primary ping _ _ _ slots; do
    followed="$followed $primary"
    case $slots in [0-9]*) ;; *) continue ;; esac
    voters=$((voters + 1))
    case $flags in *myself*) me=$id; continue ;; esac
    [ "$ping" = 0 ] || [ "\${ping%???}" -gt "$late_before" ] || late=$((late + 1))
  done
  [ -n "$me" ] || return 1
  case $followed in *"$me"*) ;; *) return 0 ;; esac
  [ "$voters" -lt 3 ] || [ $((2 * late)) -lt "$voters" ]
}
case $info in
  *async_loading:1* | *"
loading:1"*) echo "loading"; exit 1 ;;
  *master_link_status:up*) exit 0 ;;
  *role:master*) ask localhost cluster nodes | leads && exit 0 ;;
esac
echo "not joined, not synced, or cut off"; exit 1
`;

const HAND_OVER = `best_replica() {
  ask localhost info replication |
    sed -n 's/^slave[0-9]*:ip=\\([^,]*\\),.*state=online,offset=\\([0-9]*\\).*/\\2 \\1/p' | sort -rn | sed -n '1s/.* //p'
}
deadline=$(($(date +%s) + ${HANDOVER_SECONDS}))
ask_again=0
while [ "$(date +%s)" -lt "$deadline" ] && ask localhost info replication | grep -q '^role:master'; do
  replica=$(best_replica)
  [ -n "$replica" ] || exit 0
  if [ "$(date +%s)" -ge "$ask_again" ]; then
    ask "$replica" cluster failover
    # A manual failover gives up after five seconds.
    ask_again=$(($(date +%s) + 6))
  fi
  sleep 0.1
done
# The clients that waited out the handover still have to be redirected.
[ "$ask_again" = 0 ] || sleep 1
`;

/** What stands in, in a stock image, for the health endpoints and the handover that our node has built in. */
export function stockScripts(tls: boolean): Record<string, string> {
  return {
    "start.sh": START,
    "start-empty.sh": START_EMPTY,
    "ready.sh": prelude(tls) + READY,
    "hand-over.sh": prelude(tls) + HAND_OVER,
  };
}
