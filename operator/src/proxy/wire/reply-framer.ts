export const INCOMPLETE = -1;

const CR = 0x0d;

/** Finds where a RESP2 or RESP3 reply ends without decoding it, and carries on where it stopped when more has arrived. */
export class ReplyFramer {
  /** Of a half-read reply: how many values are still to come, and how far it has been read. */
  #missing = 1;
  #scanned = 0;

  /** The position after the reply at `start`. Throws if it is no RESP. */
  endOf(bytes: Buffer, start: number, end: number): number {
    let at = start + this.#scanned;
    let missing = this.#missing;
    while (missing > 0) {
      let lineEnd = at + 1;
      while (lineEnd < end && bytes[lineEnd] !== CR) lineEnd++;
      if (lineEnd + 2 > end) break;
      const type = bytes[at]!;
      let next = lineEnd + 2;
      if (isString(type)) {
        const size = lengthAt(bytes, at + 1, lineEnd);
        if (size >= 0) next += size + 2;
        if (next > end) break;
      } else missing += valuesIn(type, bytes, at + 1, lineEnd);
      missing--;
      at = next;
    }
    this.#missing = missing || 1;
    this.#scanned = missing === 0 ? 0 : at - start;
    return missing === 0 ? at : INCOMPLETE;
  }
}

/** `$`, `=` or `!`. */
function isString(type: number): boolean {
  return type === 0x24 || type === 0x3d || type === 0x21;
}

const SCALARS = new Set(Buffer.from("+-:_#,("));

function valuesIn(type: number, bytes: Buffer, start: number, end: number): number {
  switch (type) {
    case 0x2b: // +
      return 0;
    case 0x2a: // *
    case 0x7e: // ~
    case 0x3e: // >
      return Math.max(0, lengthAt(bytes, start, end));
    case 0x25: // %
      return 2 * lengthAt(bytes, start, end);
    case 0x7c: // Attributes are followed by the value that they describe.
      return 2 * lengthAt(bytes, start, end) + 1;
    default:
      if (SCALARS.has(type)) return 0;
      throw new Error("it does not speak RESP");
  }
}

function lengthAt(bytes: Buffer, start: number, end: number): number {
  if (bytes[start] === 0x2d) return -1;
  let length = 0;
  for (let at = start; at < end; at++) length = 10 * length + bytes[at]! - 0x30;
  return length;
}
