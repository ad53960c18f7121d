import { EMPTY } from "../protocol/bytes.ts";
import { slotOf } from "../protocol/slots.ts";
import type { Database } from "./database.ts";
import { HASH_MASK } from "./key-index.ts";
import { NOWHERE, offsetOf } from "./segment.ts";

const MOST_KEYS = 64;
/** A further command is taken on while there are fewer. */
const ENOUGH_KEYS = 32;
const WORDS_PER_LINE = 16;

/**
 * The keys that are about to be looked up. In a large keyspace a lookup waits twice for memory: for its cell in the
 * index, and then for its record. Here many keys wait at the same time, and their lookups find both in the cache.
 * Nothing depends on what was fetched; only each key's slot and hash are kept, which never change.
 */
export class Lookahead {
  /** The database that the hashes are for. */
  data: Database | undefined = undefined;
  /** Sums what was fetched, so that the compiler cannot leave the loads out. */
  sink = 0;
  /** Undefined unless the bytes of the keys are sure to be as they were. */
  private bytes: Buffer | undefined = undefined;
  private count = 0;
  private current = 0;
  private readonly starts = new Int32Array(MOST_KEYS);
  private readonly ends = new Int32Array(MOST_KEYS);
  private readonly slots = new Int32Array(MOST_KEYS);
  private readonly hashes = new Int32Array(MOST_KEYS);
  /** For each key, the next place to load. */
  private readonly memories = Array.from({ length: MOST_KEYS }, () => NOWHERE.words);
  private readonly places = new Int32Array(MOST_KEYS);

  get hasRoom(): boolean {
    return this.count < ENOUGH_KEYS;
  }

  /** Of the key that `knows` found. */
  get slot(): number {
    return this.slots[this.current]!;
  }

  get hash(): number {
    return this.hashes[this.current]!;
  }

  /** `bytes` must not change until `end`. */
  begin(data: Database, bytes: Buffer): void {
    this.data = data;
    this.bytes = bytes;
    this.count = this.current = 0;
  }

  /** Keys come in the order in which they lie. */
  add(start: number, end: number): void {
    if (this.count === MOST_KEYS) return;
    this.starts[this.count] = start;
    this.ends[this.count++] = end;
  }

  fetch(): void {
    const { count, slots, hashes, starts, ends, bytes = EMPTY } = this;
    if (count < 2) return this.end();
    const { hasher, index } = this.data!;
    for (let key = 0; key < count; key++) {
      slots[key] = slotOf(bytes, starts[key], ends[key]);
      hashes[key] = hasher.hash(bytes, starts[key]!, ends[key]!) & HASH_MASK;
    }
    for (let key = 0; key < count; key++) this.aim(key, index.homeAddress(slots[key]!, hashes[key]!));
    this.load(WORDS_PER_LINE / 2);
    for (let key = 0; key < count; key++) this.aim(key, index.likelyAddress(slots[key]!, hashes[key]!));
    this.load(WORDS_PER_LINE);
  }

  knows(bytes: Buffer, start: number, end: number): boolean {
    if (bytes !== this.bytes) return false;
    const { starts } = this;
    let key = this.current;
    while (key > 0 && starts[key]! > start) key--;
    while (key + 1 < this.count && starts[key]! < start) key++;
    this.current = key;
    return starts[key] === start && this.ends[key] === end;
  }

  end(): void {
    this.bytes = undefined;
  }

  /** Lets go of the memory that it last pointed into. */
  forget(): void {
    this.bytes = this.data = undefined;
    this.memories.fill(NOWHERE.words);
  }

  private aim(key: number, address: number): void {
    this.memories[key] = this.data!.arena.region(address).words;
    this.places[key] = offsetOf(address) >> 2;
  }

  /** Each place, and what lies `stride` and twice as many words on. The loop is short, so that its loads overlap. */
  private load(stride: number): void {
    const { memories, places, count } = this;
    let sink = 0;
    for (let key = 0; key < count; key++) {
      const words = memories[key]!;
      const at = places[key]!;
      if (at + 2 * stride < words.length) sink ^= words[at]! ^ words[at + stride]! ^ words[at + 2 * stride - 1]!;
    }
    this.sink = sink;
  }
}
