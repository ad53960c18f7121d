import { SLOT_COUNT } from "../../../node-image/src/protocol/slots.ts";
import { checkDeletedStaysDeleted } from "../cluster/checkers/deleted-stays-deleted.ts";

/** A client that writes and deletes keys, and the list of those that must survive. */
export class Ledger {
  /** By key, its slot. */
  promised = new Map();
  refused = 0;
  /** Nodes whose acknowledgements promise nothing, as they are cut off from their replicas. */
  distrusted = new Set();
  /** Keys whose MIGRATE a fault may have cut short, so that both sides have them. */
  #doubled = new Set();
  #sent = [];
  #written = [];
  #faultAt = -Infinity;

  constructor(world, platform) {
    Object.assign(this, { world, platform });
    world.observe({
      onMigrate: (_, keys) => (this.#faultAt === -Infinity ? this.#sent.push(...keys) : this.#doubt(keys)),
    });
    // A fault in the moment between the operator's last look and its order makes two failures at once.
    platform.stopping = (pod) => {
      if (world.now - this.#faultAt <= 2 * world.options.latency) this.beforeFault([pod], { keepsVolumes: false });
    };
  }

  /** Writes a new key, which may be one that expires. */
  write({ ttl } = {}) {
    const { random } = this.world;
    const slot = random.int(0, SLOT_COUNT - 1);
    const { owner, server } = this.#route(slot) ?? {};
    const key = server && this.world.write(slot, { server, ttl, waits: random.chance(0.2) });
    if (!key) return;
    this.#written.push({ slot, key });
    if (!ttl && !this.distrusted.has(server) && !this.distrusted.has(owner)) this.promised.set(key, slot);
  }

  deleteOne() {
    const written = this.world.random.pick(this.#written);
    const server = written && this.#route(written.slot, written.key)?.server;
    if (server && this.world.delete(written, server)) this.promised.delete(written.key);
  }

  /** Where a client with a current map would go, following ASK. Undefined if it would be refused, or have to wait. */
  #route(slot, key) {
    const nodes = this.#running();
    const [owner] = nodes.filter((node) => node.owns(slot)).sort((a, b) => epochOf(b) - epochOf(a));
    const mark = owner?.state.marks.get(slot);
    const isAsked = mark?.direction === "migrating" && !owner.data.store.has(slot, key);
    const server = isAsked ? nodes.find((node) => node.id === mark.peer.id) : owner;
    const isUp = (node) => node?.isPrimary && node.process.cluster.isOk();
    if (!isUp(owner) || !isUp(server)) {
      this.refused++;
      return undefined;
    }
    // A node that is saving or paused makes the client wait, which is no refusal.
    return owner.serves(slot) && server.imports(slot) ? { owner, server } : undefined;
  }

  #doubt(keys) {
    for (const { key } of keys) this.#doubled.add(key);
  }

  /**
   * Call it just before pods fail. Replication is asynchronous, so a key of theirs stays promised only if a copy
   * outlives the fault, and no copy of its shard that might be promoted lacks it.
   */
  beforeFault(victims, { keepsVolumes }) {
    this.#faultAt = this.world.now;
    const running = this.#running();
    this.#doubt(this.#sent.filter(({ slot }) => running.some((node) => node.state.marks.has(slot))));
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
      const copies = heirs.length > 0 ? heirs : volumes.filter(({ node }) => node.isRunning && node.isPrimary);
      for (const [slot, keys] of keysOf(victim)) {
        if (victim.node.isRunning && victim.node.data.store.fences.get(slot) === "hidden") continue;
        for (const key of keys) {
          const holds = (pod) => pod.node.data.store.has(slot, key);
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
    checkDeletedStaysDeleted(this.world, primaries, {
      mayLoseWrites: this.#faultAt > -Infinity,
      doubled: this.#doubled,
    });
  }

  #running() {
    return [...this.platform.pods.values()].map(({ node }) => node).filter((node) => node.isRunning);
  }
}

const epochOf = (node) => node.state.myself.configEpoch;
const isCopy = (node) => (node.isPrimary ? node.data.keyCount() > 0 : node.data.age() < Infinity);
const keysOf = (pod) => (pod.node.isRunning ? pod.node.data.keys : (pod.volume.data?.read().keys.bySlot ?? new Map()));
