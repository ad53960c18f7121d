import type { Clock } from "../clock.ts";
import { type Command, listOf, Refusal, type Reply, run } from "../link.ts";
import { OPERATOR_USER, passwordHash } from "../node-config.ts";
import type { LiveNode } from "../observe/node.ts";
import type { StepOf } from "../plan/steps.ts";
import type { Passwords } from "../platform.ts";

/** A step returns after about this long, so that status is fresh and repairs are not kept waiting. */
const STEP_MS = 1000;
/** The source may work through a whole pipeline before it serves anyone else, so a round is kept small. */
const ROUND = { slots: 256, keys: 8192, bytes: 8 * 1024 * 1024 };
/** Less than the default node timeout, as a stock source does nothing else while it waits. */
const MIGRATE_TIMEOUT_MS = 10_000;
const REPLY_TIMEOUT_MS = 20_000;

/** Moves slots many at a time: each stage of the protocol is one pipeline for the whole batch. */
export async function moveSlots(step: StepOf<"move">, passwords: Passwords, clock: Clock): Promise<void> {
  const move = new SlotMove(step, passwords);
  const deadline = clock.now() + STEP_MS;
  const hasTime = () => clock.now() < deadline;
  for (let at = 0; at < step.slots.length && hasTime(); at += move.batchSize) {
    let open = step.slots.slice(at, at + move.batchSize);
    let keys = await move.open(open);
    do {
      keys = await move.carry(open, keys);
      const emptied = open.filter((_, index) => keys[index]!.length === 0);
      open = open.filter((_, index) => keys[index]!.length > 0);
      keys = keys.filter((list) => list.length > 0);
      await move.handOver(emptied);
      // A very full slot may stay open for the next pass to finish.
    } while (open.length > 0 && clock.now() < deadline + STEP_MS);
  }
}

type Keys = (string | Buffer)[];

class SlotMove {
  readonly batchSize: number;
  readonly #source: LiveNode;
  readonly #target: LiveNode;
  readonly #password: string;
  readonly #keysPerRound: number;

  constructor({ node: source, target }: StepOf<"move">, passwords: Passwords) {
    this.#source = source;
    this.#target = target;
    const accepted = target.users.get(OPERATOR_USER)?.hashes;
    this.#password = passwords.find((password) => accepted?.includes(passwordHash(password))) ?? passwords[0];
    const bytesPerKey = source.memory.data / Math.max(1, source.keys);
    this.#keysPerRound = within(ROUND.bytes / bytesPerKey, ROUND.keys);
    this.batchSize = within((this.#keysPerRound * source.self.slotCount) / Math.max(1, source.keys), ROUND.slots);
  }

  /** The target is ready for a slot before the source sends clients there. Gives the first keys of each slot. */
  async open(slots: readonly number[]): Promise<Keys[]> {
    // A former owner may still have the slot marked as leaving.
    const stale = this.#target.marks.filter((mark) => mark.direction === "migrating" && slots.includes(mark.slot));
    const clear = stale.map(({ slot }): Command => ["CLUSTER", "SETSLOT", slot, "STABLE"]);
    await run(this.#target.link, [...clear, ...setSlots(slots, "IMPORTING", this.#source)], REPLY_TIMEOUT_MS);
    return this.#thenListKeys(setSlots(slots, "MIGRATING", this.#target), slots);
  }

  /** Sends the given keys of each slot, and gives the keys that are left. */
  async carry(slots: readonly number[], keys: readonly Keys[]): Promise<Keys[]> {
    const { host, port } = this.#target.address;
    const options = [host, port, "", 0, MIGRATE_TIMEOUT_MS, "REPLACE", "AUTH2", OPERATOR_USER, this.#password, "KEYS"];
    const commands = keys.filter((list) => list.length > 0).map((list): Command => ["MIGRATE", ...options, ...list]);
    if (commands.length === 0) return [...keys];
    if (this.#source.software.engine === "slotkeeper") return this.#thenListKeys(commands, slots);
    // If the target fell silent, a stock source would stall for one timeout per command in the pipeline.
    for (const command of commands) await run(this.#source.link, [command], REPLY_TIMEOUT_MS);
    return this.#thenListKeys([], slots);
  }

  /** The target hears first, so that a slot is never without an owner. The rest learn from its new epoch. */
  async handOver(slots: readonly number[]): Promise<void> {
    if (slots.length === 0) return;
    const commands = setSlots(slots, "NODE", this.#target);
    await run(this.#target.link, commands, REPLY_TIMEOUT_MS);
    // A source that has lost its last slot may already have turned into a replica.
    const isFailure = (reply: Reply) =>
      reply instanceof Refusal && !/only with (masters|primaries)/.test(reply.message);
    const failure = (await this.#source.link.send(commands, REPLY_TIMEOUT_MS)).find(isFailure);
    if (failure) throw failure;
  }

  async #thenListKeys(commands: readonly Command[], slots: readonly number[]): Promise<Keys[]> {
    const count = Math.ceil((2 * this.#keysPerRound) / slots.length);
    const lists = slots.map((slot): Command => ["CLUSTER", "GETKEYSINSLOT", slot, count]);
    // Only the owner accepts this, and a slot that looks empty on a deposed source must not be handed over.
    const stillOwner = setSlots(slots.slice(0, 1), "MIGRATING", this.#target);
    const replies = await run(this.#source.link, [...commands, ...lists, ...stillOwner], REPLY_TIMEOUT_MS);
    return replies.slice(commands.length, -1).map((reply) => listOf(reply).filter(isKey));
  }
}

function setSlots(slots: readonly number[], state: "IMPORTING" | "MIGRATING" | "NODE", { id }: LiveNode): Command[] {
  return slots.map((slot) => ["CLUSTER", "SETSLOT", slot, state, id]);
}

function isKey(reply: Reply): reply is string | Buffer {
  return typeof reply === "string" || Buffer.isBuffer(reply);
}

function within(value: number, most: number): number {
  return Math.max(1, Math.min(most, Math.floor(value)));
}
