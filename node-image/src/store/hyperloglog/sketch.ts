import { equalBytes, widen } from "../../protocol/bytes.ts";
import type { Entry } from "../entry.ts";
import { ValueType } from "../record.ts";
import { REGISTERS } from "./observation.ts";

// A sketch is a string: "HYLL", the encoding, three zeros, the cached count (8 bytes LE; its top bit means stale), and
// the registers. Dense, they are 6 bits each, low bits first. Sparse, they are runs:
//   00xxxxxx           1-64 zeros
//   01xxxxxx yyyyyyyy  1-16384 zeros
//   1vvvvvxx           1-4 registers of value 1-32
const MAGIC = widen(Buffer.from("HYLL"));
const ENCODING = 4;
const COUNT = 8;
const HEADER = 16;
const STALE = 0x80;
const DENSE = 0;
const SPARSE = 1;
const DENSE_BYTES = HEADER + (REGISTERS * 6) / 8;

const LONG_ZEROS = 0x40;
const VALUE = 0x80;
const MAX_SHORT_ZEROS = 64;
const MAX_VALUE_RUN = 4;
const MAX_SPARSE_VALUE = 32;
/** How far from a change equal runs are joined. Redis's bytes depend on it. */
const JOIN_REACH = 5;

const ranks = new Int32Array(64);

export class CorruptSketch extends Error {}

export interface Run {
  value: number;
  length: number;
  /** The bytes that it takes. */
  size: number;
}

function encodeRun(value: number, length: number, into: number[] = []): number[] {
  if (length === 0) return into;
  if (value > 0) into.push(VALUE | ((value - 1) << 2) | (length - 1));
  else if (length > MAX_SHORT_ZEROS) into.push(LONG_ZEROS | ((length - 1) >> 8), (length - 1) & 0xff);
  else into.push(length - 1);
  return into;
}

/** A HyperLogLog in a key's string, byte for byte as Redis keeps it. */
export class Sketch {
  readonly entry: Entry;
  /** The run that `runAt` read last. */
  private readonly run: Run = { value: 0, length: 0, size: 0 };

  private constructor(entry: Entry) {
    this.entry = entry;
  }

  static create(entry: Entry): Sketch {
    const empty = Buffer.of(...Buffer.alloc(HEADER), ...encodeRun(0, REGISTERS));
    empty.set(MAGIC);
    empty[ENCODING] = SPARSE;
    entry.setBytes(ValueType.string, empty);
    return new Sketch(entry);
  }

  /** Undefined for a string that is no sketch. */
  static open(entry: Entry): Sketch | undefined {
    const { bytes, start, length } = entry;
    if (length < HEADER || !equalBytes(bytes, start, MAGIC, 0, MAGIC.length)) return undefined;
    const encoding = bytes[start + ENCODING];
    return encoding === SPARSE || (encoding === DENSE && length === DENSE_BYTES) ? new Sketch(entry) : undefined;
  }

  get dense(): boolean {
    return this.entry.bytes[this.entry.start + ENCODING] === DENSE;
  }

  get cachedCount(): bigint | undefined {
    const { bytes, start } = this.entry;
    return bytes[start + HEADER - 1]! & STALE ? undefined : bytes.readBigUInt64LE(start + COUNT);
  }

  set cachedCount(count: bigint | undefined) {
    const { bytes, start } = this.entry;
    if (count === undefined) bytes[start + HEADER - 1]! |= STALE;
    else bytes.writeBigUInt64LE(count, start + COUNT);
  }

  /** Raises each of `registers` to this sketch's. */
  mergeInto(registers: Uint8Array): Uint8Array {
    if (this.dense) {
      const { bytes, start } = this.entry;
      for (let i = 0, at = start + HEADER; i < REGISTERS; at += 3) {
        const four = bytes[at]! | (bytes[at + 1]! << 8) | (bytes[at + 2]! << 16);
        for (let shift = 0; shift < 24; shift += 6, i++) registers[i] = Math.max(registers[i]!, (four >> shift) & 63);
      }
      return registers;
    }
    let index = 0;
    for (let at = HEADER; at < this.entry.length; at += this.run.size) {
      const { value, length } = this.runAt(at);
      if (index + length > REGISTERS) throw new CorruptSketch();
      for (let i = index; value > 0 && i < index + length; i++) registers[i] = Math.max(registers[i]!, value);
      index += length;
    }
    if (index !== REGISTERS) throw new CorruptSketch();
    return registers;
  }

