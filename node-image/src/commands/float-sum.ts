/** The arithmetic of INCRBYFLOAT and HINCRBYFLOAT. */
import { fail, NOT_A_FLOAT } from "../engine/errors.ts";
import { allocateBytes } from "../protocol/bytes.ts";
import { addLongDoubles, parseLongDouble } from "../protocol/long-double.ts";
import { PLAIN_DECIMAL_BYTES, PlainDecimal } from "../protocol/plain-decimal.ts";
import { Slice } from "../store/types/slice.ts";

export const NOTHING_YET = new Slice().hold("0");

const total = new PlainDecimal();
const addend = new PlainDecimal();
const digits = allocateBytes(PLAIN_DECIMAL_BYTES);
const result = new Slice();

export function checkFinite(increment: Slice): void {
  if (addend.read(increment.bytes, increment.start, increment.end)) return;
  if ((parseLongDouble(increment.text()) ?? fail(NOT_A_FLOAT)) === "infinite") fail("ERR value is NaN or Infinity");
}

/** The text of the sum, until the next call. `complaint` is the error if `current` is no number. */
export function sumOfFloats(current: Slice, increment: Slice, complaint: string): Slice {
  if (
    total.read(current.bytes, current.start, current.end) &&
    addend.read(increment.bytes, increment.start, increment.end)
  ) {
    total.add(addend);
    return result.point(digits, 0, total.write(digits, 0));
  }
  const sum = addLongDoubles(
    parseLongDouble(current.text()) ?? fail(complaint),
    parseLongDouble(increment.text()) ?? fail(NOT_A_FLOAT),
  );
  return new Slice().hold(sum ?? fail("ERR increment would produce NaN or Infinity"));
}
