/** Adding, removing and listing a stream's entries. */
import type { Call } from "../../../engine/call.ts";
import type { CommandSpec } from "../../../engine/command.ts";
import { fail, NO_SUCH_KEY, SYNTAX_ERROR, wrongArity } from "../../../engine/errors.ts";
import { keyAt } from "../../../engine/key-specs.ts";
import type { RespWriter } from "../../../protocol/resp-writer.ts";
import { ValueType } from "../../../store/record.ts";
import type { Slice } from "../../../store/types/slice.ts";
import { LARGEST_ID, makeId, millisecondsOf, type StreamId } from "../../../store/types/stream-id.ts";
import type { EntryItems } from "../../../store/types/stream-node.ts";
import type { References, Stream, Trim } from "../../../store/types/stream.ts";
import { declare, GROW_FAST, READ, READ_FAST, WRITE } from "../declare.ts";
import { argument, replySlice } from "../elements.ts";
import { boundAt, counter, createStream, idAt, INVALID_ID, parseId, referencesAt, streamOf } from "./arguments.ts";
import { noteChange } from "./deliveries.ts";
import { replyEntries, replyId } from "./replies.ts";
import { producersOf, tokenOfFields } from "./producers.ts";

const NOT_ABOVE_TOP = "ERR The ID specified in XADD is equal or smaller than the target stream top item";

const STAR = 0x2a;

/** The options that XADD and XTRIM share. */
interface Options {
  readonly trim: (Trim & { readonly thresholdIndex: number }) | undefined;
  readonly creates: boolean;
  /** Who adds the entry, and under which token, if it must be added only once. Without a token, its fields make one. */
  readonly producer: { name: string; token: string | undefined } | undefined;
  /** The first argument that is no option. */
  readonly end: number;
}

const NO_OPTIONS: Options = { trim: undefined, creates: true, producer: undefined, end: 2 };

function parseOptions(call: Call, isAdding: boolean): Options {
  let trim: Options["trim"];
  let limit: number | undefined;
  let references: References | undefined;
  let producer: Options["producer"];
  let creates = true;
  let index = 2;
  for (; index < call.count && !(isAdding && call.is(index, "*")); index++) {
    const hasValue = index + 1 < call.count;
    if (hasValue && (call.is(index, "MAXLEN") || call.is(index, "MINID"))) {
      if (trim) fail(`${SYNTAX_ERROR}, MAXLEN and MINID options at the same time are not compatible`);
      trim = parseThreshold(call, index);
      index = trim.thresholdIndex;
    } else if (hasValue && call.is(index, "LIMIT")) {
      limit = call.integer(++index);
      if (limit < 0) fail("ERR The LIMIT argument must be >= 0.");
    } else if (isAdding && call.is(index, "NOMKSTREAM")) creates = false;
    else if (!references && referencesAt(call, index)) references = referencesAt(call, index);
    else if (
      isAdding &&
      ((hasValue && call.is(index, "IDMPAUTO")) || (index + 2 < call.count && call.is(index, "IDMP")))
    ) {
      if (producer) fail(`${SYNTAX_ERROR}, IDMP/IDMPAUTO specified multiple times`);
      producer = parseProducer(call, index);
      index += producer.token === undefined ? 1 : 2;
    } else if (isAdding) break;
    else fail(SYNTAX_ERROR);
  }
  if (isAdding && index < call.count) parseNewId(call, index);
  if (producer && index < call.count && !call.is(index, "*") && !call.trusted) {
    fail(`${SYNTAX_ERROR}, IDMP/IDMPAUTO can be used only with auto-generated IDs`);
  }
  if (trim) trim.references = references;
  if (limit && !trim) fail(`${SYNTAX_ERROR}, LIMIT cannot be used without specifying a trimming strategy`);
  if (!isAdding && !trim) fail(`${SYNTAX_ERROR}, XTRIM must be called with a trimming strategy`);
  // A primary has already turned `~` into the exact threshold that it reached, and left LIMIT standing.
  if (!call.trusted) {
    if (limit !== undefined && !trim?.approximate)
      fail(`${SYNTAX_ERROR}, LIMIT cannot be used without the special ~ option`);
    if (trim?.approximate) trim.limit = limit ?? defaultLimit(call);
  }
  return { trim, creates, producer, end: index };
}

function parseProducer(call: Call, index: number): NonNullable<Options["producer"]> {
  const option = call.keyword(index);
  const [name, token] = [call.text(index + 1), option === "IDMP" ? call.text(index + 2) : undefined];
  if (name === "") fail(`${SYNTAX_ERROR}, ${option} requires a non-empty producer ID`);
  if (token === "") fail(`${SYNTAX_ERROR}, IDMP requires a non-empty idempotent ID`);
  return { name, token };
}

