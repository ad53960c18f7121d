import { Refusal } from "../../../node-image/src/cluster/admin/reply.ts";
import { findDisagreement } from "./checkers/index.ts";

/** Does random harm and random administration to a cluster, and can undo the harm. */
export class Nemesis {
  #world;
  #slots;
  #isPlanned;
  #report;
  #movedSlots = new Set();
  /** One node keeps its address, since a cluster that loses them all at once needs a MEET. */
  #anchor;
  #crashesVoters = false;

  /** Clients write to `slots`. With `isPlanned`, it does only what must not lose an acknowledged write. */
  constructor(world, { slots, isPlanned, report }) {
    this.#isPlanned = isPlanned;
    this.#world = world;
    this.#slots = slots;
    this.#report = report;
    this.#anchor = world.random.pick(world.nodes);
    world.observe({ onSend: (node, message) => this.#crashAfterRevealing(node, message) });
  }

  strike() {
    const { random, running } = this.#world;
    const [name, act] = random.pick(Object.entries(this.#isPlanned ? this.#planned : this.#faults));
    const node = random.pick(running);
    if (!node) return;
    this.#report(`${name} (${node.name})`);
    act(node, random);
  }

  /** Ends every fault, then closes the slot moves that they cut short, as an operator would. */
  heal() {
    const world = this.#world;
    this.#crashesVoters = false;
    world.network.heal();
    for (const node of world.running) node.thaw();
    // A node that is handing over may take five seconds to exit.
    world.runUntil("handovers have ended", () => world.running.every((node) => !node.process.isTerminating), {
      step: 100,
    });
    for (const node of world.nodes) this.#restart(node);
    if (this.#movedSlots.size === 0 || this.#isPlanned) return;
    world.run(3 * world.options.settings.nodeTimeout + 5000);
    for (const slot of this.#movedSlots) this.#closeMove(slot);
  }

  #faults = {
    kill: (node) => this.#stop(node, () => node.kill()),
    "power off": (node) => this.#stop(node, () => node.powerOff()),
    terminate: (node) => this.#stop(node, () => node.terminate()),
    "kill several": (_, random) => {
      for (const node of this.#world.running)
        if (node.isPrimary && random.chance(0.4)) this.#stop(node, () => node.kill());
    },
    "crash the next voter": () => (this.#crashesVoters = true),
    freeze: (node) => {
      const { process } = node;
      node.freeze();
      this.#later(() => node.process === process && node.thaw());
    },
    partition: (_, random) => {
      const [side, rest] = this.#split(random);
      this.#world.network.partition(side, rest);
      this.#later(() => this.#world.network.heal());
    },
    "one-way partition": (_, random) => {
      const [side, rest] = this.#split(random);
      for (const from of side) for (const to of rest) if (random.chance(0.8)) this.#world.network.cut(from, to);
      this.#later(() => this.#world.network.heal());
    },
    "clock jump": (node, random) => (node.clockOffset += random.int(-1, 1) * 10 ** random.int(2, 8)),
    failover: (node, random) =>
      this.#order(node, "FAILOVER", ...random.pick([[], [], ["FORCE"], ["FORCE"], ["TAKEOVER"]])),
    replicate: (node, random) => this.#order(node, "REPLICATE", random.pick(this.#world.nodes).id),
    "move a slot": (_, random) => this.#moveSlot(random.pick(this.#slots), random),
  };

  #planned = {
    "restart politely": (node) => {
      const isWhole = this.#world.nodes.every(
        (other) => other.isRunning && !other.process.isTerminating && (other.isPrimary || other.data.isLinkUp()),
      );
      if (isWhole && !findDisagreement(this.#world.nodes)) this.#faults.terminate(node);
    },
    failover: (node) => this.#order(node, "FAILOVER"),
    "clock jump": this.#faults["clock jump"],
    "move a slot": this.#faults["move a slot"],
  };

  #later(run) {
    const { scheduler, random, options } = this.#world;
    scheduler.after(random.int(1, random.pick([50, 1000, 3 * options.settings.nodeTimeout])), run);
  }

  #split(random) {
    const side = this.#world.nodes.filter(() => random.chance(0.4));
    return [side, this.#world.nodes.filter((node) => !side.includes(node))];
  }

  #stop(node, how) {
    const { process } = node;
    how();
    this.#later(() => node.process === process && this.#restart(node));
  }

  #restart(node) {
    if (node.isRunning) return;
    const { random } = this.#world;
    const kind = random.pick([undefined, "log", "snapshot"]);
    const moves = node !== this.#anchor && random.chance(0.2);
    this.#report(`restart (${node.name}) with ${kind ?? "no data"}${moves ? " at a new address" : ""}`);
    node.start({ data: kind && node.data.save(kind), ...(moves && { ip: this.#world.newIp() }) });
  }

  /** The worst moment to crash is right after a vote or an election has left. */
  #crashAfterRevealing(node, { type }) {
    if (!this.#crashesVoters || (type !== "vote" && type !== "vote-request")) return;
    this.#crashesVoters = false;
    this.#report(`crash after a ${type} (${node.name})`);
    this.#stop(node, () => node.kill());
  }

  /** Returns whether the node took the command. */
  #order(node, ...words) {
    if (!node.isRunning || node.process.isBusy || (words[0] === "SETSLOT" && node.data.isPaused)) return false;
    try {
      node.commandNow(...words);
      return true;
    } catch (error) {
      if (error instanceof Refusal) return false;
      throw error;
    }
  }

  /** Takes the steps one at a time, so that other faults fall between them, and stops at the first that fails. */
  #moveSlot(slot, random) {
    const world = this.#world;
    const source = world.running.find((node) => node.serves(slot));
    const target = random.pick(world.running.filter((node) => node.isPrimary && node !== source));
    if (!source || !target || this.#movedSlots.has(slot)) return;
    this.#movedSlots.add(slot);
    const steps = [
      () => this.#order(target, "SETSLOT", slot, "IMPORTING", source.id),
      () => this.#order(source, "SETSLOT", slot, "MIGRATING", target.id),
      () => source.serves(slot) && target.imports(slot) && (world.migrateKeys(slot, source, target), true),
      () => this.#order(target, "SETSLOT", slot, "NODE", target.id),
      () => this.#order(source, "SETSLOT", slot, "NODE", target.id),
    ];
    const next = () => steps.shift()?.() && world.scheduler.after(random.int(1, 400), next);
    next();
  }

  #closeMove(slot) {
    const { nodes } = this.#world;
    for (const node of nodes) if (node.isPrimary && node.state.marks.has(slot)) node.command("SETSLOT", slot, "STABLE");
    if (nodes.some((node) => node.owns(slot))) return;
    const owner = nodes.find((node) => node.state.myself.isVoter);
    this.#report(`giving slot ${slot}, which its move left without an owner, to ${owner.name}`);
    owner.command("SETSLOT", slot, "NODE", owner.id);
    owner.command("BUMPEPOCH");
  }
}
