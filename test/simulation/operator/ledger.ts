import { SLOT_COUNT } from "../../../node-image/src/protocol/slots.ts";

/** A client that writes new keys, and the list of those that must survive. */
export class Ledger {
  /** By key, its slot. */
  promised = new Map();
  refused = 0;
  /** Nodes whose acknowledgements promise nothing, as they are cut off from their replicas. */
  distrusted = new Set();
  #keys = 0;
  #faultAt = -Infinity;

  constructor(world, platform) {
    Object.assign(this, { world, platform });
    // A fault in the moment between the operator's last look and its order makes two failures at once.
    platform.stopping = (pod) => {
      if (world.now - this.#faultAt <= 2 * world.options.latency) this.beforeFault([pod], { keepsVolumes: false });
    };
  }

  /** Writes where a client with a current map would, following ASK. */
  write() {
    const slot = this.world.random.int(0, SLOT_COUNT - 1);
    const nodes = this.#running();
    const [owner] = nodes.filter((node) => node.owns(slot)).sort((a, b) => epochOf(b) - epochOf(a));
    const mark = owner?.state.marks.get(slot);
    const server = mark?.direction === "migrating" ? nodes.find((node) => node.id === mark.peer.id) : owner;
    const isUp = (node) => node?.isPrimary && node.process.cluster.isOk();
    if (!isUp(owner) || !isUp(server)) {
      this.refused++;
      return;
    }
    // A node that is saving or paused makes the client wait, which is no refusal.
    if (!owner.serves(slot) || !server.imports(slot)) return;
    const key = ++this.#keys;
    server.data.append({ slot, key });
    if (!this.distrusted.has(server) && !this.distrusted.has(owner)) this.promised.set(key, slot);
  }

  /**
   * Call it just before pods fail. Replication is asynchronous, so a key of theirs stays promised only if a copy
   * outlives the fault, and no copy of its shard that might be promoted lacks it.
   */
  beforeFault(victims, { keepsVolumes }) {
    this.#faultAt = this.world.now;
    for (const victim of victims) {
      const shard = [...this.platform.pods.values()].filter((pod) => pod.shard === victim.shard);
      // A primary that is stopping may now have nobody to hand over to.
      for (const pod of shard) if (pod.isTerminating) this.distrusted.add(pod.node);
      const survivors = shard.filter((pod) => !victims.includes(pod) && !pod.isTerminating);
      const heirs = survivors.filter(({ node }) => node.isRunning && isCopy(node) && !this.distrusted.has(node));
      // A replica that has been cut off may be elected in spite of a newer volume.
      const hasLaggard = survivors.some(({ node }) => this.distrusted.has(node));
      if (hasLaggard) this.distrusted.add(victim.node);
      const volumes =
        keepsVolumes && this.platform.persistent && !hasLaggard ? shard.filter((pod) => victims.includes(pod)) : [];
      for (const [slot, keys] of keysOf(victim)) {
        for (const key of keys) {
          const holds = (pod) => keysOf(pod).get(slot)?.has(key);
          const copies = heirs.length > 0 ? heirs : volumes.filter(({ node }) => node.isRunning && node.isPrimary);
          if (copies.length === 0 || !copies.every(holds)) this.promised.delete(key);
        }
      }
    }
  }

  /** Every promised key is on the owner of its slot, and no primary has a key of a slot that is not its own. */
  check() {
    const primaries = this.#running().filter((node) => node.isPrimary);
    for (const node of primaries) {
      const stray = [...node.data.keys].find(([slot, keys]) => keys.size > 0 && !node.owns(slot));
      if (stray) throw new Error(`${node.name} has keys in slot ${stray[0]}, which it does not own`);
    }
    const lost = [...this.promised].filter(
      ([key, slot]) => !primaries.some(({ data }) => data.keys.get(slot)?.has(key)),
    );
    if (lost.length > 0)
      throw new Error(`${lost.length} keys are lost, such as key ${lost[0][0]} in slot ${lost[0][1]}`);
  }

  #running() {
    return [...this.platform.pods.values()].map(({ node }) => node).filter((node) => node.isRunning);
  }
}

const epochOf = (node) => node.state.myself.configEpoch;
const isCopy = (node) => (node.isPrimary ? node.data.keyCount() > 0 : node.data.age() < Infinity);
const keysOf = (pod) => (pod.node.isRunning ? pod.node.data.keys : (pod.volume.data?.keys ?? new Map()));
