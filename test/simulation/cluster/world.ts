import { SLOT_COUNT } from "../../../node-image/src/protocol/slots.ts";
import { Random } from "../../interop/differential/random.ts";
import { createSafetyCheckers, findDisagreement } from "./checkers/index.ts";
import { Network } from "./network.ts";
import { PORT, SimulatedNode } from "./node.ts";
import { Scheduler } from "./scheduler.ts";

const DEFAULT_OPTIONS = {
  seed: 1,
  /** For every node; see DEFAULT_SETTINGS. */
  settings: {},
  /** A message takes from 1 ms to `latency`, and a share of them up to `slowLatency`. */
  latency: 2,
  slowShare: 0,
  slowLatency: 0,
  fsyncTime: 3,
  hasDisks: true,
  /** Whether nodes can be destroyed together with their nodes.conf. */
  losesDisks: false,
  /** Whether messages pass through the real encoder and decoder. */
  encodes: false,
  /** A deliberate bug, from planted.ts. */
  plant: undefined,
};

/** Nodes, a network and a clock, all driven by one seed. The safety checkers watch everything that happens in it. */
export class World {
  scheduler = new Scheduler();
  network = new Network(this);
  nodes = [];
  hosts = new Map();
  /** Every write that a client was told had succeeded. */
  acknowledged = [];
  #observers = { onSend: [], onAction: [], onStart: [], beforeFullSync: [] };
  #addresses = 0;

  constructor(options = {}) {
    this.options = { ...DEFAULT_OPTIONS, ...options };
    this.random = new Random(this.options.seed);
    for (const checker of createSafetyCheckers(this.options)) this.observe(checker);
  }

  get now() {
    return this.scheduler.now;
  }

  get running() {
    return this.nodes.filter((node) => node.isRunning);
  }

  observe(observer) {
    for (const [event, list] of Object.entries(this.#observers)) if (observer[event]) list.push(observer);
  }

  tell(event, node, detail, more) {
    for (const observer of this.#observers[event]) observer[event](node, detail, more);
  }

  newIp() {
    this.#addresses++;
    return `10.0.${this.#addresses >> 8}.${this.#addresses & 255}`;
  }

  newNodeId() {
    const words = Array.from({ length: 5 }, () => this.random.int(0, 0xffffffff));
    return Buffer.from(Uint32Array.from(words).buffer).toString("hex");
  }

  addNode(settings = {}, start = {}) {
    const node = new SimulatedNode(this, `n${this.nodes.length}`, { ...this.options.settings, ...settings });
    this.nodes.push(node);
    return node.start(start);
  }

  run(ms) {
    this.scheduler.runTo(this.now + ms);
  }

  /** Returns the milliseconds that it took. */
  runUntil(what, holds, { limit = 120_000, step = 5 } = {}) {
    const began = this.now;
    while (!holds()) {
      if (this.now - began >= limit)
        throw new Error(`Not after ${limit} ms: ${typeof what === "string" ? what : what()}`);
      this.run(step);
    }
    return this.now - began;
  }

  /** Runs until the given nodes agree on a healthy cluster. */
  settle(nodes = this.running, { limit, step = 100 } = {}) {
    return this.runUntil(
      () => findDisagreement(nodes),
      () => !findDisagreement(nodes),
      { limit, step },
    );
  }

  /** Builds a cluster as `redis-cli --cluster create` does. Returns its shards as `{ primary, replicas, slot }`. */
  createCluster(shardCount, replicasPerShard, settleOptions) {
    const shards = Array.from({ length: shardCount }, (_, index) => ({
      primary: this.addNode(),
      replicas: Array.from({ length: replicasPerShard }, () => this.addNode()),
      slot: Math.floor((index * SLOT_COUNT) / shardCount),
    }));
    const nodes = shards.flatMap(({ primary, replicas }) => [primary, ...replicas]);
    const order = (node, ...words) => node.process.input((cluster) => cluster.command(words.map(String)));
    shards.forEach(({ primary, slot }, index) => {
      order(primary, "ADDSLOTSRANGE", slot, (shards[index + 1]?.slot ?? SLOT_COUNT) - 1);
    });
    nodes.forEach((node, index) => order(node, "SET-CONFIG-EPOCH", index + 1));
    for (const node of nodes.slice(1)) order(node, "MEET", nodes[0].ip, PORT);
    for (const { primary, replicas } of shards) {
      for (const replica of replicas) {
        this.runUntil(`${replica.name} knows its primary`, () => replica.viewOf(primary));
        order(replica, "REPLICATE", primary.id);
      }
    }
    const isSynced = ({ replicas }) => replicas.every((replica) => replica.data.isLinkUp());
    this.runUntil("the replicas have synced", () => shards.every(isSynced));
    this.settle(nodes, settleOptions);
    return shards;
  }

  /** A client's write of a new key, which follows ASK. Returns its key if a node acknowledged it. */
  write(slot) {
    const owner = this.nodes.find((node) => node.serves(slot));
    const mark = owner?.state.marks.get(slot);
    const server =
      mark?.direction === "migrating"
        ? this.nodes.find((node) => node.id === mark.peer.id && node.imports(slot))
        : owner;
    if (!server) return undefined;
    const entry = { slot, key: this.acknowledged.length + 1 };
    server.data.append(entry);
    this.acknowledged.push(entry);
    return entry.key;
  }

  /** MIGRATE of every key in a slot. */
  migrateKeys(slot, source, target) {
    for (const key of source.data.keys.get(slot) ?? []) target.data.append({ slot, key });
    source.data.append({ dropSlot: slot });
  }
}
