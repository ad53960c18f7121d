/** XNACK: giving pending entries back, for another consumer to claim at once. */
import type { Call } from "../../../engine/call.ts";
import type { CommandSpec } from "../../../engine/command.ts";
import { fail, SYNTAX_ERROR } from "../../../engine/errors.ts";
import { INT64_MAX } from "../../../protocol/numbers.ts";
import { ValueType } from "../../../store/record.ts";
import { declare, WRITE_FAST } from "../declare.ts";
import { indexesBetween } from "../elements.ts";
import { idAt, requireGroup } from "./arguments.ts";
import { noteChange } from "./deliveries.ts";

/** What each mode makes of the count of deliveries. */
const MODES = new Map<string, (count: bigint) => bigint>([
  ["SILENT", (count) => (count > 0n ? count - 1n : 0n)],
  ["FAIL", (count) => count],
  ["FATAL", () => INT64_MAX],
]);

function parseOptions(call: Call): { indexes: number[]; force: boolean; count: bigint | undefined } {
  let indexes: number[] | undefined;
  let force = false;
  let count: bigint | undefined;
  for (let index = 4; index < call.count; index++) {
    const hasValue = index + 1 < call.count;
    if (call.is(index, "IDS") && hasValue) {
      const ids = call.integerBetween(++index, 1, 2 ** 31 - 1, "ERR numids must be a positive integer");
      if (index + ids >= call.count) fail("ERR number of IDs doesn't match numids");
      indexes = indexesBetween(index + 1, (index += ids) + 1);
    } else if (call.is(index, "FORCE")) force = true;
    else if (call.is(index, "RETRYCOUNT") && hasValue) {
      count = call.int64(++index);
      if (count < 0n) fail("ERR Invalid RETRYCOUNT value, must be >= 0");
    } else fail(`ERR Unrecognized XNACK option '${call.text(index)}'`);
  }
  return { indexes: indexes ?? fail(`${SYNTAX_ERROR}, expected IDS keyword`), force, count };
}

function xnack(call: Call): void {
  const { entry, stream, group } = requireGroup(call.write(1, ValueType.stream), call.text(2));
  const recount = MODES.get(call.keyword(3)) ?? fail("ERR mode must be SILENT, FAIL, or FATAL");
  const { indexes, force, count } = parseOptions(call);
  for (const id of indexes.map((index) => idAt(call, index))) {
    const earlier = group.delivery(id);
    if (!earlier && !(force && stream.get(id))) continue;
    group.release(id, count ?? recount(earlier?.count ?? 0n));
    noteChange(call, entry);
  }
  if (call.changes > 0) call.wake(entry);
  call.reply.integer(call.changes);
}

export const releaseCommand: CommandSpec = declare("stream").command(
  "xnack",
  -7,
  WRITE_FAST,
  "RW update",
  xnack,
  "Gives pending entries back to their group",
);
