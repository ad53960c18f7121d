import type { OpenMoves } from "../../cluster/environment.ts";
import type { SlotRange } from "../../protocol/node-line.ts";
import { covers, type Entry, formatStatement, type Move, parseEntry } from "./move.ts";

/** How many outcomes a source remembers, for a target that returns from an old state. */
const MOST_OUTCOMES = 128;

/** What the ledger does to this node's keys. */
export interface SlotKeys {
  /** Nobody sees `hidden` keys. Commands on `held` ones wait. Neither kind expires or is evicted. */
  setAccess(slots: readonly SlotRange[], access: "open" | "hidden" | "held"): void;
  drop(slots: readonly SlotRange[]): void;
}

const ACCESS = { importing: "hidden", taken: "open", offered: "held" } as const;

export type OpenEntry = Entry & { readonly kind: keyof typeof ACCESS };

const isOpen = (entry: Entry): entry is OpenEntry => entry.kind in ACCESS;

/**
 * The moves that a shard is part of. It is data like the keys: it changes only by entries in the shard's stream of
 * writes, and every snapshot holds it. So whoever has the keys of a move also knows how far the move had come.
 */
export class Ledger implements OpenMoves {
  /** By move, its latest entry. */
  readonly open = new Map<string, OpenEntry>();
  readonly #outcomes = new Map<string, "given" | "kept">();
  readonly #keys: SlotKeys;

  constructor(keys: SlotKeys) {
    this.#keys = keys;
  }

  get isEngaged(): boolean {
    return this.open.size > 0;
  }

  entries(kind: OpenEntry["kind"]): OpenEntry[] {
    return [...this.open.values()].filter((entry) => entry.kind === kind);
  }

  outcomeOf({ id }: Move): "given" | "kept" | undefined {
    return this.#outcomes.get(id);
  }

  covers(slot: number): boolean {
    return this.open.values().some(({ move }) => covers(move, slot));
  }

  mayLoseSlotsTo(id: string): boolean {
    return this.open.values().some(({ kind, move }) => {
      return kind === "offered" ? !move.sources.includes(id) : kind === "taken" && !move.targets.includes(id);
    });
  }

  apply(entry: Entry): void {
    const { kind, move } = entry;
    if (kind === "importing" || kind === "refused" || kind === "given") this.#keys.drop(move.slots);
    if (isOpen(entry)) this.open.set(move.id, entry);
    else this.open.delete(move.id);
    this.#keys.setAccess(move.slots, isOpen(entry) ? ACCESS[entry.kind] : "open");
    if (kind !== "given" && kind !== "kept") return;
    this.#outcomes.set(move.id, kind);
    if (this.#outcomes.size > MOST_OUTCOMES) this.#outcomes.delete(this.#outcomes.keys().next().value!);
  }

  /** For a snapshot. Empty if this shard has never been a source, and is in no move now. */
  save(): string {
    const outcomes = [...this.#outcomes].map(([id, outcome]) => `=${id} ${outcome}`);
    return [...this.open.values().map(formatStatement), ...outcomes].join("\n");
  }

  /** Throws if the text is damaged. Otherwise gives the step that replaces the ledger, for when the keys are replaced. */
  prepare(text: string): () => void {
    const lines = text.split("\n").filter((line) => line !== "");
    const entries = lines.filter((line) => !line.startsWith("=")).map(parseEntry);
    return () => {
      for (const { move } of this.open.values()) this.#keys.setAccess(move.slots, "open");
      this.open.clear();
      this.#outcomes.clear();
      for (const entry of entries.filter(isOpen)) {
        this.open.set(entry.move.id, entry);
        this.#keys.setAccess(entry.move.slots, ACCESS[entry.kind]);
      }
      for (const [id, outcome] of lines.filter((line) => line.startsWith("=")).map((line) => line.split(" "))) {
        this.#outcomes.set(id!.slice(1), outcome === "kept" ? "kept" : "given");
      }
    };
  }
}
