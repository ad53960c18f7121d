import { SLOT_COUNT } from "../../../node-image/src/protocol/slots.ts";
import { Random } from "../../interop/differential/random.ts";
import { createSafetyCheckers, findDisagreement } from "./checkers/index.ts";
import { Network } from "./network.ts";
import { PORT, SimulatedNode } from "./node.ts";
import { Scheduler } from "./scheduler.ts";

const EVENTS = [
  "onSend",
  "onAction",
  "onStart",
  "onExit",
  "onMigrate",
  "onMoveEntry",
  "onMoveMessage",
  "beforeFullSync",
];

const DEFAULT_OPTIONS = {
  seed: 1,
  /** For every node; see DEFAULT_SETTINGS. */
  settings: {},
  /** A message takes from 1 ms to `latency`, and a share of them up to `slowLatency`. */
  latency: 2,
  slowShare: 0,
  slowLatency: 0,
  fsyncTime: 3,
  /** The longest that each half of a full sync, and of a MIGRATE, takes. */
  syncTime: 2,
  migrateTime: 2,
  /** The share of full syncs in which the replica must drop its old data first. */
  lacksRoomShare: 0,
  backlogSeconds: 3600,
  hasDisks: true,
  /** Whether nodes can be destroyed together with their nodes.conf. */
  losesDisks: false,
  /** Whether messages pass through the real encoder and decoder. */
  encodes: false,
  /** Chooses each node's `persistence`, given the random numbers. */
  persistence: undefined,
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
  deletions = [];
  /** Each offer of an atomic move, with the entries that its source then had. */
  offers = [];
  /** By key, the write that made it. */
  writes = new Map();
  /** All that has gone into a replication stream. */
  entries = [];
  #observers = Object.fromEntries(EVENTS.map((event) => [event, []]));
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

  /** Has the checkers that say `isAboutEpochs` hear no more. */
  stopCheckingEpochs() {
    for (const [event, list] of Object.entries(this.#observers)) {
      this.#observers[event] = list.filter((observer) => !observer.isAboutEpochs);
    }
  }

  tell(event, ...details) {
    for (const observer of this.#observers[event]) observer[event](...details);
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
    node.persistence = this.options.persistence?.(this.random) ?? node.persistence;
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

  /** The node that would answer a client for this key now, following ASK. */
  serverOf(slot, key, nodes = this.nodes) {
    const owner = nodes.find((node) => node.serves(slot));
    const mark = owner?.state.marks.get(slot);
    if (mark?.direction !== "migrating" || owner.data.store.has(slot, key)) return owner;
    return nodes.find((node) => node.isRunning && node.id === mark.peer.id && node.imports(slot));
  }

  /** A client's write of a new key. Returns its key if a node acknowledged it. With `waits`, it then sends WAIT. */
  write(slot, { ttl, waits, server = this.serverOf(slot) } = {}) {
    if (!server) return undefined;
    const entry = { slot, key: this.writes.size + 1, deadline: ttl && this.now + ttl, isFromClient: true };
    this.writes.set(entry.key, entry);
    server.data.append(entry, { waits });
    this.acknowledged.push(entry);
    return entry.key;
  }

  /** A client's DEL. Says whether it deleted the key. */
  delete({ slot, key }, server = this.serverOf(slot, key)) {
    if (!server?.data.store.has(slot, key) || server.data.inFlight.has(key)) return false;
    const entry = { slot, key, isDeletion: true, isFromClient: true };
    this.writes.get(key).isDeleted = true;
    server.data.append(entry, { waits: true });
    this.deletions.push(entry);
    return true;
  }

  /** MIGRATE of every key in a slot, in no time. */
  migrateKeys(slot, source, target) {
    for (const key of source.data.keys.get(slot) ?? []) target.data.append({ slot, key });
    source.data.append({ dropSlot: slot });
  }
}
