/** CRC-64/Jones, reflected, starting from zero: the checksum of RDB files and DUMP payloads. */
const POLYNOMIAL_HIGH = 0x95ac9329;
const POLYNOMIAL_LOW = 0xac4bc9b5;

/** Eight tables of 256 entries, split into halves. Table `n` advances a byte through `n` further zero bytes. */
const LOW = new Int32Array(8 * 256);
const HIGH = new Int32Array(8 * 256);

for (let byte = 0; byte < 256; byte++) {
  let low = byte;
  let high = 0;
  for (let table = 0; table < 8; table++) {
    for (let bit = 0; bit < 8; bit++) {
      const mask = -(low & 1);
      low = ((low >>> 1) | (high << 31)) ^ (POLYNOMIAL_LOW & mask);
      high = (high >>> 1) ^ (POLYNOMIAL_HIGH & mask);
    }
    LOW[table * 256 + byte] = low;
    HIGH[table * 256 + byte] = high;
  }
}

export class Crc64 {
  /** A typed array, because a field would box every half that does not fit a small integer. */
  readonly #halves = new Int32Array(2);

  reset(): this {
    this.#halves[0] = 0;
    this.#halves[1] = 0;
    return this;
  }

  update(bytes: Uint8Array, start = 0, end = bytes.length): this {
    let low = this.#halves[0]!;
    let high = this.#halves[1]!;
    let at = start;
    for (; at + 8 <= end; at += 8) {
      const a = 0x700 + ((low & 0xff) ^ bytes[at]!);
      const b = 0x600 + (((low >>> 8) & 0xff) ^ bytes[at + 1]!);
      const c = 0x500 + (((low >>> 16) & 0xff) ^ bytes[at + 2]!);
      const d = 0x400 + ((low >>> 24) ^ bytes[at + 3]!);
      const e = 0x300 + ((high & 0xff) ^ bytes[at + 4]!);
      const f = 0x200 + (((high >>> 8) & 0xff) ^ bytes[at + 5]!);
      const g = 0x100 + (((high >>> 16) & 0xff) ^ bytes[at + 6]!);
      const h = (high >>> 24) ^ bytes[at + 7]!;
      low = LOW[a]! ^ LOW[b]! ^ LOW[c]! ^ LOW[d]! ^ LOW[e]! ^ LOW[f]! ^ LOW[g]! ^ LOW[h]!;
      high = HIGH[a]! ^ HIGH[b]! ^ HIGH[c]! ^ HIGH[d]! ^ HIGH[e]! ^ HIGH[f]! ^ HIGH[g]! ^ HIGH[h]!;
    }
    for (; at < end; at++) {
      const index = (low & 0xff) ^ bytes[at]!;
      low = ((low >>> 8) | (high << 24)) ^ LOW[index]!;
      high = (high >>> 8) ^ HIGH[index]!;
    }
    this.#halves[0] = low;
    this.#halves[1] = high;
    return this;
  }

  /** Stores the checksum as eight little-endian bytes. */
  writeTo(target: Buffer, at: number): void {
    target.writeInt32LE(this.#halves[0]!, at);
    target.writeInt32LE(this.#halves[1]!, at + 4);
  }

  matches(source: Buffer, at: number): boolean {
    return source.readInt32LE(at) === this.#halves[0] && source.readInt32LE(at + 4) === this.#halves[1];
  }
}
