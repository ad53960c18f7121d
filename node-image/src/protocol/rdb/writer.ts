import { Crc64 } from "../crc64.ts";
import { Encoder } from "./encoder.ts";
import { Opcode, ValueType, WRITTEN_VERSION } from "./format.ts";
import type { CollectionType, CollectionWriter, StreamEntry, StreamState } from "./value.ts";
import { writeStream } from "./write-stream.ts";

/** Writes values in their plain encodings, which every stock server reads and then packs in its own way. */
export class ValueWriter extends Encoder implements CollectionWriter {
  /** Whether `stream` leaves its work to `step`. */
  stepwise = false;
  #typeAt = 0;
  #stream: Iterator<unknown> | undefined;

  /** Starts a string. A collection that is written next corrects the type, so a key may come in between. */
  startValue(): void {
    this.#typeAt = this.size;
    this.byte(ValueType.string);
  }

  begin(type: Exclude<CollectionType, "stream">, count: number): void {
    this.buffer[this.#typeAt] = ValueType[type];
    this.length(count);
  }

  stream(entries: Iterable<StreamEntry>, state: StreamState): void {
    this.buffer[this.#typeAt] = ValueType.stream2;
    this.#stream = writeStream(this, entries, state);
    if (!this.stepwise) while (this.step());
  }

  /** Writes a little more of the stream, and says whether there is more. */
  step(): boolean {
    if (this.#stream?.next().done) this.#stream = undefined;
    return this.#stream !== undefined;
  }

  /** `deadline` is in Unix milliseconds, and negative for none. */
  key(source: Buffer, start: number, end: number, deadline: number, idleSeconds = -1, frequency = -1): void {
    if (deadline >= 0) {
      this.byte(Opcode.deadline);
      this.time(deadline);
    }
    if (idleSeconds >= 0) {
      this.byte(Opcode.idle);
      this.length(idleSeconds);
    } else if (frequency >= 0) {
      this.byte(Opcode.frequency);
      this.byte(frequency);
    }
    this.startValue();
    this.bytes(source, start, end);
  }

  library(source: string): void {
    this.byte(Opcode.library);
    this.text(source);
  }
}

/**
 * Writes an RDB file: auxiliary fields and libraries, `startKeys`, then for each key `key` and its value
 * (`bytes` for a string), and `finish`. Call `take` between keys to keep memory flat.
 */
export class RdbWriter extends ValueWriter {
  readonly #checksum = new Crc64();

  constructor() {
    super();
    this.rawText(`REDIS${String(WRITTEN_VERSION).padStart(4, "0")}`);
  }

  auxiliary(name: string, value: string | number): void {
    this.byte(Opcode.auxiliary);
    this.text(name);
    this.text(String(value));
  }

  startKeys(keys: number, keysWithDeadline: number): void {
    this.byte(Opcode.database);
    this.length(0);
    this.byte(Opcode.sizeHint);
    this.length(keys);
    this.length(keysWithDeadline);
  }

  override take(spare?: Buffer): Buffer {
    this.#checksum.update(this.buffer, 0, this.size);
    return super.take(spare);
  }

  /** Returns the rest of the file. */
  finish(): Buffer {
    this.byte(Opcode.end);
    const at = this.extend(8);
    this.#checksum.update(this.buffer, 0, at).writeTo(this.buffer, at);
    return super.take();
  }
}
