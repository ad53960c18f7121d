import { isInForce, isListed } from "../../protocol/roster.ts";
import { NodeFlag } from "../../protocol/bus-message.ts";
import { formatNodeLine } from "../../protocol/node-line.ts";
import type { OutsideAddress } from "../../protocol/outside-addresses.ts";
import { countReports } from "../failure-detector.ts";
import { describeNode } from "../node-table.ts";
import type { Peer } from "../peer.ts";
import type { State } from "../state.ts";
import { knownNode } from "./arguments.ts";
import { type Caller, refuse, type Reply } from "./reply.ts";

function outsideAddressOf({ hostname }: Peer, { outside }: Caller): OutsideAddress | undefined {
  return outside?.get(hostname.split(".")[0]!);
}

/** The host that clients are sent to. */
export function endpointOf(state: State, node: Peer, caller: Caller): string {
  const outside = outsideAddressOf(node, caller);
  if (outside) return outside.host;
  const preferred = state.settings.preferredEndpoint;
  return preferred === "ip" ? node.ip : preferred === "hostname" ? node.hostname || "?" : "";
}

export function clientPortOf(state: State, node: Peer, caller: Caller): number {
  const outside = outsideAddressOf(node, caller);
  if (outside) return outside.port;
  return (caller.isPlaintext && state.settings.isTls && node.secondaryPort) || node.port;
}

export function nodes(state: State, _args: readonly string[], caller: Caller): Reply {
  return { verbatim: [state.myself, ...state.peers].map((node) => `${lineOf(state, node, caller)}\n`).join("") };
}

export function replicas(state: State, [id]: readonly string[], caller: Caller): Reply {
  const primary = knownNode(state, id);
  if (!primary.isPrimary) refuse("The specified node is not a master");
  return primary.replicas.map((replica) => lineOf(state, replica, caller));
}

/** A replica's copy of its primary's marks is not shown: tools would take it for a second open move. */
function lineOf(state: State, node: Peer, caller: Caller): string {
  const line = describeNode(state, node);
  const outside = outsideAddressOf(node, caller);
  const port = clientPortOf(state, node, caller);
  if (!outside && port === line.port && (node.isPrimary || line.marks.length === 0)) return formatNodeLine(line);
  const marks = node.isPrimary ? line.marks : [];
  return formatNodeLine({ ...line, ...(outside && { ip: outside.host, hostname: "" }), port, marks });
}

export function failureReports(state: State, [id]: readonly string[]): Reply {
  return countReports(state, knownNode(state, id));
}

export function slots(state: State, _args: readonly string[], caller: Caller): Reply {
  return [...state.slots.voters]
    .flatMap((owner) => {
      const serving = [owner, ...owner.replicas.filter((replica) => healthOf(state, replica) === "online")];
      const members = serving.map((node) => slotsMember(state, node, caller));
      return state.slots.slotsOf(owner).map((range) => ({ range, members }));
    })
    .sort((a, b) => a.range[0] - b.range[0])
    .map(({ range, members }) => [...range, ...members]);
}

function slotsMember(state: State, node: Peer, caller: Caller): Reply {
  const preferred = state.settings.preferredEndpoint;
  const otherNames = new Map<string, Reply>();
  const outside = outsideAddressOf(node, caller);
  if (outside) return [outside.host, outside.port, node.id, otherNames];
  if (preferred !== "ip") otherNames.set("ip", node.ip);
  if (preferred !== "hostname" && node.hostname) otherNames.set("hostname", node.hostname);
  const endpoint = preferred === "unknown-endpoint" ? null : endpointOf(state, node, caller);
  return [endpoint, clientPortOf(state, node, caller), node.id, otherNames];
}

export function shards(state: State, _args: readonly string[], caller: Caller): Reply {
  return [...state.byId.values()]
    .filter((node) => node.isPrimary)
    .map(
      (primary) =>
        new Map<string, Reply>([
          ["slots", state.slots.slotsOf(primary).flat()],
          ["nodes", [primary, ...primary.replicas].map((node) => shardsMember(state, node, caller))],
        ]),
    );
}

function shardsMember(state: State, node: Peer, caller: Caller): Reply {
  const outside = outsideAddressOf(node, caller);
  const [port, secondaryPort] = outside ? [outside.port, 0] : [node.port, node.secondaryPort];
  const [plainPort, tlsPort] = state.settings.isTls ? [secondaryPort, port] : [port, 0];
  const member = new Map<string, Reply>([["id", node.id]]);
  if (plainPort) member.set("port", plainPort);
  if (tlsPort) member.set("tls-port", tlsPort);
  member.set("ip", outside?.host ?? node.ip).set("endpoint", endpointOf(state, node, caller));
  if (node.hostname && !outside) member.set("hostname", node.hostname);
  return member
    .set("role", node.isPrimary ? "master" : "replica")
    .set("replication-offset", offsetOf(state, node))
    .set("health", healthOf(state, node));
}

function offsetOf(state: State, node: Peer): number {
  return node === state.myself ? state.data.offset() : Math.min(node.offset, Number.MAX_SAFE_INTEGER);
}

function healthOf(state: State, node: Peer): string {
  return node.isFailed ? "fail" : !node.isPrimary && offsetOf(state, node) === 0 ? "loading" : "online";
}

export function infoFields(state: State): Record<string, string | number> {
  const { roster } = state.standing;
  const { voters, assigned } = state.slots;
  const slotsWhere = (flag: number) =>
    [...voters].reduce((sum, voter) => sum + (voter.has(flag) ? voter.slotCount : 0), 0);
  const [suspected, failed] = [slotsWhere(NodeFlag.suspected), slotsWhere(NodeFlag.failed)];
  return {
    cluster_state: state.isOk ? "ok" : "fail",
    cluster_slots_assigned: assigned,
    cluster_slots_ok: assigned - suspected - failed,
    cluster_slots_pfail: suspected,
    cluster_slots_fail: failed,
    cluster_known_nodes: state.peers.length + 1,
    cluster_size: voters.size,
    cluster_current_epoch: state.currentEpoch,
    cluster_my_epoch: state.ourPrimary.configEpoch,
    ...(state.awaitingReplica && { cluster_awaiting_replica: 1 }),
    ...(isInForce(roster) && {
      cluster_roster_term: roster.term,
      cluster_roster_members: roster.members.length,
      cluster_roster_in_sync: Number(isListed(roster.members, state.standing)),
    }),
    ...(state.hold && { cluster_restart_hold: state.hold }),
  };
}
