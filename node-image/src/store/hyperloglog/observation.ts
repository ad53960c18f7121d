export const INDEX_BITS = 14;
export const REGISTERS = 1 << INDEX_BITS;
/** One more than the number of hash bits left after the index. */
export const MAX_RANK = 64 - INDEX_BITS + 1;

const SEED = 0xadc83b19 | 0;
const MULTIPLIER_HIGH = 0xc6a4a793 | 0;
const MULTIPLIER_LOW = 0x5bd1e995;

/** A 64-bit word in two halves, as BigInt would allocate at every step. */
class Word {
  high = 0;
  low = 0;

  set(high: number, low: number): this {
    this.high = high;
    this.low = low;
    return this;
  }

  /** From up to 8 little-endian bytes. */
  load(bytes: Uint8Array, start: number, end: number): this {
    this.set(0, 0);
    for (let at = end - 1; at >= start; at--)
      this.set((this.high << 8) | (this.low >>> 24), (this.low << 8) | bytes[at]!);
    return this;
  }

  xor(other: Word): this {
    return this.set(this.high ^ other.high, this.low ^ other.low);
  }

  /** XOR with itself shifted right by 47. */
  fold(): this {
    return this.set(this.high, this.low ^ (this.high >>> 15));
  }

  multiply(): this {
    const { high, low } = this;
    const lower = (low & 0xffff) * MULTIPLIER_LOW;
    const carry = Math.floor(((low >>> 16) * MULTIPLIER_LOW + Math.floor(lower / 0x10000)) / 0x10000);
    const cross = Math.imul(high, MULTIPLIER_LOW) + Math.imul(low, MULTIPLIER_HIGH);
    return this.set((carry + cross) | 0, Math.imul(low, MULTIPLIER_LOW));
  }
}

const state = new Word();
const block = new Word();

function murmurHash64A(bytes: Uint8Array, start: number, end: number): Word {
  state
    .set(0, end - start)
    .multiply()
    .xor(block.set(0, SEED));
  let at = start;
  for (; at + 8 <= end; at += 8)
    state
      .xor(
        block
          .load(bytes, at, at + 8)
          .multiply()
          .fold()
          .multiply(),
      )
      .multiply();
  if (at < end) state.xor(block.load(bytes, at, end)).multiply();
  return state.fold().multiply().fold();
}

function trailingZeros(word: number): number {
  return 31 - Math.clz32(word & -word);
}

/** An element's register in the low INDEX_BITS, and above them its rank: the place of the next set bit of its hash. */
export function observe(bytes: Uint8Array, start: number, end: number): number {
  const { high, low } = murmurHash64A(bytes, start, end);
  const rest = low >>> INDEX_BITS;
  const rank = rest !== 0 ? trailingZeros(rest) + 1 : high !== 0 ? trailingZeros(high) + 33 - INDEX_BITS : MAX_RANK;
  return (rank << INDEX_BITS) | (low & (REGISTERS - 1));
}
