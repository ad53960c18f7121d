/** Reading the keys, IDs and groups that stream commands name. */
import type { Call } from "../../../engine/call.ts";
import { fail } from "../../../engine/errors.ts";
import { parseInteger } from "../../../protocol/numbers.ts";
import type { Entry } from "../../../store/entry.ts";
import { ValueType } from "../../../store/record.ts";
import type { ConsumerGroup } from "../../../store/types/consumer-group.ts";
import { LARGEST_ID, LARGEST_PART, makeId, type StreamId } from "../../../store/types/stream-id.ts";
import { type References, Stream } from "../../../store/types/stream.ts";

export const INVALID_ID = "ERR Invalid stream ID specified as stream command argument";

/** Counters of entries are exact up to here, and larger ones are refused. */
export function counter(call: Call, index: number, message?: string): number {
  const value = call.integer(index, message);
  return value <= Number.MAX_SAFE_INTEGER ? value : fail("ERR value is out of range");
}

export function streamOf({ collection }: Entry): Stream | undefined {
  return collection instanceof Stream ? collection : undefined;
}

export function createStream(entry: Entry): Stream {
  const stream = new Stream();
  entry.setCollection(ValueType.stream, stream);
  return stream;
}

export interface Target {
  readonly entry: Entry;
  readonly stream: Stream;
  readonly group: ConsumerGroup;
}

export function findGroup(entry: Entry, name: string): Target | undefined {
  const stream = streamOf(entry);
  const group = stream?.group(name);
  return stream && group && { entry, stream, group };
}

export function requireGroup(entry: Entry, name: string, context = ""): Target {
  return findGroup(entry, name) ?? fail(`NOGROUP No such key '${entry.name}' or consumer group '${name}'${context}`);
}

/** For a command whose key is known to exist. */
export function requireGroupOfKey(entry: Entry, name: string): Target {
  return findGroup(entry, name) ?? fail(`NOGROUP No such consumer group '${name}' for key name '${entry.name}'`);
}

const REFERENCES = ["KEEPREF", "DELREF", "ACKED"] as const;

const ID = /^\s*\+?(\d+)(?:-\s*\+?(\d+))?$/;
const LONGEST_ID = 127;
const DASH = 0x2d;

/** `milliseconds[-sequence]` */
export function parseId(text: string, missingSequence = 0n): StreamId | undefined {
  const match = text.length <= LONGEST_ID ? ID.exec(text) : null;
  if (!match) return undefined;
  const milliseconds = BigInt(match[1]!);
  const sequence = match[2] === undefined ? missingSequence : BigInt(match[2]);
  return milliseconds <= LARGEST_PART && sequence <= LARGEST_PART ? makeId(milliseconds, sequence) : undefined;
}

/** An ID in its usual spelling and of usual size, which needs no string. */
function plainIdAt(call: Call, index: number, missingSequence: bigint): StreamId | undefined {
  const { bytes } = call;
  const end = call.end(index);
  let dash = call.start(index);
  while (dash < end && bytes[dash] !== DASH) dash++;
  const milliseconds = parseInteger(bytes, call.start(index), dash);
  const sequence = dash < end ? parseInteger(bytes, dash + 1, end) : 0;
  if (!(sequence >= 0 && Number.isSafeInteger(milliseconds + sequence))) return undefined;
  return makeId(BigInt(milliseconds), dash < end ? BigInt(sequence) : missingSequence);
}

export const idAt = (call: Call, index: number): StreamId =>
  plainIdAt(call, index, 0n) ?? parseId(call.text(index)) ?? fail(INVALID_ID);

/** An ID, or `-` or `+` for the smallest and the largest. */
export function parseLooseId(text: string, missingSequence = 0n): StreamId {
  if (text === "-") return 0n;
  return text === "+" ? LARGEST_ID : (parseId(text, missingSequence) ?? fail(INVALID_ID));
}

/** One end of an interval, as an included ID. A leading `(` excludes the ID given. */
export function boundAt(call: Call, index: number, side: "start" | "end"): StreamId {
  if (call.is(index, "-")) return 0n;
  if (call.is(index, "+")) return LARGEST_ID;
  const missingSequence = side === "start" ? 0n : LARGEST_PART;
  const plain = plainIdAt(call, index, missingSequence);
  if (plain !== undefined) return plain;
  const text = call.text(index);
  if (!text.startsWith("(")) return parseLooseId(text, missingSequence);
  const id = (parseId(text.slice(1), missingSequence) ?? fail(INVALID_ID)) + (side === "start" ? 1n : -1n);
  return id >= 0n && id <= LARGEST_ID ? id : fail(`ERR invalid ${side} ID for the interval`);
}

export function referencesAt(call: Call, index: number): References | undefined {
  return REFERENCES.find((name) => call.is(index, name));
}

export function badSubcommand(call: Call): never {
  const subcommand = call.text(1).slice(0, 128);
  return fail(`ERR unknown subcommand or wrong number of arguments for '${subcommand}'. Try ${call.keyword(0)} HELP.`);
}
