import { performance } from "node:perf_hooks";
import { getHeapStatistics } from "node:v8";
import { collectGarbage } from "../../runtime/reclaimer.ts";
import { Raised, Stopped } from "./state.ts";

// All work burns fuel, about one unit for an operation or for 32 bytes. When it runs out, the clock and the heap are
// looked at. So anything whose cost depends on a script's data must be charged for here.

const TANK = 20_000;
/** How long a script runs before the event loop has a turn. */
const SLICE_MS = 25;
const LARGE_BYTES = 1024 * 1024;
/** How much one run may add to the heap. */
const MAX_LUA_BYTES = 1024 * 1024 * 1024;
/** V8 ends the process when its heap is full, so scripts leave the rest alone. */
const USABLE_HEAP = 0.6;

/** The script cannot rest where it is, and has kept the node silent for too long. */
export class OutOfTime extends Stopped {}

export interface Patience {
  /** How long past its slice a call that cannot rest may go on. */
  readonly patienceMs: number;
}

export const UNLIMITED: Patience = { patienceMs: Infinity };
const NEVER_MARKED = 4 * TANK;

class Meter {
  fuel = TANK;
  /** Every frame is yielding, so that the event loop can have a turn. */
  resting = false;
  /** On the monotonic clock. */
  restAt = Infinity;
  patience = UNLIMITED;
  /** The fuel at a moment that its user chose, or `NEVER_MARKED` once it has been filled up since. */
  markedAt = NEVER_MARKED;
  // These three start as fractions. A field that outgrew small integers later would cost all the code compiled so far.
  /** An estimate of the bytes in use, garbage included. */
  bytes = 0.5;
  /** The size that the heap may reach in this run, or 0 before it is first looked at. */
  ceiling = 0.5;
  /** How far past that it may get with garbage. */
  slack = 0.5;
}

export const meter = new Meter();

export function beginRun(now: number, patience: Patience, bytes: number): void {
  meter.patience = patience;
  meter.markedAt = meter.fuel;
  meter.bytes = bytes;
  meter.ceiling = meter.slack = 0;
  beginSlice(now);
}

export function beginSlice(now: number): void {
  meter.restAt = now + SLICE_MS;
}

/** Call it when the fuel is out, where the frame can yield. With true it must. */
export function mustRest(): boolean {
  meter.fuel = TANK;
  meter.markedAt = NEVER_MARKED;
  checkMemory(0);
  return (meter.resting = performance.now() > meter.restAt);
}

/** Charges for work that cannot rest. The tank is left empty, so that the next place that can will look at the clock. */
export function spend(units: number): void {
  if ((meter.fuel -= units | 0) < -TANK) overdraw();
}

export function spendOnBytes(count: number): void {
  spend(count < 2 ** 31 ? count >> 5 : 2 ** 26);
}

/** `spend`, for a walk over a script's data that may go on for very long, since a table can name another many times. */
export function spendOrStop(units: number): void {
  if ((meter.fuel -= units | 0) >= -TANK) return;
  overdraw();
  if (performance.now() > meter.restAt + meter.patience.patienceMs) throw new OutOfTime();
}

/** Call it before taking memory. */
export function allocate(bytes: number): void {
  if (bytes > LARGE_BYTES) checkMemory(bytes);
  meter.bytes += bytes;
  spend(bytes >>> 5);
}

export function outOfMemory(): never {
  throw new Raised("not enough memory", undefined);
}

function overdraw(): void {
  meter.fuel = -1;
  meter.markedAt = NEVER_MARKED;
  checkMemory(0);
}

function checkMemory(wanted: number): void {
  const { used_heap_size: used, heap_size_limit: limit } = getHeapStatistics();
  meter.ceiling ||= Math.min(used + MAX_LUA_BYTES, oldSpace(limit) * USABLE_HEAP);
  if (wanted > meter.ceiling) outOfMemory();
  if (used + wanted <= meter.ceiling + meter.slack) return;
  collectGarbage();
  const room = meter.ceiling - getHeapStatistics().used_heap_size - wanted;
  if (room < 0) outOfMemory();
  // Or a script that stays just under the limit would do little but collect.
  meter.slack = Math.max(0, meter.ceiling / 8 - room);
}

/** The heap's limit includes up to 192 MiB for young objects, which lasting ones cannot use. */
function oldSpace(limit: number): number {
  return Math.max(limit / 4, limit - 192 * 1024 * 1024);
}
