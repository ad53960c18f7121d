/** Below this many bytes a loop beats the call into native code. */
const SHORT = 20;

export const EMPTY: Buffer = Buffer.alloc(0);

/** Copies `source[start, end)` to `target` at `at` without allocating. The ranges must not overlap. */
export function copyBytes(source: Buffer, start: number, end: number, target: Buffer, at: number): void {
  if (end - start > SHORT) source.copy(target, at, start, end);
  else for (let from = start, to = at; from < end;) target[to++] = source[from++]!;
}

export function equalBytes(a: Buffer, aStart: number, b: Buffer, bStart: number, length: number): boolean {
  if (length > 128) return a.compare(b, bStart, bStart + length, aStart, aStart + length) === 0;
  for (let i = 0; i < length; i++) if (a[aStart + i] !== b[bStart + i]) return false;
  return true;
}

/** Writes a string of one character per byte. */
export function writeLatin1(text: string, target: Buffer, at: number): void {
  if (text.length > SHORT) target.write(text, at, "latin1");
  else for (let i = 0; i < text.length; i++) target[at + i] = text.charCodeAt(i);
}
