const MOST_ENTRIES = 256;
const LONGEST_TEXT = 256;

/** Remembers what recent short texts, such as patterns and formats, were read as. */
export class TextCache<Meaning> {
  private readonly entries = new Map<string, Meaning>();
  private readonly read: (text: string) => Meaning;

  constructor(read: (text: string) => Meaning) {
    this.read = read;
  }

  get(text: string): Meaning {
    if (text.length > LONGEST_TEXT) return this.read(text);
    let meaning = this.entries.get(text);
    if (meaning !== undefined) return meaning;
    if (this.entries.size === MOST_ENTRIES) this.entries.clear();
    // A copy, since a part of a longer string would keep all of that alive.
    const copy = Buffer.from(text, "latin1").toString("latin1");
    this.entries.set(copy, (meaning = this.read(copy)));
    return meaning;
  }
}
