import type { ConnectionOptions } from "node:tls";
import { dialRedis } from "./dial.ts";
import { formatEndpoint } from "./link.ts";
import type { LiveNode } from "./observe/node.ts";
import { type Observation, Observer } from "./observe/observer.ts";
import type { Peer } from "./observe/views.ts";
import { Ownership } from "./plan/ownership.ts";
import type { Endpoint, Login } from "./platform.ts";
import { availability, condition, nodeStatus, silentStatus, unservedSlots } from "./report.ts";
import { describeRanges, rangesOf } from "./slot-ranges.ts";
import type { ClusterStatus, ShardStatus } from "./status.ts";

export interface InspectOptions {
  address: Endpoint;
  login?: Login | undefined;
  tls?: ConnectionOptions | undefined;
}

/** The status of any Redis Cluster, found from one of its nodes. It changes nothing. */
export async function inspectCluster({ address, login, tls }: InspectOptions): Promise<ClusterStatus> {
  const observer = new Observer(dialRedis);
  const seen: Observation = { nodes: [], silent: new Map() };
  try {
    await observer.outsiders(seen, { seeds: [address], login, tls }, new Set());
  } finally {
    observer.close();
  }
  const [failure] = seen.silent;
  if (seen.nodes.length === 0) throw new Error(`cannot read ${failure?.[0]}: ${failure?.[1].detail}`);
  return statusOf(seen);
}

function statusOf({ nodes, silent }: Observation): ClusterStatus {
  const live = new Map(nodes.map((node) => [node.id, node]));
  const beliefs = [...new Set(nodes.map((node) => node.view))].flatMap((view) => [...view.values()]);
  const ownership = new Ownership(live, new Set(beliefs));
  const peers = new Map([...beliefs, ...nodes.map((node) => node.self)].map((peer) => [peer.id, peer]));
  const empty = nodes.filter((node) => node.self.isPrimary && ownership.countOf(node.id) === 0);
  const primaries = [...ownership.owners, ...empty.map((node) => node.id)];
  const shards = primaries.map((id, index) => shardOf(index, id, ownership.slotsOf(id), live, peers));

  const marked = nodes.flatMap((node) => (node.self.isPrimary ? node.marks.map((mark) => mark.slot) : []));
  const open = rangesOf(new Set(marked.sort((a, b) => a - b)));
  const blockers = [...silent].map(([name, { detail }]) => `${name} does not answer: ${detail}`);
  if (open.length > 0) blockers.push(`Slots ${describeRanges(open)} are open`);
  const available = availability(unservedSlots(nodes, (node) => ownership.countOf(node.id)));
  const unfit = shards.flatMap((shard) => shard.nodes).find((node) => node.health !== "ok");
  const fault = available.status ? unfit && `${unfit.name} is ${unfit.health}` : available.message;
  const trouble = fault ?? blockers[0];
  return {
    phase: trouble === undefined ? "Ready" : fault === undefined && open.length > 0 ? "Scaling" : "Repairing",
    conditions: {
      Available: available,
      Ready: condition(trouble === undefined, trouble ? "NotReady" : "Ready", trouble ?? "Every node is in sync"),
      Progressing: condition(open.length > 0, "Observed", open.length > 0 ? "Slots are moving" : "No slot is moving"),
      Degraded: condition(fault !== undefined, fault ? "CopiesMissing" : "Healthy", fault ?? "No copy is missing"),
    },
    shards,
    blockers,
    slotsAtRest: open.length === 0,
    accessApplied: true,
  };
}

function shardOf(
  index: number,
  id: string,
  slots: readonly number[],
  live: ReadonlyMap<string, LiveNode>,
  peers: ReadonlyMap<string, Peer>,
): ShardStatus {
  const primary = live.get(id);
  const replicas = [...peers.values()].filter((peer) => peer.primaryId === id);
  const nodes = [peers.get(id)!, ...replicas].map(({ id: nodeId, address }) => {
    const node = live.get(nodeId);
    return node ? nodeStatus(node, primary) : silentStatus(formatEndpoint(address), nodeId, address, "unreachable");
  });
  return { index, primary: primary?.name, slots: rangesOf(slots), slotCount: slots.length, nodes };
}
