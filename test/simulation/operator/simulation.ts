import { World } from "../cluster/world.ts";

const DEFAULT_OPTIONS = {
  seed: 1,
  /** The longest that a container takes to start, and that the platform takes to hear of a change. */
  startMs: 300,
  lagMs: 100,
  /** The longest that the operator is busy with other clusters after a pass. */
  busyMs: 0,
  /** The chance that a new pod gets an address that another has had. */
  reusesIps: 0,
  /** As in Redis 7.0, a replica does not learn of its primary's open slots. */
  losesMarks: false,
  /** Whether the nodes have atomic slot moves. Their `software` may say otherwise, under the same name. */
  movesAtomically: false,
  /** How the members of a persistent cluster keep their data: see SimulatedNode. */
  persistence: "always",
  /** The client also deletes keys, and writes some that expire. */
  deletesKeys: false,
  nodeTimeout: 15_000,
  /** What the nodes report of their memory and their load. */
  bytesPerKey: 1000,
  coresBySlot: new Map(),
  trace: undefined,
};

/** The cluster simulator's world, with asynchronous code running on its virtual time. */
export class Simulation {
  /** Stands for the operator's host, so that the network can cut it off from nodes. */
  operatorHost = {};
  freeIps = [];
  #pods = new Map();
  #isAwake = false;
  #failure = undefined;

  constructor(options = {}) {
    this.options = { ...DEFAULT_OPTIONS, ...options };
    const { seed, nodeTimeout, fsyncTime = 3, latency = 2, syncTime = 2, migrateTime = 2, plant } = this.options;
    const settings = { nodeTimeout, allowReplicaMigration: false, requireFullCoverage: false };
    this.world = new World({ seed, settings, fsyncTime, latency, syncTime, migrateTime, plant, losesDisks: true });
    this.world.observe({
      onStart: (node) => this.#started(node),
      onAction: (node, { kind, text }) => kind === "log" && this.trace(`  ${node.name}: ${text}`),
      onMoveEntry: (node, { kind, move }) => this.trace(`  ${node.name}: ${kind} ${move.slots.join(" ")}`),
      onExit: (node) => [...this.#pods.values()].find((pod) => pod.node === node)?.crash(),
    });
  }

  trace(text) {
    this.options.trace?.(`${String(this.world.now).padStart(7)} ${text}`);
  }

  attach(pod, ip) {
    this.#pods.set(ip, pod);
    this.world.hosts.set(ip, Object.assign(pod.node, { ip, isPowered: true }));
  }

  serverAt(ip) {
    const server = this.#pods.get(ip)?.server;
    return server?.isRunning ? server : undefined;
  }

  reaches(node) {
    return this.world.network.connects(this.operatorHost, node);
  }

  takeIp() {
    const { random } = this.world;
    const reuses = this.freeIps.length > 0 && random.chance(this.options.reusesIps);
    return reuses ? this.freeIps.splice(random.int(0, this.freeIps.length - 1), 1)[0] : this.world.newIp();
  }

  /** A deleted pod's address leads nowhere until it is given out again. */
  releaseIp(node, ip) {
    if (ip === undefined || this.world.hosts.get(ip) !== node) return;
    this.world.hosts.delete(ip);
    this.#pods.delete(ip);
    this.freeIps.push(ip);
  }

  /** The safety rules of the commands that nodes obey without question. */
  beforeRiskyCommand(node, [subcommand, mode]) {
    const { primary } = node.state.myself;
    const old = [...this.#pods.values()].find((pod) => pod.node.isRunning && pod.node.id === primary?.id)?.node;
    if (mode === "TAKEOVER" && old?.state.myself.slotCount > 0 && old.process.cluster.isOk()) {
      throw new Error(`${node.name} was told to take over from ${old.name}, which is serving`);
    }
    if (subcommand === "RESET" && node.data.keyCount() > 0 && !old) {
      throw new Error(`${node.name} was reset while it held keys and its primary was down`);
    }
  }

  /** A promise that an event of the world settles. */
  promise(arrange) {
    const waking = (settle) => (value) => {
      this.#isAwake = true;
      settle(value);
    };
    return new Promise((resolve, reject) => arrange(waking(resolve), waking(reject)));
  }

  sleep(ms) {
    return this.promise((resolve) => this.world.scheduler.after(ms, resolve));
  }

  spawn(task) {
    this.#isAwake = true;
    task().catch((error) => (this.#failure ??= error));
  }

  /** Lets time pass. It stands still while code that has been woken runs. */
  async run(ms) {
    for (const end = this.world.now + ms; this.world.now < end || this.#isAwake;) {
      if (!this.#isAwake) this.world.run(1);
      if (!this.#isAwake) continue;
      this.#isAwake = false;
      // Ticks run once no promise has anything left to do.
      await Promise.resolve();
      await new Promise((resolve) => process.nextTick(resolve));
      if (this.#failure) throw this.#failure;
    }
  }

  /** Returns the milliseconds that it took. `what` may be a function, for a description that changes. */
  async until(what, holds, limit = 300_000) {
    const began = this.world.now;
    while (!holds()) {
      if (this.world.now - began >= limit) throw new Error(`Not after ${limit} ms: ${what.call ? what() : what}`);
      await this.run(10);
    }
    return this.world.now - began;
  }

  #started(node) {
    this.trace(`${node.name} is ${node.id.slice(0, 8)} at ${node.ip}`);
    if (this.options.losesMarks) node.process.cluster.readNote = () => {};
  }
}
