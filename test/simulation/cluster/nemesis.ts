import { Refusal } from "../../../node-image/src/cluster/admin/reply.ts";
import { migrate } from "./migrate.ts";
import { findDisagreement } from "./checkers/index.ts";

/** The faults that meet a move at one of its steps. */
const AIMED = [
  ...["kill", "power off", "terminate", "stop the shard", "restart again and again", "restart politely"],
  ...["freeze", "isolate", "partition", "one-way partition", "failover", "cancel moves"],
  "cut off from its shard, then kill",
];

/** Does random harm and random administration to a cluster, and can undo the harm. */
export class Nemesis {
  #world;
  #slots;
  #isPlanned;
  #isMoving;
  #keepsStored;
  /** By the ID of a move, how many more of its steps may pass before a fault meets it. */
  #fuses = new Map();
  #report;
  #movedSlots = new Set();
  /** One node keeps its address, since a cluster that loses them all at once needs a MEET. */
  #anchor;
  #lastShard;
  #synchronous;
  #isHealed = false;
  #crashesVoters = false;
  /** By node, earlier states of its files. */
  #backups = new Map();
  /** Keys whose MIGRATE a fault may have cut short, so that both sides have them. */
  doubled = new Set();

  /**
   * Clients write to `slots`. With `isPlanned`, it does only what must not lose an acknowledged write. With `isMoving`,
   * it also makes atomic moves, and aims faults at their steps. With `keepsStored`, it does only what must not lose a
   * write that a whole shard has stored.
   */
  constructor(world, { slots, isPlanned, isMoving, keepsStored, report, synchronous }) {
    this.#synchronous = synchronous;
    this.#isPlanned = isPlanned;
    this.#isMoving = isMoving;
    this.#keepsStored = keepsStored;
    this.#world = world;
    this.#slots = slots;
    this.#report = report;
    this.#anchor = world.random.pick(world.nodes);
    world.observe({
      onSend: (node, message) => this.#crashAfterRevealing(node, message),
      onMoveEntry: (_, entry) => this.#afterStep(entry),
      onMoveMessage: (_, message) => message.kind === "alive" || this.#afterStep(message),
      onMigrate: (_, keys) => keys.forEach(({ key }) => isPlanned || this.doubled.add(key)),
    });
  }

  strike() {
    const { random, running } = this.#world;
    const [name, act] =
      this.#isMoving && random.chance(0.5) ? ["move slots atomically", this.#moveAtomically] : this.#pick();
    // Copies are lost where several faults meet in one shard.
    const near = running.filter((node) => node.state.ourPrimary.id === this.#lastShard);
    const node = random.pick(near.length > 0 && random.chance(0.5) ? near : running);
    if (!node) return;
    this.#lastShard = node.state.ourPrimary.id;
    for (const other of running) if (random.chance(0.3)) this.#backups.set(other, other.data.files.copy());
    this.#report(`${name} (${node.name})`);
    act(node, random);
  }

  #pick(names = this.#keepsStored ? AIMED : undefined) {
    const faults = { ...this.#faults, ...(this.#isMoving && this.#againstMoves), ...this.#synchronous?.faults };
    const all = Object.entries(this.#isPlanned ? this.#planned : faults);
    return this.#world.random.pick(all.filter(([name]) => names?.includes(name) ?? true));
  }

  /** Ends every fault, then closes the slot moves that they cut short, as an operator would. */
  heal() {
    const world = this.#world;
    this.#crashesVoters = false;
    this.#isHealed = true;
    world.network.heal();
    for (const node of world.running) node.thaw();
    // A node that is handing over takes a while to exit.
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
    "stop the shard": (node, random) => {
      for (const member of this.#shardOf(node)) {
        const how = random.pick(["kill", "powerOff", "terminate"]);
        this.#stop(member, () => member[how]());
      }
    },
    "stop a replica, then the rest of its shard": (node, random) => {
      const shard = this.#shardOf(node);
      const replica = shard.find((member) => !member.isPrimary);
      if (!replica) return;
      this.#stop(replica, () => replica.terminate(), 4);
      this.#later(() => {
        for (const member of shard) {
          if (member !== replica && (member.isPrimary || random.chance(0.7)))
            this.#restartOften(member, random.int(1, 3));
        }
      });
    },
    "restart again and again": (node, random) => this.#restartOften(node, random.int(2, 4)),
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
    failover: (node, random) => this.#order(node, "FAILOVER", ...random.pick([[], [], ...this.#forcesFor(node)])),
    replicate: (node, random) => this.#order(node, "REPLICATE", random.pick(this.#world.nodes).id),
    "move a slot": (_, random) => this.#moveSlot(random.pick(this.#slots), random),
  };

