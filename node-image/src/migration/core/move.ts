import type { SlotRange } from "../../protocol/node-line.ts";
import { SLOT_COUNT } from "../../protocol/slots.ts";

/** Slots on their way from one shard to another. Each shard is named by the IDs of its nodes, the primary first. */
export interface Move {
  readonly id: string;
  readonly sources: readonly string[];
  readonly targets: readonly string[];
  readonly slots: readonly SlotRange[];
}

/** What a primary writes into its own stream. The first four are a target's, the rest a source's. */
const ENTRY_KINDS = ["importing", "taken", "refused", "settled", "offered", "given", "kept"] as const;

/**
 * What the two primaries tell each other. Undisturbed, the source says begin, probe, offer and released, and the target
 * answers the first three with ready, caught-up and taken. After a disturbance the source asks with query, and the
 * target with inquire. Either side ends a move before its offer with abort.
 */
const MESSAGE_KINDS = [
  ...["request", "begin", "ready", "alive", "probe", "caught-up", "offer", "abort"],
  ...["query", "taken", "refused"],
  ...["inquire", "offered", "kept", "unknown", "released"],
] as const;

interface Statement<Kind> {
  readonly kind: Kind;
  readonly move: Move;
  /** The primary that states it, and its config epoch. A `given` entry names the new owner instead. */
  readonly by: string;
  readonly epoch: number;
  readonly reason?: string | undefined;
}

export type Entry = Statement<(typeof ENTRY_KINDS)[number]>;
export type Message = Statement<(typeof MESSAGE_KINDS)[number]>;

const ID = "[0-9a-f]{40}";
const LINE = new RegExp(`^(\\S+) (${ID}) ([0-9a-f,]+) ([0-9a-f,]+) ([\\d,-]+) (${ID}) (\\d{1,15})(?: (.*))?$`);

/** One line. Files hold entries in this form, so it must stay readable. */
export function formatStatement({ kind, move, by, epoch, reason }: Entry | Message): string {
  const words = [kind, move.id, move.sources.join(), move.targets.join(), formatSlots(move.slots, ","), by, epoch];
  return [...words, ...(reason ? [reason.replace(/[^ -~]/g, "?")] : [])].join(" ");
}

export const parseEntry = (line: string): Entry => parse(line, ENTRY_KINDS);
export const parseMessage = (line: string): Message => parse(line, MESSAGE_KINDS);

function parse<Kind extends string>(line: string, kinds: readonly Kind[]): Statement<Kind> {
  const [, word, id = "", sources = "", targets = "", ranges = "", by = "", epoch, reason] = LINE.exec(line) ?? [];
  const kind = kinds.find((known) => known === word);
  const slots = ranges.split(",").map((range): SlotRange => {
    const [first = NaN, last = NaN] = range.split("-").map(Number);
    return [first, last];
  });
  if (!kind || !slots.every(([first, last]) => first <= last && last < SLOT_COUNT)) {
    throw new Error("a statement about a slot move is damaged, or of a later version");
  }
  const move = { id, sources: sources.split(","), targets: targets.split(","), slots };
  return { kind, move, by, epoch: Number(epoch), reason };
}

export function formatSlots(slots: readonly SlotRange[], separator = " "): string {
  return slots.map(([first, last]) => `${first}-${last}`).join(separator);
}

export function covers({ slots }: Pick<Move, "slots">, slot: number): boolean {
  return slots.some(([first, last]) => first <= slot && slot <= last);
}

export function findSlot({ slots }: Pick<Move, "slots">, test: (slot: number) => boolean): number | undefined {
  for (const [first, last] of slots) for (let slot = first; slot <= last; slot++) if (test(slot)) return slot;
  return undefined;
}
