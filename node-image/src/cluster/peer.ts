import { NodeFlag } from "../protocol/bus-message.ts";
import type { SlotRange } from "../protocol/node-line.ts";
import { NEVER } from "./environment.ts";

const NOTHING: readonly never[] = [];

export interface Address {
  readonly ip: string;
  readonly port: number;
  readonly secondaryPort: number;
  readonly busPort: number;
}

/** One bus connection. Each pair of nodes has two, and they are not ordered with each other. */
export class Link {
  readonly outbound: boolean;
  readonly openedAt: number;
  /** Known for accepted links only. */
  readonly ends: { readonly localIp: string; readonly remoteIp: string } | undefined;
  peer: Peer | undefined = undefined;
  connected: boolean;
  closed = false;
  /** How many messages came on it. On a dialled link, only those from `peer` count. */
  received = 0;
  /** Dialled the moment that a working link closed. */
  followsLoss = false;

  constructor(openedAt: number, ends?: Link["ends"]) {
    this.outbound = ends === undefined;
    this.connected = !this.outbound;
    this.openedAt = openedAt;
    this.ends = ends;
  }
}

/** One row of the node table, our own included. A cluster of n nodes holds n² of these, so they stay small. */
export class Peer implements Address {
  id: string;
  flags: number;
  ip = "";
  port = 0;
  secondaryPort = 0;
  busPort = 0;
  hostname = "";

  primary: Peer | undefined = undefined;
  replicas: readonly Peer[] = NOTHING;
  /** Its own epoch. A replica advertises its primary's instead, which is not stored here. */
  configEpoch = 0;
  /** When its epoch or role last changed: a message sent before then may contradict them. */
  changedAt = NEVER;

  /** These five belong to `copies.ts`. */
  offset = 0;
  offsetSince = NEVER;
  history: string | undefined = undefined;
  ageWhenHeard: number | undefined = undefined;
  isStranded = false;

  /** These three belong to SlotTable. */
  ownerIndex = 0;
  slotCount = 0;
  cachedSlots: readonly SlotRange[] | undefined = NOTHING;

  outbound: Link | undefined = undefined;
  inbound: Link | undefined = undefined;
  /** When we learned of it, or last sent it a MEET. */
  greetedAt = NEVER;
  /** When the oldest unanswered ping left. */
  pingSentAt = NEVER;
  /** Its last pong, to us or to a node that gossiped about it. */
  pongAt = NEVER;
  /** Its last message of any kind to us. */
  heardAt = NEVER;
  failedAt = NEVER;
  /** The voters that suspect it, and when each last said so. */
  reports: Map<Peer, number> | undefined = undefined;

  /** Another node has waited for it in vain since its last pong. */
  accused = false;
  /** Its port refused our last dial. */
  refusing = false;
  /** It has shown that we are in its table. */
  knowsUs = false;
  wasSentMeet = false;
  /** Redis 7.0 logs a warning for each extension other than the hostname. */
  readsExtensions = false;

  constructor(id: string, flags: number) {
    this.id = id;
    this.flags = flags;
  }

  has(flags: number): boolean {
    return (this.flags & flags) !== 0;
  }

  set(flags: number, on: boolean): void {
    this.flags = on ? this.flags | flags : this.flags & ~flags;
  }

  get isPrimary(): boolean {
    return this.has(NodeFlag.primary);
  }

  /** Only primaries own slots, and exactly those that do have a vote. */
  get isVoter(): boolean {
    return this.slotCount > 0;
  }

  get isFailed(): boolean {
    return this.has(NodeFlag.failed);
  }

  /** Suspected by us, or declared failed. */
  get isFailing(): boolean {
    return this.has(NodeFlag.suspected | NodeFlag.failed);
  }

  get isPingPending(): boolean {
    return this.pingSentAt !== NEVER;
  }

  /** It has answered, under its own ID, on the link that we hold to it now. */
  get isLinked(): boolean {
    return this.outbound !== undefined && this.outbound.received > 0;
  }

  /** A replica that, as far as we know, could stand for election. */
  get isCandidate(): boolean {
    return !this.has(NodeFlag.suspected | NodeFlag.failed | NodeFlag.noFailover);
  }

  /** How logs name it. */
  get name(): string {
    return `${this.id.slice(0, 8)} (${this.ip}:${this.port})`;
  }

  isAt({ ip, port, secondaryPort, busPort }: Address): boolean {
    return this.ip === ip && this.port === port && this.secondaryPort === secondaryPort && this.busPort === busPort;
  }

  moveTo({ ip, port, secondaryPort, busPort }: Address): void {
    this.ip = ip;
    this.port = port;
    this.secondaryPort = secondaryPort;
    this.busPort = busPort;
  }

  /** Keeps `primary` and `replicas` in step on both sides. */
  attachTo(primary: Peer | undefined): void {
    const former = this.primary;
    if (former === primary) return;
    this.primary = primary;
    if (former) {
      former.replicas = former.replicas.filter((replica) => replica !== this);
      if (former.replicas.length === 0) former.set(NodeFlag.migrateTo, false);
    }
    if (primary) {
      primary.replicas = [...primary.replicas, this];
      primary.set(NodeFlag.migrateTo, true);
    }
  }
}

const LONGEST_CHAIN = 16;

/** The primary at the head of the node's chain; undefined if the chain loops or we do not know all of it. */
export function shardPrimary(node: Peer): Peer | undefined {
  let head: Peer | undefined = node;
  for (let steps = 0; head && steps < LONGEST_CHAIN; steps++, head = head.primary) {
    if (head.isPrimary) return head;
  }
  return undefined;
}
