import { allocateBytes } from "./bytes.ts";

const SMALLEST_BITS = 14;
const LARGEST_BITS = 22;

/** Spare buffers by power of two. Fresh memory costs a page fault for every 4 KiB, so busy connections share these. */
const spare: Buffer[][] = Array.from({ length: LARGEST_BITS + 1 }, () => []);
/** For each size, how many buffers have lain unused since the last trim. */
const unused = new Int32Array(LARGEST_BITS + 1);

/** A buffer of at least `size` bytes with any content. */
export function borrowBuffer(size: number): Buffer {
  if (size > 1 << LARGEST_BITS) return allocateBytes(size);
  const bits = Math.max(SMALLEST_BITS, 32 - Math.clz32(Math.max(size, 1) - 1));
  const list = spare[bits]!;
  const buffer = list.pop() ?? allocateBytes(1 << bits);
  if (list.length < unused[bits]!) unused[bits] = list.length;
  return buffer;
}

/** Takes back a borrowed buffer that nothing refers to any more. */
export function returnBuffer(buffer: Buffer): void {
  if (buffer.length > 0 && buffer.length <= 1 << LARGEST_BITS) spare[31 - Math.clz32(buffer.length)]!.push(buffer);
}

/** Lets go of the buffers that nobody needed since the last call, and returns their size. */
export function trimBuffers(): number {
  let released = 0;
  for (const [bits, list] of spare.entries()) {
    released += list.splice(0, unused[bits]).length * 2 ** bits;
    unused[bits] = list.length;
  }
  return released;
}
