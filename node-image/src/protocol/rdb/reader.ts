import { widen } from "../bytes.ts";
import { Crc64 } from "../crc64.ts";
import { ByteRange, Cursor, DEFAULT_MAX_STRING_BYTES, INCOMPLETE, type Parse } from "./cursor.ts";
import {
  isReadableVersion,
  Opcode,
  RdbError,
  unsupportedModule,
  UnsupportedRdbError,
  unsupportedType,
  ValueType,
  Version,
} from "./format.ts";
import { type CollectionSink, encodingOf, readCollection } from "./read-collection.ts";
import { ACTIVITY_FIELD, parseActivity } from "./stream-format.ts";
import type { CollectionType } from "./value.ts";

/** What a file says about a key apart from its value. Each number is -1 when it says nothing. */
export interface KeyAttributes {
  /** Unix milliseconds. */
  deadline: number;
  idleSeconds: number;
  frequency: number;
}

/** Ranges and attributes are reused: they hold until `string` returns, or until the sink has finished. */
export interface RdbHandler {
  auxiliary?(name: string, value: string): void;
  /** The keys that follow are in this database. Without this method, keys outside database 0 are refused. */
  database?(index: number): void;
  library(source: string): void;
  string(key: ByteRange, value: ByteRange, attributes: Readonly<KeyAttributes>): void;
  collection(key: string, type: CollectionType, attributes: Readonly<KeyAttributes>): CollectionSink;
}

const MAGIC_BYTES = 9;
const FIRST_VERSION_WITH_CHECKSUM = 5;
const WINDOW_BYTES = 512 * 1024;

export function startsLikeRdb(bytes: Buffer): boolean {
  return /^(REDIS|VALKEY)/.test(bytes.toString("latin1", 0, MAGIC_BYTES));
}

/**
 * Reads an RDB file from chunks of any size. It holds no more than one chunk and the largest string,
 * and a declared length allocates nothing until its bytes have arrived.
 */
export class RdbReader {
  /** Whether the end of the file has been read and its checksum was right. */
  done = false;
  version = 0;
  readonly #handler: RdbHandler;
  readonly #cursor = new Cursor();
  readonly #checksum = new Crc64();
  readonly #key = new ByteRange();
  readonly #attributes: KeyAttributes = { deadline: -1, idleSeconds: -1, frequency: -1 };
  /** The part of the file that is being read in steps, if any: the header or a collection. */
  #parse: Parse<void> | undefined = this.#readHeader();
  #database = 0;
  #activity: number[] | undefined;
  /** The bytes that have left the window, all of them counted in the checksum. */
  #discarded = 0;

  constructor(handler: RdbHandler, maxStringBytes = DEFAULT_MAX_STRING_BYTES) {
    this.#handler = handler;
    this.#cursor.maxStringBytes = maxStringBytes;
  }

  /** How many bytes of the file have been read. */
  get position(): number {
    return this.#discarded + this.#cursor.at;
  }