  /** How many registers have each rank, until the next call. */
  histogram(): Int32Array {
    const { bytes, start, length } = this.entry;
    ranks.fill(0);
    if (this.dense) {
      for (let at = start + HEADER; at < start + length; at += 3) {
        const four = bytes[at]! | (bytes[at + 1]! << 8) | (bytes[at + 2]! << 16);
        ranks[four & 63]!++;
        ranks[(four >> 6) & 63]!++;
        ranks[(four >> 12) & 63]!++;
        ranks[four >> 18]!++;
      }
      return ranks;
    }
    let total = 0;
    for (let at = HEADER; at < length; at += this.run.size) {
      const run = this.runAt(at);
      ranks[run.value]! += run.length;
      total += run.length;
    }
    if (total !== REGISTERS) throw new CorruptSketch();
    return ranks;
  }

  *runs(): Generator<Run> {
    for (let at = HEADER; at < this.entry.length; at += this.run.size) yield this.runAt(at);
  }

  /** Raises a register to `rank`, and says whether it was lower. */
  raise(index: number, rank: number, maxSparseBytes: number): boolean {
    if (!this.dense) {
      const raised = rank > MAX_SPARSE_VALUE ? undefined : this.raiseSparse(index, rank, maxSparseBytes);
      if (raised !== undefined) return raised;
      this.makeDense();
    }
    if (this.denseRegister(index) >= rank) return false;
    this.setDenseRegister(index, rank);
    return true;
  }

  makeDense(): void {
    if (this.dense) return;
    const { entry } = this;
    const registers = this.mergeInto(new Uint8Array(REGISTERS));
    entry.resize(DENSE_BYTES);
    entry.bytes[entry.start + ENCODING] = DENSE;
    for (let i = 0; i < REGISTERS; i++) this.setDenseRegister(i, registers[i]!);
  }

  private denseRegister(index: number): number {
    const { bytes, start } = this.entry;
    const at = start + HEADER + ((index * 6) >> 3);
    const shift = (index * 6) & 7;
    return ((bytes[at]! | (shift > 2 ? bytes[at + 1]! << 8 : 0)) >> shift) & 63;
  }

  private setDenseRegister(index: number, rank: number): void {
    const { bytes, start } = this.entry;
    const at = start + HEADER + ((index * 6) >> 3);
    const shift = (index * 6) & 7;
    const difference = (this.denseRegister(index) ^ rank) << shift;
    bytes[at]! ^= difference & 0xff;
    if (shift > 2) bytes[at + 1]! ^= difference >> 8;
  }

  private runAt(offset: number): Run {
    const { run, entry } = this;
    const code = entry.bytes[entry.start + offset]!;
    run.value = code & VALUE ? ((code >> 2) & 31) + 1 : 0;
    run.size = (code & (VALUE | LONG_ZEROS)) === LONG_ZEROS ? 2 : 1;
    if (offset + run.size > entry.length) throw new CorruptSketch();
    if (run.size === 2) run.length = (((code & 63) << 8) | entry.bytes[entry.start + offset + 1]!) + 1;
    else run.length = (code & (code & VALUE ? 3 : 63)) + 1;
    return run;
  }

  /** Undefined when the result would be too long to stay sparse. */
  private raiseSparse(index: number, rank: number, maxBytes: number): boolean | undefined {
    let previous = HEADER;
    let at = HEADER;
    let before = index;
    const { bytes, start } = this.entry;
    // The last byte could begin a run of two, which `runAt` checks.
    for (const last = this.entry.length - 1; at < last;) {
      const code = bytes[start + at]!;
      const isLong = code >> 6 === 1;
      const run = isLong ? (((code & 63) << 8) | bytes[start + at + 1]!) + 1 : (code & (code & VALUE ? 3 : 63)) + 1;
      if (before < run) break;
      before -= run;
      previous = at;
      at += isLong ? 2 : 1;
    }
    const { value, length, size } = this.runAt(at);
    if (before >= length) throw new CorruptSketch();
    if (value >= rank) return false;
    const split = encodeRun(value, length - before - 1, encodeRun(rank, 1, encodeRun(value, before)));
    if (split.length > size && this.entry.length + split.length - size > maxBytes) return undefined;
    this.splice(at, size, split);
    this.joinRuns(previous);
    return true;
  }

  private joinRuns(from: number): void {
    for (let at = from, steps = 0; at < this.entry.length && steps < JOIN_REACH; steps++) {
      const { value, length, size } = this.runAt(at);
      const next = value > 0 && at + 1 < this.entry.length ? this.runAt(at + 1) : undefined;
      if (next?.value === value && length + next.length <= MAX_VALUE_RUN) {
        this.splice(at, 2, encodeRun(value, length + next.length));
      } else at += size;
    }
  }

  private splice(offset: number, removed: number, added: number[]): void {
    const { entry } = this;
    const before = entry.length;
    const after = before - removed + added.length;
    if (after > before) entry.resize(after);
    entry.bytes.copyWithin(entry.start + offset + added.length, entry.start + offset + removed, entry.start + before);
    for (let at = 0; at < added.length; at++) entry.bytes[entry.start + offset + at] = added[at]!;
    if (after < before) entry.resize(after);
  }
}
