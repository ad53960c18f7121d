import { RdbError } from "./format.ts";

/** The longest back-reference yields 264 bytes from 3, so no honest input expands further than this. */
export const MAX_LZF_EXPANSION = 88;

/** Expands `source[start, end)` into exactly `length` bytes at the front of `target`. */
export function decompressLzf(source: Uint8Array, start: number, end: number, target: Uint8Array, length: number) {
  let at = start;
  let out = 0;
  while (at < end) {
    const control = source[at++]!;
    if (control < 32) {
      const stop = out + control + 1;
      if (at + control >= end || stop > length) throw damaged();
      while (out < stop) target[out++] = source[at++]!;
      continue;
    }
    let run = control >> 5;
    if (run === 7 && at < end) run += source[at++]!;
    if (at >= end) throw damaged();
    let from = out - ((control & 31) << 8) - source[at++]! - 1;
    const stop = out + run + 2;
    if (from < 0 || stop > length) throw damaged();
    // Byte by byte, because a run may overlap its own output.
    while (out < stop) target[out++] = target[from++]!;
  }
  if (out !== length) throw damaged();
}

function damaged(): RdbError {
  return new RdbError("damaged LZF string");
}
