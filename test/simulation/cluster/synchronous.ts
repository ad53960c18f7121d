import { Refusal } from "../../../node-image/src/cluster/admin/reply.ts";
import { Keeper, Record, witnessOf } from "./keeper.ts";
import { StrictClients } from "./strict-clients.ts";

/** A cluster in synchronous mode: its records, two keepers for each, and clients that check what they are told. */
export class Synchronous {
  keeperHost = {};
  /** A shard has gone on from a stale copy after slots were moved, which ends the promise and the run. */
  hasForgottenMoves = false;
  #hasMoved = false;

  constructor(world, layout, { minCopies, report = () => {} }) {
    Object.assign(this, { world, report });
    this.clients = new StrictClients(world, () => world.nodes);
    this.shards = layout.map(({ primary, replicas }, index) => {
      const shard = { name: `shard ${index}`, nodes: [primary, ...replicas], record: new Record(), minCopies };
      shard.onEvent = (verdict) => this.#note(shard, verdict);
      const slowest = [100, 2 * world.options.settings.nodeTimeout];
      shard.keepers = slowest.map((ms) => new Keeper(world, shard, { host: this.keeperHost, slowest: ms }));
      return shard;
    });
    world.observe({ onMoveEntry: () => (this.#hasMoved = true) });
    world.runUntil("the promise holds", () => this.shards.every(({ record }) => record.roster?.stage === "on"));
  }

  /** What else can go wrong, for the nemesis. */
  faults = {
    "restart the operator": () => this.shards.forEach(({ keepers }) => keepers.forEach((keeper) => keeper.restart())),
    "stop the operator": (_, random) => {
      this.#setDown(true);
      this.world.scheduler.after(random.int(1, 3 * this.world.options.settings.nodeTimeout), () =>
        this.#setDown(false),
      );
    },
    "cut the operator off": (node) => this.world.network.partition([this.keeperHost], [node]),
    "put the record back": (node, random) => {
      const { record, keepers } = this.#shardOf(node);
      record.replace(record.revision, random.pick(record.earlier));
      if (random.chance(0.5)) for (const keeper of keepers) keeper.restart();
    },
    "hand over": (node) => {
      const { nodes, record, keepers } = this.#shardOf(node);
      const leader = nodes.find((one) => one.isRunning && one.id === record.roster?.primary);
      const orders = [leader, node].map((one) => one && [witnessOf(one), "PROMISE", record.roster?.term + 1]);
      if (leader && leader !== node) keepers[0].send(orders, () => {});
    },
  };

  /** Every slot that was written to is read once more, which needs every shard to serve. */
  audit() {
    this.#setDown(false);
    const unread = this.clients.slots;
    const isDone = () => {
      if (this.hasForgottenMoves) return true;
      for (const slot of unread) this.clients.read(slot, () => unread.delete(slot));
      return (
        unread.size === 0 && this.shards.every(({ record, nodes }) => record.roster?.members.length === nodes.length)
      );
    };
    const describe = () =>
      `every copy is in sync and every slot answers: ${this.shards.map((shard) => shard.last).join("; ")}`;
    this.world.runUntil(describe, isDone, { step: 100 });
  }

  #setDown(isDown) {
    for (const { keepers } of this.shards) for (const keeper of keepers) keeper.isDown = isDown;
  }

  #shardOf(node) {
    return this.shards.find(({ nodes }) => nodes.includes(node));
  }

  #note(shard, { text, event, needsPerson, roster }) {
    if (text !== shard.last)
      this.report(`  keeper: ${text}${roster ? ` (version ${roster.version}, ${roster.stage})` : ""}`);
    shard.last = text;
    // Both are the documented ends of the promise: every copy has lost something that it had confirmed.
    if (event?.reason === "StaleCopyAccepted" || event?.reason === "AllCopiesRestarted") {
      const isWhole = ({ id, token }) =>
        shard.nodes.some((node) => node.id === id && node.isRunning && node.state.standing.token === token);
      if (shard.record.earlier.at(-1).members.some(isWhole) && event.reason === "AllCopiesRestarted")
        throw new Error(`${text}, though a copy was whole`);
      this.clients.startOver();
      this.hasForgottenMoves ||= this.#hasMoved && event.reason === "StaleCopyAccepted";
      this.clients.isStopped = this.hasForgottenMoves;
    }
    if (needsPerson) shard.nodes.find((node) => text.endsWith(` ${node.name}`))?.process.input(acceptStale);
  }
}

export function acceptStale(cluster) {
  try {
    cluster.command(["ACCEPTSTALE"]);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
  }
}