  /** Returns how many bytes of `chunk` belong to the file: all of them, unless it ended there. Keeps no reference. */
  push(chunk: Uint8Array): number {
    if (this.done) return 0;
    this.#append(chunk);
    this.#readOn();
    return this.done ? chunk.length - (this.#cursor.end - this.#cursor.at) : chunk.length;
  }

  /** In place of `push` and `end`, for a file that is in memory. It makes no copy. */
  readWhole(file: Buffer): void {
    Object.assign(this.#cursor, { bytes: widen(file), at: 0, end: file.length });
    this.#readOn();
    this.end();
  }

  /** Call when the input has ended. */
  end(): void {
    if (!this.done) throw new RdbError(`it ends too early (after ${this.#discarded + this.#cursor.end} bytes)`);
  }

  #readOn(): void {
    try {
      while (!this.done && this.#advance());
    } catch (error) {
      if (error instanceof RdbError) error.message += ` (near byte ${this.position})`;
      throw error;
    }
  }

  #append(chunk: Uint8Array): void {
    const cursor = this.#cursor;
    const { bytes, at, end } = cursor;
    const needed = end - at + chunk.length;
    this.#checksum.update(bytes, 0, at);
    this.#discarded += at;
    if (needed > bytes.length || bytes.length > Math.max(WINDOW_BYTES, 8 * needed)) {
      cursor.bytes = widen(Buffer.allocUnsafe(2 * needed));
    }
    if (at > 0 || cursor.bytes !== bytes) bytes.copy(cursor.bytes, 0, at, end);
    cursor.bytes.set(chunk, end - at);
    cursor.at = 0;
    cursor.end = needed;
  }

  /** Reads on for as long as it can without a change of state. False when more input is needed. */
  #advance(): boolean {
    if (this.#parse) {
      if (!this.#parse.next().done) return false;
      this.#parse = undefined;
      this.#forgetAttributes();
    }
    const cursor = this.#cursor;
    let start = cursor.at;
    try {
      for (; !this.#parse && !this.done; start = cursor.at) this.#readRecord(cursor);
      return true;
    } catch (error) {
      if (error !== INCOMPLETE) throw error;
      cursor.at = start;
      return false;
    }
  }

  *#readHeader(): Parse<void> {
    const cursor = this.#cursor;
    const start = yield* cursor.whole(() => cursor.skip(MAGIC_BYTES));
    const match = /^(?:REDIS0|VALKEY)(\d{3})$/.exec(cursor.bytes.toString("latin1", start, cursor.at));
    if (!match) throw new RdbError("it is not an RDB file");
    this.version = Number(match[1]);
    if (!isReadableVersion(this.version)) {
      throw new UnsupportedRdbError(`it has RDB version ${this.version}, which Slotkeeper does not support`);
    }
  }

  /** A record has no effect until all of it has been read, so that it can be started again. */
  #readRecord(cursor: Cursor): void {
    const type = cursor.byte();
    if (type === ValueType.string) {
      this.#handler.string(this.#readKey(cursor), cursor.string(), this.#attributes);
      this.#forgetAttributes();
    } else if (!this.#readOpcode(cursor, type)) {
      const key = this.#readKey(cursor).toText();
      const encoding = encodingOf(type, this.version, cursor);
      const sink = this.#handler.collection(key, encoding.type, this.#attributes);
      const times = encoding.type === "stream" ? this.#activity : undefined;
      this.#parse = readCollection(cursor, encoding, times ? withActivity(sink, times) : sink);
    }
  }

  #readKey(cursor: Cursor): ByteRange {
    if (this.#database === 0 || this.#handler.database) return cursor.string(this.#key);
    throw new UnsupportedRdbError(`it holds keys in database ${this.#database}, where only database 0 can be taken`);
  }

  #readOpcode(cursor: Cursor, opcode: number): boolean {
    switch (opcode) {
      case Opcode.deadline:
        this.#attributes.deadline = Math.max(cursor.time(), 0);
        return true;
      case Opcode.deadlineInSeconds:
        this.#attributes.deadline = 1000 * cursor.bytes.readUInt32LE(cursor.skip(4));
        return true;
      case Opcode.idle:
        this.#attributes.idleSeconds = cursor.length();
        return true;
      case Opcode.frequency:
        this.#attributes.frequency = cursor.byte();
        return true;
      case Opcode.database:
        this.#database = cursor.length();
        this.#handler.database?.(this.#database);
        return true;
      case Opcode.sizeHint:
      case Opcode.slotHint:
        for (let left = opcode === Opcode.sizeHint ? 2 : 3; left > 0; left--) cursor.length();
        return true;
      case Opcode.auxiliary: {
        const [name, value] = [cursor.text(), cursor.text()];
        if (name === ACTIVITY_FIELD) this.#activity = parseActivity(value);
        else this.#handler.auxiliary?.(name, value);
        return true;
      }
      case Opcode.slotImport:
        if (this.version !== Version.valkey) throw unsupportedType(opcode);
        cursor.string();
        for (let left = 2 * cursor.length(); left > 0; left--) cursor.length();
        return true;
      case Opcode.moduleData:
        throw unsupportedModule(cursor.wideLength(), "data");
      case Opcode.draftFunction:
        throw unsupportedType(opcode);
      case Opcode.library:
        this.#handler.library(cursor.text());
        return true;
      case Opcode.end:
        if (this.version >= FIRST_VERSION_WITH_CHECKSUM) this.#verifyChecksum(cursor);
        this.done = true;
        return true;
      default:
        return false;
    }
  }

  #verifyChecksum(cursor: Cursor): void {
    const at = cursor.skip(8);
    const wasComputed = cursor.bytes.readBigUInt64LE(at) !== 0n;
    if (wasComputed && !this.#checksum.update(cursor.bytes, 0, at).matches(cursor.bytes, at)) {
      throw new RdbError("its checksum is wrong");
    }
  }

  #forgetAttributes(): void {
    this.#attributes.deadline = -1;
    this.#attributes.idleSeconds = -1;
    this.#attributes.frequency = -1;
    this.#activity = undefined;
  }
}

function withActivity(sink: CollectionSink, times: number[]): CollectionSink {
  return {
    add: (part) => sink.add(part),
    finish() {
      sink.add({ type: "stream", piece: { kind: "activity", times } });
      sink.finish();
    },
  };
}
