import { borrowBuffer, returnBuffer } from "../../protocol/buffer-pool.ts";
import { EMPTY } from "../../protocol/bytes.ts";
import { outOfMemory, spendOrStop } from "../lua/meter.ts";
import { MAX_TEXT, textOf, writeText } from "../lua/text.ts";

/** Makes one string from bytes. */
export class ByteBuilder {
  bytes = EMPTY;
  length = 0;

  /** Take `bytes` only after this. */
  reserve(size: number): void {
    if (this.length + size > this.bytes.length) this.grow(size);
  }

  byte(value: number): void {
    this.reserve(1);
    this.bytes[this.length++] = value;
  }

  text(text: string): void {
    spendOrStop(1 + (text.length >> 5));
    this.reserve(text.length);
    writeText(text, this.bytes, this.length);
    this.length += text.length;
  }

  /** It cannot be used afterwards. */
  finish(): string {
    const text = textOf(this.bytes, 0, this.length);
    returnBuffer(this.bytes);
    return text;
  }

  private grow(size: number): void {
    const old = this.bytes;
    if (this.length + size > MAX_TEXT) outOfMemory();
    this.bytes = borrowBuffer(Math.max(this.length + size, 2 * old.length));
    if (old === EMPTY) return;
    old.copy(this.bytes, 0, 0, this.length);
    returnBuffer(old);
  }
}