  #againstMoves = {
    isolate: (node) => {
      this.#world.network.partition(
        [node],
        this.#world.nodes.filter((other) => other !== node),
      );
      this.#later(() => this.#world.network.heal());
    },
    "cut off from its shard, then kill": (node, random) => {
      const { network, scheduler } = this.#world;
      const { process } = node;
      network.partition(
        [node],
        this.#shardOf(node).filter((other) => other !== node),
      );
      scheduler.after(random.int(1, 300), () => {
        if (process.isRunning && !this.#isHealed) this.#stop(node, () => node.powerOff(), 3);
        network.heal();
      });
    },
    "cancel moves": ({ process }) => process.input(() => process.moves.mover.callOff("cancelled", "")),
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
    "move a slot, and hand over meanwhile": (_, random) =>
      this.#moveSlot(random.pick(this.#slots), random, (source) => {
        const replica = this.#shardOf(source).find((member) => member !== source);
        if (replica && random.chance(0.5)) this.#order(replica, "FAILOVER");
        else this.#planned["restart politely"](source);
      }),
  };

  #later(run, times = 1) {
    const { scheduler, random, options } = this.#world;
    const delay = random.int(1, random.pick([50, 1000, 3 * options.settings.nodeTimeout]));
    scheduler.after(delay, times > 1 ? () => this.#later(run, times - 1) : run);
  }

  /** Both kinds promote even a replica that has no data. */
  #forcesFor(node) {
    if (!this.#keepsStored) return [["FORCE"], ["FORCE"], ["TAKEOVER"]];
    return node.data.isLinkUp() ? [["FORCE"], ["FORCE"]] : [];
  }

  #shardOf(node) {
    return this.#world.running.filter((other) => other.state.ourPrimary.id === node.state.ourPrimary.id);
  }

  #split(random) {
    const side = this.#world.nodes.filter(() => random.chance(0.4));
    return [side, this.#world.nodes.filter((node) => !side.includes(node))];
  }

  /** It starts again after `delays` random delays, once it has ended. */
  #stop(node, how, delays = 1, then = () => {}) {
    const { process } = node;
    const restart = () => {
      if (node.process !== process) return;
      if (node.isRunning) return this.#later(restart);
      this.#restart(node);
      then();
    };
    how();
    this.#later(restart, delays);
  }

  #restartOften(node, times) {
    if (times === 0 || !node.isRunning || this.#isHealed) return;
    const { random, scheduler } = this.#world;
    const how = random.pick(["kill", "terminate"]);
    const again = () => scheduler.after(random.int(1, 300), () => this.#restartOften(node, times - 1));
    this.#stop(node, () => node[how](), 1, again);
  }

  #restart(node) {
    if (node.isRunning) return;
    const { random } = this.#world;
    const backup = this.#backups.get(node)?.copy({ isRolledBack: true });
    const losses = this.#keepsStored
      ? []
      : [
          ["no files", undefined],
          // No token can show that a disk was put back, which the promise of synchronous mode excludes.
          this.#synchronous ? ["its files", node.data.files] : ["earlier files", backup],
        ];
    const [what, data] = random.pick([...Array(4).fill(["its files", node.data.files]), ...losses]);
    // Files that come back after the node has lost them are no surviving copy.
    if (data !== node.data.files) this.#backups.delete(node);
    const moves = node !== this.#anchor && random.chance(0.2);
    this.#report(`restart (${node.name}, ${node.persistence}) with ${what}${moves ? " at a new address" : ""}`);
    node.start({ data, ...(moves && { ip: this.#world.newIp() }) });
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
    if (!node.isRunning || node.process.isBusy || (words[0] === "SETSLOT" && !node.data.mayWrite)) return false;
    try {
      node.commandNow(...words);
      return true;
    } catch (error) {
      if (error instanceof Refusal) return false;
      throw error;
    }
  }

  /** Takes the steps one at a time, so that other faults fall between them, and stops at the first that fails. */
  #moveSlot(slot, random, duringMigrate = () => {}) {
    const world = this.#world;
    const source = world.running.find((node) => node.serves(slot));
    const target = random.pick(world.running.filter((node) => node.isPrimary && node !== source));
    if (!source || !target || this.#movedSlots.has(slot)) return;
    this.#movedSlots.add(slot);
    const steps = [
      () => this.#order(target, "SETSLOT", slot, "IMPORTING", source.id),
      () => this.#order(source, "SETSLOT", slot, "MIGRATING", target.id),
      () => source.serves(slot) && (carry(), false),
      () => this.#order(target, "SETSLOT", slot, "NODE", target.id),
      () => this.#order(source, "SETSLOT", slot, "NODE", target.id),
    ];
    const next = () => steps.shift()?.() && world.scheduler.after(random.int(1, 400), next);
    const refusalOf = (node) => (node.imports(slot) ? undefined : "MOVED");
    const carry = () => {
      const keys = [...(source.data.keys.get(slot) ?? [])].map((key) => ({ slot, key }));
      migrate(
        { source, target, keys, timeoutMs: 10_000, refusalOf },
        (error) => error || world.scheduler.after(1, next),
      );
      world.scheduler.after(random.int(1, 20), () => source.isRunning && !this.#isHealed && duringMigrate(source));
    };
    next();
  }

  /** One slot, or all that its shard has. */
  #moveAtomically = (_, random) => {
    const { running } = this.#world;
    const slot = random.pick(this.#slots);
    const source = running.find((node) => node.serves(slot));
    const target = random.pick(running.filter((node) => node.isPrimary && node !== source));
    if (!source || !target) return;
    const slots = random.chance(0.2) ? source.state.slots.slotsOf(source.state.myself) : [[slot, slot]];
    const id = source.moveSlots(slots, target)?.move.id;
    if (!id) return;
    this.#report(`move ${id.slice(0, 8)} of ${slots.join(" ")} from ${source.name} to ${target.name}`);
    this.#fuses.set(id, random.int(0, 16));
  };

  #afterStep({ kind, move, by }) {
    const world = this.#world;
    const left = this.#fuses.get(move.id);
    this.#report(`  move ${move.id.slice(0, 8)}: ${kind}, by ${by.slice(0, 8)}`);
    this.#fuses.set(move.id, left === 0 ? world.random.int(0, 12) : left - 1);
    if (left !== 0) return;
    world.scheduler.after(world.random.pick([0, 0, 1, 5]), () => {
      const parties = world.running.filter(({ id }) => move.sources.includes(id) || move.targets.includes(id));
      const node = world.random.pick(parties.filter((one) => one.isPrimary || world.random.chance(0.4)));
      const [name, act] = this.#pick(AIMED);
      if (!node || this.#isHealed) return;
      this.#report(`${name} (${node.name})`);
      act(node, world.random);
    });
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
