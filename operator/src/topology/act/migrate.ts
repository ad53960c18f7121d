import type { Clock } from "../clock.ts";
import { type Command, Refusal, type Reply, run } from "../link.ts";
import { OPERATOR_USER, passwordHash } from "../node-config.ts";
import type { LiveNode } from "../observe/node.ts";
import { databasesInUse, filledSlots, keysOfSlots, runIn } from "../observe/slot-keys.ts";
import type { StepOf } from "../plan/steps.ts";
import type { Passwords } from "../platform.ts";
import { sendSetSlots } from "./set-slots.ts";

/** A step returns after about this long, so that status is fresh and repairs are not kept waiting. */
const STEP_MS = 1000;
/** Clients are redirected twice for a slot that is open, so only this much is open at a time. */
const ROUND = { slots: 256, keys: 8192, bytes: 8 * 1024 * 1024 };
const LONGEST_SILENCE_MS = 10_000;
const REPLY_TIMEOUT_MS = 20_000;

/** Moves slots many at a time: each stage of the protocol is one pipeline for the whole batch. */
export async function moveSlots(step: StepOf<"move">, passwords: Passwords, clock: Clock): Promise<void> {
  const move = new SlotMove(step, passwords);
  const deadline = clock.now() + STEP_MS;
  const hasTime = () => clock.now() < deadline;
  for (let at = 0; at < step.slots.length && hasTime(); at += move.batchSize) {
    let open = step.slots.slice(at, at + move.batchSize);
    await move.open(open);
    do {
      const emptied = await move.carry(open);
      await move.handOver(emptied);
      open = open.filter((slot) => !emptied.has(slot));
      // A very full slot may stay open for the next pass to finish.
    } while (open.length > 0 && clock.now() < deadline + STEP_MS);
  }
}

class SlotMove {
  readonly batchSize: number;
  readonly #source: LiveNode;
  readonly #target: LiveNode;
  /** The command for a database, up to its keys or slots. */
  readonly #migrate: (database: number) => Command;
  readonly #keysPerRound: number;
  /**
   * Less than the node timeout. A target that was silent for longer may have been replaced without knowing it, and
   * would take keys only to drop them. Also, a stock source does nothing else while it waits.
   */
  readonly #targetTimeoutMs: number;

  constructor({ node: source, target }: StepOf<"move">, passwords: Passwords) {
    this.#source = source;
    this.#target = target;
    this.#targetTimeoutMs = within((2 * target.nodeTimeoutMs) / 3, LONGEST_SILENCE_MS);
    const accepted = target.users.get(OPERATOR_USER)?.hashes;
    const password = passwords.find((password) => accepted?.includes(passwordHash(password))) ?? passwords[0];
    const { host, port } = target.address;
    const options = [this.#targetTimeoutMs, "REPLACE", "AUTH2", OPERATOR_USER, password];
    this.#migrate = (database) => ["MIGRATE", host, port, "", database, ...options];
    const bytesPerKey = source.memory.data / Math.max(1, source.keys);
    this.#keysPerRound = within(ROUND.bytes / bytesPerKey, ROUND.keys);
    this.batchSize = within((this.#keysPerRound * source.self.slotCount) / Math.max(1, source.keys), ROUND.slots);
  }

  /** The target is ready for a slot before the source sends clients there. */
  async open(slots: readonly number[]): Promise<void> {
    // A former owner may still have the slot marked as leaving.
    const stale = this.#target.marks.filter((mark) => mark.direction === "migrating" && slots.includes(mark.slot));
    const clear = stale.map(({ slot }): Command => ["CLUSTER", "SETSLOT", slot, "STABLE"]);
    if (clear.length > 0) await setAll(this.#target, clear, this.#targetTimeoutMs);
    await setAll(this.#target, setSlots(slots, "IMPORTING", this.#source), this.#targetTimeoutMs);
    await setAll(this.#source, setSlots(slots, "MIGRATING", this.#target), REPLY_TIMEOUT_MS);
  }

  /** Sends some keys of the slots, and gives the slots that are now empty. */
  async carry(slots: readonly number[]): Promise<Set<number>> {
    const source = this.#source;
    // Asked now that the slots are open, so that no database can get its first key of them afterwards.
    const databases = await databasesInUse(source);
    if (databases.some((database) => database >= this.#target.databaseCount)) {
      throw new Error(`${this.#target.name} has too few databases for the keys of ${source.name}`);
    }
    const isOurs = source.software.engine === "slotkeeper";
    const filled = new Set(await (isOurs ? this.#sendSlots(databases, slots) : this.#sendKeys(databases, slots)));
    // A slot that looks empty on a deposed source must not be handed over, so a command follows that only its owner takes.
    await run(source.link, setSlots(slots.slice(0, 1), "MIGRATING", this.#target), REPLY_TIMEOUT_MS);
    return new Set(slots.filter((slot) => !filled.has(slot)));
  }

  /** The target hears first, so that a slot is never without an owner. The rest learn from its new epoch. */
  async handOver(slots: ReadonlySet<number>): Promise<void> {
    if (slots.size === 0) return;
    const commands = setSlots([...slots], "NODE", this.#target);
    await setAll(this.#target, commands, this.#targetTimeoutMs);
    // A source that has lost its last slot may already have turned into a replica.
    const isFailure = (reply: Reply) =>
      reply instanceof Refusal && !/only with (masters|primaries)/.test(reply.message);
    const failure = (await sendSetSlots(this.#source, commands, REPLY_TIMEOUT_MS)).find(isFailure);
    if (failure) throw failure;
  }

  /** Each of these two gives the slots that may still have keys. */
  async #sendSlots(databases: readonly number[], slots: readonly number[]): Promise<readonly number[]> {
    let isEmpty = true;
    for (const database of databases) {
      const [left] = await runIn(this.#source, database, [[...this.#migrate(database), "SLOTS", ...slots]]);
      isEmpty &&= left === 0;
    }
    return isEmpty ? [] : slots;
  }

  async #sendKeys(databases: readonly number[], slots: readonly number[]): Promise<readonly number[]> {
    const count = Math.ceil((2 * this.#keysPerRound) / slots.length);
    for (const database of databases) {
      // If the target fell silent, a stock source would stall for one timeout per command in a pipeline.
      for (const keys of await keysOfSlots(this.#source, database, slots, count)) {
        await runIn(this.#source, database, [[...this.#migrate(database), "KEYS", ...keys]]);
      }
    }
    return filledSlots(this.#source, databases, slots);
  }
}

async function setAll(node: LiveNode, commands: readonly Command[], timeoutMs: number): Promise<void> {
  const refusal = (await sendSetSlots(node, commands, timeoutMs)).find((reply) => reply instanceof Refusal);
  if (refusal) throw refusal;
}

function setSlots(slots: readonly number[], state: "IMPORTING" | "MIGRATING" | "NODE", { id }: LiveNode): Command[] {
  return slots.map((slot) => ["CLUSTER", "SETSLOT", slot, state, id]);
}

function within(value: number, most: number): number {
  return Math.max(1, Math.min(most, Math.floor(value)));
}
