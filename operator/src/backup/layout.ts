import { parseNodeLines, type NodeLine, type SlotRange } from "../../../node-image/src/protocol/node-line.ts";
import { SLOT_COUNT } from "../../../node-image/src/protocol/slots.ts";
import { reasonOf } from "../../../node-image/src/protocol/thrown.ts";
import { formatEndpoint, textOf } from "../topology/link.ts";
import type { Endpoint } from "../topology/platform.ts";
import type { Connections } from "./connections.ts";
import { ClusterBusyError } from "./errors.ts";

export interface ClusterNode extends Endpoint {
  readonly id: string;
}

export interface ShardLayout {
  readonly primary: ClusterNode;
  readonly replicas: readonly ClusterNode[];
  readonly slots: readonly SlotRange[];
  readonly configEpoch: number;
}

/**
 * The shards in the order of their slots, each as its own primary describes it.
 * Throws {@link ClusterBusyError} unless every slot is at rest with exactly one owner.
 */
export async function readSettledLayout(connections: Connections): Promise<ShardLayout[]> {
  const { seed, lines } = await askAnySeed(connections);
  const owners = lines.filter((line) => line.slots.length > 0);
  const shards = await Promise.all(owners.map((line) => readShard(connections, nodeOf(line, seed))));
  const unsettled = ownersBySlot(shards).indexOf(-1);
  if (unsettled >= 0) throw new ClusterBusyError(`slot ${unsettled} has no settled owner`);
  return shards.filter(({ slots }) => slots.length > 0).sort((a, b) => a.slots[0]![0] - b.slots[0]![0]);
}

/** For each slot the index of the one shard that has it; -1 where none or several do. */
export function ownersBySlot(shards: readonly { readonly slots: readonly SlotRange[] }[]): Int16Array {
  const owners = new Int16Array(SLOT_COUNT).fill(-1);
  const claimed = new Uint8Array(SLOT_COUNT);
  shards.forEach(({ slots }, index) => {
    for (const [first, last] of slots) {
      for (let slot = first; slot <= last; slot++) owners[slot] = claimed[slot] ? -1 : index;
      claimed.fill(1, first, last + 1);
    }
  });
  return owners;
}

/** Epochs are compared too, as they show a slot that went away and came back. */
export async function confirmLayout(connections: Connections, before: readonly ShardLayout[]): Promise<void> {
  const outline = (shards: readonly ShardLayout[]) =>
    JSON.stringify(shards.map(({ primary, slots, configEpoch }) => [primary.id, slots, configEpoch]));
  if (outline(await readSettledLayout(connections)) !== outline(before)) {
    throw new ClusterBusyError("slots moved or a shard failed over meanwhile");
  }
}

async function askAnySeed(connections: Connections): Promise<{ seed: Endpoint; lines: NodeLine[] }> {
  let failure: unknown = new Error("the cluster has no node to connect to");
  for (const seed of connections.access.addresses) {
    try {
      return { seed, lines: await nodeLinesOf(connections, seed) };
    } catch (error) {
      failure = error;
    }
  }
  throw failure;
}

async function readShard(connections: Connections, primary: ClusterNode): Promise<ShardLayout> {
  const lines = await nodeLinesOf(connections, primary).catch((error: unknown) => {
    throw new ClusterBusyError(`a primary does not answer: ${reasonOf(error)}`);
  });
  const itself = lines.find((line) => line.flags.includes("myself"));
  if (itself?.id !== primary.id) throw new ClusterBusyError(`another node now has ${formatEndpoint(primary)}`);
  const [mark] = itself.marks;
  if (mark) throw new ClusterBusyError(`slot ${mark.slot} is being moved`);
  const replicas = lines.filter((line) => line.primaryId === primary.id && isAlive(line));
  return {
    primary,
    replicas: replicas.map((line) => nodeOf(line, primary)),
    slots: itself.slots,
    configEpoch: itself.configEpoch,
  };
}

async function nodeLinesOf(connections: Connections, address: Endpoint): Promise<NodeLine[]> {
  return parseNodeLines(textOf(await connections.call(address, "CLUSTER", "NODES")));
}

function isAlive({ flags }: NodeLine): boolean {
  return !flags.some((flag) => flag === "fail" || flag === "fail?" || flag === "noaddr");
}

/** A node may not know its own address, or know an old one, so it keeps the one at which it answered. */
function nodeOf(line: NodeLine, teller: Endpoint): ClusterNode {
  const { host, port } = line.flags.includes("myself") ? teller : { host: line.ip, port: line.port };
  return { id: line.id, host, port };
}
