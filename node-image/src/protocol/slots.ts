export const SLOT_COUNT = 16384;

const OPEN_BRACE = 0x7b;
const CLOSE_BRACE = 0x7d;

/** CRC-16/XMODEM: polynomial 0x1021, not reflected, starting from zero. */
const CRC16 = Uint16Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 8;
  for (let bit = 0; bit < 8; bit++) crc = crc & 0x8000 ? (crc << 1) ^ 0x1021 : crc << 1;
  return crc;
});

/** What a byte adds when one, two and three more follow it, so that four can be taken at once. */
const shifted = (table: Uint16Array): Uint16Array => table.map((crc) => (crc << 8) ^ CRC16[crc >> 8]!);
const BEFORE_ONE = shifted(CRC16);
const BEFORE_TWO = shifted(BEFORE_ONE);
const BEFORE_THREE = shifted(BEFORE_TWO);

function crc16(bytes: Uint8Array, start: number, end: number): number {
  let crc = 0;
  for (let at = start; at < end; at++) crc = ((crc << 8) & 0xffff) ^ CRC16[(crc >> 8) ^ bytes[at]!]!;
  return crc;
}

/** The slot of the key in `bytes[start, end)`. A non-empty `{tag}` stands in for the whole key. */
export function slotOf(bytes: Uint8Array, start = 0, end = bytes.length): number {
  let crc = 0;
  let at = start;
  for (; at + 4 <= end; at += 4) {
    const a = bytes[at]!;
    const b = bytes[at + 1]!;
    const c = bytes[at + 2]!;
    const d = bytes[at + 3]!;
    if (a === OPEN_BRACE || b === OPEN_BRACE || c === OPEN_BRACE || d === OPEN_BRACE) break;
    crc = BEFORE_THREE[(crc >> 8) ^ a]! ^ BEFORE_TWO[(crc & 0xff) ^ b]! ^ BEFORE_ONE[c]! ^ CRC16[d]!;
  }
  for (; at < end; at++) {
    const byte = bytes[at]!;
    if (byte === OPEN_BRACE) return taggedSlotOf(bytes, start, at, end);
    crc = ((crc << 8) & 0xffff) ^ CRC16[(crc >> 8) ^ byte]!;
  }
  return crc & (SLOT_COUNT - 1);
}

function taggedSlotOf(bytes: Uint8Array, start: number, open: number, end: number): number {
  let close = open + 1;
  while (close < end && bytes[close] !== CLOSE_BRACE) close++;
  const tagged = close < end && close > open + 1;
  return (tagged ? crc16(bytes, open + 1, close) : crc16(bytes, start, end)) & (SLOT_COUNT - 1);
}

/** The one slot of all keys that a pattern can match, if a hash tag before its first wildcard settles that. */
export function slotOfPattern(pattern: string): number | undefined {
  const [literal = ""] = pattern.split(/[*?[\\]/, 1);
  const isSettled = literal === pattern || /^[^{]*\{[^}]+\}/.test(literal);
  return isSettled ? slotOf(Buffer.from(literal, "latin1")) : undefined;
}

const tags = new Map<number, string>();
let tagsTried = 0;

/** A short hash tag that falls in the slot. */
export function tagOfSlot(slot: number): string {
  while (!tags.has(slot)) {
    const tag = (tagsTried++).toString(36);
    const found = slotOf(Buffer.from(tag));
    if (!tags.has(found)) tags.set(found, tag);
  }
  return tags.get(slot)!;
}
