import { ownCopy } from "../../../../node-image/src/cluster/copies.ts";
import { compareCopies } from "../../../../node-image/src/protocol/copy.ts";

/** When a shard needs an election, a copy that the primary's present history has left behind never outranks one in step. */
export function copiesRankTruly() {
  return {
    onAction(node, { event }) {
      const primary = event === "failure" ? node.state.myself.primary : undefined;
      const upstream = node.data.link?.upstream;
      if (!primary?.isFailed || !upstream || node.data.history() !== upstream.data.history()) return;
      for (const sibling of node.world.hosts.values()) {
        if (sibling === node || !sibling.isRunning || sibling.state.myself.primary?.id !== primary.id) continue;
        if (!lacksWritesOf(sibling, node) || compareCopies(ownCopy(sibling.state), ownCopy(node.state)) < 0) continue;
        throw new Error(`${sibling.name} ranks with ${node.name} or above it, though it has only a part of its writes`);
      }
    },
  };
}

/** Whether the sibling's last entry is one of the node's, and clients wrote more after it. */
function lacksWritesOf(sibling, node) {
  const last = sibling.data.store.applied?.entry;
  let isBehind = false;
  for (let link = node.data.store.applied; link; link = link.before) {
    if (link.entry === last) return isBehind;
    isBehind ||= link.entry.isFromClient === true;
  }
  return false;
}