function parseThreshold(call: Call, index: number): Trim & { thresholdIndex: number } {
  const hasSign = index + 2 < call.count && (call.is(index + 1, "~") || call.is(index + 1, "="));
  const thresholdIndex = hasSign ? index + 2 : index + 1;
  const threshold = call.is(index, "MINID") ? idAt(call, thresholdIndex) : call.integer(thresholdIndex);
  if (threshold < 0) fail("ERR The MAXLEN argument must be >= 0.");
  return { threshold, approximate: hasSign && call.is(index + 1, "~"), limit: 0, thresholdIndex };
}

function defaultLimit(call: Call): number {
  return Math.min(100 * call.settings["stream-node-max-entries"] || 10_000, 1_000_000);
}

/** What a new entry's ID may be: this exactly, the next in these milliseconds, or with neither the next by the clock. */
interface NewId {
  readonly exact?: StreamId;
  readonly milliseconds?: bigint;
}

const BY_CLOCK: NewId = {};

function parseNewId(call: Call, index: number): NewId {
  if (call.is(index, "*")) return BY_CLOCK;
  const text = call.text(index);
  if (!text.endsWith("-*")) return { exact: idAt(call, index) };
  return { milliseconds: millisecondsOf(parseId(`${text.slice(0, -1)}0`) ?? fail(INVALID_ID)) };
}

let clockTime = 0;
let clockId = 0n;

function chooseId({ exact, milliseconds }: NewId, lastId: StreamId, now: number): StreamId {
  if (lastId === LARGEST_ID) fail("ERR The stream has exhausted the last possible ID, unable to add more items");
  if (exact !== undefined) return exact > lastId ? exact : fail(NOT_ABOVE_TOP);
  if (now !== clockTime) [clockTime, clockId] = [now, makeId(BigInt(now), 0n)];
  const lowest = milliseconds === undefined ? clockId : makeId(milliseconds, 0n);
  const id = lowest > lastId ? lowest : lastId + 1n;
  return milliseconds === undefined || millisecondsOf(id) === milliseconds ? id : fail(NOT_ABOVE_TOP);
}

class ArgumentItems implements EntryItems {
  readonly count: number;
  private readonly call: Call;
  private readonly first: number;

  constructor(call: Call, first: number) {
    this.call = call;
    this.first = first;
    this.count = call.count - first;
  }

  at(index: number): Slice {
    return argument(this.call, this.first + index);
  }
}

function xadd(call: Call): void {
  const options = call.is(2, "*") ? NO_OPTIONS : parseOptions(call, true);
  const items = new ArgumentItems(call, options.end + 1);
  if (items.count < 2 || items.count % 2 !== 0) fail(wrongArity("xadd"));
  const wanted = parseNewId(call, options.end);
  if (wanted.exact === 0n) fail("ERR The ID specified in XADD must be greater than 0-0");
  const entry = call.write(1, ValueType.stream);
  if (!entry.exists && !options.creates) return call.reply.null();

  const stream = streamOf(entry) ?? createStream(entry);
  const { producer } = options;
  const token = producer ? (producer.token ?? tokenOfFields(call, options.end + 1)) : "";
  if (producer && isRepeated(call, stream, producer.name, token, wanted)) return;
  const id = chooseId(wanted, stream.lastId, call.keyspace.now);
  if (producer) (stream.producers = producersOf(call, stream)).record(producer.name, token, id);
  stream.append(id, items, call.settings);
  const trimmed = options.trim ? stream.trim(options.trim) : 0;
  call.changed(entry, "stream", "xadd");
  if (trimmed > 0) call.notify(entry, "stream", "xtrim");
  replyId(call.reply, id);
  if (wanted.exact === undefined || options.trim?.approximate) writeExactForm(call.rewrite(), call, stream, options);
}

/** Answers with the ID that the token was given before, if it was. */
function isRepeated(call: Call, { producers }: Stream, producer: string, token: string, wanted: NewId): boolean {
  producers?.forgetOld(call.keyspace.now, producer);
  const earlier = producers?.find(producer, token);
  // The primary has decided: it passes on an addition with its ID, and (if it is Redis) a repeat without one.
  if (call.trusted ? wanted !== BY_CLOCK : earlier === undefined) return false;
  if (producers) producers.duplicates++;
  replyId(call.reply, earlier ?? 0n);
  return true;
}

