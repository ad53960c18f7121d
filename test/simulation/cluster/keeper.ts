import { Refusal } from "../../../node-image/src/cluster/admin/reply.ts";
import { ownCopy } from "../../../node-image/src/cluster/copies.ts";
import { reportOf } from "../../../node-image/src/cluster/roster.ts";
import { compareCopies } from "../../../node-image/src/protocol/copy.ts";
import { formatRoster } from "../../../node-image/src/protocol/roster.ts";
import { decideRoster, mayActOnRecord } from "../../../operator/src/topology/roster/decide.ts";

/** One shard's entry in the record. Every change gets a new revision, as in etcd. */
export class Record {
  roster = undefined;
  revision = 0;
  earlier = [undefined];

  replace(revision, roster) {
    if (revision !== this.revision) return false;
    this.earlier.push(this.roster);
    this.roster = roster;
    this.revision++;
    return true;
  }
}

/**
 * The operator's part in synchronous mode for one shard, around its production rules. Each step of a pass takes its
 * time, so that what it acts on is old, and several of these may run against one record.
 */
export class Keeper {
  isDown = false;
  #trustedVersion = undefined;
  #since = new Map();

  /** `shard` is `{ name, nodes, record, minCopies, onEvent }`. `host` stands for the keeper in the network. */
  constructor(world, shard, { host, slowest }) {
    Object.assign(this, { world, shard, host, slowest });
    this.#after(() => this.#look());
  }

  /** As a new process would, it forgets all. */
  restart() {
    this.#trustedVersion = undefined;
    this.#since = new Map();
  }

  #after(run) {
    const { random, scheduler } = this.world;
    scheduler.after(random.int(1, random.chance(0.05) ? this.slowest : 20), run);
  }

  #reaches(node) {
    return node.isRunning && !node.process.isFrozen && this.world.network.connects(this.host, node);
  }

  #look() {
    if (this.isDown) return this.#rest();
    const { roster, revision } = this.shard.record;
    this.#after(() => {
      const view = this.#viewOf(roster);
      const verdict = decideRoster(view);
      const isTrusted = mayActOnRecord(view);
      if (verdict.kind === "keep" && view.nodes.every(({ report }) => report.roster?.version === roster?.version)) {
        if (isTrusted) this.#trustedVersion = roster?.version ?? 0;
        return this.#rest();
      }
      this.#after(() => this.#act(verdict, view, { revision, isTrusted }));
    });
  }

  #rest() {
    this.world.scheduler.after(this.world.random.int(20, 300), () => this.#look());
  }

  #viewOf(roster) {
    const { world, shard } = this;
    const heard = shard.nodes.filter((node) => this.#reaches(node) && !node.process.isBusy);
    const nodes = heard.sort((a, b) => compareCopies(ownCopy(b.state), ownCopy(a.state))).map(witnessOf);
    const primary = nodes.find(({ node }) => node.isPrimary && node.state.myself.isVoter && node.state.isOk);
    const replicas = nodes.filter(({ node }) => primary && node.follows(primary.node) && node.data.isLinkUp());
    const since = this.#since;
    this.#since = new Map();
    return {
      ...{ name: shard.name, roster, nodes, minCopies: shard.minCopies, isVacant: false },
      isTrusted: this.#trustedVersion <= (roster?.version ?? 0),
      unheard: shard.nodes.length - nodes.length,
      founders: replicas.length + 1 === shard.nodes.length && primary ? [primary, ...replicas] : undefined,
      nodeTimeoutMs: world.options.settings.nodeTimeout,
      fateOf: (id) =>
        shard.nodes.some((node) => node.id === id && !node.isRunning && node.isPowered) ? "stopped" : "unknown",
      hasLasted: (what, ms) => world.now - this.#since.set(what, since.get(what) ?? world.now).get(what) >= ms,
    };
  }

  #act(verdict, view, { revision, isTrusted }) {
    const { record, onEvent } = this.shard;
    if (verdict.kind === "write" && !record.replace(revision, verdict.roster)) return this.#look();
    const roster = verdict.roster ?? view.roster;
    this.#trustedVersion = isTrusted ? (roster?.version ?? 0) : undefined;
    if (verdict.kind !== "keep") onEvent(verdict);
    const behind = view.nodes.filter(({ report }) => isTrusted && roster?.version > (report.roster?.version ?? 0));
    const orders =
      verdict.kind === "promise"
        ? verdict.nodes.map((witness) => [witness, "PROMISE", verdict.term])
        : behind.map((witness) => [witness, "SET", formatRoster(roster)]);
    if (orders.length === 0) return this.#rest();
    this.send(orders, () => this.#look());
  }

  /** One after the other, and only to the process that was observed. */
  send([order, ...rest], then) {
    if (!order) return then();
    const [{ node, process }, ...words] = order;
    const run = (cluster) => {
      try {
        cluster.command(["ROSTER", ...words.map(String)]);
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
      }
    };
    if (this.world.network.connects(this.host, node)) process.input(run);
    this.#after(() => this.send(rest, then));
  }
}

export function witnessOf(node) {
  const { process, data, name, id } = node;
  const report = reportOf(node.state);
  return {
    ...{ node, process, id, name, report, isStaying: !process.isTerminating, hasSynced: data.age() < Infinity },
    missesPrimary: !node.isPrimary && (!data.isLinkUp() || report.doubtsPrimary),
    hasLog: data.persistence.keepsLog && data.offset() > 0,
  };
}
