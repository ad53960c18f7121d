import type { Caller } from "../cluster/admin/reply.ts";
import { clientPortOf, endpointOf } from "../cluster/admin/reports.ts";
import type { Cluster } from "../cluster/cluster.ts";
import type { Peer } from "../cluster/peer.ts";
import type { Client } from "../engine/client.ts";
import { type Routing, SlotState } from "../engine/routing.ts";
import { parseOutsideAddresses } from "../protocol/outside-addresses.ts";
import { SLOT_COUNT } from "../protocol/slots.ts";
import type { BusHost } from "./host.ts";

/** The slot table as one byte a slot, for the check that every command makes. It is rebuilt only when read. */
export class RoutingView implements Routing {
  private readonly table = new Uint8Array(SLOT_COUNT);
  private revision = -1;
  private outside = { text: "", addresses: parseOutsideAddresses("") };
  /** The wall-clock time up to which the state machine's verdict needs no second look. */
  private trustedUntil = 0;
  private readonly node: BusHost;
  private readonly cluster: Cluster;

  constructor(node: BusHost, cluster: Cluster) {
    this.node = node;
    this.cluster = cluster;
  }

  get states(): Uint8Array {
    if (this.revision !== this.cluster.state.revision) this.rebuild();
    return this.table;
  }

  /** After a stall, waiting commands run before any timer. This is where they find out about it. */
  get healthy(): boolean {
    return this.node.keyspace.now < this.trustedUntil ? this.cluster.state.isOk : this.cluster.isOk();
  }

  get allowsCrossSlot(): boolean {
    const { slots, marks } = this.cluster.state;
    const isWhole = slots.voters.size === 1 && slots.assigned === SLOT_COUNT && marks.size === 0;
    return isWhole && this.node.config.values["cluster-allow-cross-slot-keys"];
  }

  /** What decides which addresses a client is told. */
  callerOf(client: Client | undefined): Caller {
    const { values } = this.node.config;
    const socket = client?.socket;
    const isOutside = values["cluster-outside-port"] !== 0 && socket?.localPort === values["cluster-outside-port"];
    const text = values["cluster-outside-addresses"];
    if (isOutside && this.outside.text !== text) this.outside = { text, addresses: parseOutsideAddresses(text) };
    return {
      isPlaintext: socket !== undefined && !("encrypted" in socket),
      outside: isOutside ? this.outside.addresses : undefined,
    };
  }

  /** Called on each tick, and when the node timeout may have changed. */
  renew(): void {
    this.trustedUntil = Date.now() + this.cluster.state.settings.nodeTimeout / 2;
  }

  ownerAddress(slot: number): string {
    return this.addressOf(this.cluster.state.slots.owner(slot));
  }

  migrationTargetAddress(slot: number): string {
    return this.addressOf(this.cluster.state.marks.get(slot)?.peer);
  }

  /** Runs a change to one slot, so that a pipeline of them does not cost a rebuild each. */
  changeOnly<T>(slot: number, change: () => T): T {
    const { state } = this.cluster;
    const { ourPrimary } = state;
    const wasFresh = this.revision === state.revision;
    const result = change();
    if (wasFresh && state.ourPrimary === ourPrimary) {
      this.table[slot] = this.stateOf(state.slots.owner(slot)) | this.markOf(slot);
      this.revision = state.revision;
    }
    return result;
  }

  private rebuild(): void {
    const { state } = this.cluster;
    this.table.fill(0);
    for (const owner of state.slots.voters) {
      for (const [first, last] of state.slots.slotsOf(owner)) this.table.fill(this.stateOf(owner), first, last + 1);
    }
    for (const slot of state.marks.keys()) this.table[slot]! |= this.markOf(slot);
    this.revision = state.revision;
  }

  private stateOf(owner: Peer | undefined): number {
    const { myself, awaitingReplica } = this.cluster.state;
    // Not even reads are served from data that may be missing.
    if (!owner || (owner === myself && awaitingReplica)) return 0;
    return owner === myself ? SlotState.mine : owner === myself.primary ? SlotState.replicated : SlotState.elsewhere;
  }

  private markOf(slot: number): number {
    const mark = this.cluster.state.marks.get(slot);
    return mark ? SlotState[mark.direction] : 0;
  }

  private addressOf(node: Peer | undefined): string {
    const { state } = this.cluster;
    const caller = this.callerOf(this.node.dispatcher.current);
    return node ? `${endpointOf(state, node, caller)}:${clientPortOf(state, node, caller)}` : ":0";
  }
}
