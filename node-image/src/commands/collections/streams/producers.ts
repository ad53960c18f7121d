/** Adding an entry only once, however often its producer sends it. */
import type { Call } from "../../../engine/call.ts";
import type { CommandSpec } from "../../../engine/command.ts";
import { fail, NO_SUCH_KEY, SYNTAX_ERROR } from "../../../engine/errors.ts";
import { contentToken } from "../../../protocol/digest.ts";
import { ValueType } from "../../../store/record.ts";
import { ProducerLog } from "../../../store/types/producer-log.ts";
import type { Stream } from "../../../store/types/stream.ts";
import { declare, GROW_FAST, WRITE_FAST } from "../declare.ts";
import { indexesBetween } from "../elements.ts";
import { idAt, streamOf } from "./arguments.ts";
import { noteChange } from "./deliveries.ts";

/** A stream has no log of its own until it needs one, so that older servers can read it. */
export function producersOf({ settings }: Call, stream: Stream): ProducerLog {
  const limits = { durationSeconds: settings["stream-idmp-duration"], maxSize: settings["stream-idmp-maxsize"] };
  return stream.producers ?? new ProducerLog(limits);
}

/** The token of an entry that its producer gave none for. Its fields start at argument `first`. */
export function tokenOfFields(call: Call, first: number): string {
  return contentToken(indexesBetween(first, call.count).map((index) => call.buffer(index)));
}

const LIMITS = new Map([
  ["IDMP-DURATION", { name: "durationSeconds", most: 86_400, unit: "seconds" } as const],
  ["IDMP-MAXSIZE", { name: "maxSize", most: 10_000, unit: "entries" } as const],
]);

function xcfgset(call: Call): void {
  const entry = call.write(1, ValueType.stream);
  const stream = streamOf(entry) ?? fail(NO_SUCH_KEY);
  const given = new Map<"durationSeconds" | "maxSize", number>();
  for (let index = 2; index < call.count; index += 2) {
    const option = call.keyword(index);
    const { name, most, unit } = LIMITS.get(option) ?? fail(SYNTAX_ERROR);
    if (index + 1 === call.count) fail(SYNTAX_ERROR);
    if (given.has(name)) fail(`ERR ${option} specified multiple times`);
    const value = call.integer(index + 1);
    given.set(name, value >= 1 && value <= most ? value : fail(`ERR ${option} must be between 1 and ${most} ${unit}`));
  }
  if (given.size === 0) fail("ERR At least one parameter must be specified");
  call.reply.ok();
  const log = producersOf(call, stream);
  if ([...given].every(([name, value]) => log[name] === value)) return;
  for (const [name, value] of given) log[name] = value;
  log.clear();
  stream.producers = log;
  noteChange(call, entry);
}

function xidmprecord(call: Call): void {
  const id = idAt(call, 4);
  const [producer, token] = [call.text(2), call.text(3)];
  if (producer === "") fail("ERR producer ID must be non-empty");
  if (token === "") fail("ERR idempotent ID must be non-empty");
  const entry = call.write(1, ValueType.stream);
  const stream = streamOf(entry) ?? fail(NO_SUCH_KEY);
  if (!stream.get(id)) fail("ERR No such message in stream");
  const earlier = stream.producers?.find(producer, token);
  if (earlier !== undefined && earlier !== id)
    fail("ERR IID already exists for this producer with a different stream ID");
  call.reply.ok();
  if (earlier !== undefined) return;
  (stream.producers = producersOf(call, stream)).record(producer, token, id);
  noteChange(call, entry);
}

const { command } = declare("stream");

export const producerCommands: CommandSpec[] = [
  command("xcfgset", -2, WRITE_FAST, "RW update", xcfgset, "Sets how long a stream remembers its producers' tokens"),
  command("xidmprecord", 5, GROW_FAST, "RW update", xidmprecord, "Ties a producer's token to an entry that exists"),
];
