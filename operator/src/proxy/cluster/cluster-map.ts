import { countSlots, type NodeLine } from "../../../../node-image/src/protocol/node-line.ts";
import { SLOT_COUNT } from "../../../../node-image/src/protocol/slots.ts";
import type { Endpoint } from "../../topology/platform.ts";

/** The slot of a command without keys. */
export const NO_SLOT = -1;

/** For how long a node that did not answer is avoided, where any node will do. */
const TROUBLE_MS = 3000;

/** A node at an address. One that moves is another. */
export class ClusterNode implements Endpoint {
  readonly host: string;
  readonly port: number;
  line: NodeLine;
  isPrimary = false;
  /** It has left the cluster, or the cluster has given up on it. */
  isDown = false;
  troubledUntil = 0;

  constructor(line: NodeLine, { host, port }: Endpoint) {
    this.line = line;
    this.host = host;
    this.port = port;
  }

  get hasSlots(): boolean {
    return this.line.slots.length > 0;
  }
}

/** What the proxy believes of the cluster. It does no I/O. */
export class ClusterMap {
  nodes: readonly ClusterNode[] = [];
  /** By ID. Some may have no slots, yet hold keys that are on their way to them. */
  primaries: readonly ClusterNode[] = [];
  /** The primary for commands without keys. */
  home: ClusterNode | undefined;
  /** One shard has every slot, and takes keys of different slots in one command. */
  isLone = false;
  /** Goes up whenever a command might take another route than before. */
  version = 0;
  /** Who owns what. It differs after every move and every failover. */
  layout = "";
  /** Called when the layout or the home has changed. */
  readonly listeners = new Set<() => void>();
  readonly #owners = Array.from<ClusterNode | undefined>({ length: SLOT_COUNT });
  #isPatched = false;

  ownerOf(slot: number): ClusterNode | undefined {
    return slot === NO_SLOT ? this.home : this.#owners[slot];
  }

  /** Only a known node is ever found, since a script can make up any redirect. */
  find(address: string): ClusterNode | undefined {
    const colon = address.lastIndexOf(":");
    const [host, port] = [address.slice(0, colon), Number(address.slice(colon + 1))];
    return this.nodes.find((node) => node.port === port && (node.host === host || node.line.hostname === host));
  }

  /** The primary of the shard that the node is in, or was in. */
  leaderOf(node: ClusterNode): ClusterNode | undefined {
    if (node.isPrimary && !node.isDown) return node;
    return this.nodes.find(({ line }) => line.id === node.line.primaryId) ?? this.#heirs.get(node);
  }

  /** The nodes that are worth asking, the most promising first. */
  candidates(): ClusterNode[] {
    const now = performance.now();
    const rank = (node: ClusterNode) => (isTroubled(node, now) ? 3 : node === this.home ? 0 : node.isPrimary ? 1 : 2);
    return this.nodes.toSorted((a, b) => rank(a) - rank(b));
  }

  /** Takes over what `teller` answered to CLUSTER NODES. */
  adopt(lines: readonly NodeLine[], teller: Endpoint, allowsCrossSlot: boolean): void {
    const before = this.nodes;
    const byId = new Map(before.map((node) => [node.line.id, node]));
    const formerSlots = before.flatMap((node) => (node.hasSlots ? [[node, node.line.slots[0]![0]] as const] : []));
    for (const node of before) Object.assign(node, { isDown: true, isPrimary: false });
    this.nodes = lines.filter(isAddressable).map((line) => update(byId.get(line.id), line, teller));
    this.primaries = this.nodes.filter(({ isPrimary }) => isPrimary).sort((a, b) => (a.line.id < b.line.id ? -1 : 1));
    const owners = this.primaries.filter(({ hasSlots }) => hasSlots);
    const isLone = allowsCrossSlot && owners.length === 1 && countSlots(owners[0]!.line.slots) === SLOT_COUNT;
    const layout = this.primaries.map((node) => `${node.host}:${node.port} ${claimOf(node.line)}`).join("\n");
    const isNew = layout !== this.layout || isLone !== this.isLone;
    if (isNew || this.#isPatched) {
      Object.assign(this, { layout, isLone, version: this.version + 1 });
      this.#isPatched = false;
      this.#owners.fill(undefined);
      for (const node of owners) for (const [first, last] of node.line.slots) this.#owners.fill(node, first, last + 1);
    }
    for (const [node, slot] of formerSlots) if (this.#owners[slot]) this.#heirs.set(node, this.#owners[slot]);
    if (this.#chooseHome() || isNew) this.#announce();
  }

  /** After MOVED. If `to` was a replica of `from`, it has taken over all of its slots. */
  moved(slot: number, from: ClusterNode | undefined, to: ClusterNode): void {
    if (this.#owners[slot] === to) return;
    if (from && to.line.primaryId === from.line.id) {
      for (let other = 0; other < SLOT_COUNT; other++) if (this.#owners[other] === from) this.#owners[other] = to;
    }
    this.#owners[slot] = to;
    this.#isPatched = true;
    this.version++;
  }

  noteTrouble(node: ClusterNode): void {
    node.troubledUntil = performance.now() + TROUBLE_MS;
    if (this.#chooseHome()) this.#announce();
  }

  /** For a primary that has gone, the owner of what was its first slot. */
  readonly #heirs = new WeakMap<ClusterNode, ClusterNode>();

  /** Every proxy chooses the same one while all is well, so that publishers and subscribers meet on it. */
  #chooseHome(): boolean {
    const now = performance.now();
    const firstSlot = ({ line }: ClusterNode) => line.slots[0]![0];
    const owners = this.primaries.filter(({ hasSlots }) => hasSlots).sort((a, b) => firstSlot(a) - firstSlot(b));
    const home = owners.find((node) => !isTroubled(node, now)) ?? owners[0];
    if (home === this.home) return false;
    this.home = home;
    this.version++;
    return true;
  }

  #announce(): void {
    for (const listener of this.listeners) listener();
  }
}

/** What a node owns, and under which epoch. */
export function claimOf({ id, configEpoch, slots }: NodeLine): string {
  return `${id} ${slots.length > 0 ? configEpoch : ""} ${slots.join()}`;
}

function isTroubled({ isDown, troubledUntil, line }: ClusterNode, now: number): boolean {
  return isDown || now < troubledUntil || line.flags.includes("fail?");
}

function isAddressable({ flags }: NodeLine): boolean {
  return !flags.includes("handshake") && !flags.includes("noaddr");
}

function update(known: ClusterNode | undefined, line: NodeLine, teller: Endpoint): ClusterNode {
  // A node that has met nobody does not know its own IP.
  const address = { host: line.ip || teller.host, port: line.port };
  const node = known?.host === address.host && known.port === address.port ? known : new ClusterNode(line, address);
  const isFailing = line.flags.includes("fail") || line.flags.includes("fail?");
  node.line = line;
  node.isPrimary = line.flags.includes("master") && (node.hasSlots || !isFailing);
  node.isDown = line.flags.includes("fail") || (isFailing && !node.hasSlots);
  return node;
}
