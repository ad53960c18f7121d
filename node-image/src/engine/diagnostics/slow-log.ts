export interface SlowEntry {
  readonly id: number;
  readonly unixSeconds: number;
  /** Microseconds, or bytes. */
  readonly measure: number;
  readonly words: readonly string[];
  readonly address: string;
  readonly clientName: string;
}

export function shorten(word: Buffer, limit: number): string {
  return word.toString("latin1", 0, limit) + (word.length > limit ? `... (${word.length - limit} more bytes)` : "");
}

/** A command cut down to what an entry keeps. `wordAt` is asked only for the words that are shown. */
export function abbreviate(
  count: number,
  wordAt: (index: number) => Buffer,
  mostWords: number,
  mostBytes: number,
): string[] {
  const shown = count > mostWords ? mostWords - 1 : count;
  const words = Array.from({ length: shown }, (_, index) => shorten(wordAt(index), mostBytes));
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
