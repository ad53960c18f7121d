/** Each doubling of the duration is split into 2^4 buckets, so a percentile is off by at most a sixteenth. */
const PRECISION_BITS = 4;
const TICKS_PER_MICROSECOND = 16;
const LONGEST = 2 ** 30 - 1;

/** The longest duration that falls into a bucket, in microseconds. */
function upperBound(bucket: number): number {
  const shift = Math.max(0, (bucket >> PRECISION_BITS) - 1);
  return ((bucket - (shift << PRECISION_BITS) + 1) * 2 ** shift) / TICKS_PER_MICROSECOND;
}

/** Durations of one command, in buckets that grow with the duration. */
export class Histogram {
  readonly #counts = new Float64Array((31 - PRECISION_BITS) << PRECISION_BITS);

  get total(): number {
    return this.#counts.reduce((sum, count) => sum + count);
  }

  add(microseconds: number): void {
    const ticks = Math.min(microseconds * TICKS_PER_MICROSECOND, LONGEST) | 0;
    const shift = Math.max(0, 31 - PRECISION_BITS - Math.clz32(ticks));
    this.#counts[(shift << PRECISION_BITS) + (ticks >> shift)]!++;
  }

  /** In microseconds. */
  percentile(percent: number): number {
    let left = Math.max(1, Math.ceil((this.total * percent) / 100));
    return upperBound(this.#counts.findIndex((count) => (left -= count) <= 0));
  }

  /** For each power of two of microseconds at which it grows, how many took no longer. */
  cumulative(): Map<number, number> {
    const steps = new Map<number, number>();
    let sum = 0;
    for (const [bucket, count] of this.#counts.entries()) {
      if (count > 0) steps.set(2 ** Math.max(0, Math.ceil(Math.log2(upperBound(bucket)))), (sum += count));
    }
    return steps;
  }
}
