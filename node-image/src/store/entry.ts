import { copyBytes, copyOf, EMPTY } from "../protocol/bytes.ts";
import type { Database } from "./database.ts";
import { HASH_MASK, VOLATILE } from "./key-index.ts";
import { PinnedString } from "./pinned-string.ts";
import {
  CLOCK_SHIFT,
  DATED,
  FORM_MASK,
  formFor,
  headerBytes,
  IS_OBJECT,
  keyLengthOf,
  META,
  NEVER,
  payloadLengthOf,
  SHAPE,
  TAG_MASK,
  TAG_SHIFT,
  TIMED_FIELDS,
  TYPE_MASK,
  ValueType,
  writeShape,
} from "./record.ts";
import { NOWHERE, offsetOf } from "./segment.ts";
import type { Collection } from "./types/collection.ts";
import { HashView } from "./types/hash-view.ts";
import { shared } from "./types/shared-views.ts";
import { Slice } from "./types/slice.ts";

const HANDLE_BYTES = 4;
const KIND_MASK = (1 << CLOCK_SHIFT) - 1;
const hash = shared(new HashView());
const TIMED = TIMED_FIELDS << TAG_SHIFT;

/**
 * One key, whether it exists or not. Its value is either a payload of bytes (`bytes[start, end)`: a string, or a small
 * collection in its type's packed form) or a `Collection`.
 *
 * Entries are reused: one is good until the end of the command, and `bytes` and `start` until its next change.
 */
export class Entry {
  keyBytes: Buffer = EMPTY;
  keyStart = 0;
  keyEnd = 0;
  slot = 0;
  type: ValueType = ValueType.none;
  bytes: Buffer = EMPTY;
  start = 0;
  length = 0;
  /** Whether this command brought the key into being, until the change is announced. */
  created = false;

  /** For the store alone. */
  data: Database;
  hash = 0;
  address = 0;
  private region = NOWHERE;
  /** The record's position in `region.words`. */
  private word = 0;
  private form = 0;

  constructor(data: Database) {
    this.data = data;
  }

  get exists(): boolean {
    return this.address !== 0;
  }

  /** The key as a string of one character per byte. */
  get name(): string {
    return this.keyBytes.toString("latin1", this.keyStart, this.keyEnd);
  }

  get database(): number {
    return this.data.number;
  }

  /** The name, made distinct from the same name in another database. */
  get qualifiedName(): string {
    return qualify(this.data.number, this.name);
  }

  get end(): number {
    return this.start + this.length;
  }

  /** The value, unless it is a payload. */
  get collection(): Collection | undefined {
    return this.holdsCollection ? this.data.collection(this.handle) : undefined;
  }

  /** Unix milliseconds, or NEVER. The key must exist, as for the accessors below. */
  get deadline(): number {
    return this.form & DATED ? this.region.doubles[(this.word >> 1) + 1]! : NEVER;
  }

  set deadline(deadline: number) {
    const before = this.deadline;
    if (before === deadline) return;
    this.announceWrite();
    if (!(this.form & DATED)) this.relocate(DATED, this.length, this.length);
    this.region.doubles[(this.word >> 1) + 1] = deadline;
    this.data.trackDeadline(this.slot, before, deadline);
    if (before === NEVER || deadline === NEVER) {
      this.data.index.setFlag(this.slot, this.hash, this.address, VOLATILE, deadline !== NEVER);
    }
  }

  /** Four bits for the value's type to use, say for its encoding. A new value starts with 0. */
  get tag(): number {
    return (this.meta & TAG_MASK) >> TAG_SHIFT;
  }

  set tag(tag: number) {
    this.meta = (this.meta & ~TAG_MASK) | (tag << TAG_SHIFT);
  }

  /** See `AccessClock`. */
  get accessStamp(): number {
    return this.meta >>> CLOCK_SHIFT;
  }

  set accessStamp(stamp: number) {
    this.meta = (this.meta & KIND_MASK) | (stamp << CLOCK_SHIFT);
  }

  /** The bytes that the key and its value take. */
  get memory(): number {
    return this.data.arena.capacity(this.address) + (this.collection?.memory ?? 0);
  }

