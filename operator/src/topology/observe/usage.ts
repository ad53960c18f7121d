import { SLOT_COUNT } from "../../../../node-image/src/protocol/slots.ts";
import { type Link, listOf, Refusal, textOf } from "../link.ts";
import type { Desired, SlotRange } from "../platform.ts";
import { slotsIn } from "../slot-ranges.ts";
import { ANSWER_TIMEOUT_MS } from "./links.ts";
import type { LiveNode } from "./node.ts";

const READ_EVERY_MS = 15_000;
/** A node samples its keys for each slot that it is asked about. */
const SLOTS_PER_REQUEST = 512;
/** How far one reading moves a slot's load. */
const SMOOTHING = 0.25;

export interface Usage {
  /** For `spec.balance`: each slot's bytes, or its microseconds a second. Undefined until all have been measured. */
  slots: Float64Array | undefined;
  /** The cores that the primaries use together. Undefined until all have been measured. */
  cores: number | undefined;
}

interface Reading {
  at: number;
  cpuSeconds: number;
  slots: Map<number, number>;
}

/** The directive under which nodes keep what `spec.balance` needs. Stock engines cannot start to count bytes live. */
export function directivesForBalance({ balance, engine }: Desired): Record<string, string> {
  const values = engine === "slotkeeper" ? { Memory: "mem", Load: "cpu" } : { Memory: undefined, Load: "yes" };
  const value = balance && values[balance];
  return value ? { "cluster-slot-stats-enabled": value } : {};
}

/** Measures the primaries now and then. A slot keeps its figure when it moves, so a plan holds from pass to pass. */
export class UsageMeter {
  #balance: Desired["balance"];
  #slots = new Float64Array(0);
  #cores: number | undefined;
  #readAt = -Infinity;
  /** By run ID. */
  #readings = new Map<string, Reading>();

  /** Nothing is read while slots move, which is load of the operator's own making. */
  async read(nodes: readonly LiveNode[], { balance, autoscaling }: Desired, now: number, isMoving: boolean) {
    if (balance !== this.#balance) this.#restart(balance);
    const isKnown = () => balance !== undefined && !this.#slots.includes(NaN);
    if (isMoving && (isKnown() || !balance)) {
      this.#readings.clear();
      this.#cores = undefined;
    } else if ((balance || autoscaling) && now - this.#readAt >= READ_EVERY_MS) {
      await this.#measure(
        nodes.filter(({ self, member }) => member && self.isPrimary && self.slotCount > 0),
        now,
      );
    }
    return { slots: isKnown() ? this.#slots : undefined, cores: this.#cores } satisfies Usage;
  }

  #restart(balance: Desired["balance"]): void {
    this.#balance = balance;
    this.#slots = new Float64Array(balance ? SLOT_COUNT : 0).fill(NaN);
    this.#readings.clear();
    this.#readAt = -Infinity;
  }

  async #measure(primaries: readonly LiveNode[], now: number): Promise<void> {
    if (primaries.length === 0) return;
    const earlier = this.#readings;
    this.#readings = new Map();
    this.#readAt = now;
    const cores = await Promise.all(
      primaries.map(async (node) => {
        const slots = await readSlots(node, this.#balance).catch(() => new Map<number, number>());
        const last = earlier.get(node.runId);
        const seconds = (now - (last?.at ?? NaN)) / 1000;
        this.#readings.set(node.runId, { at: now, cpuSeconds: node.cpuSeconds, slots });
        for (const [slot, figure] of slots) {
          if (this.#balance === "Memory") this.#slots[slot] = figure;
          else this.#noteLoad(slot, (figure - (last?.slots.get(slot) ?? NaN)) / seconds);
        }
        return (node.cpuSeconds - (last?.cpuSeconds ?? NaN)) / seconds;
      }),
    );
    this.#cores = cores.includes(NaN) ? undefined : cores.reduce((sum, one) => sum + one);
  }

  /** A counter that is new, or was reset, tells nothing. */
  #noteLoad(slot: number, load: number): void {
    const known = this.#slots[slot]!;
    if (load >= 0) this.#slots[slot] = Number.isNaN(known) ? load : known + SMOOTHING * (load - known);
  }
}

/** By slot. A node tells bytes and microseconds only while it is set to count them. */
export type SlotStats = Map<number, Record<"keys" | "bytes" | "cpu", number | undefined>>;

/** Empty if the node has no such command. */
export async function readSlotStats(link: Pick<Link, "send">, slots: readonly SlotRange[]): Promise<SlotStats> {
  const stats: SlotStats = new Map();
  const owned = slotsIn(slots);
  for (let at = 0; at < owned.length; at += SLOTS_PER_REQUEST) {
    const part = owned.slice(at, at + SLOTS_PER_REQUEST);
    const range = ["SLOTSRANGE", part[0]!, part.at(-1)!];
    const [reply] = await link.send([["CLUSTER", "SLOT-STATS", ...range]], ANSWER_TIMEOUT_MS);
    if (reply instanceof Refusal) return new Map();
    for (const [slot, pairs] of listOf(reply).map(listOf)) {
      const words = listOf(pairs).map(textOf);
      const metric = (name: string) => (words.includes(name) ? Number(words[words.indexOf(name) + 1]) : undefined);
      stats.set(Number(slot), { keys: metric("key-count"), bytes: metric("memory-bytes"), cpu: metric("cpu-usec") });
    }
  }
  return stats;
}

/** Where a node does not tell a slot's bytes, its keys count as of one size; or its slots do, if it tells nothing. */
async function readSlots(node: LiveNode, balance: Desired["balance"]): Promise<Map<number, number>> {
  if (!balance) return new Map();
  const { data } = node.memory;
  const stats = await readSlotStats(node.link, node.self.slots);
  const even = balance === "Memory" ? data / node.self.slotCount : 0;
  if (stats.size === 0) return new Map(slotsIn(node.self.slots).map((slot) => [slot, even]));
  const bytesPerKey = node.software.engine === "slotkeeper" ? NaN : data / (node.keys || 1);
  return new Map(
    stats
      .entries()
      .map(([slot, { keys = 0, bytes, cpu = NaN }]) => [
        slot,
        balance === "Load" ? cpu : (bytes ?? keys * bytesPerKey),
      ]),
  );
}
