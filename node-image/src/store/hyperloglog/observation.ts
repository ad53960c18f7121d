export const INDEX_BITS = 14;
export const REGISTERS = 1 << INDEX_BITS;
/** One more than the number of hash bits left after the index. */
export const MAX_RANK = 64 - INDEX_BITS + 1;

const SEED = 0xadc83b19 | 0;
const MULTIPLIER_HIGH = 0xc6a4a793 | 0;
const MULTIPLIER_LOW = 0x5bd1e995;

/** A 64-bit word in two halves, as BigInt would allocate at every step. */
const hash = new Int32Array(2);

/** The upper half of a word times the multiplier. The lower is `Math.imul(low, MULTIPLIER_LOW)`. */
function timesHigh(high: number, low: number): number {
  const lower = Math.imul(low & 0xffff, MULTIPLIER_LOW & 0xffff);
  const middle = Math.imul(low >>> 16, MULTIPLIER_LOW & 0xffff) + (lower >>> 16);
  const other = Math.imul(low & 0xffff, MULTIPLIER_LOW >>> 16) + (middle & 0xffff);
  const carry = Math.imul(low >>> 16, MULTIPLIER_LOW >>> 16) + (middle >>> 16) + (other >>> 16);
  return (carry + Math.imul(high, MULTIPLIER_LOW) + Math.imul(low, MULTIPLIER_HIGH)) | 0;
}

/** From up to four little-endian bytes. */
function halfAt(bytes: Uint8Array, start: number, end: number): number {
  let half = 0;
  for (let at = Math.min(start + 4, end) - 1; at >= start; at--) half = (half << 8) | bytes[at]!;
  return half;
}

/** Leaves the low and the high half in `hash`. XOR with `high >>> 15` is that with the whole word shifted by 47. */
function murmurHash64A(bytes: Uint8Array, start: number, end: number): void {
  let high = timesHigh(0, end - start);
  let low = Math.imul(end - start, MULTIPLIER_LOW) ^ SEED;
  for (let at = start; at < end; at += 8) {
    let blockLow = halfAt(bytes, at, end);
    let blockHigh = halfAt(bytes, at + 4, end);
    if (at + 8 <= end) {
      const mixedHigh = timesHigh(blockHigh, blockLow);
      const mixedLow = Math.imul(blockLow, MULTIPLIER_LOW) ^ (mixedHigh >>> 15);
      blockHigh = timesHigh(mixedHigh, mixedLow);
      blockLow = Math.imul(mixedLow, MULTIPLIER_LOW);
    }
    high = timesHigh(high ^ blockHigh, low ^ blockLow);
    low = Math.imul(low ^ blockLow, MULTIPLIER_LOW);
  }
  low ^= high >>> 15;
  hash[1] = timesHigh(high, low);
  hash[0] = Math.imul(low, MULTIPLIER_LOW) ^ (hash[1] >>> 15);
}

function trailingZeros(word: number): number {
  return 31 - Math.clz32(word & -word);
}

/** An element's register in the low INDEX_BITS, and above them its rank: the place of the next set bit of its hash. */
export function observe(bytes: Uint8Array, start: number, end: number): number {
  murmurHash64A(bytes, start, end);
  const low = hash[0]!;
  const high = hash[1]!;
  const rest = low >>> INDEX_BITS;
  const rank = rest !== 0 ? trailingZeros(rest) + 1 : high !== 0 ? trailingZeros(high) + 33 - INDEX_BITS : MAX_RANK;
  return (rank << INDEX_BITS) | (low & (REGISTERS - 1));
}
