/** Below this many bytes a loop over them beats the call into native code. */
const SHORT = 24;
/** The same, for a loop that takes eight at a time. */
const SHORT_IN_WORDS = 144;

/** A buffer that may carry a view of itself, through which short ranges are copied and compared a word at a time. */
export type Bytes = Buffer & { wide?: DataView };
export type WideBytes = Buffer & { wide: DataView };

/** Gives a buffer its view, which pays only for one that is used many times. */
export function widen(buffer: Bytes): WideBytes {
  buffer.wide ??= new DataView(buffer.buffer, buffer.byteOffset, buffer.length);
  // The line above has filled it in.
  return buffer as WideBytes;
}

/** Memory of its own, with any content. */
export const allocateBytes = (size: number): WideBytes => widen(Buffer.allocUnsafeSlow(size));

export const EMPTY: Buffer = allocateBytes(0);

/** Copies `source[start, end)` to `target` at `at` without allocating. The ranges must not overlap. */
export function copyBytes(source: Bytes, start: number, end: number, target: Bytes, at: number): void {
  const from = source.wide;
  const to = target.wide;
  const last = end - start - 8;
  if (last < -4 || last > SHORT_IN_WORDS || from === undefined || to === undefined) {
    copyPlainly(source, start, end, target, at);
  } else if (last < 0) {
    to.setInt32(at, from.getInt32(start, true), true);
    to.setInt32(at + last + 4, from.getInt32(end - 4, true), true);
  } else {
    // Compiled code moves these through a register, and makes no BigInt.
    for (let i = 0; i < last; i += 8) to.setBigInt64(at + i, from.getBigInt64(start + i, true), true);
    to.setBigInt64(at + last, from.getBigInt64(end - 8, true), true);
  }
}

export function copyOf(source: Buffer, start: number, end: number): Buffer {
  const copy = Buffer.allocUnsafe(end - start);
  copyPlainly(source, start, end, copy, 0);
  return copy;
}

function copyPlainly(source: Buffer, start: number, end: number, target: Buffer, at: number): void {
  if (end - start > SHORT) source.copy(target, at, start, end);
  else for (let from = start, to = at; from < end;) target[to++] = source[from++]!;
}

/** Compares from the end, where names with a common prefix differ. */
export function equalBytes(a: Bytes, aStart: number, b: Bytes, bStart: number, length: number): boolean {
  if (length > 256) return a.compare(b, bStart, bStart + length, aStart, aStart + length) === 0;
  const left = a.wide;
  const right = b.wide;
  let rest = length;
  if (left !== undefined && right !== undefined) {
    for (; rest >= 4; rest -= 4) {
      if (left.getInt32(aStart + rest - 4, true) !== right.getInt32(bStart + rest - 4, true)) return false;
    }
  }
  while (rest-- > 0) if (a[aStart + rest] !== b[bStart + rest]) return false;
  return true;
}

/** A string of one character per byte. The shortest are quicker to make without native code. */
export function readLatin1(bytes: Buffer, start: number, end: number): string {
  if (end - start > 3) return bytes.toString("latin1", start, end);
  let text = "";
  for (let at = start; at < end; at++) text += String.fromCharCode(bytes[at]!);
  return text;
}

/** Writes a string of one character per byte. */
export function writeLatin1(text: string, target: Buffer, at: number): void {
  if (text.length > SHORT) target.write(text, at, "latin1");
  else for (let i = 0; i < text.length; i++) target[at + i] = text.charCodeAt(i);
}
