import { SLOT_COUNT } from "../../../node-image/src/protocol/slots.ts";
import { StrictClients } from "../cluster/strict-clients.ts";
import { acceptStale } from "../cluster/synchronous.ts";

/** After these, the docs no longer promise what was acknowledged before. */
const LOSSES = new Set(["StaleCopyAccepted", "AllCopiesRestarted", "ShardRecreated"]);
const ACT_EVERY_MS = 25;

/** Clients that hold a managed cluster to linearizability whenever it has promised that, and a person on call. */
export class Synchronous {
  #isPromised = false;
  /** A status from before this pass may be of an earlier spec. */
  #firstPass = 0;

  constructor(cluster, minCopies) {
    const { platform, simulation } = cluster;
    Object.assign(this, { cluster, minCopies });
    this.clients = new StrictClients(simulation.world, () => cluster.pods.map(({ node }) => node));
    cluster.isWriting = false;
    platform.edit({ minCopies });
    platform.onEvent = ({ reason }) => LOSSES.has(reason) && this.clients.startOver();
    this.#act();
  }

  acts = [
    () => {
      this.turn(this.cluster.platform.desired.minCopies === undefined);
      return `minCopies: ${this.cluster.platform.desired.minCopies}`;
    },
    ({ platform, operator }, random) => {
      platform.putRosters(random.pick(platform.earlierRosters));
      if (random.chance(0.5)) operator.crashAfter(0, 50);
      return "the rosters go back";
    },
  ];

  turn(isOn) {
    const { platform, operator } = this.cluster;
    const { replicasPerShard } = platform.desired;
    platform.edit({ minCopies: isOn ? Math.min(this.minCopies, replicasPerShard + 1) : undefined });
    this.#isPromised = false;
    this.#firstPass = operator.passes + 2;
    this.clients.startOver();
  }

  /** Reads every slot that was written to once more. */
  async audit() {
    const unread = this.clients.slots;
    await this.cluster.until("every slot answers", () => {
      for (const slot of unread) this.clients.read(slot, () => unread.delete(slot));
      return unread.size === 0;
    });
  }

  #act = () => {
    const { status, operator, pods, simulation, isCalm } = this.cluster;
    const { random, scheduler } = simulation.world;
    if (operator.passes >= this.#firstPass && status?.conditions.Durable?.status) this.#isPromised = true;
    if (this.#isPromised) this.clients.act(random.int(0, SLOT_COUNT - 1));
    for (const text of status?.blockers ?? []) {
      const chosen = pods.find(({ name }) => text.includes("no in-sync copy left") && text.endsWith(`on ${name}`));
      if (chosen?.node.isRunning) {
        // The promise ends with this choice. Its Event can come after the copy has begun to serve.
        this.clients.startOver();
        chosen.node.process.input(acceptStale);
      }
      if (isCalm && this.cluster.platform.desired.minCopies && text.includes("leave synchronous mode"))
        this.turn(false);
    }
    scheduler.after(ACT_EVERY_MS, this.#act);
  };
}
