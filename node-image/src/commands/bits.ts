import type { Call } from "../engine/call.ts";
import { fail } from "../engine/errors.ts";
import { parseInteger } from "../protocol/numbers.ts";
import type { Entry } from "../store/entry.ts";

const HASH_SIGN = 0x23;

/** A position in a bitmap. With a field width, `#n` means the nth field. */
export function readBitOffset(call: Call, index: number, fieldWidth = 0): number {
  const inFields = fieldWidth > 0 && call.bytes[call.start(index)] === HASH_SIGN;
  const offset =
    parseInteger(call.bytes, call.start(index) + Number(inFields), call.end(index)) * (inFields ? fieldWidth : 1);
  const fits = offset / 8 < call.settings["proto-max-bulk-len"] || call.trusted;
  return offset >= 0 && fits ? offset : fail("ERR bit offset is not an integer or out of range");
}

/** Bit 0 is the highest of the first byte. Past the end all are zero. */
export function bitAt({ bytes, start, length }: Entry, offset: number): number {
  const byte = Math.floor(offset / 8);
  return byte < length ? (bytes[start + byte]! >> (7 - (offset % 8))) & 1 : 0;
}

export function setBitAt(entry: Entry, offset: number, bit: number): void {
  const { bytes, start } = entry;
  const byte = Math.floor(offset / 8);
  const at = start + byte;
  entry.prepareEdit(byte, byte + 1);
  const mask = 0x80 >> (offset % 8);
  bytes[at] = bit === 1 ? bytes[at]! | mask : bytes[at]! & ~mask;
}
