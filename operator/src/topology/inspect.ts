import type { ConnectionOptions } from "node:tls";
import { SLOT_COUNT } from "../../../node-image/src/protocol/slots.ts";
import { dialRedis } from "./dial.ts";
import { formatEndpoint, listOf, run, textOf } from "./link.ts";
import { IDENTITY_DIRECTIVE } from "./node-config.ts";
import { ANSWER_TIMEOUT_MS } from "./observe/links.ts";
import type { LiveNode } from "./observe/node.ts";
import { type Observation, Observer } from "./observe/observer.ts";
import type { Peer } from "./observe/views.ts";
import { Ownership } from "./plan/ownership.ts";
import type { Endpoint, Login } from "./platform.ts";
import { availability, condition, nodeStatus, silentStatus, unservedSlots } from "./report.ts";
import { describeRanges, rangesOf, slotsIn } from "./slot-ranges.ts";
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
    await Promise.all(seen.nodes.map(nameAfterIdentity));
  } finally {
    observer.close();
  }
  const [failure] = seen.silent;
  if (seen.nodes.length === 0) throw new Error(`cannot read ${failure?.[0]}: ${failure?.[1].detail}`);
  return statusOf(seen);
}

/** A node that an operator manages knows its member's name. Elsewhere, or without the right to ask, it stays an address. */
async function nameAfterIdentity(node: LiveNode): Promise<void> {
  const asked = run(node.link, [["CONFIG", "GET", IDENTITY_DIRECTIVE]], ANSWER_TIMEOUT_MS);
  const identity = await asked.then(([reply]) => textOf(listOf(reply)[1])).catch(() => "");
  node.name = /\/([\w.-]+-\d+-\d+)$/.exec(identity)?.[1] ?? node.name;
}

/** By the members' names if those tell the shards apart, or else by first slot. */
function numbered(shards: ShardStatus[]): ShardStatus[] {
  const indexes = shards.map(({ nodes }) => nodes.flatMap(({ name }) => /-(\d+)-\d+$/.exec(name)?.[1] ?? [])[0]);
  if (indexes.includes(undefined) || new Set(indexes).size < shards.length) return shards;
  return shards.map((shard, at) => ({ ...shard, index: Number(indexes[at]) })).sort((a, b) => a.index - b.index);
}

/** Nobody says where a move is headed, so it is taken to fill its targets to an even share, or to empty its sources. */
function estimateMove(primaries: readonly LiveNode[]): ClusterStatus["move"] {
  const share = Math.floor(SLOT_COUNT / primaries.length);
  const transfers = primaries.flatMap((node) => node.transfers).filter(({ state }) => state === "running");
  const countsOf = (direction: "importing" | "migrating") =>
    primaries
      .filter(
        ({ id, marks }) =>
          marks.some((mark) => mark.direction === direction) ||
          transfers.some(({ sourceId, targetId }) => id === (direction === "importing" ? targetId : sourceId)),
      )
      .map(({ self }) => self.slotCount);
  const targets = countsOf("importing");
  const isFilling = targets.length > 0 && targets.every((count) => count < share);
  const done = isFilling ? targets : countsOf("migrating").map((count) => Math.max(0, share - count));
  return done.length > 0 ? { moved: done.reduce((sum, count) => sum + count), total: share * done.length } : undefined;
}

function statusOf({ nodes, silent }: Observation): ClusterStatus {
  const live = new Map(nodes.map((node) => [node.id, node]));
  const beliefs = [...new Set(nodes.map((node) => node.view))].flatMap((view) => [...view.values()]);
  const ownership = new Ownership(live, new Set(beliefs));
  const peers = new Map([...beliefs, ...nodes.map((node) => node.self)].map((peer) => [peer.id, peer]));
  const empty = nodes.filter((node) => node.self.isPrimary && ownership.countOf(node.id) === 0);
  const primaries = [...ownership.owners, ...empty.map((node) => node.id)];
  const shards = numbered(primaries.map((id, index) => shardOf(index, id, ownership.slotsOf(id), live, peers)));

  const marked = nodes.flatMap((node) => (node.self.isPrimary ? node.marks.map((mark) => mark.slot) : []));
  const atomic = nodes.flatMap((node) => [...slotsIn(node.movingSlots)]);
  const open = rangesOf(new Set([...marked, ...atomic].sort((a, b) => a - b)));
  const blockers = [...silent].map(([name, { detail }]) => `${name} does not answer: ${detail}`);
  const moving = open.length > 0 ? `Slots ${describeRanges(open)} are moving` : undefined;
  const available = availability(unservedSlots(nodes, (node) => ownership.countOf(node.id)));
  const unfit = shards.flatMap((shard) => shard.nodes).find((node) => node.health !== "ok");
  const fault = available.status ? unfit && `${unfit.name} is ${unfit.health}` : available.message;
  const trouble = fault ?? blockers[0] ?? moving;
  return {
    phase: trouble === undefined ? "Ready" : fault === undefined && open.length > 0 ? "Scaling" : "Repairing",
    conditions: {
      Available: available,
      Ready: condition(trouble === undefined, trouble ? "NotReady" : "Ready", trouble ?? "Every node is in sync"),
      Progressing: condition(moving !== undefined, "Observed", moving ?? "No slot is moving"),
      Degraded: condition(fault !== undefined, fault ? "CopiesMissing" : "Healthy", fault ?? "No copy is missing"),
    },
    shards,
    move: estimateMove(nodes.filter((node) => node.self.isPrimary)),
    blockers,
    doubted: [],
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