  /**
   * Creates the key or drops its old value, and leaves a payload of `length` bytes to fill. A deadline stays. `expires`
   * says that it is about to get one, which spares moving the record then.
   */
  allocate(type: ValueType, length: number, expires = false): void {
    const form = formFor(this.keyEnd - this.keyStart, length) | (expires ? DATED : 0);
    if (this.address === 0) this.create(form, length);
    else {
      this.announceWrite();
      if (this.meta & TIMED) this.schedule(NEVER);
      const old = this.holdsCollection ? this.handle : -1;
      const { pins } = this.data.arena;
      // A pinned payload stays where its readers have it.
      if (pins.size > 0 && pins.has(this.address)) this.relocate(form | DATED, length, 0);
      else this.reshape(form | (this.form & DATED), length, 0);
      if (old >= 0) this.data.discard(old);
    }
    this.meta = (this.meta & ~KIND_MASK) | type;
    this.type = type;
  }

  /** `allocate`, filled from `source[start, end)`, which must not be this key's own payload. */
  setBytes(type: ValueType, source: Buffer, start = 0, end = source.length, expires = false): void {
    this.allocate(type, end - start, expires);
    copyBytes(source, start, end, this.bytes, this.start);
  }

  setCollection(type: ValueType, collection: Collection): void {
    this.allocate(type, HANDLE_BYTES);
    this.bytes.writeInt32LE(this.data.register(collection), this.start);
    this.meta |= IS_OBJECT;
  }

  /** Changes the payload's length and keeps its content. Added bytes are not cleared. */
  resize(length: number): void {
    this.prepareEdit(Math.min(length, this.length), this.length);
    this.reshape(this.form | formFor(0, length), length, Math.min(length, this.length));
  }

  delete(): void {
    if (this.address === 0) return;
    if (this.keyBytes === this.bytes) this.copyKey();
    this.discard();
  }

  /** `delete` for a key that exists, and whose name is of no more use. */
  discard(): void {
    this.announceWrite();
    const { data, slot, address } = this;
    if (this.meta & TIMED) this.schedule(NEVER);
    if (this.holdsCollection) data.discard(this.handle);
    if (this.deadline !== NEVER) data.trackDeadline(slot, this.deadline, NEVER);
    data.index.remove(slot, this.hash, address);
    data.arena.free(address);
    data.size--;
    this.attach(0);
  }

  /** Gives another key a copy of this one's value and deadline. */
  copyTo(target: Entry): void {
    const { collection } = this;
    if (collection) target.setCollection(this.type, collection.clone());
    else target.setBytes(this.type, this.bytes, this.start, this.end);
    target.tag = this.tag;
    target.deadline = this.deadline;
    target.remeasure();
  }

  /** Renames this key, or takes it to another database, without copying a large collection. */
  moveTo(target: Entry): void {
    this.prepareWrite();
    const { collection } = this;
    const changesHands = collection !== undefined && target.data !== this.data;
    if (changesHands) target.setCollection(this.type, collection);
    else target.setBytes(this.type, this.bytes, this.start, this.end);
    target.meta = this.meta;
    target.deadline = this.deadline;
    if (!changesHands) this.meta &= ~IS_OBJECT;
    this.delete();
    target.remeasure();
  }

  /** Brings the memory count and the schedule of field deadlines up to date after a collection changed in place. */
  remeasure(): void {
    if (this.address !== 0 && this.meta & TIMED) this.schedule(hash.open(this).earliestDeadline);
    if (this.holdsCollection) this.data.remeasure(this.handle);
  }

  /** Lets a running snapshot save the value first. The methods above and `Keyspace.write` do this themselves. */
  prepareWrite(): void {
    if (this.address !== 0) this.announceWrite();
  }

  /** Call before changing these bytes of a string in place. */
  prepareEdit(from: number, to: number): void {
    this.prepareWrite();
    const { pins } = this.data.arena;
    if (pins.size > 0) for (const pin of pins.get(this.address) ?? []) pin.beforeEdit(from, to);
  }

  pinString(): PinnedString {
    return new PinnedString(this.data.arena, this.address, this.start, this.end);
  }

  /** Points at a record that a walk found. Such an entry may be read or deleted, but not changed. */
  open(data: Database, slot: number, hash: number, address: number): this {
    this.data = data;
    this.slot = slot;
    this.hash = hash & HASH_MASK;
    this.attach(address);
    this.keyBytes = this.bytes;
    this.keyStart = this.recordKeyStart;
    this.keyEnd = this.start;
    return this;
  }

  /** Points at a record, or with 0 at none. */
  attach(address: number): void {
    this.address = address;
    if (address === 0) {
      this.type = ValueType.none;
      this.start = this.length = 0;
      return;
    }
    const region = (this.region = this.data.arena.region(address));
    const word = (this.word = offsetOf(address) >> 2);
    const { words } = region;
    const shape = words[word + SHAPE]!;
    // Only values of ValueType are ever stored in these bits.
    this.type = (words[word + META]! & TYPE_MASK) as ValueType;
    this.form = shape & FORM_MASK;
    this.bytes = region.bytes;
    this.start = (word << 2) + headerBytes(shape) + keyLengthOf(words, word, shape);
    this.length = payloadLengthOf(words, word, shape);
  }

