import { SLOT_COUNT } from "../../../node-image/src/protocol/slots.ts";
import { findDisagreement } from "../cluster/checkers/index.ts";
import { Ledger } from "./ledger.ts";
import { SimulatedOperator } from "./operator.ts";
import { SimulatedPlatform } from "./platform.ts";
import { Simulation } from "./simulation.ts";

const WRITE_EVERY_MS = 25;
const QUIET_MS = 3500;

/** A platform, its operator and a writing client: what a scenario acts on and asks about. */
export class ManagedCluster {
  isWriting = true;
  /** No further fault may strike. */
  isCalm = false;
  #wasIsolated = false;

  constructor(simulation, spec) {
    this.simulation = simulation;
    this.platform = new SimulatedPlatform(simulation, spec);
    this.operator = new SimulatedOperator(simulation, this.platform);
    this.ledger = new Ledger(simulation.world, this.platform);
    this.operator.start();
    this.#keepWriting();
  }

  /** Ready, with keys that have reached the replicas, and a client writing more. */
  static async running(spec = {}, options = {}, simulation = new Simulation(options)) {
    const cluster = new ManagedCluster(simulation, spec);
    await cluster.ready();
    for (let count = 0; count < 200; count++) cluster.ledger.write();
    await simulation.run(200);
    cluster.ledger.refused = 0;
    return cluster;
  }

  get pods() {
    return [...this.platform.pods.values()];
  }

  get status() {
    return this.operator.status;
  }

  get reasons() {
    return this.platform.events.map(({ reason }) => reason);
  }

  pod(shard, ordinal) {
    return this.platform.pods.get(`${this.platform.name}-${shard}-${ordinal}`);
  }

  primaryOf(shard) {
    return this.pods.find((pod) => pod.shard === shard && pod.node.isRunning && pod.node.state.myself.slotCount > 0);
  }

  replicaOf(shard) {
    return this.pods.find((pod) => pod.shard === shard && pod.node.isRunning && !pod.node.isPrimary);
  }

  /** Kills the pods' containers. With `held`, they stay down until `isHeldDown` is cleared. */
  crash(pods, { held = false } = {}) {
    this.ledger.beforeFault(pods, { keepsVolumes: this.#survives("crash") });
    for (const pod of pods) Object.assign(pod, { isHeldDown: held }).crash();
  }

  /** Kills and deletes the pods, which return at new addresses. */
  destroy(pods, { wipe = false } = {}) {
    this.ledger.beforeFault(pods, { keepsVolumes: !wipe && this.#survives("crash") });
    for (const pod of pods) this.platform.destroy(pod, { wipe });
  }

  /** Kills and deletes the pod, and puts back earlier data files, as restoring a snapshot of its volume would. */
  rollBack(pod, files) {
    this.ledger.beforeFault([pod], { keepsVolumes: false });
    this.platform.destroy(pod, { files: files.copy({ isRolledBack: true }) });
  }

  /** Whether a node's files keep every write that it has answered. */
  #survives(fault) {
    const { persistence } = this.simulation.options;
    return persistence === "always" || (persistence === "everysec" && fault === "crash");
  }

  darken(zone) {
    const pods = this.pods.filter((pod) => pod.zone === zone);
    this.ledger.beforeFault(pods, { keepsVolumes: this.#survives("power cut") });
    this.platform.darken(zone);
  }

  /** Cuts a pod off from the others and from the operator, until `heal`. */
  isolate(pod) {
    const { world, operatorHost } = this.simulation;
    this.ledger.beforeFault([pod], { keepsVolumes: false });
    this.ledger.distrusted.add(pod.node);
    this.#wasIsolated = true;
    world.network.partition(
      [pod.node],
      [operatorHost, ...this.pods.filter((other) => other !== pod).map(({ node }) => node)],
    );
  }

  /** Nodes that were cut off suspect everyone, and their late reports can fail a sound primary over. */
  heal() {
    if (this.#wasIsolated) for (const { node } of this.pods) this.ledger.distrusted.add(node);
    this.simulation.world.network.heal();
  }

  until(what, holds, limit) {
    return this.simulation.until(what, holds, limit);
  }

  /** Until a pass that starts after this call reports such a status. */
  untilStatus(what, holds) {
    const after = this.operator.passes + 1;
    const describe = () => `${what}; the status is: ${this.status?.conditions.Ready.message}`;
    return this.until(describe, () => {
      if (this.operator.passes > after) return holds(this.status);
      this.platform.changed();
      return false;
    });
  }

  ready() {
    return this.untilStatus("Ready", ({ conditions }) => conditions.Ready.status);
  }

  blocked(pattern) {
    return this.untilStatus(`a blocker like ${pattern}`, ({ blockers }) => blockers.some((text) => pattern.test(text)));
  }

  /** Waits for Ready, then checks the nodes themselves: the spec is met, no key is lost, and the operator is quiet. */
  async converges() {
    const mismatch = () => this.#mismatch() ?? (this.status?.conditions.Ready.status ? undefined : "not Ready");
    await this.ready();
    // Ready may have been said of a world that had just changed, and the platform had not yet heard.
    await this.simulation.run(this.simulation.options.lagMs + 200);
    await this.ready();
    await this.until(mismatch, () => !mismatch(), 30_000);
    this.ledger.check();
    this.operator.onChange = (what) =>
      this.simulation.spawn(() => Promise.reject(new Error(`Once converged: ${what.join(" ")}`)));
    await this.simulation.run(QUIET_MS);
    this.operator.onChange = () => {};
    this.ledger.distrusted.clear();
  }

  #mismatch() {
    const { desired, template } = this.platform;
    const { pods } = this;
    const shards = desired.autoscaling ? JSON.parse(this.platform.record).shards : desired.shards;
    if (pods.length !== shards * (desired.replicasPerShard + 1)) return `there are ${pods.length} pods`;
    const share = SLOT_COUNT / shards;
    for (const pod of pods) {
      const primary = this.primaryOf(pod.shard);
      if (!pod.node.isRunning || !primary || pod.template !== template) return `${pod.name} is down or outdated`;
      if (pod !== primary && !(pod.node.follows(primary.node) && pod.node.data.isLinkUp()))
        return `${pod.name} is adrift`;
      if (!desired.balance && Math.abs(primary.node.state.myself.slotCount - share) >= 1)
        return `${primary.name} is out of balance`;
      if (pod.node.state.peers.length !== pods.length - 1) return `${pod.name} knows a node too many or too few`;
      if (pod === primary ? pod.node.state.hasOpenMove : pod.node.state.moves.isEngaged)
        return `${pod.name} has open slots`;
    }
    return findDisagreement(pods.map(({ node }) => node));
  }

  #actAsClient() {
    const { world, options } = this.simulation;
    const choice = options.deletesKeys ? world.random.fraction() : 1;
    if (choice < 0.2) this.ledger.deleteOne();
    else this.ledger.write({ ttl: choice < 0.3 ? world.random.int(1, 10_000) : undefined });
  }

  #keepWriting = () => {
    if (this.isWriting && this.status?.conditions.Available.reason !== "NotFormed" && this.status) this.#actAsClient();
    this.simulation.world.scheduler.after(WRITE_EVERY_MS, this.#keepWriting);
  };
}
