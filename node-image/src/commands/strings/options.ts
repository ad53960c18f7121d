/** The options of SET, GETEX and MSETEX, and the conditions on a value that SET and DELEX share. */
import type { Call } from "../../engine/call.ts";
import { fail, SYNTAX_ERROR } from "../../engine/errors.ts";
import { equalBytes } from "../../protocol/bytes.ts";
import { digestOf } from "../../protocol/digest.ts";
import type { Entry } from "../../store/entry.ts";
import { NEVER } from "../../store/record.ts";
import { deadlineAt, MILLISECONDS, SECONDS, UNIX_MILLISECONDS, UNIX_SECONDS } from "../deadlines.ts";

/** As bits, so that reading them allocates nothing. */
export const Option = {
  EX: 1,
  PX: 2,
  NX: 4,
  XX: 8,
  GET: 16,
  KEEPTTL: 32,
  PERSIST: 64,
  EXAT: 128,
  PXAT: 256,
  IFEQ: 512,
  IFNE: 1024,
  IFDEQ: 2048,
  IFDNE: 4096,
} as const;
const OPTIONS = Object.entries(Option);
export const COMPARISONS = Option.IFEQ | Option.IFNE | Option.IFDEQ | Option.IFDNE;
export const TIMES = Option.EX | Option.PX | Option.EXAT | Option.PXAT;
const EXISTENCE = Option.NX | Option.XX;
const CONDITIONS = EXISTENCE | COMPARISONS;
const LIFETIMES = TIMES | Option.KEEPTTL | Option.PERSIST;

/** Which arguments hold the time and the value to compare with, of the options that were read last. */
export const operands = { time: 0, comparison: 0 };

export function readOptions(call: Call, first: number, allowed: number): number {
  let given = 0;
  for (let index = first; index < call.count; index++) {
    const option = optionAt(call, index) & allowed;
    const rivals =
      (option & COMPARISONS ? CONDITIONS : option & EXISTENCE ? EXISTENCE : option & LIFETIMES ? LIFETIMES : 0) &
      ~option;
    if (option & TIMES) operands.time = ++index;
    if (option & COMPARISONS) operands.comparison = ++index;
    if (option === 0 || given & rivals || index === call.count) fail(SYNTAX_ERROR);
    given |= option;
  }
  return given;
}

export function optionAt(call: Call, index: number): number {
  for (let i = 0; i < OPTIONS.length; i++) if (call.is(index, OPTIONS[i]![0])) return OPTIONS[i]![1];
  return 0;
}

export function deadlineOf(call: Call, options: number): number {
  if (!(options & TIMES)) return NEVER;
  const relative = options & Option.EX ? SECONDS : MILLISECONDS;
  const absolute = options & Option.EXAT ? UNIX_SECONDS : UNIX_MILLISECONDS;
  return deadlineAt(call, operands.time, options & (Option.EX | Option.PX) ? relative : absolute, "positive");
}

/** Whether a string that exists meets the comparison among `options` with the argument at `index`. */
export function compares(call: Call, entry: Entry, options: number, index: number): boolean {
  if (options & (Option.IFEQ | Option.IFNE)) {
    const same =
      entry.length === call.size(index) &&
      equalBytes(entry.bytes, entry.start, call.bytes, call.start(index), entry.length);
    return same === ((options & Option.IFEQ) !== 0);
  }
  if (call.size(index) !== 16) fail("ERR must be exactly 16 hexadecimal characters");
  const same = digestOf(entry.bytes.subarray(entry.start, entry.end)) === call.text(index).toLowerCase();
  return same === ((options & Option.IFDEQ) !== 0);
}
