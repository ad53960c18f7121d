import { SLOT_COUNT } from "../../protocol/slots.ts";

/** Each slot's time and traffic, as far as `cluster-slot-stats-enabled` asks for them. */
export class SlotUsage {
  active = false;
  microseconds: Float64Array | undefined = undefined;
  bytesIn: Float64Array | undefined = undefined;
  bytesOut: Float64Array | undefined = undefined;

  configure(metrics: readonly string[]): void {
    const kept = (name: string, counters: Float64Array | undefined): Float64Array | undefined =>
      metrics.includes("yes") || metrics.includes(name) ? (counters ?? new Float64Array(SLOT_COUNT)) : undefined;
    this.microseconds = kept("cpu", this.microseconds);
    this.bytesIn = kept("net", this.bytesIn);
    this.bytesOut = kept("net", this.bytesOut);
    this.active = this.microseconds !== undefined || this.bytesIn !== undefined;
  }

  note(slot: number, microseconds: number, bytesIn: number, bytesOut: number): void {
    if (this.microseconds) this.microseconds[slot]! += microseconds;
    if (this.bytesIn) this.bytesIn[slot]! += bytesIn;
    if (this.bytesOut) this.bytesOut[slot]! += bytesOut;
  }

  /** Without a slot, of all. */
  reset(slot?: number): void {
    for (const counters of [this.microseconds, this.bytesIn, this.bytesOut])
      counters?.fill(0, slot, slot === undefined ? slot : slot + 1);
  }
}
