import { Cluster } from "../../../node-image/src/cluster/cluster.ts";
import { TICK_MS } from "../../../node-image/src/cluster/environment.ts";
import { formatNodesConf, parseNodesConf } from "../../../node-image/src/protocol/nodes-conf.ts";
import { Data } from "./data.ts";
import { Moves } from "./moves.ts";

/** One run of a node: the production state machine inside a stand-in for the server's shell. */
export class Process {
  isRunning = true;
  /** Stopped, as by SIGSTOP. */
  isFrozen = false;
  isTerminating = false;
  sockets = new Set();
  #isSaving = false;
  #backlog = [];
  #isTickDue = false;
  #ticks = 0;
  hasInput = false;
  #wakeAt = Infinity;

  constructor(node, savedData) {
    const { world } = node;
    this.node = node;
    this.world = world;
    this.data = new Data(this, savedData);
    const environment = {
      now: () => world.now,
      wallClock: () => world.now + node.clockOffset,
      random: () => world.random.fraction(),
      newNodeId: () => world.newNodeId(),
      isShuttingDown: () => this.isTerminating,
      data: this.data,
    };
    this.cluster = new Cluster(environment, node.settings, node.disk && parseNodesConf(formatNodesConf(node.disk)));
    this.data.core.shard = this.cluster;
    this.moves = new Moves(this);
  }

  start() {
    this.input((cluster) => cluster.start());
    this.world.scheduler.after(this.world.random.int(1, TICK_MS), this.#tick);
  }

  get isBusy() {
    return this.isFrozen || this.#isSaving;
  }

  /** Runs `give(cluster)` now, or once the process is free. Inputs that waited together share one flush. */
  input(give) {
    if (!this.isRunning) return;
    if (this.isBusy) return void this.#backlog.push(give);
    give(this.cluster);
    this.perform(this.cluster.takeActions());
    this.flush();
  }

  /** The same for what does not concern the cluster core. */
  work(run) {
    if (!this.isRunning) return;
    if (this.isBusy) return void this.#backlog.push(run);
    run();
    if (!this.isRunning) return;
    if (this.moves.decide() || this.hasInput) this.flush();
    else this.data.endTurn();
  }

  /** A timer of this process. */
  later(delay, run) {
    this.world.scheduler.after(delay, () => this.work(run));
  }

  readNote(text) {
    this.cluster.readNote(text);
    this.perform(this.cluster.takeActions());
    this.hasInput = true;
  }

  followMove(entry) {
    this.moves.mover.follow(entry);
    this.hasInput = true;
  }

  flush() {
    const { world, node, cluster } = this;
    this.perform(cluster.takeActions());
    this.moves.decide();
    this.perform(cluster.takeActions());
    this.hasInput = false;
    const output = cluster.flush();
    world.options.plant?.afterFlush?.(this, output);
    this.perform(output.actions);
    this.#setAlarm(output.wakeAt);
    if (output.save === "no" || !world.options.hasDisks) return this.#finishTurn(output.transmissions);
    const conf = cluster.saved();
    const sendsEarly = world.options.plant?.sendsBeforeSaving;
    this.#isSaving = true;
    if (sendsEarly) this.#transmit(output.transmissions);
    world.scheduler.after(world.random.int(1, world.options.fsyncTime), () => {
      if (!this.isRunning) return;
      node.disk = conf;
      this.#isSaving = false;
      this.#finishTurn(sendsEarly ? [] : output.transmissions);
      this.resume();
    });
  }

  perform(actions) {
    for (const action of actions) {
      this.data.perform(action);
      this.world.tell("onAction", this.node, action);
      if (action.kind === "handover-ended") this.data.stop(this.#exit);
    }
  }

  resume() {
    if (this.isBusy || !this.isRunning || this.#backlog.length === 0) return;
    for (const give of this.#backlog.splice(0)) {
      if (!this.isRunning) return;
      give(this.cluster);
      this.perform(this.cluster.takeActions());
    }
    if (this.isRunning) this.flush();
  }

  #exit = () => {
    this.node.kill();
    this.world.tell("onExit", this.node);
  };

  #tick = () => {
    if (!this.isRunning) return;
    this.world.scheduler.after(TICK_MS, this.#tick);
    if (this.#isTickDue) return;
    this.#isTickDue = true;
    this.input(this.#runTick);
  };

  #runTick = (cluster) => {
    this.#isTickDue = false;
    cluster.tick();
    this.data.tick(++this.#ticks);
  };

  #setAlarm(at) {
    if (at === this.#wakeAt) return;
    this.#wakeAt = at;
    if (at === Infinity) return;
    this.world.scheduler.at(at, () => {
      if (this.#wakeAt !== at) return;
      this.#wakeAt = Infinity;
      this.input(() => {});
    });
  }

  #finishTurn(transmissions) {
    this.#transmit(transmissions);
    if (this.isRunning) this.data.endTurn();
  }

  #transmit(transmissions) {
    const { world, node } = this;
    for (const { kind, link, ip, message } of transmissions) {
      if (!this.isRunning) return;
      if (kind === "dial") world.network.dial(this, link, ip);
      else if (kind === "close") world.network.close(link.socket);
      else if (!link.socket.isClosed) {
        world.network.send(link.socket, message);
        world.tell("onSend", node, message, link);
      }
    }
  }
}
