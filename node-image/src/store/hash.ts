import type { Bytes } from "../protocol/bytes.ts";

/** A keyed hash (HalfSipHash-1-3), so that nobody outside can choose keys that collide. */
export class Hasher {
  private readonly key = crypto.getRandomValues(new Int32Array(2));

  /** Tells one order of keys from another, and gives away nothing that chooses it. */
  readonly fingerprint = crypto.getRandomValues(new Uint32Array(1))[0]!.toString(36);

  hash(bytes: Bytes, start: number, end: number): number {
    const { wide } = bytes;
    let v0 = this.key[0]!;
    let v1 = this.key[1]!;
    let v2 = v0 ^ 0x6c796765;
    let v3 = v1 ^ 0x74656462;
    const whole = (end - start) >> 2;
    // One round for each whole word, one for the tail and length, and three to finish.
    for (let round = 0, at = start; round < whole + 4; round++, at += 4) {
      let word = 0;
      if (round < whole) {
        word = wide
          ? wide.getInt32(at, true)
          : bytes[at]! | (bytes[at + 1]! << 8) | (bytes[at + 2]! << 16) | (bytes[at + 3]! << 24);
      } else if (round === whole) {
        word = (end - start) << 24;
        for (let i = 0; at + i < end; i++) word |= bytes[at + i]! << (i << 3);
      } else if (round === whole + 1) v2 ^= 0xff;
      v3 ^= word;
      v0 = (v0 + v1) | 0;
      v1 = ((v1 << 5) | (v1 >>> 27)) ^ v0;
      v0 = (v0 << 16) | (v0 >>> 16);
      v2 = (v2 + v3) | 0;
      v3 = ((v3 << 8) | (v3 >>> 24)) ^ v2;
      v0 = (v0 + v3) | 0;
      v3 = ((v3 << 7) | (v3 >>> 25)) ^ v0;
      v2 = (v2 + v1) | 0;
      v1 = ((v1 << 13) | (v1 >>> 19)) ^ v2;
      v2 = (v2 << 16) | (v2 >>> 16);
      v0 ^= word;
    }
    return v1 ^ v3;
  }
}
