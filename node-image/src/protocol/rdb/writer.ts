import { Crc64 } from "../crc64.ts";
import { Encoder } from "./encoder.ts";
import { type Dialect, Opcode, ValueType, Version, versionIn } from "./format.ts";
import type { CollectionType, CollectionWriter, StreamImage } from "./value.ts";
import { versionOfStream, writeStream } from "./write-stream.ts";

/** The latest deadline that Redis takes for a field. Valkey has no limit. */
export const LAST_FIELD_DEADLINE = 2 ** 46 - 1;

const STREAM_TYPES = new Map<number, number>([
  [Version.portable, ValueType.stream2],
  [Version.streamProducers, ValueType.stream4],
  [Version.releasedEntries, ValueType.stream5],
]);

/** Writes values in their plain encodings, which every stock server reads and then packs in its own way. */
export class ValueWriter extends Encoder implements CollectionWriter {
  dialect: Dialect = "redis";
  /** The oldest version that holds the latest value. */
  protected version: number = Version.portable;
  #typeAt = 0;
  #earliest = 0;
  /** The database that the next key would fall in, or -1 if that is not known. */
  #database = -1;

  /** Starts a string. A collection that is written next corrects the type, so a key may come in between. */
  startValue(): void {
    this.#typeAt = this.size;
    this.version = Version.portable;
    this.byte(ValueType.string);
  }

  begin(type: Exclude<CollectionType, "stream">, count: number): void {
    this.buffer[this.#typeAt] = ValueType[type];
    this.length(count);
  }

  beginTimedHash(count: number, earliest: number): void {
    const isValkey = this.dialect === "valkey";
    this.buffer[this.#typeAt] = isValkey ? ValueType.valkeyTimedHash : ValueType.timedHash;
    this.version = versionIn(this.dialect, Version.fieldDeadlines);
    this.#earliest = Math.min(earliest, LAST_FIELD_DEADLINE);
    if (!isValkey) this.time(this.#earliest);
    this.length(count);
  }

  timedField(deadline: number, writeFieldAndValue: () => void): void {
    const isValkey = this.dialect === "valkey";
    const expires = deadline !== Infinity;
    if (!isValkey) this.length(expires ? Math.min(deadline, LAST_FIELD_DEADLINE) - this.#earliest + 1 : 0);
    writeFieldAndValue();
    if (isValkey) this.time(expires ? deadline : -1);
  }

  stream(image: StreamImage): Iterator<unknown> {
    this.version = versionOfStream(image);
    this.buffer[this.#typeAt] = STREAM_TYPES.get(this.version)!;
    return writeStream(this, image, this.version);
  }

  auxiliary(name: string, value: string | number): void {
    this.byte(Opcode.auxiliary);
    this.text(name);
    this.text(String(value));
  }

  /** The keys that follow are in this database. A file may return to one any number of times. */
  select(database: number): void {
    if (database === this.#database) return;
    this.#database = database;
    this.byte(Opcode.database);
    this.length(database);
  }

  /** Moves the keys of another writer to the end of this one. */
  absorb(other: ValueWriter): void {
    if (other.size === 0) return;
    this.raw(other.buffer, 0, other.size);
    this.#database = other.#database;
    other.clear();
    other.forgetDatabase();
  }

  /** The next `select` is written whichever it names. */
  forgetDatabase(): void {
    this.#database = -1;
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

  /** `needed` is the oldest of Redis's versions that holds all that will be written. */
  constructor(needed: number = Version.portable, dialect: Dialect = "redis") {
    super();
    const version = versionIn(dialect, needed);
    this.dialect = version === Version.valkey ? "valkey" : "redis";
    this.rawText(`${version === Version.valkey ? "VALKEY" : "REDIS0"}${String(version).padStart(3, "0")}`);
  }

  startKeys(keys: number, keysWithDeadline: number, database = 0): void {
    this.select(database);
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