function xtrim(call: Call): void {
  const options = parseOptions(call, false);
  const entry = call.write(1, ValueType.stream);
  const stream = streamOf(entry);
  const trimmed = stream?.trim(options.trim!) ?? 0;
  call.reply.integer(trimmed);
  if (!stream || trimmed === 0) return;
  call.changed(entry, "stream", "xtrim", trimmed);
  writeExactForm(call.rewrite(), call, stream, options);
}

/** The command with nothing left for a replica to choose: the ID that was given out, and the threshold reached. */
function writeExactForm(writer: RespWriter | undefined, call: Call, stream: Stream, { trim, end }: Options): void {
  if (!writer) return;
  const thresholdIndex = trim?.approximate ? trim.thresholdIndex : -1;
  writer.array(call.count);
  for (let index = 0; index < call.count; index++) {
    if (index === end && call.bytes[call.end(end) - 1] === STAR) replyId(writer, stream.lastId);
    else if (index === thresholdIndex - 1) writer.text("=");
    else if (index !== thresholdIndex) replySlice(writer, argument(call, index));
    else if (typeof trim?.threshold === "number") writer.integerText(stream.size);
    else replyId(writer, stream.size > 0 ? stream.firstId : LARGEST_ID);
  }
}

function parseHistory(call: Call, lastId: StreamId): { entriesAdded: number | undefined; maxDeletedId: StreamId } {
  let entriesAdded: number | undefined;
  let maxDeletedId = 0n;
  for (let index = 3; index < call.count; index += 2) {
    if (index + 1 === call.count) fail(SYNTAX_ERROR);
    if (call.is(index, "ENTRIESADDED")) entriesAdded = counter(call, index + 1);
    else if (call.is(index, "MAXDELETEDID")) maxDeletedId = idAt(call, index + 1);
    else fail(SYNTAX_ERROR);
    if ((entriesAdded ?? 0) < 0) fail("ERR entries_added must be positive");
    if (lastId < maxDeletedId) fail("ERR The ID specified in XSETID is smaller than the provided max_deleted_entry_id");
  }
  return { entriesAdded, maxDeletedId };
}

function xsetid(call: Call): void {
  const lastId = idAt(call, 2);
  const { entriesAdded, maxDeletedId } = parseHistory(call, lastId);
  const entry = call.write(1, ValueType.stream);
  const stream = streamOf(entry) ?? fail(NO_SUCH_KEY);
  if (lastId < stream.maxDeletedId) fail("ERR The ID specified in XSETID is smaller than current max_deleted_entry_id");
  if (lastId < stream.lastEntryId) fail("ERR The ID specified in XSETID is smaller than the target stream top item");
  if ((entriesAdded ?? Infinity) < stream.size) {
    fail("ERR The entries_added specified in XSETID is smaller than the target stream length");
  }
  stream.lastId = lastId;
  stream.entriesAdded = entriesAdded ?? stream.entriesAdded;
  stream.maxDeletedId = maxDeletedId || stream.maxDeletedId;
  noteChange(call, entry, "xsetid");
  call.reply.ok();
}

function range(call: Call, reverse: boolean): void {
  const low = boundAt(call, reverse ? 3 : 2, "start");
  const high = boundAt(call, reverse ? 2 : 3, "end");
  let count = Infinity;
  for (let index = 4; index < call.count; index += 2) {
    if (!call.is(index, "COUNT") || index + 1 === call.count) fail(SYNTAX_ERROR);
    count = call.integer(index + 1);
  }
  const stream = streamOf(call.read(1, ValueType.stream));
  if (!stream) call.reply.array(0);
  else if (count <= 0) call.reply.nullArray();
  else replyEntries(call.reply, stream.range(low, high, reverse), count);
}

const xlen = (call: Call): void => call.reply.integer(streamOf(call.read(1, ValueType.stream))?.size ?? 0);

const { command, random } = declare("stream");
const ADDS = [{ ...keyAt(1, "RW update"), notes: "It may trim as well as insert" }];

export const entryCommands: CommandSpec[] = [
  random("xadd", -5, GROW_FAST, ADDS, xadd, "Appends an entry"),
  random("xtrim", -4, WRITE, "RW delete", xtrim, "Removes the oldest entries"),
  command("xsetid", -3, GROW_FAST, "RW update", xsetid, "Sets the last ID that a stream has given out"),
  command("xlen", 2, READ_FAST, "RO", xlen, "Counts the entries"),
  command("xrange", -4, READ, "RO access", (call) => range(call, false), "Returns a range of entries"),
  command("xrevrange", -4, READ, "RO access", (call) => range(call, true), "Returns a range of entries, newest first"),
];
