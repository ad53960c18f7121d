export interface SlowEntry {
  readonly id: number;
  readonly unixSeconds: number;
  readonly microseconds: number;
  readonly words: readonly string[];
  readonly address: string;
  readonly clientName: string;
}

const MAX_WORDS = 32;
const MAX_WORD_BYTES = 128;

/** A command cut down to what an entry keeps. `wordAt` is asked only for the words that are shown. */
export function abbreviate(count: number, wordAt: (index: number) => Buffer): string[] {
  const shown = count > MAX_WORDS ? MAX_WORDS - 1 : count;
  const words = Array.from({ length: shown }, (_, index) => {
    const word = wordAt(index);
    const cut = word.length - MAX_WORD_BYTES;
    return word.toString("latin1", 0, MAX_WORD_BYTES) + (cut > 0 ? `... (${cut} more bytes)` : "");
  });
  return shown < count ? [...words, `... (${count - shown} more arguments)`] : words;
}

export class SlowLog {
  /** Oldest first. */
  entries: SlowEntry[] = [];
  #nextId = 0;

  add(entry: Omit<SlowEntry, "id">, capacity: number): void {
    this.entries.push({ ...entry, id: this.#nextId++ });
    while (this.entries.length > capacity) this.entries.shift();
  }
}
