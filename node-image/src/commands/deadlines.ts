import type { Call } from "../engine/call.ts";
import { fail } from "../engine/errors.ts";
import { fitsInt64, INT64_MAX } from "../protocol/numbers.ts";
import { NEVER } from "../store/record.ts";

export interface TimeUnit {
  readonly milliseconds: 1 | 1000;
  /** Counted from now, not from 1970. */
  readonly relative: boolean;
}

export const SECONDS: TimeUnit = { milliseconds: 1000, relative: true };
export const MILLISECONDS: TimeUnit = { milliseconds: 1, relative: true };
export const UNIX_SECONDS: TimeUnit = { milliseconds: 1000, relative: false };
export const UNIX_MILLISECONDS: TimeUnit = { milliseconds: 1, relative: false };
export const TIME_UNITS = new Map([
  ["EX", SECONDS],
  ["PX", MILLISECONDS],
  ["EXAT", UNIX_SECONDS],
  ["PXAT", UNIX_MILLISECONDS],
]);

export const DEADLINE_CONDITIONS: Record<string, (current: number, wanted: number) => boolean> = {
  NX: (current) => current === NEVER,
  XX: (current) => current !== NEVER,
  GT: (current, wanted) => wanted > current,
  LT: (current, wanted) => wanted < current,
};

/** The largest double that is a 64-bit integer. Deadlines past 2^53 ms, in the year 287396, lose their last digits. */
const LATEST = Number(INT64_MAX - 1023n);

/** The time that an argument names, in Unix milliseconds. */
export function deadlineAt(call: Call, index: number, unit: TimeUnit, allowed: "positive" | "any"): number {
  const amount = call.integer(index);
  const base = unit.relative ? call.keyspace.now : 0;
  const deadline = amount * unit.milliseconds + base;
  const fits = Number.isSafeInteger(deadline) || fitsExactly(call.int64(index) * BigInt(unit.milliseconds), base);
  if (!fits || (allowed === "positive" && amount <= 0))
    fail(`ERR invalid expire time in '${call.command!.name}' command`);
  return Math.min(deadline, LATEST);
}

function fitsExactly(milliseconds: bigint, base: number): boolean {
  return fitsInt64(milliseconds) && fitsInt64(milliseconds + BigInt(base));
}

/** Whether setting this deadline deletes the key at once. A replica waits for its primary to say so. */
export function hasPassed(call: Call, deadline: number): boolean {
  return deadline <= call.keyspace.now && !call.trusted && !call.onReplica && !call.settings["import-mode"];
}
