/** The payloads of DUMP, RESTORE and FUNCTION DUMP: RDB content, its version and a checksum. */
import { Crc64 } from "../crc64.ts";
import { type ByteRange, Cursor, DEFAULT_MAX_STRING_BYTES } from "./cursor.ts";
import { type Dialect, isReadableVersion, Opcode, RdbError, ValueType, Version } from "./format.ts";
import { type CollectionSink, encodingOf, readCollection } from "./read-collection.ts";
import { ACTIVITY_FIELD, parseActivity } from "./stream-format.ts";
import type { CollectionType, StreamImage } from "./value.ts";
import { activityOf } from "./write-stream.ts";
import { ValueWriter } from "./writer.ts";

const FOOTER_BYTES = 10;
const checksum = new Crc64();
const cursor = new Cursor();

/** Reusable: `start`, write one value, `seal`, then read `buffer[0, size)` or `take` it. */
export class PayloadWriter extends ValueWriter {
  start(dialect: Dialect = "redis"): this {
    this.dialect = dialect;
    this.clear();
    this.startValue();
    return this;
  }

  override *stream(image: StreamImage): Generator<void> {
    for (const steps = super.stream(image); !steps.next().done;) yield;
    const activity = activityOf(image);
    if (activity) this.auxiliary(ACTIVITY_FIELD, activity);
  }

  seal(): this {
    const at = this.extend(FOOTER_BYTES);
    this.buffer.writeUInt16LE(this.version, at);
    checksum
      .reset()
      .update(this.buffer, 0, at + 2)
      .writeTo(this.buffer, at + 2);
    return this;
  }
}

export function hasValidFooter(bytes: Buffer, start = 0, end = bytes.length): boolean {
  if (end - start < FOOTER_BYTES || !isReadableVersion(bytes.readUInt16LE(end - FOOTER_BYTES))) return false;
  return checksum
    .reset()
    .update(bytes, start, end - 8)
    .matches(bytes, end - 8);
}

export const versionOfPayload = (bytes: Buffer, end = bytes.length): number => bytes.readUInt16LE(end - FOOTER_BYTES);

/** Whether Redis 7.0 accepts the version of the payload that ends here. */
export function isPortable(bytes: Buffer, end: number): boolean {
  return versionOfPayload(bytes, end) <= Version.portable;
}

export interface PayloadHandler {
  string(value: ByteRange): void;
  collection(type: CollectionType): CollectionSink;
}

/** Reads a payload whose footer has been checked. `string` or the sink's `finish` comes only if all of it is sound. */
export function readPayload(
  bytes: Buffer,
  start: number,
  end: number,
  handler: PayloadHandler,
  maxStringBytes = DEFAULT_MAX_STRING_BYTES,
): void {
  open(bytes, start, end, maxStringBytes);
  const type = cursor.byte();
  if (type === ValueType.string) return handler.string(cursor.string());
  const encoding = encodingOf(type, versionOfPayload(bytes, end), cursor);
  const sink = handler.collection(encoding.type);
  let complete = false;
  readCollection(cursor, encoding, { add: (part) => sink.add(part), finish: () => (complete = true) }).next();
  if (!complete) throw new RdbError("the collection is empty or ends too early");
  const times = encoding.type === "stream" ? readActivity() : undefined;
  if (times) sink.add({ type: "stream", piece: { kind: "activity", times } });
  sink.finish();
}

function readActivity(): number[] | undefined {
  const isThere = cursor.at < cursor.end && cursor.byte() === Opcode.auxiliary && cursor.text() === ACTIVITY_FIELD;
  return isThere ? parseActivity(cursor.text()) : undefined;
}

export function encodeLibraries(sources: Iterable<string>): Buffer {
  const writer = new PayloadWriter();
  for (const source of sources) writer.library(source);
  return writer.seal().take();
}

/** The sources, as latin1 text, in a FUNCTION DUMP payload whose footer has been checked. */
export function decodeLibraries(payload: Buffer): string[] {
  open(payload, 0, payload.length, DEFAULT_MAX_STRING_BYTES);
  const sources: string[] = [];
  while (cursor.at < cursor.end) {
    if (cursor.byte() !== Opcode.library) throw new RdbError("given type is not a function");
    sources.push(cursor.text());
  }
  return sources;
}

function open(bytes: Buffer, start: number, end: number, maxStringBytes: number): void {
  cursor.bytes = bytes;
  cursor.at = start;
  cursor.end = end - FOOTER_BYTES;
  cursor.maxStringBytes = maxStringBytes;
}
