/** The packed encodings that we read but never write. Each reader gives latin1 text, integers in decimal. */
import { RdbError } from "./format.ts";
import { integerText } from "./listpack.ts";

const END = 0xff;
const LONG_SIZE = 0xfe;

export function readIntset(bytes: Buffer, start: number, end: number): string[] {
  const width = end - start >= 8 ? bytes.readUInt32LE(start) : 0;
  if (![2, 4, 8].includes(width) || 8 + width * bytes.readUInt32LE(start + 4) !== end - start) {
    throw new RdbError("damaged intset");
  }
  const items: string[] = [];
  for (let at = start + 8; at < end; at += width) items.push(integerText(bytes, at, width));
  return items;
}

/** Steps through a blob up to its final 0xFF, and never past it. */
class Walk {
  readonly #bytes: Buffer;
  readonly #last: number;
  readonly #name: string;
  #at: number;

  constructor(name: string, bytes: Buffer, start: number, end: number) {
    this.#name = name;
    this.#bytes = bytes;
    this.#at = start;
    this.#last = end - 1;
    this.expect(end > start && bytes[this.#last] === END);
  }

  get finished(): boolean {
    return this.#at === this.#last;
  }

  expect(condition: boolean): void {
    if (!condition) throw new RdbError(`damaged ${this.#name}`);
  }

  /** Moves on by `count` bytes and returns where they began. */
  skip(count: number): number {
    this.expect(this.#at + count <= this.#last);
    this.#at += count;
    return this.#at - count;
  }

  byte(): number {
    return this.#bytes[this.skip(1)]!;
  }

  size(): number {
    const first = this.byte();
    this.expect(first !== END);
    return first === LONG_SIZE ? this.#bytes.readUInt32LE(this.skip(4)) : first;
  }

  text(length: number): string {
    return this.#bytes.toString("latin1", this.skip(length), this.#at);
  }
}

const ZIPLIST_INTEGER_WIDTHS = new Map([
  [0xfe, 1],
  [0xc0, 2],
  [0xf0, 3],
  [0xd0, 4],
  [0xe0, 8],
]);

export function readZiplist(bytes: Buffer, start: number, end: number): string[] {
  const walk = new Walk("ziplist", bytes, start, end);
  walk.expect(bytes.readUInt32LE(walk.skip(10)) === end - start);
  const items: string[] = [];
  while (!walk.finished) {
    walk.size();
    items.push(ziplistEntry(walk, bytes));
  }
  const count = bytes.readUInt16LE(start + 8);
  walk.expect(count === 0xffff || count === items.length);
  return items;
}

function ziplistEntry(walk: Walk, bytes: Buffer): string {
  const head = walk.byte();
  if (head < 0x40) return walk.text(head);
  if (head < 0x80) return walk.text(((head & 0x3f) << 8) | walk.byte());
  if (head === 0x80) return walk.text(bytes.readUInt32BE(walk.skip(4)));
  const width = ZIPLIST_INTEGER_WIDTHS.get(head);
  if (width !== undefined) return integerText(bytes, walk.skip(width), width);
  walk.expect(head >= 0xf1 && head <= 0xfd);
  return String((head & 0x0f) - 1);
}

export function readZipmap(bytes: Buffer, start: number, end: number): string[] {
  const walk = new Walk("zipmap", bytes, start, end);
  const count = walk.byte();
  const items: string[] = [];
  while (!walk.finished) {
    items.push(walk.text(walk.size()));
    const length = walk.size();
    const unused = walk.byte();
    items.push(walk.text(length));
    walk.skip(unused);
  }
  walk.expect(count >= LONG_SIZE || 2 * count === items.length);
  return items;
}
