import type { FileHandle } from "node:fs/promises";
import { type ByteRange, DEFAULT_MAX_STRING_BYTES } from "../protocol/rdb/cursor.ts";
import { RdbError, UnsupportedRdbError, Version } from "../protocol/rdb/format.ts";
import type { CollectionSink } from "../protocol/rdb/read-collection.ts";
import { type KeyAttributes, type RdbHandler, RdbReader } from "../protocol/rdb/reader.ts";
import type { CollectionType } from "../protocol/rdb/value.ts";
import { reasonOf } from "../protocol/thrown.ts";
import type { Entry } from "../store/entry.ts";
import { Keyspace } from "../store/keyspace.ts";
import { ValueType } from "../store/record.ts";
import { CollectionBuilder } from "../store/types/transfer.ts";
import type { PersistenceHost } from "./host.ts";
import { Pacer } from "./pacer.ts";
import { LEDGER_FIELD } from "./snapshot-source.ts";
import { applyAttributes } from "./values.ts";

const READ_BYTES = 512 * 1024;
/** Small, because compressed data can be 88 times the work that its size suggests. */
const PIECE_BYTES = 16 * 1024;
const KEPT_FIELDS = /^(repl-|slotkeeper-)/;
const MAX_FIELDS = 32;

/**
 * Loads an RDB into a keyspace of its own, which takes the live one's place only once all of it has proved sound.
 * Expired keys are kept: a primary deletes them afterwards in the usual way, which tells its replicas.
 */
export class DataLoader implements RdbHandler {
  readonly fields = new Map<string, string>();
  private readonly keyspace = new Keyspace();
  private readonly libraries: string[] = [];
  private readonly reader: RdbReader;
  private readonly pacer = new Pacer();
  private readonly node: PersistenceHost;

  constructor(node: PersistenceHost) {
    this.node = node;
    this.keyspace.clock.countsUses = node.keyspace.clock.countsUses;
    this.reader = new RdbReader(this, Math.max(DEFAULT_MAX_STRING_BYTES, node.config.values["proto-max-bulk-len"]));
  }

  get done(): boolean {
    return this.reader.done;
  }

  /** Whether Redis 7.0 could read the same bytes. */
  get isPortable(): boolean {
    return this.reader.version <= Version.portable;
  }

  /** The database in which the replication stream goes on. */
  get streamDatabase(): number {
    return Math.max(0, Number(this.fields.get("repl-stream-db")) | 0);
  }

  get usedMemory(): number {
    return this.keyspace.usedMemory;
  }

  /** Returns how many bytes of the chunk belong to the RDB. */
  async push(chunk: Buffer): Promise<number> {
    let used = 0;
    while (used < chunk.length && !this.done) {
      used += this.reader.push(chunk.subarray(used, used + PIECE_BYTES));
      if (this.pacer.due) await this.pacer.rest();
    }
    return used;
  }

  /** Reads the RDB at the front of a file, and returns its size. */
  async readFile(file: FileHandle, onProgress: (bytes: number) => void): Promise<number> {
    let size = 0;
    for await (const chunk of readAhead(file)) {
      const used = await this.push(chunk);
      size += used;
      onProgress(used);
      if (this.done) break;
    }
    this.reader.end();
    return size;
  }

  install(): void {
    const installLedger = this.node.migration.ledger.prepare(this.fields.get(LEDGER_FIELD) ?? "");
    try {
      this.node.scripting.replaceLibraries(this.libraries);
    } catch (cause) {
      throw new RdbError(`a function library does not load: ${reasonOf(cause)}`, { cause });
    }
    this.node.changes.replaceData(this.keyspace);
    installLedger();
  }

  auxiliary(name: string, value: string): void {
    if (KEPT_FIELDS.test(name) && this.fields.size < MAX_FIELDS) this.fields.set(name, value);
  }

  database(index: number): void {
    const { values } = this.node.config;
    const directive = values["cluster-enabled"] ? "cluster-databases" : "databases";
    if (index >= values[directive]) {
      throw new UnsupportedRdbError(
        `it holds database ${index}, and ${directive} is ${values[directive]}; raise that to ${index + 1} or more`,
      );
    }
    this.keyspace.select(index);
  }

  library(source: string): void {
    this.libraries.push(source);
  }

  string(key: ByteRange, value: ByteRange, attributes: Readonly<KeyAttributes>): void {
    const entry = this.newEntry(key.bytes, key.start, key.end);
    entry.setBytes(ValueType.string, value.bytes, value.start, value.end, attributes.deadline >= 0);
    applyAttributes(entry, attributes, this.keyspace.clock);
  }

  collection(key: string, type: CollectionType, attributes: Readonly<KeyAttributes>): CollectionSink {
    const builder = new CollectionBuilder(this.node.config.values);
    return {
      add(part) {
        try {
          builder.add(part);
        } catch (cause) {
          throw new RdbError(`damaged ${type}: ${reasonOf(cause)}`, { cause });
        }
      },
      finish: () => {
        const entry = this.newEntry(Buffer.from(key, "latin1"), 0, key.length);
        builder.storeIn(entry);
        applyAttributes(entry, attributes, this.keyspace.clock);
      },
    };
  }

  private newEntry(bytes: Buffer, start: number, end: number): Entry {
    this.keyspace.recycleEntries();
    const entry = this.keyspace.peek(bytes, start, end);
    if (entry.exists) throw new RdbError("a key appears twice");
    return entry;
  }
}

/** A file's content in two buffers that take turns, so that the next read runs while a chunk is in use. */
async function* readAhead(file: FileHandle): AsyncGenerator<Buffer> {
  let idle = Buffer.allocUnsafeSlow(READ_BYTES);
  let reading = file.read(Buffer.allocUnsafeSlow(READ_BYTES), 0, READ_BYTES, 0);
  for (let position = 0; ;) {
    const { buffer, bytesRead } = await reading;
    if (bytesRead === 0) return;
    position += bytesRead;
    reading = file.read(idle, 0, READ_BYTES, position);
    // Nobody waits for the last one.
    reading.catch(() => {});
    idle = buffer;
    yield buffer.subarray(0, bytesRead);
  }
}
