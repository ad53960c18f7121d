const CLOCK_MASK = 0xffffff;
const MINUTE_MASK = 0xffff;
const MAX_FREQUENCY = 255;
/** New keys start above zero, so that they are not evicted before they had a chance to be used. */
const INITIAL_FREQUENCY = 5;

/**
 * The 24 bits of each record that eviction goes by: the second of its last use or, under an LFU policy, the minute of
 * its last use and a logarithmic count of uses.
 */
export class AccessClock {
  countsUses = false;
  /** Under an LRM policy, only a change counts as a use. */
  ignoresReads = false;
  logFactor = 10;
  decayMinutes = 1;
  private second = 0;
  private minute = 0;

  set(now: number): void {
    this.second = Math.floor(now / 1000) & CLOCK_MASK;
    this.minute = Math.floor(now / 60_000) & MINUTE_MASK;
  }

  initial(): number {
    return this.countsUses ? this.withFrequency(INITIAL_FREQUENCY) : this.second;
  }

  touched(stamp: number): number {
    if (!this.countsUses) return this.second;
    const frequency = this.frequency(stamp);
    const chance = 1 / (Math.max(0, frequency - INITIAL_FREQUENCY) * this.logFactor + 1);
    return this.withFrequency(frequency < MAX_FREQUENCY && Math.random() < chance ? frequency + 1 : frequency);
  }

  idleSeconds(stamp: number): number {
    return (this.second - stamp) & CLOCK_MASK;
  }

  frequency(stamp: number): number {
    const minutes = (this.minute - (stamp >> 8)) & MINUTE_MASK;
    return Math.max(0, (stamp & MAX_FREQUENCY) - (this.decayMinutes > 0 ? Math.floor(minutes / this.decayMinutes) : 0));
  }

  withIdleSeconds(seconds: number): number {
    return (this.second - Math.min(seconds, CLOCK_MASK)) & CLOCK_MASK;
  }

  withFrequency(frequency: number): number {
    return (this.minute << 8) | frequency;
  }
}
