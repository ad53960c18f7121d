import { isHostname, NodeFlag } from "../protocol/bus-message.ts";
import type { FlagWord, NodeLine } from "../protocol/node-line.ts";
import type { NodesConf } from "../protocol/nodes-conf.ts";
import { NEVER } from "./environment.ts";
import { addPeer } from "./membership.ts";
import type { Peer } from "./peer.ts";
import { listMarks } from "./slot-marks.ts";
import { slotsIn } from "./slot-table.ts";
import type { State } from "./state.ts";

const FLAG_WORDS: readonly (readonly [FlagWord, number])[] = [
  ["myself", NodeFlag.myself],
  ["master", NodeFlag.primary],
  ["slave", NodeFlag.replica],
  ["fail?", NodeFlag.suspected],
  ["fail", NodeFlag.failed],
  ["handshake", NodeFlag.handshake],
  ["noaddr", NodeFlag.noAddress],
  ["nofailover", NodeFlag.noFailover],
];

export function describeNode(state: State, node: Peer): NodeLine {
  const isMyself = node === state.myself;
  const unixTime = (time: number) => (time === NEVER ? 0 : Math.max(0, time + state.wallOffset));
  return {
    id: node.id,
    ip: node.ip,
    port: node.port,
    busPort: node.busPort,
    hostname: node.hostname,
    flags: FLAG_WORDS.filter(([, flag]) => node.has(flag)).map(([word]) => word),
    primaryId: node.primary?.id,
    pingSent: unixTime(node.pingSentAt),
    pongReceived: unixTime(node.pongAt),
    configEpoch: (node.primary ?? node).configEpoch,
    connected: isMyself || node.outbound?.connected === true,
    slots: state.slots.slotsOf(node),
    marks: isMyself ? listMarks(state) : [],
  };
}

export function saveTable(state: State): NodesConf {
  const nodes = [...state.byId.values()].map((node) => describeNode(state, node));
  const { currentEpoch, lastVoteEpoch, predecessor, founderId } = state;
  const { roster, promised, token } = state.standing;
  return {
    nodes,
    currentEpoch,
    lastVoteEpoch,
    predecessor: predecessor?.id,
    founderId,
    standing: roster && { roster, promised, token },
  };
}

/** Lines may name nodes that come later, or that have no line at all. */
export function loadTable(state: State, saved: NodesConf): void {
  const lines = saved.nodes.filter(({ flags }) => !flags.includes("handshake"));
  const nodes = lines.map((line) => [loadNode(state, line), line] as const);
  const named = (id: string): Peer =>
    state.byId.get(id) ??
    addPeer(state, id, NodeFlag.primary | NodeFlag.noAddress, { ip: "", port: 0, secondaryPort: 0, busPort: 0 });
  for (const [node, { primaryId, slots, marks }] of nodes) {
    if (primaryId && !node.isPrimary) node.attachTo(named(primaryId));
    if (node.isPrimary) for (const slot of slotsIn(slots)) state.slots.assign(slot, node);
    if (node !== state.myself) continue;
    for (const { slot, direction, peerId } of marks) state.marks.set(slot, { direction, peer: named(peerId) });
  }
  state.predecessor = state.byId.get(saved.predecessor ?? "");
  state.founderId = saved.founderId;
  state.standing.load(saved.standing);
  state.lastVoteEpoch = saved.lastVoteEpoch;
  state.currentEpoch = lines.reduce(
    (greatest, line) => Math.max(greatest, line.configEpoch),
    Math.max(saved.currentEpoch, saved.lastVoteEpoch),
  );
}

function loadNode(state: State, line: NodeLine): Peer {
  // Newer versions write the plain port in the address, and the TLS port in a field of its own.
  const tlsPort = state.settings.isTls ? Number(line.fields?.get("tls-port")) & 0xffff : 0;
  const address = {
    ip: line.ip,
    port: tlsPort || line.port,
    secondaryPort: tlsPort && line.port,
    busPort: line.busPort,
  };
  const node = line.flags.includes("myself") ? state.myself : addPeer(state, line.id, 0, address);
  node.moveTo(address);
  node.flags = FLAG_WORDS.reduce((flags, [word, flag]) => (line.flags.includes(word) ? flags | flag : flags), 0);
  // Our suspicions died with the process that had them.
  node.set(NodeFlag.suspected, false);
  node.set(NodeFlag.primary, !node.has(NodeFlag.replica) || (node === state.myself && !line.primaryId));
  node.set(NodeFlag.replica, !node.isPrimary);
  node.set(NodeFlag.noAddress, node !== state.myself && (node.has(NodeFlag.noAddress) || !line.ip));
  if (node === state.myself) node.set(NodeFlag.failed, false);
  if (isHostname(line.hostname)) node.hostname = line.hostname;
  node.configEpoch = node.isPrimary ? line.configEpoch : 0;
  node.failedAt = node.changedAt = state.now;
  node.knowsUs = true;
  return node;
}