  /** Lets go of the memory that it last pointed into. */
  forget(data: Database): void {
    this.data = data;
    this.address = 0;
    this.region = NOWHERE;
    this.bytes = this.keyBytes = EMPTY;
  }

  private get meta(): number {
    return this.region.words[this.word + META]!;
  }

  private set meta(meta: number) {
    this.region.words[this.word + META] = meta;
  }

  private get recordKeyStart(): number {
    return (this.word << 2) + headerBytes(this.form);
  }

  private get holdsCollection(): boolean {
    return this.address !== 0 && (this.meta & IS_OBJECT) !== 0;
  }

  private get handle(): number {
    const { bytes, start } = this;
    return bytes[start]! | (bytes[start + 1]! << 8) | (bytes[start + 2]! << 16) | (bytes[start + 3]! << 24);
  }

  private schedule(earliest: number): void {
    this.data.timedHashes.set(new Slice().point(this.keyBytes, this.keyStart, this.keyEnd), earliest);
  }

  private announceWrite(): void {
    const { snapshot, watchers } = this.data;
    if (snapshot !== undefined) snapshot.preserve(this);
    if (watchers !== undefined) for (const watcher of watchers) watcher.beforeWrite(this);
  }

  private create(form: number, length: number): void {
    const { data, slot, hash } = this;
    if (data.watchers !== undefined) for (const watcher of data.watchers) watcher.beforeCreate(this);
    const address = this.newRecord(form, data.clock.initial() << CLOCK_SHIFT, length);
    copyBytes(
      this.keyBytes,
      this.keyStart,
      this.keyEnd,
      data.arena.bytes(address),
      offsetOf(address) + headerBytes(form),
    );
    data.index.insert(
      slot,
      data.snapshot === undefined ? hash : hash | data.snapshot.flagForNewKey(slot, hash),
      address,
    );
    data.size++;
    this.created = true;
    this.attach(address);
  }

  /** A block with its header filled in, and no deadline. */
  private newRecord(form: number, meta: number, length: number): number {
    const { arena } = this.data;
    const keyLength = this.keyEnd - this.keyStart;
    const address = arena.alloc(headerBytes(form) + keyLength + length);
    const { words, doubles } = arena.region(address);
    const word = offsetOf(address) >> 2;
    words[word + META] = meta;
    writeShape(words, word, form, keyLength, length);
    if (form & DATED) doubles[(word >> 1) + 1] = NEVER;
    return address;
  }

  /** Keeps the first `keep` bytes of the payload. */
  private reshape(form: number, length: number, keep: number): void {
    if (form !== this.form) return this.relocate(form, length, keep);
    if (length === this.length) return;
    const size = this.start - (this.word << 2) + length;
    if (!this.data.arena.suits(this.address, size)) return this.relocate(form, length, keep);
    writeShape(this.region.words, this.word, form, this.keyEnd - this.keyStart, (this.length = length));
  }

  private relocate(form: number, length: number, keep: number): void {
    const { arena, index } = this.data;
    const address = this.newRecord(form, this.meta, length);
    const { bytes, doubles } = arena.region(address);
    const at = offsetOf(address);
    if (form & DATED) doubles[(at >> 3) + 1] = this.deadline;
    copyBytes(this.bytes, this.recordKeyStart, this.start + keep, bytes, at + headerBytes(form));
    index.repoint(this.slot, this.hash, this.address, address);
    arena.free(this.address);
    this.attach(address);
  }

  /** The key must outlive its record, to name it in events and to replicas. */
  private copyKey(): void {
    this.keyBytes = copyOf(this.keyBytes, this.keyStart, this.keyEnd);
    this.keyStart = 0;
    this.keyEnd = this.keyBytes.length;
  }
}

/** No key holds it, as it is not a byte. As a literal it would make V8 keep the whole bundle in two bytes a character. */
const SEPARATOR = String.fromCharCode(0x100);

export const qualify = (database: number, name: string): string =>
  database === 0 ? name : `${database}${SEPARATOR}${name}`;

export function unqualify(qualified: string): { database: number; name: string } {
  const separator = qualified.indexOf(SEPARATOR);
  return { database: separator < 0 ? 0 : Number(qualified.slice(0, separator)), name: qualified.slice(separator + 1) };
}
